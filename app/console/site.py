"""The console as a whole: its routes, its front door and its error page."""

from urllib.parse import urlencode

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

from app.auth import sessions
from app.auth.policy import Rules
from app.console import (
    comparing,
    completing,
    datasets,
    jobs,
    models,
    reading,
    results,
    scoring,
    training,
    trying,
)
from app.console.forms import FormDep
from app.console.pages import FOLDER, Pages, may, redirect, render, root_of
from app.errors import Problem, Unauthorized
from app.monitoring.logs import request_id

pages = Pages()


@pages.get("/", "predict")
async def home(request: Request) -> Response:
    return redirect(request, "/datasets" if may(request, "train") else "/models")


@pages.get("/docs", "public")
def api_reference(request: Request) -> Response:
    return render(request, "docs.html")


@pages.get("/sign-in", "public")
def sign_in_form(request: Request, next: str = "/") -> Response:
    if not request.app.state.keyring.requires_key:
        return redirect(request, "/")
    return render(request, "sign_in.html", next=next)


@pages.post("/sign-in", "public")
async def sign_in(request: Request, form: FormDep) -> Response:
    destination = _local(form.get("next", "/"))
    response = redirect(request, destination)
    try:
        await sessions.sign_in(request, response, form.get("key", ""))
    except Unauthorized as problem:
        return render(request, "sign_in.html", problem, next=destination)
    return response


@pages.post("/sign-out", "public")
async def sign_out(request: Request) -> Response:
    response = redirect(request, "/sign-in")
    await sessions.end_session(request, response)
    return response


_PARTS = (
    datasets,
    reading,
    training,
    completing,
    jobs,
    models,
    results,
    trying,
    scoring,
    comparing,
)
_ALL = [pages, *(part.pages for part in _PARTS)]

ACCESS: Rules = {
    "/static": "public",
    **{route: access for part in _ALL for route, access in part.access.items()},
}


def install_console(app: FastAPI) -> None:
    for part in _ALL:
        app.include_router(part.router)
    swagger_ui = ("fastapi_swagger", "resources")
    app.mount("/static", StaticFiles(directory=FOLDER / "static", packages=[swagger_ui]))


def problem_page(request: Request, problem: Problem) -> Response:
    """What a browser gets in place of a problem document."""
    if problem.status != Unauthorized.status:
        return render(request, "problem.html", problem, request_id=request_id.get())
    if request.method != "GET":
        return redirect(request, "/sign-in")
    path = request.url.path.removeprefix(root_of(request))
    here = f"{path}?{request.url.query}".removesuffix("?")
    return redirect(request, f"/sign-in?{urlencode({'next': here})}")


def _local(path: str) -> str:
    """Signing in must not lead to another site, as "//host" and "/\\host" would."""
    is_local = path.startswith("/") and path[1:2] not in ("/", "\\") and path.isprintable()
    return path if is_local else "/"
