"""Create, read and delete datasets."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sqlalchemy.exc import IntegrityError

from app.context import Context
from app.datasets.opened import OpenDataset
from app.datasets.orm import DatasetRow, original_key, table_key
from app.datasets.preparation import prepare
from app.datasets.schemas import Dataset
from app.db.idempotency import digest_of, find_earlier
from app.db.resources import Page, PageQuery, fetch, fetch_page, new_id
from app.errors import Conflict, Problem
from app.tables.isolation import run_isolated
from app.tables.schemas import Profile, ReadOptions
from rigid_engine.names import tidy

_LONGEST_NAME = 200


def create_dataset(
    context: Context,
    path: Path,
    filename: str | None,
    options: ReadOptions,
    idempotency_key: str | None = None,
) -> Dataset:
    """Read the file at `path`, which is left in place, and keep it as a dataset."""
    name = tidy(filename or "")[:_LONGEST_NAME] or "table"
    options = options.only_options()
    digest = ""
    if idempotency_key is not None:
        with path.open("rb") as file:
            content = hashlib.file_digest(file, "sha256").digest()
        digest = digest_of(content, name, options.model_dump_json(exclude_defaults=True))
        with context.db.read() as session:
            if earlier := find_earlier(session, DatasetRow, idempotency_key, digest):
                return _describe(earlier)

    limits = context.settings.only_limits()
    with context.scratch.folder() as folder:
        table = folder / "table.parquet"
        summary, profile = run_isolated(
            limits, prepare, path.absolute(), table, name, options, limits
        )
        row = DatasetRow(
            id=new_id(DatasetRow),
            idempotency_key=idempotency_key,
            request_digest=digest or None,
            summary=summary.model_dump(mode="json"),
            profile=profile.model_dump(mode="json"),
        )
        return _store(context, row, table, path)


def reread_dataset(
    context: Context,
    dataset_id: str,
    options: ReadOptions,
    idempotency_key: str | None = None,
    name: str | None = None,
) -> Dataset:
    """A new dataset from the same file, read with other options."""
    source = get_dataset(context, dataset_id)
    with _local_copy(context, dataset_id, original_key(dataset_id)) as path:
        return create_dataset(context, path, name or source.name, options, idempotency_key)


@contextmanager
def open_dataset(context: Context, dataset_id: str) -> Iterator[OpenDataset]:
    dataset = get_dataset(context, dataset_id)  # Only a real id may become part of a path.
    with _local_copy(context, dataset_id, table_key(dataset_id)) as path:
        yield OpenDataset(dataset, path)


@contextmanager
def open_table(context: Context, dataset_id: str) -> Iterator[Path]:
    """A local path of the dataset's Parquet file."""
    with open_dataset(context, dataset_id) as opened:
        yield opened.path


def get_dataset(context: Context, dataset_id: str) -> Dataset:
    with context.db.read() as session:
        return _describe(fetch(session, DatasetRow, dataset_id))


def get_profile(context: Context, dataset_id: str) -> Profile:
    with context.db.read() as session:
        return Profile.model_validate(fetch(session, DatasetRow, dataset_id).profile)


def list_datasets(context: Context, query: PageQuery) -> Page[Dataset]:
    with context.db.read() as session:
        return fetch_page(session, DatasetRow, query, _describe)


def delete_dataset(context: Context, dataset_id: str) -> None:
    """The models trained on it keep working."""
    try:
        with context.db.write(lock="datasets") as session:
            session.delete(fetch(session, DatasetRow, dataset_id))
    except IntegrityError:
        raise Conflict(
            "dataset_in_use",
            f"A queued or running job uses dataset {dataset_id}. Wait for it, or cancel it.",
        ) from None
    _discard_files(context, dataset_id)


@contextmanager
def _local_copy(context: Context, dataset_id: str, key: str) -> Iterator[Path]:
    with ExitStack() as stack:
        try:
            path = stack.enter_context(context.storage.local_copy(key))
        except FileNotFoundError:
            get_dataset(context, dataset_id)  # Not found, if it was deleted meanwhile.
            raise Conflict(
                "dataset_file_missing",
                f"The file of dataset {dataset_id} is not in storage. Restore it, check that every "
                "process has the same RIGID_STORAGE_URL, or upload the table again.",
            ) from None
        yield path


def _store(context: Context, row: DatasetRow, table: Path, original: Path) -> Dataset:
    """The files go first, so a row is never seen without them."""
    dataset_id, may_be_committed = row.id, False
    try:
        context.storage.put(table_key(dataset_id), table)
        context.storage.put(original_key(dataset_id), original)
        with context.db.write(lock="datasets") as session:
            key, digest = row.idempotency_key, row.request_digest or ""
            if earlier := find_earlier(session, DatasetRow, key, digest):
                return _describe(earlier)
            session.add(row)
            session.flush()
            # If the commit's reply is lost, the row may exist. The sweeper decides then.
            may_be_committed = True
        return _describe(row)
    finally:
        if not may_be_committed:
            _discard_files(context, dataset_id)


def _discard_files(context: Context, dataset_id: str) -> None:
    for key in (table_key(dataset_id), original_key(dataset_id)):
        with suppress(OSError, Problem):  # The sweeper removes what is left.
            context.storage.delete(key)


def _describe(row: DatasetRow) -> Dataset:
    return Dataset(id=row.id, created_at=row.created_at, **row.summary)
