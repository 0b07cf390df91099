"""Finding columns by name, so that a typo never passes as a gap."""

from collections.abc import Sequence
from dataclasses import dataclass

from rigid_engine.encoding.notices import Notice
from rigid_engine.errors import EngineError
from rigid_engine.names import closest, listed, name_key, quoted

# Comparing every stranger with every absent feature is quadratic. The rest still get a warning.
_MOST_TYPOS_SOUGHT = 100


class Names:
    """Positions by name. The exact spelling wins; otherwise spacing and case do not matter."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.exact = {name: position for position, name in enumerate(names)}
        self._by_key = {name_key(name): j for name, j in reversed(self.exact.items())}

    def find(self, name: str) -> int | None:
        position = self.exact.get(name)
        return self._by_key.get(name_key(name)) if position is None else position

    def require(self, name: str, role: str) -> int:
        """The position of a column that a job names, as its target or in another role."""
        if (position := self.find(name)) is None:
            raise EngineError(
                "unknown_column",
                f"The {role} {quoted(name)} is not a column of the dataset. "
                + self.suggestion(name),
            )
        return position

    def suggestion(self, name: str) -> str:
        """The sentence that follows the refusal of an unknown name."""
        if (match := closest(name[:200], self.names)) is not None:
            return f"Did you mean {quoted(match)}?"
        return f"Its columns are {listed(self.names, 12)}."


@dataclass(frozen=True)
class TableMatch:
    """Where a table holds each feature (None if it does not), and which columns are left over."""

    features: list[int | None]
    others: list[int]
    warnings: list[Notice]


def match_table(header: Sequence[str], known: Names, n_features: int) -> TableMatch:
    """Match a table's columns with the training table's, of which the features come first.

    A table may bring columns of its own, such as ids, unless one looks like an absent feature.
    """
    features: list[int | None] = [None] * n_features
    others, strangers = [], []
    for position, name in enumerate(header):
        j = known.find(name)
        if j is None or j >= n_features:
            others.append(position)
            strangers += [name] if j is None else []
        elif (earlier := features[j]) is not None:
            raise named_twice(header[earlier], name, "The table")
        else:
            features[j] = position

    absent = [known.names[j] for j, position in enumerate(features) if position is None]
    if not absent:
        return TableMatch(features, others, [])
    for name in strangers[:_MOST_TYPOS_SOUGHT]:
        if (match := closest(name[:200], absent)) is not None:
            raise EngineError(
                "unknown_column",
                f"The model has no column {quoted(name)}. Did you mean {quoted(match)}? "
                f"If not, add an empty column {quoted(match)}.",
            )
    if len(absent) == n_features:
        raise EngineError(
            "no_features",
            f"The table has none of the model's features, {listed(absent)}. Its columns were "
            f"read as {listed(header)}. Check the names, and the `header` and `delimiter` options.",
        )
    message = f"The table lacks {listed(absent)}: treated as missing in every row."
    if strangers:
        message += f" The model does not know its {listed(strangers)}."
    warning = Notice(code="absent_columns", message=message, columns=absent)
    return TableMatch(features, others, [warning])


def named_twice(first: str, second: str, subject: str) -> EngineError:
    return EngineError(
        "duplicate_column",
        f"{subject} has the same column twice, as {quoted(first)} and {quoted(second)}. Keep one.",
    )
