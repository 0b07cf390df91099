"""Create, read and delete datasets."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from app.context import Context
from app.datasets.access import describe, open_original, sources_of
from app.datasets.orm import DatasetRow, original_key, table_key
from app.datasets.preparation import prepare
from app.datasets.registration import survey
from app.datasets.schemas import Dataset, DatasetSummary
from app.db.idempotency import digest_of, find_earlier
from app.db.listing import fetch_page
from app.db.pages import Page, PageQuery
from app.db.resources import fetch, is_id, new_id
from app.errors import Conflict, Problem
from app.tables.isolation import run_isolated
from app.tables.schemas import Profile, ReadOptions
from rigid_engine.names import tidy

_LONGEST_NAME = 200
_SORT_KEYS = {
    "name": DatasetRow.label,
    "n_rows": DatasetRow.n_rows,
    "size_bytes": DatasetRow.size_bytes,
}


def create_dataset(
    context: Context,
    path: Path,
    filename: str | None,
    options: ReadOptions,
    idempotency_key: str | None = None,
) -> Dataset:
    """Read the file at `path`, which is left in place, and keep it as a dataset."""
    name, options, digest = _tidy_name(filename), options.only_options(), None
    if idempotency_key is not None:
        with path.open("rb") as file:
            digest = _digest(hashlib.file_digest(file, "sha256").digest(), name, options)
        if earlier := _made_earlier(context, idempotency_key, digest):
            return earlier

    limits = context.settings.only_limits()
    with context.scratch.folder() as folder:
        table = folder / "table.parquet"
        summary, profile = run_isolated(
            limits, prepare, path.absolute(), table, name, options, limits
        )
        row = _new_row(summary, profile, idempotency_key, digest)
        return _store(context, row, {table_key(row.id): table, original_key(row.id): path})


def register_dataset(
    context: Context,
    source: str,
    name: str | None,
    options: ReadOptions,
    idempotency_key: str | None = None,
) -> Dataset:
    """Make a dataset of the Parquet files at `source`, which stay where they are."""
    name, options = (
        _tidy_name(name or source.rstrip("/").rpartition("/")[2]),
        options.only_options(),
    )
    digest = _digest(source, name, options)
    if earlier := _made_earlier(context, idempotency_key, digest):
        return earlier

    files = sources_of(context).find(source)
    limits, timeout = context.settings.only_limits(), context.settings.storage_timeout_seconds
    with context.scratch.folder() as folder:
        summary, profile, table = run_isolated(
            limits, survey, source, files, folder, name, options, limits, timeout
        )
    row = _new_row(summary, profile, idempotency_key, digest)
    row.source = table.model_dump(mode="json", exclude={"timeout_seconds"})
    return _store(context, row, {})


def reread_dataset(
    context: Context,
    dataset_id: str,
    options: ReadOptions,
    idempotency_key: str | None = None,
    name: str | None = None,
) -> Dataset:
    """A new dataset from the same file, or from a source as it is now, with other options."""
    earlier = get_dataset(context, dataset_id)
    name = name or earlier.name
    if earlier.source is not None:
        return register_dataset(context, earlier.source.url, name, options, idempotency_key)
    with open_original(context, earlier) as path:
        return create_dataset(context, path, name, options, idempotency_key)


def get_dataset(context: Context, dataset_id: str) -> Dataset:
    with context.db.read() as session:
        return describe(fetch(session, DatasetRow, dataset_id))


def size_of(context: Context, dataset_id: str) -> int:
    """The bytes of its file or files; 0 if there is no such dataset."""
    if not is_id(DatasetRow, dataset_id):
        return 0
    with context.db.read() as session:
        return session.scalar(select(DatasetRow.size_bytes).where(DatasetRow.id == dataset_id)) or 0


def get_profile(context: Context, dataset_id: str) -> Profile:
    with context.db.read() as session:
        row = fetch(session, DatasetRow, dataset_id, DatasetRow.profile)
        return Profile.model_validate(row.profile)


def list_datasets(context: Context, query: PageQuery) -> Page[Dataset]:
    with context.db.read() as session:
        return fetch_page(session, DatasetRow, query, describe, sort_keys=_SORT_KEYS)


def delete_dataset(context: Context, dataset_id: str) -> None:
    """The models trained on it keep working. Registered files are left alone."""
    with context.db.despite_full_disk():
        try:
            with context.db.write(lock="datasets") as session:
                session.delete(fetch(session, DatasetRow, dataset_id))
        except IntegrityError:
            raise Conflict(
                "dataset_in_use",
                f"A queued or running job uses dataset {dataset_id}. Wait for it, or cancel it.",
            ) from None
        _discard(context, [table_key(dataset_id), original_key(dataset_id)])


def _tidy_name(name: str | None) -> str:
    return tidy(name or "")[:_LONGEST_NAME] or "table"


def _digest(content: str | bytes, name: str, options: ReadOptions) -> str:
    return digest_of(content, name, options.model_dump_json(exclude_defaults=True))


def _made_earlier(context: Context, key: str | None, digest: str) -> Dataset | None:
    with context.db.read() as session:
        earlier = find_earlier(session, DatasetRow, key, digest)
        return None if earlier is None else describe(earlier)


def _new_row(
    summary: DatasetSummary, profile: Profile, key: str | None, digest: str | None
) -> DatasetRow:
    return DatasetRow(
        id=new_id(DatasetRow),
        idempotency_key=key,
        request_digest=digest,
        summary=summary.model_dump(mode="json"),
        profile=profile.model_dump(mode="json"),
    )


def _store(context: Context, row: DatasetRow, files: Mapping[str, Path]) -> Dataset:
    """The files go first, so a row is never seen without them."""
    may_be_committed = False
    try:
        for key, path in files.items():
            context.storage.put(key, path)
        with context.db.write(lock="datasets") as session:
            digest = row.request_digest or ""
            if earlier := find_earlier(session, DatasetRow, row.idempotency_key, digest):
                return describe(earlier)
            session.add(row)
            session.flush()
            # If the commit's reply is lost, the row may exist. The sweeper decides then.
            may_be_committed = True
        return describe(row)
    finally:
        if not may_be_committed:
            _discard(context, list(files))


def _discard(context: Context, keys: list[str]) -> None:
    for key in keys:
        with suppress(OSError, Problem):  # The sweeper removes what is left.
            context.storage.delete(key)
