"""A caller's pandas frame. Polars does the writing, so pandas needs no pyarrow."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import polars as pl

from rigid_client._errors import InvalidInput
from rigid_client._frames.columns import (
    Columns,
    cell_of,
    columns_of,
    draw_keys,
    draw_values,
    from_objects,
)
from rigid_client._frames.polars_table import PolarsTable

_KEPT_AS_OBJECTS = (pl.String, pl.Date)
_DTYPES = {
    "f": (pl.Float64, pl.Float32),
    "i": (pl.Int64,),
    "u": (pl.Int64,),
    "b": (pl.Boolean,),
    "M": (pl.Datetime,),
    "m": (pl.Duration,),
}


class PandasTable(PolarsTable):
    def beside(self, columns: Columns, kept: Sequence[int]) -> Any:
        import pandas as pd

        new = pd.DataFrame(_arrays(columns), index=self.frame.index)
        own = self.frame.iloc[:, self._apart_from(columns, kept)]
        return pd.concat([own, new], axis=1) if kept else new

    def stacked(self, draws: Sequence[Columns]) -> Any:
        import pandas as pd

        copies = [self.completed(draw_values(draw)) for draw in draws]
        for copy, draw in zip(copies, draws, strict=True):
            for position, (name, values) in enumerate(_arrays(draw_keys(draw)).items()):
                copy.insert(position, name, values)
        return pd.concat(copies, ignore_index=True)

    def completed(self, filled: Columns) -> Any:
        frame = self.frame.copy()
        positions = {name: j for j, name in enumerate(self.columns)}
        for name, column in self._changes(filled).items():
            if (j := positions.get(name)) is None:
                frame[name] = _to_pandas(column)
            elif frame.dtypes.iloc[j] == "object" and column.dtype in _KEPT_AS_OBJECTS:
                # Their text or type in transit is not the caller's: put back only what changed.
                cells = frame.iloc[:, j].to_numpy(copy=True)
                changed = column.ne_missing(self.columns[name].cast(column.dtype, strict=False))
                cells[changed.to_numpy()] = column.filter(changed).to_list()
                frame.isetitem(j, type(frame.iloc[:, j])(cells, frame.index, dtype=object))
            else:
                frame.isetitem(j, _to_pandas(column, frame.dtypes.iloc[j]))
        return frame

    def _read_columns(self) -> Columns:
        names = [str(label) for label in self.frame.columns]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidInput(
                "duplicate_column", f"The frame has two columns named {twice[0]!r}. Rename one."
            )
        return {name: _from_pandas(self.frame.iloc[:, j]) for j, name in enumerate(names)}


def as_pandas(frame: pl.DataFrame) -> Any:
    import pandas as pd

    return pd.DataFrame(_arrays(columns_of(frame)))


def _arrays(columns: Columns) -> dict[str, Any]:
    return {name: column.to_numpy(writable=True) for name, column in columns.items()}


def _from_pandas(series: Any) -> pl.Series:
    import numpy as np
    import pandas as pd

    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = pl.Series(list(map(_level, series.cat.categories)), dtype=pl.String)
        codes = pl.Series(series.cat.codes.to_numpy(np.int64)).replace(-1, None)
        is_ordered = series.cat.ordered and levels.is_unique().all()
        return levels.gather(codes).cast(pl.Enum(levels) if is_ordered else pl.Categorical)
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        return _from_pandas(series.dt.tz_convert(None))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufMm":
        kind = series.dtype.kind
        # A float32 stays one: widened, its -999.9 would no longer be the -999.9 that means missing.
        floats = np.float32 if series.dtype == np.float32 else np.float64
        wide = {"f": floats, "M": "M8[us]", "m": "m8[us]"}.get(kind, series.dtype.type)
        return pl.Series(series.to_numpy().astype(wide, copy=False), nan_to_null=True)
    return from_objects(series.to_numpy(object))


def _level(category: object) -> str:
    cell = cell_of(category)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _to_pandas(column: pl.Series, dtype: Any = None) -> Any:
    """The column as an array for pandas, with the caller's `dtype` where the values fit it."""
    import pandas as pd

    if isinstance(dtype, pd.CategoricalDtype) and column.dtype in (pl.Categorical, pl.Enum):
        known = {_level(category): category for category in dtype.categories}
        texts = column.to_list()
        known |= {text: text for text in texts if text is not None and text not in known}
        return pd.Categorical(list(map(known.get, texts)), list(known.values()), dtype.ordered)
    if isinstance(dtype, pd.StringDtype) and column.dtype == pl.String:
        return pd.array(column.to_list(), dtype=dtype)
    values = pd.Series(column.to_numpy(writable=True))
    if isinstance(dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_localize("UTC")
    if dtype is not None and column.dtype in _DTYPES.get(dtype.kind, ()):
        values = values.astype(dtype)
    return values.array
