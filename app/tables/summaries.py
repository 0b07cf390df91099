"""Last rows that hold the minimum, the mean or the like of the rows above, with no label."""

import math
import re
from collections.abc import Iterator

import polars as pl

from rigid_engine.encoding.notices import Notice
from rigid_engine.names import counted, name_key

_MOST_ROWS = 8
_FEWEST_ABOVE = 8
_LABEL = re.compile(r"(min|max)(imum)?|median|mean|average|avg|sd|std\.?( ?dev\.?)?|stdev|count|n")
# A rounded figure must be this close, as a share of the column's standard deviation.
_ROUNDING = 0.05


def summary_notices(frame: pl.DataFrame, n_skipped: int) -> list[Notice]:
    """A warning if the typed table ends in such rows. They stay, since they could be data."""
    numbers = [series.alias("") for series in frame if series.dtype == pl.Float64]
    words = [series.tail(_MOST_ROWS) for series in frame if series.dtype != pl.Float64]
    for n_rows in range(min(_MOST_ROWS, frame.height - _FEWEST_ABOVE), 0, -1):
        cells = [cell for series in words for cell in series.tail(n_rows) if cell is not None]
        if not all(isinstance(cell, str) and _LABEL.fullmatch(name_key(cell)) for cell in cells):
            continue
        names = list(_figures(numbers, n_rows))
        # In a table of only numbers, one such row may be chance, as when rows are sorted.
        if len(set(names)) == n_rows and (words or n_rows > 1 or len(numbers) > 2):
            message = (
                f"The last {counted(n_rows, 'row')} may not be data, holding the "
                f"{' and the '.join(names)} of the rows above. If so, set "
                f"`skip_footer={n_skipped + n_rows}`."
            )
            return [Notice(code="summary_rows", message=message)]
    return []


def _figures(columns: list[pl.Series], n_rows: int) -> Iterator[str]:
    """For each of the last rows, the figure that all its numbers are, until one is none."""
    for row in range(-n_rows, 0):
        given = [(series.head(-n_rows), series[row]) for series in columns]
        given = [(above, value) for above, value in given if value is not None]
        for name in ("minimum", "maximum", "mean", "standard deviation", "median", "count"):
            if all(_is(name, above, value) for above, value in given) and _vary(given):
                yield name
                break
        else:
            return


def _vary(given: list[tuple[pl.Series, float]]) -> bool:
    """Whether two of the columns have many values. Any row of noughts is some flags' minimum."""
    return sum(above.n_unique() > _FEWEST_ABOVE / 2 for above, _ in given) > 1


def _is(name: str, above: pl.Series, value: float) -> bool:
    exact = {"minimum": above.min, "maximum": above.max, "median": above.median}
    if name == "count":
        return value == above.count()
    if name in exact:
        return value == exact[name]()
    figure, spread = above.mean() if name == "mean" else above.std(), above.std()
    if not isinstance(figure, float) or not isinstance(spread, float):
        return False
    digits = len(f"{value:.10f}".rstrip("0").partition(".")[2])
    return math.fabs(figure - value) <= min(0.51 * 10.0**-digits, _ROUNDING * spread)
