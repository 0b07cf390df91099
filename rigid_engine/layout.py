"""How the user's c columns map to the model's p terms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rigid_engine.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Column:
    """One feature: numeric without `levels`, otherwise one term for each level.

    Attributes:
        pooled: rare levels, which all count as the last of `levels`.
        sentinels: numbers that stand for a gap in the user's tables.
        is_datetime: whether its numbers are seconds since 1970.
    """

    name: str
    levels: tuple[str, ...] = ()
    pooled: tuple[str, ...] = ()
    sentinels: tuple[float, ...] = ()
    is_datetime: bool = False

    @property
    def coded_levels(self) -> tuple[str, ...]:
        """The level of each code. The pool's own code is its commonest member's."""
        return self.levels[:-1] + self.pooled if self.pooled else self.levels


class Layout:
    """The columns of a model and their terms, in order.

    Attributes:
        terms: unique names, `name` for a number and `name=level` for a level.
        groups: (p,) the column of each term.
        starts: (c,) the first term of each column.
        is_number: (p,) false for the term of a level.
    """

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = tuple(columns)
        self.terms = tuple(_term_names(self.columns))
        widths = np.array([len(column.levels) or 1 for column in self.columns], dtype=np.int64)
        self.groups: IntArray = np.repeat(np.arange(len(widths)), widths)
        self.starts: IntArray = np.cumsum(widths) - widths
        self._categorical = [j for j, column in enumerate(self.columns) if column.levels]
        self.is_number = np.isin(self.groups, self._categorical, invert=True)
        self._level_index = np.arange(len(self.terms)) - self.starts[self.groups]
        self._pools = [self.span(j).stop - 1 for j in self._categorical if self.columns[j].pooled]

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The rest follows from the columns, and a pickle of 0.1.0 lacks some of it.
        Layout.__init__(self, state["columns"])

    @classmethod
    def numeric(cls, names: Iterable[str]) -> Self:
        """A layout in which every column is a number."""
        return cls(Column(name) for name in names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Layout) and self.columns == other.columns

    def __hash__(self) -> int:
        return hash(self.columns)

    def __repr__(self) -> str:
        return f"Layout({len(self.columns)} columns, {len(self.terms)} terms)"

    def span(self, column: int) -> slice:
        """The terms of one column."""
        start = int(self.starts[column])
        return slice(start, start + (len(self.columns[column].levels) or 1))

    def expand(self, codes: FloatArray) -> FloatArray:
        """Turn codes (n, c), each a number or a level's index, into terms (n, p).

        Pooled level k has the code `len(levels) - 1 + k`, and they all give the last term.
        A NaN leaves all the terms of its column NaN. With no categories this is `codes` itself.
        """
        if not self._categorical:
            return codes
        terms = codes.take(self.groups, axis=1)
        if pools := self._pools:
            terms[:, pools] = np.minimum(terms[:, pools], self._level_index[pools])
        np.equal(terms, self._level_index, out=terms, where=~(self.is_number | np.isnan(terms)))
        return terms

    def sum_by_column(self, values: FloatArray) -> FloatArray:
        """Add up (..., p) values into (..., c). With no categories this is `values` itself."""
        return np.add.reduceat(values, self.starts, axis=-1) if self._categorical else values

    def collapse(self, filled: FloatArray) -> FloatArray:
        """Turn completed terms (n, p) back into codes (n, c), taking the likeliest level."""
        codes = filled.take(self.starts, axis=1)
        for j in self._categorical:
            codes[:, j] = filled[:, self.span(j)].argmax(axis=1)
        return codes


def _term_names(columns: tuple[Column, ...]) -> Iterator[str]:
    """A numeric column keeps its own name; a level that would clash with it gets a number."""
    taken = {column.name for column in columns if not column.levels}
    for column in columns:
        if not column.levels:
            yield column.name
        for level in column.levels:
            name, copy = f"{column.name}={level}", 1
            while name in taken:
                copy += 1
                name = f"{column.name}={level} ({copy})"
            taken.add(name)
            yield name
