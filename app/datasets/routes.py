"""The datasets' routes."""

from typing import Annotated

from fastapi import Path, Query, Request

from app.datasets import service
from app.datasets.schemas import Dataset, DatasetQuery, UploadQuery
from app.datasets.uploads import FILE_CONTENT, receive_upload, run_upload
from app.db.pages import Page
from app.errors import InvalidInput
from app.http.routing import ContextDep, IdempotencyKey, api_router
from app.tables.schemas import Profile
from rigid_engine.names import listed

router = api_router("datasets", "/v1/datasets")

DatasetId = Annotated[str, Path(description="The dataset's id.")]


@router.post(
    "", status_code=201, openapi_extra={"requestBody": {"required": True, "content": FILE_CONTENT}}
)
async def upload_dataset(
    request: Request,
    context: ContextDep,
    query: Annotated[UploadQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Upload a table, as the form field `file` or as the whole body.

    Its format is told from its bytes. `reading` says what was guessed, and the query overrides it.
    """
    async with receive_upload(request, context) as upload:
        if misplaced := sorted(upload.fields.keys() & UploadQuery.model_fields.keys()):
            raise InvalidInput(
                "invalid_request", f"Give {listed(misplaced)} in the URL's query, not in the form."
            )
        name = query.name or upload.filename
        return await run_upload(
            service.create_dataset, context, upload.path, name, query, idempotency_key
        )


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
    context: ContextDep,
    dataset_id: DatasetId,
    query: Annotated[UploadQuery, Query()],
    idempotency_key: IdempotencyKey = None,
) -> Dataset:
    """Make a new dataset from the same file, with these options in place of the earlier ones."""
    return await run_upload(
        service.reread_dataset, context, dataset_id, query, idempotency_key, query.name
    )


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(context: ContextDep, dataset_id: DatasetId) -> None:
    """Delete a dataset and its files. The models trained on it keep working."""
    service.delete_dataset(context, dataset_id)
