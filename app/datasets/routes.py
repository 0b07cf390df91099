"""The datasets' routes."""

from functools import partial
from pathlib import Path
from typing import Annotated

import fastapi
import orjson
from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError

from app.datasets import service
from app.datasets.schemas import Dataset, DatasetQuery, NewDatasetQuery, UploadQuery
from app.datasets.uploads import FILE_CONTENT, lane_for, receive_upload
from app.db.pages import Page
from app.errors import InvalidInput
from app.errors.validation import invalid_request
from app.http.lanes import run_in_lane
from app.http.routing import ContextDep, IdempotencyKey, api_router
from app.tables.schemas import Profile
from rigid_engine.names import listed

router = api_router("datasets", "/v1/datasets")

_LONGEST_REGISTRATION = 2**16
_SOURCE = {
    "type": "object",
    "properties": {"source": {"type": "string"}, "name": {"type": "string"}},
}
_NEW_DATASET = FILE_CONTENT | {
    "application/json": {"schema": _SOURCE, "example": {"source": "s3://lake/sales/"}}
}

DatasetId = Annotated[str, fastapi.Path(description="The dataset's id.")]


@router.post("", status_code=201, openapi_extra={"requestBody": {"content": _NEW_DATASET}})
async def upload_dataset(
    request: Request,
    context: ContextDep,
    query: Annotated[NewDatasetQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Upload a table, as the form field `file` or as the whole body.

    Its format is told from its bytes. `reading` says what was guessed, and the query overrides it.

    With `source`, in the query or in a JSON body, Parquet files are registered where they lie.
    """
    async with receive_upload(request, context) as upload:
        if misplaced := sorted(upload.fields.keys() & NewDatasetQuery.model_fields.keys()):
            raise InvalidInput(
                "invalid_request", f"Give {listed(misplaced)} in the URL's query, not in the form."
            )
        query = _with_source_of_body(query, request, upload.path)
        if query.source is not None:
            register = partial(service.register_dataset, context, query.source, query.name)
            return await run_in_lane(request, "uploads", register, query, idempotency_key)
        create = partial(
            service.create_dataset, context, upload.path, query.name or upload.filename
        )
        lane = lane_for(upload.path.stat().st_size)
        return await run_in_lane(request, lane, create, query, idempotency_key)


def _with_source_of_body(query: NewDatasetQuery, request: Request, body: Path) -> NewDatasetQuery:
    """A JSON body is a table, unless it is one small object with a `source` and no rows."""
    size = body.stat().st_size
    if size and query.source is not None:
        raise InvalidInput("invalid_request", "Send a file or give `source`, but not both.")
    if size > _LONGEST_REGISTRATION or "json" not in request.headers.get("content-type", ""):
        return query
    try:
        fields = orjson.loads(body.read_bytes())
    except orjson.JSONDecodeError:
        return query
    if not (isinstance(fields, dict) and isinstance(fields.get("source"), str)):
        return query
    if any(
        isinstance(value, list) and name not in NewDatasetQuery.model_fields
        for name, value in fields.items()
    ):
        return query  # Rows, beside a note of where they came from.
    try:
        return NewDatasetQuery.model_validate(query.model_dump(exclude_unset=True) | fields)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


@router.get("")
def list_datasets(context: ContextDep, query: Annotated[DatasetQuery, Query()]) -> Page[Dataset]:
    """List the datasets."""
    return service.list_datasets(context, query)


@router.get("/{dataset_id}")
def get_dataset(context: ContextDep, dataset_id: DatasetId) -> Dataset:
    """A dataset's columns, how it was read, and its warnings."""
    return service.get_dataset(context, dataset_id)


@router.get("/{dataset_id}/profile")
def get_profile(context: ContextDep, dataset_id: DatasetId) -> Profile:
    """Where a dataset's gaps lie, and its first rows."""
    return service.get_profile(context, dataset_id)


@router.post("/{dataset_id}/reread", status_code=201)
async def reread_dataset(
    request: Request,
    context: ContextDep,
    dataset_id: DatasetId,
    query: Annotated[UploadQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Make a new dataset from the same file, with these options in place of the earlier ones.

    A registered dataset is made again from the files that are at its `source` now.
    """
    lane = lane_for(await run_in_threadpool(service.size_of, context, dataset_id))
    return await run_in_lane(
        request,
        lane,
        service.reread_dataset,
        context,
        dataset_id,
        query,
        idempotency_key,
        query.name,
    )


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(context: ContextDep, dataset_id: DatasetId) -> None:
    """Delete a dataset and its files, unless they were registered. Its models keep working."""
    service.delete_dataset(context, dataset_id)
