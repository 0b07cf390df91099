"""The routes of models, their aliases and their exports."""

from typing import Annotated

from fastapi import Path, Query, Request, Response

from app.datasets.uploads import lane_for
from app.db.pages import Page
from app.http.bodies import bounded_chunks, scratch_folder, spool
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep, IdempotencyKey, ModelRef, api_router
from app.models import service
from app.models.names import Word
from app.models.schemas import AliasRequest, Export, Model, ModelQuery, PatternQuery, Patterns
from rigid_engine.report import FitReport

router = api_router("models", "/v1/models")

_Name = Annotated[Word, Path(description="A model's name.", examples=["penguins"])]
_Alias = Annotated[Word, Path(description="An alias within that name.", examples=["production"])]
_EXPORT_BODY = {
    "required": True,
    "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Export"}}},
}


@router.get("")
def list_models(context: ContextDep, query: Annotated[ModelQuery, Query()]) -> Page[Model]:
    """List the models, or the versions of one name."""
    return service.list_models(context, query)


@router.post("/import", status_code=201, openapi_extra={"requestBody": _EXPORT_BODY})
async def import_model(
    context: ContextDep,
    request: Request,
    name: Annotated[Word | None, Query(description="Store it as this name's next version.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Model:
    """Store a model from its export."""
    async with scratch_folder(context) as folder:
        export = folder / "export.json"
        with export.open("wb") as file:
            limit = context.settings.max_import_bytes
            await spool(bounded_chunks(request, limit, "RIGID_MAX_IMPORT_BYTES"), file.write)
        lane = lane_for(export.stat().st_size)
        return await run_in_lane(
            request, lane, service.import_model, context, export, name, idempotency_key
        )


@router.get("/{ref}")
def get_model(context: ContextDep, ref: ModelRef) -> Model:
    """Get a model's coefficients, validation errors and warnings."""
    return service.get_model(context, ref)


@router.delete("/{ref}", status_code=204)
def delete_model(context: ContextDep, ref: ModelRef) -> None:
    """Delete one version. Refused while an alias points to it or a job uses it."""
    service.delete_model(context, ref)


@router.get("/{ref}/report")
def get_report(context: ContextDep, ref: ModelRef) -> FitReport:
    """Get the fit's validation curve, coefficient path, convergence and held-out predictions."""
    return service.get_report(context, ref)


@router.get("/{ref}/patterns")
def list_patterns(
    context: ContextDep, ref: ModelRef, query: Annotated[PatternQuery, Query()]
) -> Patterns:
    """List the patterns of gaps whose factors are stored, with their counts."""
    return service.list_patterns(context, ref, query)


@router.get("/{ref}/export", response_model=Export)
def export_model(context: ContextDep, ref: ModelRef) -> Response:
    """Get the model as versioned plain data, to import elsewhere or to use offline."""
    return Response(service.export_model(context, ref), media_type="application/json")


@router.put("/{name}/aliases/{alias}")
def set_alias(context: ContextDep, name: _Name, alias: _Alias, body: AliasRequest) -> Model:
    """Point `name@alias` at a version: promotion and rollback alike.

    Every API process follows within `RIGID_REFRESH_SECONDS`, half a second by default.
    """
    return service.set_alias(context, name, alias, body.version)


@router.delete("/{name}/aliases/{alias}", status_code=204)
def delete_alias(context: ContextDep, name: _Name, alias: _Alias) -> None:
    """Delete an alias. The model stays."""
    service.delete_alias(context, name, alias)
