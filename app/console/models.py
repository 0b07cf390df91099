"""Keeping models: their list, imports, versions, aliases and deletion."""

from fastapi import Request, Response
from pydantic import BaseModel

from app.console.comparing import share_held_out_rows
from app.console.forms import Form, FormDep, filled_in, validated
from app.console.pages import Pages, redirect, render
from app.console.paging import ListQuery, ListQueryDep
from app.context import Context
from app.datasets.uploads import receive_upload
from app.errors import Conflict, InvalidInput, NotFound, Problem
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep
from app.models import service
from app.models.names import Word
from app.models.schemas import Model, ModelQuery

pages = Pages("/models")


class _Naming(BaseModel):
    name: Word | None = None


class _Aliasing(BaseModel):
    alias: Word


@pages.get("", "predict")
def list_models(request: Request, context: ContextDep, query: ListQueryDep) -> Response:
    page = service.list_models(context, validated(ModelQuery, query.for_service()))
    return render(
        request,
        "models/list.html",
        page=page,
        query=query,
        form=Form(),
        most_bytes=context.settings.max_import_bytes,
    )


@pages.post("", "train")
async def import_model(request: Request, context: ContextDep) -> Response:
    limit = context.settings.max_import_bytes
    async with receive_upload(
        request, context, max_bytes=limit, setting="RIGID_MAX_IMPORT_BYTES"
    ) as upload:
        name = validated(_Naming, filled_in(Form(upload.fields), ["name"])).name
        model = await run_in_lane(
            request, "uploads", service.import_model, context, upload.path, name
        )
    return redirect(request, f"/models/{model.id}")


@pages.get("/{ref}/versions", "predict")
def show_versions(request: Request, context: ContextDep, ref: str, query: ListQueryDep) -> Response:
    return _versions(request, context, service.get_model(context, ref), Form(), query)


@pages.post("/{ref}/versions", "admin")
def change_alias(request: Request, context: ContextDep, ref: str, form: FormDep) -> Response:
    """Remove the alias in `remove`, or else point the one in `alias` at this version."""
    model = service.get_model(context, ref)
    try:
        if model.name is None or model.version is None:
            raise InvalidInput("unnamed_model", "Only a model with a name can have aliases.")
        if "remove" in form:
            service.delete_alias(context, model.name, form["remove"])
        else:
            alias = validated(_Aliasing, filled_in(form, ["alias"])).alias
            service.set_alias(context, model.name, alias, model.version)
    except (InvalidInput, NotFound) as problem:
        return _versions(request, context, model, form, ListQuery(), problem)
    return redirect(request, f"/models/{model.id}/versions")


@pages.get("/{ref}/aliases/{alias}/delete", "admin")
def confirm_alias_removal(request: Request, context: ContextDep, ref: str, alias: str) -> Response:
    model = service.get_model(context, ref)
    return render(request, "models/delete_alias.html", model=model, alias=alias)


@pages.get("/{ref}/delete", "admin")
def confirm_deletion(request: Request, context: ContextDep, ref: str) -> Response:
    return render(request, "models/delete.html", model=service.get_model(context, ref))


@pages.post("/{ref}/delete", "admin")
def delete_model(request: Request, context: ContextDep, ref: str) -> Response:
    try:
        service.delete_model(context, ref)
    except Conflict as problem:
        return render(request, "models/delete.html", problem, model=service.get_model(context, ref))
    return redirect(request, "/models")


def _versions(
    request: Request,
    context: Context,
    model: Model,
    form: Form,
    query: ListQuery,
    problem: Problem | None = None,
) -> Response:
    wanted = validated(ModelQuery, query.for_service(name=model.name))
    page = service.list_models(context, wanted) if model.name else None
    return render(
        request,
        "models/versions.html",
        problem,
        model=model,
        page=page,
        query=query,
        form=form,
        share_held_out_rows=share_held_out_rows,
    )
