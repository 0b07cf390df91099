"""The one prediction path."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rigid_engine.arrays import BoolArray, FloatArray, for_kernel
from rigid_engine.calibration import Calibration, Interval
from rigid_engine.errors import EngineError
from rigid_engine.model import Model
from rigid_engine.prediction.conditioner import Conditioner, ValueOutOfRange
from rigid_engine.prediction.ensemble import Blender
from rigid_engine.prediction.explanation import Account, Explainer, Explanation, reconcile
from rigid_engine.prediction.factors import PatternFactor
from rigid_engine.prediction.inference import DISTANCE, VALUE, VARIANCE
from rigid_engine.prediction.restraint import FAR, IMPOSSIBLE, Restraint
from rigid_engine.threads import parallel_map

__all__ = ["DEFAULT_CACHE_BYTES", "Prediction", "Predictor", "ValueOutOfRange"]

DEFAULT_CACHE_BYTES = 8 * 2**20

_BLOCK_ROWS = 2048


@dataclass(slots=True, eq=False)
class Prediction:
    """What a model says of n rows.

    Attributes:
        value: (n,)
        filled: (n, p) the rows, with each gap replaced by its conditional mean, held within the
            seen range if the model has bounds.
        lower, upper: (n,) the interval. None if no level was asked for, or if the model was
            validated on too few rows for it, which `Calibration.shortfall` puts into words.
        outlying: (n,) true for a row far outside the training data.
        variance: (n,) the model's own uncertainty, which calibration turns into the interval.
        distance: (n,) how unusual the row is, which calibration turns into `outlying`.
        impossible: (n,) true where a model without bounds gave a value beyond the target's natural
            limits, or a fill outside the range seen in training.
    """

    value: FloatArray
    filled: FloatArray
    lower: FloatArray | None
    upper: FloatArray | None
    outlying: BoolArray
    explanation: Explanation | None
    variance: FloatArray
    distance: FloatArray
    impossible: BoolArray = field(default_factory=lambda: np.zeros(0, dtype=np.bool_))


class _Block(NamedTuple):
    """What is known of some rows before calibration: see `predict_groups` and `Restraint`."""

    filled: FloatArray
    results: FloatArray
    flags: BoolArray


class Predictor:
    """A model of any kind, made ready to predict. Thread-safe.

    Args:
        stored: factors kept from training, used in place of computing them.
        cache_bytes: the most memory to spend on the factors of other patterns.
    """

    def __init__(
        self,
        model: Model,
        stored: Iterable[PatternFactor] = (),
        cache_bytes: int = DEFAULT_CACHE_BYTES,
    ) -> None:
        self.model = model
        cache_bytes //= 2 if model.ensemble else 1
        self._components = Conditioner(model, stored, cache_bytes)
        self._blender = Blender(model, model.ensemble, cache_bytes) if model.ensemble else None
        self._restraint = Restraint(model, model.bounds) if model.bounds else None
        self._interval_at = lru_cache(maxsize=16)(_bounded_calibration(model).interval_at)

    def __reduce__(self) -> tuple[type["Predictor"], tuple[Model]]:
        # A copy, as scikit-learn makes of estimators, starts without factors: a lock cannot travel.
        return Predictor, (self.model,)

    @property
    def nbytes(self) -> int:
        """The memory held now, the model's included. It grows by at most `cache_bytes`."""
        return self._components.nbytes + (self._blender.nbytes if self._blender else 0)

    @cached_property
    def operations_per_row(self) -> int:
        """Roughly the most multiply-adds that one row can take."""
        return sum(part.operations_per_row for part in (self._components, self._blender) if part)

    def forget_factors(self) -> None:
        """Give back the memory of the cache."""
        self._components.factors.forget()
        if self._blender:
            self._blender.reader.conditioner.factors.forget()

    def predict(
        self,
        X: FloatArray,
        level: float | None = None,
        explain: bool = False,
        codes: FloatArray | None = None,
    ) -> Prediction:
        """Predict (n, p) rows of terms, with NaN for a gap, and give intervals at `level`.

        The encoder's `codes` (n, c) tell apart the levels that share a term. A linear model has no
        use for them, and a gap among the terms overrules them.
        """
        X = np.asarray(X, dtype=np.float64)
        self._check(X, level, codes)
        filled, results, flags = self._predict(X, codes)
        value, variance, distance = results[VALUE], results[VARIANCE], results[DISTANCE]
        calibration = self.model.calibration
        lower = upper = interval = None
        if level is not None and level <= calibration.highest_level:
            interval = self._interval_at(level)
            lower, upper = interval(value, variance, filled)
        outlying = (distance > calibration.outlier_distance) | flags[FAR]
        prediction = Prediction(
            value, filled, lower, upper, outlying, None, variance, distance, flags[IMPOSSIBLE]
        )
        if explain:
            prediction.explanation = self._explain(X, codes, prediction, interval)
        return prediction

    def contributions(self, X: FloatArray, codes: FloatArray | None = None) -> FloatArray:
        """(n, c) an explanation's `contributions` alone, for far less than all of it costs."""
        return self._account(X, codes, self.predict(X, codes=codes).value, False).contributions

    def _check(self, X: FloatArray, level: float | None, codes: FloatArray | None) -> None:
        n_terms, n_columns = len(self.model.scale), len(self.model.layout.columns)
        if X.ndim != 2 or X.shape[1] != n_terms:
            raise EngineError(
                "invalid_shape", f"Expected rows of {n_terms} terms, not an array {X.shape}."
            )
        if codes is not None and codes.shape != (len(X), n_columns):
            raise EngineError(
                "invalid_shape", f"Expected codes {(len(X), n_columns)}, not {codes.shape}."
            )
        if level is not None and not 0 < level < 1:
            raise EngineError(
                "invalid_level", f"level must lie between 0 and 1, such as 0.9, not {level!r}."
            )

    def _predict(self, X: FloatArray, codes: FloatArray | None) -> _Block:
        if len(X) <= _BLOCK_ROWS:
            return self._predict_block(X, codes, 0)
        whole = _Block(np.empty(X.shape), np.empty((3, len(X))), np.empty((2, len(X)), np.bool_))

        def predict_block(span: slice) -> None:
            block = self._predict_block(X[span], _part(codes, span), span.start)
            whole.filled[span], whole.results[:, span], whole.flags[:, span] = block

        parallel_map(predict_block, _spans(len(X)))
        return whole

    def _predict_block(self, X: FloatArray, codes: FloatArray | None, first_row: int) -> _Block:
        X = for_kernel(X)
        filled, results = self._components(X, first_row)
        if self._blender:
            self._blender.blend(self._blender.read_codes(X, codes), results)
        if self._restraint:
            return _Block(filled, results, self._restraint(X, filled, results[VALUE]))
        return _Block(filled, results, np.zeros((2, len(X)), dtype=np.bool_))

    def _explain(
        self, X: FloatArray, codes: FloatArray | None, made: Prediction, interval: Interval | None
    ) -> Explanation:
        by_column = len(X), len(self.model.layout.columns)
        contributions, narrowing = np.empty(by_column), np.empty(by_column)
        spread = np.empty(X.shape)

        def explain_block(span: slice) -> None:
            account = self._account(X[span], _part(codes, span), made.value[span], True)
            contributions[span], spread[span] = account.contributions, account.spread
            before = made.variance[span, None] * (account.gains > 0)
            after = np.maximum(before - account.gains, 0.0)
            if interval is None:
                narrowing[span] = np.sqrt(before) - np.sqrt(after)
            else:
                saved = interval.narrowing(made.value[span], before, after, made.filled[span])
                narrowing[span] = np.maximum(saved, 0.0)

        parallel_map(explain_block, _spans(len(X)))
        return Explanation(self._baseline, contributions, spread, narrowing)

    def _account(
        self, X: FloatArray, codes: FloatArray | None, value: FloatArray, with_gains: bool
    ) -> Account:
        X = for_kernel(X)
        account = self._explainer(X, with_gains)
        if self._blender:
            account = self._blender.account(self._blender.read_codes(X, codes), account, with_gains)
        if self._is_more_than_components:
            contributions = reconcile(account.contributions, value - self._baseline)
            return account._replace(contributions=contributions)
        return account

    @cached_property
    def _is_more_than_components(self) -> bool:
        return bool(self.model.ensemble or (self.model.bounds and self.model.bounds.enforced))

    @cached_property
    def _baseline(self) -> float:
        if not self._is_more_than_components:
            return self.model.baseline
        return float(self.predict(np.full((1, len(self.model.scale)), np.nan)).value[0])

    @cached_property
    def _explainer(self) -> Explainer:
        layout = self.model.layout
        return Explainer(self.model, self._components.stack, layout.groups, len(layout.columns))


def _bounded_calibration(model: Model) -> Calibration:
    """Its intervals end within any bounds that the model enforces."""
    calibration, bounds = model.calibration, model.bounds
    if not (bounds and bounds.enforced):
        return calibration
    floor, ceiling = np.clip(calibration.limits, bounds.lower, bounds.upper).tolist()
    return replace(calibration, limits=(floor, ceiling))


def _spans(n_rows: int) -> list[slice]:
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, n_rows, _BLOCK_ROWS)]


def _part(codes: FloatArray | None, span: slice) -> FloatArray | None:
    return None if codes is None else codes[span]
