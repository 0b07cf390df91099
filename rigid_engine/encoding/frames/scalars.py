"""Python, NumPy and pandas values as the cells that the encoder reads."""

import sys
from datetime import date, time, timedelta
from decimal import Decimal
from enum import Enum
from numbers import Integral, Real
from typing import Any

import numpy as np

from rigid_engine.encoding.features import Cell


def as_cell(value: Any) -> Cell:
    """A number, a boolean or text, with None for every kind of gap."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    elif isinstance(value, Enum):
        value = value.value
    if isinstance(value, str):
        return str(value)
    if _is_gap(value):
        return None
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.isoformat() if isinstance(value, date | time) else str(value)


def as_level(value: Any) -> str:
    """A category's label as text. 1.0 is "1", since a gap turns whole numbers into floats."""
    cell = as_cell(value)
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_gap(value: Any) -> bool:
    if isinstance(value, Real | Decimal):
        return bool(value != value)
    pandas = sys.modules.get("pandas")
    is_pandas_gap = pandas is not None and (value is pandas.NA or value is pandas.NaT)
    return value is None or value is np.ma.masked or is_pandas_gap
