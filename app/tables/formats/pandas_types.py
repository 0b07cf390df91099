"""What pandas and Arrow record in a Parquet file beside its columns: indexes and richer types."""

import io
import json
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import polars as pl

from app.errors import InvalidInput
from app.tables.grid import Declared
from rigid_engine.encoding.frames.scalars import as_level
from rigid_engine.names import quoted

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905
_WEEKDAYS = "SUN MON TUE WED THU FRI SAT".split()  # noqa: SIM905
_MONTHS_A_PERIOD = {"Y": 12, "A": 12, "Q": 3, "M": 1}
_SECONDS_A_PERIOD = {"D": 86_400, "h": 3600, "H": 3600, "min": 60, "T": 60, "s": 1, "S": 1}
# pandas' week 0 begins this many days before 1970, if weeks end on a Sunday.
_FIRST_WEEK = -10


def plain_column(name: str, column: pl.Series) -> pl.Series:
    """A column without its Arrow extension: a period as its first moment, an interval as text."""
    dtype = column.dtype
    if isinstance(dtype, pl.Datetime) and (dtype.time_zone or "").startswith(("+", "-")):
        return column.to_physical().cast(pl.Datetime(dtype.time_unit, "UTC"))
    if not isinstance(dtype, pl.BaseExtension):
        return column
    stored = column.ext.storage()
    if dtype.ext_name() == "pandas.period":
        return _starts(name, stored, json.loads(dtype.ext_metadata() or "{}").get("freq", ""))
    if dtype.ext_name() == "pandas.interval":
        closed = json.loads(dtype.ext_metadata() or "{}").get("closed")
        opens, shuts = "(["[closed in ("left", "both")], ")]"[closed in ("right", "both")]
        texts = [ends and f"{opens}{ends['left']}, {ends['right']}{shuts}" for ends in stored]
        return pl.Series(texts, dtype=pl.String)
    return stored


def unsupported_column(name: str, kind: str) -> InvalidInput:
    return InvalidInput(
        "unsupported_column",
        f"Column {quoted(name)} holds {kind}, which cannot be read. Convert it to floats, dates or "
        "text, or drop it, and save the file again.",
    )


def declarations(data: bytes, frame: pl.DataFrame) -> dict[str, Declared]:
    """By column name, which are a pandas index, and which a category."""
    declared: dict[str, Declared] = {}
    # This is only a note that the writer left. A file is whole without it.
    with suppress(KeyError, TypeError, ValueError, OSError, RecursionError):
        note = json.loads(pl.read_parquet_metadata(data)["pandas"])
        for about in note["columns"]:
            name = about["field_name"]
            declared[name] = Declared()
            if name in note["index_columns"]:
                declared[name].is_index = _is_only_a_label(frame.to_dict()[name], about["name"])
            if about["pandas_type"] == "categorical":
                declared[name].kind = "categorical"
                declared[name].order = _order(data, name) if about["metadata"]["ordered"] else []
    return declared


def _is_only_a_label(index: pl.Series, name: Any) -> bool:
    """An index that was given a name may be data: a date, a year, or one level of several."""
    index = index.alias("")
    if name is None or not index.dtype.is_integer():
        return name is None
    return index.n_unique() == len(index) and not index.is_between(1500, 2200).all()


def _order(data: bytes, name: str) -> list[str]:
    """Polars forgets the order of a dictionary, so it is known only where pyarrow is installed."""
    if find_spec("pyarrow") is None:
        return []
    from pyarrow import parquet

    column = parquet.ParquetFile(io.BytesIO(data)).read([name]).column(0).combine_chunks()
    levels = column.dictionary if hasattr(column, "dictionary") else column.unique().sort()
    return list(map(as_level, levels.drop_null().to_pylist()))


def _starts(name: str, ordinals: pl.Series, frequency: str) -> pl.Series:
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit in _MONTHS_A_PERIOD and (end or "DEC") in _MONTHS:
        months = ordinals * _MONTHS_A_PERIOD[unit] + _MONTHS.index(end or "DEC") - 11
        return pl.Series(months.fill_null(0).to_numpy().astype("M8[M]").astype("M8[D]")).set(
            months.is_null(), None
        )
    if unit == "W" and (end or "SUN") in _WEEKDAYS:
        return (ordinals * 7 + _FIRST_WEEK + _WEEKDAYS.index(end or "SUN")).cast(pl.Date)
    if unit in _SECONDS_A_PERIOD:
        return (ordinals * _SECONDS_A_PERIOD[unit] * 10**6).cast(pl.Datetime("us"))
    raise unsupported_column(name, f"periods of the frequency {quoted(frequency)}")
