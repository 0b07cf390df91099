"""The scikit-learn estimator."""

import warnings
from collections.abc import Callable
from operator import attrgetter
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_consistent_length, check_random_state
from sklearn.utils.validation import check_is_fitted

from rigid_engine import estimator_inputs as inputs
from rigid_engine import pickling
from rigid_engine.arrays import FloatArray
from rigid_engine.describing import describe
from rigid_engine.distributed import has_client, is_lazy
from rigid_engine.encoding.frames.restoring import FrameKind, restore
from rigid_engine.encoding.notices import Notice, reported
from rigid_engine.errors import EngineError
from rigid_engine.estimator_views import SummarisedEstimator
from rigid_engine.fills import absurd_columns
from rigid_engine.fitting import fit
from rigid_engine.model import Model
from rigid_engine.names import listed
from rigid_engine.pickling import Learned
from rigid_engine.predictor import Prediction, Predictor
from rigid_engine.report import FitReport
from rigid_engine.settings import (
    MAX_SEED,
    SETTINGS,
    CovarianceName,
    FitSettings,
    ModelName,
    SolverName,
)

Output = Literal["default", FrameKind]

_ATTRIBUTES: dict[str, Callable[[Learned], Any]] = {
    "model_": attrgetter("model"),
    "report_": attrgetter("report"),
    "kind_": attrgetter("model.kind"),
    "inference_": attrgetter("report.inference"),
    "terms_": attrgetter("model.layout.terms"),
    "coef_": attrgetter("model.coefficients"),
    "intercept_": attrgetter("model.intercept"),
    "mean_": attrgetter("model.mean"),
    "covariance_": attrgetter("model.covariance"),
    "gamma_": attrgetter("report.gamma"),
    "alpha_": attrgetter("report.alpha"),
    "n_iter_": attrgetter("report.solver.iterations"),
    "duality_gap_": attrgetter("report.solver.duality_gap"),
    "converged_": lambda learned: learned.report.solver.status == "converged",
}
# These follow from what was learned, so a pickle leaves them out.
_DERIVED = {*_ATTRIBUTES, "_learned", "_predictor"}


