"""What every page is made with: its router, its template and its headers."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.auth.guard import caller_of
from app.auth.policy import Access
from app.auth.scopes import Scope
from app.console import formats
from app.console.charts import gap_path
from app.errors import Problem
from app.errors.failures import as_problem
from rigid_client.views.judgement import kind_in_words
from rigid_client.views.text import p_value
from rigid_engine.errors import EngineError
from rigid_engine.names import counted

Handler = TypeVar("Handler", bound=Callable[..., Any])

# What the service or the engine says to input that it cannot use. A form shows it, and stays.
Refusal = Problem | EngineError
REFUSALS = (Problem, EngineError)

FOLDER = Path(__file__).parent
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    # Any stricter, and a form's Origin is "null", which the cross-site guard refuses.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Pages:
    """A router whose routes each state the scope that they need, for `app.auth.policy`."""

    def __init__(self, prefix: str = "") -> None:
        self.router = APIRouter(prefix=prefix, include_in_schema=False)
        self.access: dict[str, Access] = {}

    def get(self, path: str, access: Access) -> Callable[[Handler], Handler]:
        self.access[f"GET {self.router.prefix}{path}"] = access
        return self.router.get(path)

    def post(self, path: str, access: Access) -> Callable[[Handler], Handler]:
        self.access[f"POST {self.router.prefix}{path}"] = access
        return self.router.post(path)


def render(
    request: Request, template: str, refusal: Refusal | None = None, **values: Any
) -> Response:
    """A page. With a `refusal`, it shows that and has its status."""
    problem = as_problem(refusal) if refusal else None
    caller = caller_of(request)
    html = _templates.get_template(template).render(
        request=request,
        root=root_of(request),
        here=request.url.path.removeprefix(root_of(request)),
        problem=problem,
        may=partial(may, request),
        signed_in=caller is not None and not caller.is_anonymous,
        **values,
    )
    status, headers = (problem.status, problem.headers) if problem else (200, {})
    return HTMLResponse(html.encode(errors="replace"), status, HEADERS | headers)


def may(request: Request, scope: Scope) -> bool:
    caller = caller_of(request)
    return caller is not None and caller.may(scope)


def root_of(request: Request) -> str:
    """The prefix under which a proxy serves us, or "". Every link begins with it."""
    return str(request.scope.get("root_path", "")).rstrip("/")


def redirect(request: Request, path: str) -> Response:
    return RedirectResponse(root_of(request) + path, 303)


@cache
def _asset(name: str) -> str:
    """The path of a static file, which changes with its content so that no cache outlives it."""
    digest = hashlib.sha256((FOLDER / "static" / name).read_bytes()).hexdigest()
    return f"/static/{name}?v={digest[:10]}"


_templates = Environment(
    loader=FileSystemLoader(FOLDER / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    asset=_asset,
    by_severity=formats.by_severity,
    kind_in_words=kind_in_words,
    counted=counted,
    gap_path=gap_path,
    zip=zip,
)
_templates.filters.update(
    age=formats.age,
    brief=formats.brief,
    count=formats.count,
    duration=formats.duration,
    exact=formats.exact,
    moment=formats.moment,
    number=formats.number,
    percent=formats.percent,
    p_value=p_value,
    prose=formats.prose,
    signed=formats.signed,
)
