"""What the estimator is given, checked by scikit-learn's rules and read by the encoder.

Plain numbers go straight to the fit. Anything else is read as the service reads a table.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import issparse
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import validate_data

from rigid_engine.arrays import FloatArray
from rigid_engine.distributed import is_lazy
from rigid_engine.encoding.columns.checks import check_numbers
from rigid_engine.encoding.encoder import UNNAMED_TARGET, Encoder
from rigid_engine.encoding.frames.conversion import (
    as_numbers,
    is_frame,
    named,
    to_polars,
    to_series,
)
from rigid_engine.encoding.frames.predicting import (
    ReadFrame,
    is_rows,
    read_frame,
    read_rows,
    rows_as_frame,
    unseen_warnings,
)
from rigid_engine.encoding.frames.training import (
    encode_training,
    read_target,
    refuse_infinities,
    unused_name,
)
from rigid_engine.encoding.matching import TableMatch
from rigid_engine.encoding.notices import Notice
from rigid_engine.errors import EngineError
from rigid_engine.layout import Layout
from rigid_engine.pickling import Learned
from rigid_engine.rows import checked_weights

# The engine refuses infinity itself, and names the column.
_ANY_NUMBER = {"dtype": np.float64, "ensure_all_finite": False}
_NOT_A_NUMBER = "could not convert string to float"


@dataclass(frozen=True)
class Training:
    """Codes (n, c), target (n,) and weights (n,). `columns` is as in `Learned`."""

    codes: FloatArray
    target: FloatArray
    weights: FloatArray | None
    encoder: Encoder
    columns: list[str] | None
    warnings: list[Notice]


def read_training(estimator: Any, X: Any, y: Any, sample_weight: Any) -> Training:
    """Also records `n_features_in_` and `feature_names_in_` on the estimator."""
    X = rows_as_frame(X) if isinstance(X, list) and is_rows(X) else _collected(X)
    with _as_engine_error():
        numbers = _plain_numbers(estimator, X)
        validate_data(
            estimator, X if numbers is None or is_frame(X) else numbers, y, skip_check_array=True
        )
        target = target_numbers(y)
        check_consistent_length(X if numbers is None else numbers, target)
    weights = _weights(sample_weight, len(target))
    names = _names(estimator)
    if numbers is not None:
        encoder = Encoder.for_layout(
            Layout.numeric(names), _target_name(y, names), _booleans(X, names)
        )
        columns = zip([*names, encoder.target], [*numbers.T, target], strict=True)
        notices = [notice for name, values in columns for notice in check_numbers(name, values)]
        return Training(numbers, target, weights, encoder, None, notices)

    table = to_polars(X) if is_frame(X) else _from_array(X, names)
    encoder, codes, notices = encode_training(
        table, target, _target_name(y, table.columns), weights
    )
    return Training(codes, target, weights, encoder, table.columns, notices)


def gives_splits(cv: Any) -> bool:
    """Whether it is a splitter or (train, test) pairs, rather than a number of folds."""
    return not isinstance(cv, str) and (hasattr(cv, "split") or isinstance(cv, Iterable))


def given_splits(cv: Any, X: Any, y: FloatArray, groups: Any) -> list[Any] | None:
    if not gives_splits(cv):
        return None
    with _as_engine_error():
        return list(cv.split(_collected(X), y, groups) if hasattr(cv, "split") else cv)


def computed(data: Any) -> Any:
    """A Dask collection's values, in this process. Anything else stays as it is."""
    return data.compute() if is_lazy(data) else data


def lazy_splitter(cv: Any) -> Any:
    """The splitter for a Dask table, or None."""
    if gives_splits(cv) and not hasattr(cv, "split"):
        raise EngineError(
            "invalid_setting",
            "With Dask input, cv must be a number of folds or a splitter, not (train, test) pairs.",
        )
    return cv if gives_splits(cv) else None


def record_lazy_columns(estimator: Any, X: Any) -> None:
    """Set `n_features_in_` and `feature_names_in_` from a Dask table, without computing it."""
    empty = X._meta if hasattr(X, "columns") else np.empty((0, X.shape[1]))
    validate_data(estimator, empty, np.empty(0), skip_check_array=True)


def map_rows(predict: Callable[[Any], FloatArray], X: Any) -> Any:
    """A lazy (n,) array of what `predict` gives for each partition of a Dask table."""

    def some(rows: Any) -> FloatArray:
        return predict(rows) if len(rows) else np.empty(0)

    if hasattr(X, "columns"):
        return X.map_partitions(some, meta=np.empty(0))
    return X.rechunk({1: -1}).map_blocks(some, drop_axis=1, meta=np.empty(0))


