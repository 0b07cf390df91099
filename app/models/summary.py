"""What a model says of itself, worked out once, when it is stored."""

from collections.abc import Iterable
from dataclasses import asdict

from app.models.bundle import Bundle
from app.models.schemas import (
    CoefficientIntervals,
    ColumnRoles,
    Metrics,
    ModelSummary,
    Solver,
    Training,
)
from rigid_engine.encoding.notices import Notice
from rigid_engine.report import Validation


def summarise(bundle: Bundle) -> ModelSummary:
    model, report = bundle.model, bundle.report

    def by_term(values: Iterable[float]) -> dict[str, float]:
        return dict(zip(model.layout.terms, map(float, values), strict=True))

    summary = ModelSummary(
        target=bundle.encoder.target,
        features=bundle.encoder.features,
        intercept=model.intercept,
        coefficients=by_term(model.coefficients),
        standardised_coefficients=by_term(model.standardised_coefficients),
        components=len(model.components),
        params=bundle.params,
        roles=ColumnRoles(**asdict(bundle.roles)),
    )
    if report is None:
        return summary
    summary.gamma, summary.alpha, summary.covariance = report.gamma, report.alpha, report.covariance
    summary.solver = Solver.model_validate(report.solver, from_attributes=True)
    summary.training = Training.model_validate(report, from_attributes=True)
    summary.warnings = warnings_of(bundle)
    if report.validation is not None:
        summary.metrics = _metrics(report.validation)
    if (drawn := report.bootstrap) is not None:
        summary.coefficient_intervals = CoefficientIntervals(
            draws=drawn.draws,
            level=drawn.level,
            lower=by_term(drawn.lower),
            upper=by_term(drawn.upper),
        )
    return summary


def warnings_of(bundle: Bundle) -> list[Notice]:
    found = bundle.report.warnings if bundle.report else []
    return [Notice.model_validate(warning, from_attributes=True) for warning in found]


def _metrics(validation: Validation) -> Metrics:
    return Metrics(
        cv_rmse=validation.rmse,
        cv_mae=validation.mae,
        cv_r2=validation.r2,
        baselines=validation.baselines,
        by_gaps=validation.by_gaps,
    )
