"""Columns with a part in a fit other than target or feature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

from rigid_engine.encoding.matching import Names
from rigid_engine.encoding.schemas import ColumnProfile
from rigid_engine.errors import EngineError
from rigid_engine.names import counted, quoted

# A float holds whole numbers exactly up to this, and two groups' hashes will still not meet.
_GROUP_NUMBERS = 2**53


@dataclass(frozen=True)
class Roles:
    """Names of columns, as a job gives them.

    Attributes:
        exclude: columns that are no features.
        weight: how much each row counts. No feature, unless it is named as one.
        group_by: rows that validation keeps together. No feature, unless it is named as one.
        order_by: each row's place in time, so that validation scores the future.
    """

    exclude: Sequence[str] = ()
    weight: str | None = None
    group_by: str | None = None
    order_by: str | None = None

    def resolved(self, names: Names, columns: Sequence[ColumnProfile], target: str) -> Self:
        """With the table's own spellings. Refuses a column that cannot play its part."""

        def find(role: str, name: str | None, *types: str) -> str | None:
            if name is None:
                return None
            column = columns[names.require(name, f"`{role}` column")]
            if column.name == target:
                raise EngineError(
                    "invalid_role", f"{quoted(name)} is the target, so it cannot be `{role}` too."
                )
            if types and column.type not in types:
                raise EngineError(
                    "invalid_role",
                    f"The `{role}` column {quoted(name)} is {column.type}, and must be "
                    f"{' or '.join(types)}. If it is, give its type in the `types` option.",
                )
            return column.name

        return type(self)(
            tuple(dict.fromkeys(str(find("exclude", name)) for name in self.exclude)),
            find("weight", self.weight, "numeric"),
            find("group_by", self.group_by),
            find("order_by", self.order_by, "numeric", "datetime"),
        )

    def as_numbers(self, names: Names) -> dict[str, pl.Expr]:
        """`weights`, `groups` and `order`, where given. Equal groups get equal numbers anywhere."""
        numbers = {}
        if self.weight is not None:
            numbers["weights"] = pl.nth(names.exact[self.weight])
        if self.group_by is not None:
            group = pl.nth(names.exact[self.group_by])
            numbers["groups"] = pl.when(group.is_not_null()).then(group.hash() % _GROUP_NUMBERS)
        if self.order_by is not None:
            numbers["order"] = pl.nth(names.exact[self.order_by]).to_physical()
        return {role: column.cast(pl.Float64) for role, column in numbers.items()}

    def check_weights(self, table: pl.LazyFrame, names: Names, has_target: pl.Expr) -> None:
        """A row with a target needs a weight, which may be 0."""
        if self.weight is None:
            return
        weight = pl.nth(names.exact[self.weight])
        is_bad = has_target & (weight.is_null() | (weight < 0))
        found = (
            table.select(count=is_bad.sum(), row=is_bad.arg_max())
            .collect(engine="streaming")
            .row(0)
        )
        if found[0]:
            raise EngineError(
                "invalid_weights",
                f"The `weight` column {quoted(self.weight)} is missing or negative in "
                f"{counted(found[0], 'row')}, first in row {found[1] + 1}. Give each row with a "
                "target a weight of 0 or more; 0 sets it aside.",
            )

    def check_variety(self, usable: pl.LazyFrame, names: Names) -> None:
        """Validation cannot hold out the only group, or the only moment."""
        for role, name in (("group_by", self.group_by), ("order_by", self.order_by)):
            if name is not None:
                values = pl.nth(names.exact[name])
                varies = usable.select(values.min() != values.max())
                if not varies.collect(engine="streaming").item():
                    raise EngineError(
                        "invalid_role",
                        f"The `{role}` column {quoted(name)} has fewer than two different values, "
                        "so no rows could be held out. Choose another.",
                    )