def target_numbers(y: Any) -> FloatArray:
    """(n,) the target, with NaN for a gap."""
    with _as_engine_error():
        try:
            numbers = check_array(y, ensure_2d=False, input_name="y", **_ANY_NUMBER)
        except (TypeError, ValueError):
            cells = np.asarray(y)
            if cells.dtype.kind not in "OU" or not cells.size:
                raise
            return read_target(to_series(column_or_1d(cells.astype(object))), _target_name(y, []))
        return np.asarray(column_or_1d(numbers, warn=True))


def read_codes(estimator: Any, learned: Learned, X: Any) -> tuple[FloatArray, list[Notice]]:
    """The codes (n, c) of new rows, and what to warn of."""
    X = _collected(X)
    if is_rows(X):
        encoded = read_rows(learned.encoder, X)
        return encoded.codes, unseen_warnings(learned.encoder, encoded)
    if learned.columns is None:
        with _as_engine_error():
            if (numbers := _plain_numbers(estimator, X)) is not None:
                validate_data(
                    estimator, X if is_frame(X) else numbers, reset=False, skip_check_array=True
                )
                return numbers, []
    _, read = read_table(estimator, learned, X)
    return read.encoded.codes, read.warnings


def read_table(estimator: Any, learned: Learned, X: Any) -> tuple[pl.DataFrame, ReadFrame]:
    """New rows as a Polars frame, and as the model reads them."""
    X, encoder = _collected(X), learned.encoder
    if is_rows(X):
        table = rows_as_frame(X, encoder.features[0])
        return table, read_frame(encoder, table)
    if learned.columns is None or not is_frame(X):
        with _as_engine_error():
            if not is_frame(X):
                X = check_array(X, dtype=object, ensure_all_finite=False)
            validate_data(estimator, X, reset=False, skip_check_array=True)
    table = to_polars(X) if is_frame(X) else _from_array(X, learned.columns or encoder.features)
    if learned.columns is None:
        return table, read_frame(encoder, table, TableMatch(list(range(table.width)), [], []))
    read = read_frame(encoder, table)
    read.warnings.extend(read.match.warnings)
    return table, read


def read_whole(estimator: Any, X: Any, *, reset: bool) -> pl.DataFrame:
    """Any table as a Polars frame, under scikit-learn's rules on the columns' names and order."""
    X = _collected(X)
    with _as_engine_error():
        numbers = None if is_frame(X) else _plain_numbers(estimator, X)
        validate_data(
            estimator, X if numbers is None else numbers, reset=reset, skip_check_array=True
        )
    if is_frame(X):
        table = to_polars(X)
    elif numbers is None:
        table = _from_array(X, _names(estimator))
    else:
        table = named(list(map(to_series, numbers.T)), _names(estimator))
    refuse_infinities(table)
    return table


@contextmanager
def _as_engine_error() -> Iterator[None]:
    try:
        yield
    except EngineError:
        raise
    except ValueError as error:
        raise EngineError("invalid_data", str(error)) from error


def _plain_numbers(estimator: Any, X: Any) -> FloatArray | None:
    """(n, p) X, if it holds nothing but numbers and booleans."""
    if is_frame(X):
        if len(set(X.columns)) < len(X.columns) and isinstance(X.columns[0], str):
            to_polars(X)  # For its refusal, which names the column.
        if (X := as_numbers(X)) is None:
            return None
    try:
        return np.asarray(check_array(X, input_name="X", estimator=estimator, **_ANY_NUMBER))
    except ValueError as error:
        if _NOT_A_NUMBER in str(error):
            return None
        raise


def _names(estimator: Any) -> list[str]:
    unnamed = [f"x{j}" for j in range(estimator.n_features_in_)]
    return list(getattr(estimator, "feature_names_in_", unnamed))


def _weights(sample_weight: Any, n_rows: int) -> FloatArray | None:
    if sample_weight is None:
        return None
    weights = checked_weights(sample_weight)
    if weights.shape not in ((), (n_rows,)):
        raise EngineError(
            "invalid_weights",
            f"sample_weight must have one value for each of the {n_rows:,} rows, not shape "
            f"{weights.shape}.",
        )
    return np.full(n_rows, weights)


def _collected(X: Any) -> Any:
    """A lazy frame's rows, or a sparse matrix's. A cell that it leaves out is 0, not a gap."""
    X = computed(X)
    if issparse(X):
        return X.toarray()
    return X.collect() if isinstance(X, pl.LazyFrame) else X


def _from_array(X: Any, names: list[str]) -> pl.DataFrame:
    with _as_engine_error():
        cells = check_array(X, dtype=object, ensure_all_finite=False)
    return named([to_series(column) for column in cells.T], names)


def _booleans(X: Any, names: list[str]) -> set[str]:
    dtypes = zip(names, X.dtypes, strict=True) if is_frame(X) else ()
    return {name for name, dtype in dtypes if str(dtype).lower().startswith("bool")}


def _target_name(y: Any, columns: list[str]) -> str:
    name = getattr(y, "name", None)
    return unused_name(name if name and isinstance(name, str) else UNNAMED_TARGET, columns)
