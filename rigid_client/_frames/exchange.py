"""Sending a frame, and reading the service's reply to it."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import IO, Any

import polars as pl

from rigid_client._frames.columns import Columns, columns_of
from rigid_client._frames.pandas_table import PandasTable, as_pandas
from rigid_client._frames.polars_table import PolarsTable
from rigid_client._results.predictions import Prediction


def table_of(frame: Any) -> PolarsTable:
    is_polars = isinstance(frame, pl.DataFrame | pl.LazyFrame)
    return PolarsTable(frame) if is_polars else PandasTable(frame)


def read_completion(file: IO[bytes], frame: Any, has_draws: bool) -> Any:
    """A completed table like the caller's `frame`; with none, in pandas if that is installed."""
    file.seek(0)
    result = pl.read_parquet(file)
    if frame is None:
        return as_pandas(result) if find_spec("pandas") else result
    table = table_of(frame)
    if not has_draws:
        return table.completed(columns_of(result))
    return table.stacked([columns_of(draw) for draw in result.iter_slices(len(table.frame))])


def split_predictions(reply: Columns, with_intervals: bool) -> tuple[list[str], Columns]:
    """The names of the columns that a reply passes through, and the predictions that follow."""
    names = list(reply)
    first = names.index("prediction")
    columns = {name: reply[name] for name in names[first:]}
    if not with_intervals:  # A file always gets them.
        for end in ("prediction_lower", "prediction_upper"):
            columns[end] = columns[end].clear(len(columns[end]))
    return names[:first], columns


def kept_table(reply: Columns) -> PolarsTable:
    """The columns that a reply carries before its predictions."""
    names, _ = split_predictions(reply, with_intervals=True)
    return PolarsTable(pl.DataFrame({name: reply[name] for name in names}))


def explained_columns(predictions: Sequence[Prediction]) -> Columns:
    def numbers(values: Iterable[float | None]) -> pl.Series:
        return pl.Series(list(values), dtype=pl.Float64)

    explained = [row.explanation for row in predictions if row.explanation]
    best = [row.measure_next[0].column if row.measure_next else None for row in explained]
    columns = {
        "prediction": numbers(row.value for row in predictions),
        "prediction_lower": numbers(row.lower for row in predictions),
        "prediction_upper": numbers(row.upper for row in predictions),
        "prediction_outlying": pl.Series([row.outlying for row in predictions], dtype=pl.Boolean),
        "measure_next": pl.Series(best, dtype=pl.String),
        "baseline": numbers(row.baseline for row in explained),
    }
    for name in explained[0].contributions if explained else ():
        columns[f"contribution_{name}"] = numbers(row.contributions[name] for row in explained)
    return columns
