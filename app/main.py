"""The HTTP application: the domains' routers over one context."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from app.auth.guard import Guard
from app.auth.keyring import Keyring
from app.auth.openapi import document_keys
from app.auth.policy import API_ACCESS
from app.console import site as console
from app.context import Context, open_context
from app.datasets import routes as datasets
from app.http.direct import Shortcut
from app.http.envelope import Envelope
from app.http.lanes import lanes_of
from app.http.openapi import add_schemas, amend_openapi
from app.http.problems import ProblemDocument, install_problem_handlers
from app.jobs import routes as jobs
from app.jobs.metrics import JobMetrics
from app.models import routes as models
from app.models.registry import registry_of
from app.monitoring import routes as monitoring
from app.monitoring.metrics import RequestMetrics
from app.monitoring.observer import Observer
from app.monitoring.service import Monitor
from app.predictions import routes as predictions
from app.processes.periodic import repeating
from app.settings import Settings
from app.worker.supervisor import supervised_worker
from rigid_engine.warmup import warm_prediction

_DESCRIPTION = """\
Robust linear regression on tables with missing values. Upload a **dataset**, submit a **job** that
trains a **model** on it, then ask for **predictions** on rows with any of their cells missing.

Errors are RFC 9457 problem documents, with a stable `code` and a `detail` that names the remedy.
"""
_SCRATCH_SWEEP_SECONDS = 300


def create_app(
    settings: Settings | None = None, *, with_worker: bool = False, opened: Context | None = None
) -> FastAPI:
    """`opened` is a context on these settings that the caller keeps open; else one is opened."""
    settings = settings or Settings()
    request_metrics = RequestMetrics()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with ExitStack() as stack:
            context = app.state.context = opened or stack.enter_context(open_context(settings))
            keyring = app.state.keyring = Keyring(context.db, settings)
            own_metrics = request_metrics, lanes_of(context), registry_of(context)
            app.state.monitor = Monitor(context, own_metrics, JobMetrics(context).read)
            warm_prediction()  # Before the port opens, so that no request waits on the compiler.
            if with_worker:
                stack.enter_context(supervised_worker(context.db))
            for chore, seconds, name in (
                (registry_of(context).refresh, settings.refresh_seconds, "model refresh"),
                (keyring.refresh, settings.refresh_seconds, "key refresh"),
                (context.scratch.sweep, _SCRATCH_SWEEP_SECONDS, "scratch sweep"),
            ):
                stack.enter_context(repeating(chore, seconds, name))
            yield

    app = FastAPI(
        title="RIGID",
        version=version("rigid-regression"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # The console serves it, with nothing from another host.
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        # Spans would carry query strings and exception messages to whatever exporter is set up.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    install_problem_handlers(app, page=console.problem_page)
    app.router.routes.extend(predictions.direct.routes)
    for domain in (monitoring, predictions, datasets, jobs, models):
        app.include_router(domain.router)
    console.install_console(app)
    rules = {**API_ACCESS, **console.ACCESS}
    app.add_middleware(Shortcut, routes=predictions.direct.routes)
    app.add_middleware(Guard, routes=app.routes, rules=rules, settings=settings)
    app.add_middleware(Envelope, routes=app.routes, root_path=settings.root_path)
    app.add_middleware(Observer, metrics=request_metrics)  # The last added is the outermost.
    amend_openapi(
        app,
        lambda document: add_schemas(document, [ProblemDocument, *predictions.EXTRA_SCHEMAS]),
        lambda document: document_keys(document, rules),
    )
    return app
