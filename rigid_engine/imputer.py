"""The scikit-learn transformer that completes a table."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self, get_args

import numpy as np
import polars as pl
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from rigid_engine import estimator_inputs as inputs
from rigid_engine.arrays import FloatArray
from rigid_engine.completion import pickling
from rigid_engine.completion.columns import Sheet
from rigid_engine.completion.report import MOST_DRAWS, ColumnQuality, Method
from rigid_engine.completion.tables import (
    DRAW,
    ROW,
    TableCompleter,
    check_long_form,
    plan_completion,
)
from rigid_engine.encoding.frames.conversion import is_frame, is_pandas
from rigid_engine.encoding.frames.predicting import read_frame
from rigid_engine.encoding.frames.restoring import FrameKind, restore
from rigid_engine.encoding.frames.training import type_frame
from rigid_engine.encoding.matching import TableMatch
from rigid_engine.encoding.notices import Notice
from rigid_engine.errors import EngineError
from rigid_engine.settings import MAX_SEED
from rigid_engine.severity import ranked


class RigidImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Fill the gaps of a table with possible values, with no target.

    It takes arrays, in which NaN is a gap, and pandas or Polars frames of numbers, levels,
    booleans, dates and cells such as `<0.5`. It returns what it was given: an array, or a frame
    with the same index and dtypes. Seen cells, ids and free text are left as they are.

    A fitted imputer, and so its pickle, holds the training cells, to which `sample` refits.

    Args:
        method: "copula" links the columns by a Gaussian copula. "boosted" adds small boosted trees
            for each column, and "auto" keeps them where they do better on hidden cells.
        columns: the names of the columns to fill. By default all. Every column informs either way.
        flags: whether to add a boolean `<name>_filled` for each column that had gaps in training.
        random_state: the seed of every random choice, None or a `RandomState`.

    Attributes:
        quality_: for each column, its error on hidden cells beside the median's or the mode's.
        warnings_: what to know about the training table, worst first.
    """

    def __init__(
        self,
        method: Method = "auto",
        *,
        columns: Sequence[str] | None = None,
        flags: bool = False,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.method = method
        self.columns = columns
        self.flags = flags
        self.random_state = random_state

    def fit(self, X: Any, y: object = None) -> Self:
        """Learn from a frame or an (n, p) array. `y` is ignored, so that it reaches no fill."""
        self._check_parameters()
        seed = int(check_random_state(self.random_state).randint(MAX_SEED, dtype=np.uint32))
        seed = int(self.random_state) if isinstance(self.random_state, Integral) else seed
        given = inputs.read_whole(self, X, reset=True)
        read = type_frame(given)
        columns = None if self.columns is None else list(map(str, self.columns))
        if columns is None and not is_frame(X):  # An array has no ids.
            columns = given.columns
        plan = plan_completion(read.frame.lazy(), read.profiles, read.formats, columns)
        sheet = Sheet(given, read.frame)
        self._table = TableCompleter.fit(sheet, plan, self.method, seed, for_new_rows=True)
        self._seed, self._knows_frames = seed, is_frame(X)
        noticed = self._table.still_true(read.warnings, sheet)
        noticed = ranked(noticed + plan.warnings + self._table.warnings())
        self._warnings = [(notice.code, notice.message, notice.columns) for notice in noticed]
        return self

    def transform(self, X: Any) -> Any:
        """The rows, with the best single value in each gap. They need the training columns."""
        sheet = self._read(X)
        return self._output(X, sheet, self._table.completer.fill(self._table.cells(sheet)))

    def sample(self, X: Any, draws: int = 5, *, long: bool = True) -> Any:
        """Several completions, which differ as much as the gaps and the parameters are uncertain.

        Args:
            draws: how many. Analyse each, and pool the results by Rubin's rules.
            long: for frames, whether to stack them as mice's `as.mids` reads them, or give a list.
                The column `.imp` then numbers the draws, with 0 for the table with its gaps, and
                `.id` numbers the rows from 1. Arrays come as one array of shape (draws, n, p).
        """
        if (
            isinstance(draws, bool)
            or not isinstance(draws, Integral)
            or not 0 < draws <= MOST_DRAWS
        ):
            raise _invalid("draws", f"a whole number from 1 to {MOST_DRAWS}", draws)
        sheet, kind = self._read(X), self._kind(X)
        if kind and long:
            check_long_form(sheet.given.columns)
        drawn = self._table.draws(self._table.cells(sheet), draws, self._seed)
        tables = [self._output(X, sheet, codes) for codes in drawn]
        if kind is None:
            return np.stack(tables)
        return _stacked([self._output(X, sheet, None), *tables]) if long else tables

    @property
    def quality_(self) -> list[ColumnQuality]:
        return self._table.quality()

    @property
    def warnings_(self) -> list[Notice]:
        return [Notice(code=c, message=text, columns=names) for c, text, names in self._warnings]

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The names of the columns, then those of any flags."""
        names = super().get_feature_names_out(input_features)
        flags = list(self._table.flags.values()) if self.flags else []
        return np.append(names, np.array(flags, dtype=object))

    def _check_parameters(self) -> None:
        if self.method not in get_args(Method):
            raise _invalid("method", f"one of {', '.join(get_args(Method))}", self.method)
        if self.columns is not None and (isinstance(self.columns, str) or not len(self.columns)):
            raise _invalid("columns", "a list of names, or None", self.columns)
        if not isinstance(self.flags, bool | np.bool_):
            raise _invalid("flags", "True or False", self.flags)

    def _read(self, X: Any) -> Sheet:
        check_is_fitted(self)
        given, table = inputs.read_whole(self, X, reset=False), self._table
        positions = {column.feature.name: column.position for column in table.columns}
        match = TableMatch([positions.get(name) for name in table.encoder.features], [], [])
        read = read_frame(table.encoder, given, match)
        sheet = Sheet(given, read.frame)
        for notice in table.still_true(read.warnings, sheet):
            warnings.warn(notice.message, stacklevel=4)
        return sheet

    def _kind(self, X: Any) -> FrameKind | None:
        asked = getattr(self, "_sklearn_output_config", {}).get("transform")
        if (asked := asked or get_config()["transform_output"]) in get_args(FrameKind):
            return "pandas" if asked == "pandas" else "polars"
        if self._knows_frames and is_frame(X):
            return "pandas" if is_pandas(X) else "polars"
        return None

    def _output(self, X: Any, sheet: Sheet, codes: FloatArray | None) -> Any:
        kind, completed = self._kind(X), self._table.completed(sheet, codes, self.flags)
        frame = restore(X, sheet.given, completed, kind or "polars")
        return frame if kind else frame.to_numpy(order="c", writable=True)

    def __getstate__(self) -> dict[str, Any]:
        attributes = {name: value for name, value in vars(self).items() if name != "_table"}
        learned = pickling.to_plain(self._table) if self.__sklearn_is_fitted__() else None
        return {
            "format_version": pickling.FORMAT_VERSION,
            "attributes": attributes,
            "learned": learned,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("format_version")) != pickling.FORMAT_VERSION:
            raise EngineError(
                "unsupported_format_version",
                f"The imputer was pickled in format {version}, and this release reads format "
                f"{pickling.FORMAT_VERSION}. Use the release that wrote it, or a later one.",
            )
        self.__dict__.update(state["attributes"])
        if state["learned"]:
            self._table = pickling.from_plain(state["learned"])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_table")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def _invalid(name: str, rule: str, value: object) -> EngineError:
    return EngineError("invalid_setting", f"{name} must be {rule}, not {value!r}.")


def _stacked(tables: list[Any]) -> Any:
    n_rows = len(tables[0])
    numbers = {
        DRAW: np.arange(len(tables)).repeat(n_rows),
        ROW: np.tile(np.arange(1, n_rows + 1), len(tables)),
    }
    if not is_pandas(tables[0]):
        return pl.DataFrame(numbers).hstack(pl.concat(tables, how="vertical_relaxed"))

    import pandas as pd

    return pd.concat([pd.DataFrame(numbers), pd.concat(tables, ignore_index=True)], axis=1)
