"""What a model says of itself: how good it is, what it learnt, and how its fit went."""

from contextlib import suppress

from fastapi import Request, Response

from app.console import model_charts
from app.console.formats import number
from app.console.pages import Pages, may, render
from app.console.paging import SearchDep, find
from app.context import Context
from app.errors import NotFound
from app.http.routing import ContextDep
from app.models.schemas import Model
from app.models.service import get_model, get_report
from rigid_client.views import judgement, terms
from rigid_client.views.models import bounds_in_words, rows_in_words, standard_errors_in_words
from rigid_engine.report import FitReport

pages = Pages("/models/{ref}")

_CURVES_A_PAGE = 12


@pages.get("", "predict")
def show_model(request: Request, context: ContextDep, ref: str) -> Response:
    model = get_model(context, ref)
    plain, report = model.model_dump(), _report(request, context, model)
    return render(
        request,
        "models/overview.html",
        model=model,
        headline=judgement.headline(plain, number),
        remarks=[*rows_in_words(plain), *filter(None, [bounds_in_words(plain)])],
        scores=judgement.scores(plain),
        importance=terms.importance(plain),
        scatter=model_charts.predicted_against_actual(report),
        residuals=model_charts.residuals(report),
        by_gaps=judgement.errors_by_gaps(plain),
    )


@pages.get("/columns", "predict")
def show_columns(request: Request, context: ContextDep, ref: str, search: SearchDep) -> Response:
    model = get_model(context, ref)
    importance, report = terms.importance(model.model_dump()), _report(request, context, model)
    curves = report.curves if report else []
    return render(
        request,
        "models/columns.html",
        model=model,
        importance=importance,
        found=find(importance, search, lambda row: row.column, _CURVES_A_PAGE),
        curves={curve.column: curve for curve in curves},
        plot_of=lambda curve: model_charts.curve_plot(curve, curves),
    )


@pages.get("/coefficients", "predict")
def show_coefficients(
    request: Request, context: ContextDep, ref: str, search: SearchDep
) -> Response:
    model = get_model(context, ref)
    plain = model.model_dump()
    effects = model_charts.effects(plain)
    return render(
        request,
        "models/coefficients.html",
        model=model,
        effects=effects,
        found=find(effects, search, lambda effect: effect.label),
        caution=terms.whose_coefficients(plain),
        shrunken=terms.shrinkage_caution(plain),
    )


@pages.get("/inference", "predict")
def show_inference(request: Request, context: ContextDep, ref: str, search: SearchDep) -> Response:
    model = get_model(context, ref)
    plain = model.model_dump()
    return render(
        request,
        "models/inference.html",
        model=model,
        found=find(terms.estimates(plain), search, terms.labelled),
        labelled=terms.labelled,
        errors=standard_errors_in_words(plain),
    )


@pages.get("/fit", "train")
def show_fit(request: Request, context: ContextDep, ref: str) -> Response:
    model = get_model(context, ref)
    report = _report(request, context, model)
    if report is None:
        return render(request, "models/fit.html", model=model, report=None)
    return render(
        request,
        "models/fit.html",
        model=model,
        report=report,
        curve=model_charts.validation_curve(report),
        path=model_charts.coefficient_path(report, list(model.coefficients)),
        convergence=model_charts.convergence(report, model.params.tol if model.params else None),
    )


def _report(request: Request, context: Context, model: Model) -> FitReport | None:
    """It holds values of the training rows, which a key that only predicts may not see."""
    if may(request, "train"):
        with suppress(NotFound):
            return get_report(context, model.id)
    return None