class RigidRegressor(RegressorMixin, SummarisedEstimator):  # type: ignore[misc]
    """Robust regression on tables with missing values.

    It takes arrays, in which NaN is a gap, and pandas or Polars frames, which may also hold text,
    categories, booleans and dates. The paper's method exactly is `alpha=0, covariance="pairwise"`.

    Args:
        model: "linear" is the paper's. "additive" gives each column a curve, "boosted" adds trees,
            and "auto" lets validation choose or blend.
        bounds: whether fills stay in the seen range, and predictions within the target's natural
            limits. "auto" is true for every model but the linear.
        inference: whether to estimate each term unshrunken, with its standard error.
        gamma: how far, in standard deviations, a gap may lie from its expected value.
        alpha: the ridge penalty on standardised coefficients. Validation chooses an "auto".
        covariance: how the features' covariance is estimated: "em", "pairwise", "banded", "sparse".
        solver: "admm", "admm-rows" or "minibatch". All reach the same optimum.
        components: how many linear models to mix, or "auto".
        cv: the number of validation folds, a scikit-learn splitter, or (train, test) pairs.
            0 gives no tuning and no intervals.
        tol: the relative duality gap at which the solver stops.
        max_iter: the most solver iterations.
        random_state: the seed of every random choice, None or a `RandomState`.
        bootstrap: the number of refits behind intervals for the shrunken coefficients.

    Attributes:
        kind_: "linear", "mixture", "additive" or "boosted": what `model="auto"` chose.
        inference_: with `inference=True`, an `Estimate` for each term. Otherwise None.
        terms_: the names of the terms: each number or date, and each `column=level`.
        coef_, intercept_: in the user's units; for another kind, of the linear model beside it.
        mean_, covariance_: the moments of the features, in the user's units.
        gamma_, alpha_: the penalties used.
        n_iter_, converged_, duality_gap_: how the solve ended. The gap is relative.
        report_: the `FitReport`, with validation errors, baselines and warnings about the data.
        model_: the fitted `Model`.
    """

    terms_: tuple[str, ...]
    model_: Model
    report_: FitReport
    converged_: bool
    n_iter_: int
    duality_gap_: float
    _learned: Learned
    _predictor: Predictor

    def __init__(
        self,
        *,
        gamma: float | Literal["auto"] = FitSettings.gamma,
        alpha: float | Literal["auto"] = FitSettings.alpha,
        covariance: CovarianceName = FitSettings.covariance,
        solver: SolverName = FitSettings.solver,
        components: int | Literal["auto"] = FitSettings.components,
        cv: int | Any = FitSettings.cv,
        tol: float = FitSettings.tol,
        max_iter: int = FitSettings.max_iter,
        random_state: int | np.random.RandomState | None = FitSettings.random_state,
        bootstrap: int = FitSettings.bootstrap,
        model: ModelName = FitSettings.model,
        bounds: bool | Literal["auto"] = FitSettings.bounds,
        inference: bool = FitSettings.inference,
    ) -> None:
        self.gamma = gamma
        self.alpha = alpha
        self.covariance = covariance
        self.solver = solver
        self.components = components
        self.cv = cv
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.bootstrap = bootstrap
        self.model = model
        self.bounds = bounds
        self.inference = inference

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        order: ArrayLike | None = None,
    ) -> Self:
        """Fit to a frame or an (n, p) array X, and (n,) y. Rows with no target are set aside.

        Dask arrays and frames are fitted where they lie, if there is a current client.

        Args:
            sample_weight: (n,) whole numbers count as repeated rows, and others are relative.
            groups: (n,) labels. Validation keeps each group's rows together.
            order: (n,) numbers or dates. Validation trains on the past and scores the future.
        """
        given = (X, y, sample_weight, groups, order)
        if is_lazy(X) and has_client():
            self._adopt(self._learn_on_cluster(*given))
        else:
            self._adopt(self._learn(*map(inputs.computed, given)))
        if not self.converged_:
            warnings.warn(
                f"The solver did not converge in {self.n_iter_} iterations: its relative duality "
                f"gap is {self.duality_gap_:.2g}, above tol={self.tol:g}. Raise max_iter.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def predict(self, X: Any) -> FloatArray:
        """(n,) predictions from whatever cells each row has. On a Dask cluster, a lazy array."""
        if is_lazy(X) and has_client():
            check_is_fitted(self)
            return inputs.map_rows(self.predict, X)  # type: ignore[no-any-return]
        return self._predict(X).value

    def impute(self, X: Any) -> Any:
        """The rows with each gap replaced by its conditional mean.

        This is an array of `terms_`. After `set_output` it is a frame of X's own columns, in
        which a category's gap holds its likeliest level.
        """
        kind = getattr(self, "_sklearn_output_config", {}).get("transform", "default")
        check_is_fitted(self)
        if kind == "default":
            return self._fill(*inputs.read_codes(self, self._learned, X))
        table, read = inputs.read_table(self, self._learned, X)
        filled = self._fill(read.encoded.codes, read.warnings)
        completed = self._learned.encoder.complete(read.frame, read.match, filled, read.limits)
        return restore(X, table, completed, kind)

    def set_output(self, *, transform: Output | None = None) -> Self:
        """Choose what `impute` returns: "pandas", "polars" or "default". None changes nothing."""
        if transform not in (None, *get_args(Output)):
            raise EngineError(
                "invalid_setting",
                f"transform must be one of {', '.join(get_args(Output))}, not {transform!r}.",
            )
        if transform is not None:
            self._sklearn_output_config = {"transform": transform}  # `clone` copies this name.
        return self

    def predict_interval(self, X: Any, level: float = 0.9) -> FloatArray:
        """(n, 2) lower and upper bounds. Raises `EngineError` if there were too few rows."""
        prediction = self._predict(X, level)
        if prediction.lower is None or prediction.upper is None:
            raise EngineError("too_few_rows", str(self.model_.calibration.shortfall(level)))
        return np.column_stack([prediction.lower, prediction.upper])

    def explain(self, X: Any, level: float = 0.9) -> Prediction:
        """All that the model can say of each row, with its `explanation`."""
        return self._predict(X, level, explain=True)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R² over the rows that have a target."""
        predicted = np.asarray(self.predict(X))
        target = inputs.target_numbers(inputs.computed(y))
        weights = None if sample_weight is None else np.asarray(sample_weight)
        check_consistent_length(predicted, target, weights)
        known = ~np.isnan(target)
        if not known.any():
            raise EngineError("too_few_rows", "No row has a target, so there is nothing to score.")
        weights = None if weights is None else weights[known]
        return float(r2_score(target[known], predicted[known], sample_weight=weights))

    def export(self) -> dict[str, Any]:
        """The model and its encoder as plain JSON data, for `ExportedModel` or a service."""
        check_is_fitted(self)
        return self._learned.export()

    def _described(self) -> dict[str, Any]:
        check_is_fitted(self)
        return describe(self.model_, self.report_, self._learned.encoder)

    def _learn(self, X: Any, y: Any, weights: Any, groups: Any, order: Any) -> Learned:
        settings = self._settings()
        data = inputs.read_training(self, X, y, weights)
        layout = data.encoder.layout
        result = fit(
            layout.expand(data.codes),
            data.target,
            settings,
            layout=layout,
            codes=data.codes,
            weights=data.weights,
            groups=groups,
            order=order,
            splits=inputs.given_splits(self.cv, X, data.target, groups),
        )
        report = reported(result.report, data.warnings)
        return Learned(result.model, data.encoder, report, data.columns)

    def _learn_on_cluster(self, X: Any, y: Any, weights: Any, groups: Any, order: Any) -> Learned:
        from rigid_engine.distributed.tables import fit_table  # Dask is an extra.

        settings, splitter = self._settings(), inputs.lazy_splitter(self.cv)
        result, encoder, columns, notices = fit_table(
            X, y, settings, weights=weights, groups=groups, order=order, splitter=splitter
        )
        inputs.record_lazy_columns(self, X)
        return Learned(result.model, encoder, reported(result.report, notices), columns)

    def _adopt(self, learned: Learned) -> None:
        self._learned, self._predictor = learned, Predictor(learned.model)
        self.__dict__.update({name: get(learned) for name, get in _ATTRIBUTES.items()})

    def _predict(self, X: Any, level: float | None = None, explain: bool = False) -> Prediction:
        check_is_fitted(self)
        return self._run(*inputs.read_codes(self, self._learned, X), level, explain)

    def _run(
        self,
        codes: FloatArray,
        notices: list[Notice],
        level: float | None = None,
        explain: bool = False,
    ) -> Prediction:
        for notice in notices:
            warnings.warn(notice.message, stacklevel=4)
        return self._predictor.predict(self.model_.layout.expand(codes), level, explain, codes)

    def _fill(self, codes: FloatArray, notices: list[Notice]) -> FloatArray:
        prediction = self._run(codes, notices)
        if prediction.impossible.any() and (
            names := absurd_columns(self.model_, codes, prediction.filled)
        ):
            warnings.warn(
                f"Some fills of {listed(names)} are impossible values, such as a negative amount "
                "or a share above 100%. Fit with bounds=True to keep them in the range seen.",
                stacklevel=3,
            )
        return prediction.filled

    def _settings(self) -> FitSettings:
        parameters = {name: getattr(self, name) for name in SETTINGS}
        if self.random_state is None or isinstance(self.random_state, np.random.RandomState):
            source = check_random_state(self.random_state)
            parameters["random_state"] = int(source.randint(MAX_SEED, dtype=np.uint32))
        if inputs.gives_splits(self.cv):
            del parameters["cv"]
        return FitSettings(**parameters)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _DERIVED}
        if "feature_names_in_" in state:
            state["feature_names_in_"] = list(state["feature_names_in_"])
        learned = self._learned.to_plain() if self.__sklearn_is_fitted__() else None
        return {"format_version": pickling.FORMAT_VERSION, "attributes": state, "learned": learned}

    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes, learned = pickling.read_state(state)
        RigidRegressor.__init__(self)  # For the parameters that came after the pickle was made.
        self.__dict__.update(attributes)
        if "feature_names_in_" in attributes:
            self.feature_names_in_ = np.array(attributes["feature_names_in_"], dtype=object)
        if learned:
            self._adopt(learned)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags
