"""Reaching a dataset's files, and noticing when they are gone or have changed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from app.context import Context
from app.datasets.files import ParquetFile, ParquetTable, reading_errors
from app.datasets.opened import OpenDataset
from app.datasets.orm import DatasetRow, original_key, table_key
from app.datasets.schemas import Dataset
from app.db.resources import fetch
from app.errors import Conflict, Unavailable
from app.errors.failures import DATABASE_ERRORS
from app.storage.sources import Sources


def describe(row: DatasetRow) -> Dataset:
    return Dataset(id=row.id, created_at=row.created_at, **row.summary)


def sources_of(context: Context) -> Sources:
    return context.shared(_open_sources)


@contextmanager
def open_dataset(context: Context, dataset_id: str) -> Iterator[OpenDataset]:
    """Registered files are checked before the block and after it, so no result mixes versions."""
    with context.db.read() as session:  # Only a real id may become part of a path.
        row = fetch(session, DatasetRow, dataset_id, DatasetRow.source)
        dataset, source = describe(row), row.source
    timeout = context.settings.storage_timeout_seconds
    if dataset.source is not None and source is not None:
        table = ParquetTable(**source, timeout_seconds=timeout)
        with _unchanged(context, dataset.id, dataset.source.url, table), reading_errors():
            yield OpenDataset(dataset, table, table)
        return

    def stored_at(url: str) -> ParquetTable:
        files = [ParquetFile(url=url, n_rows=dataset.n_rows)]
        return ParquetTable(files=files, timeout_seconds=timeout)

    key = table_key(dataset_id)
    with _local_copy(context, dataset_id, key) as path:
        yield OpenDataset(dataset, stored_at(str(path)), stored_at(context.storage.locate(key)))


@contextmanager
def open_original(context: Context, dataset: Dataset) -> Iterator[Path]:
    """A local path of the file as it was uploaded."""
    with _local_copy(context, dataset.id, original_key(dataset.id)) as path:
        yield path


def _open_sources(context: Context) -> Sources:
    settings = context.settings
    return Sources(
        settings.source_urls, settings.max_source_files, settings.storage_timeout_seconds
    )


@contextmanager
def _local_copy(context: Context, dataset_id: str, key: str) -> Iterator[Path]:
    with _unless_deleted(context, dataset_id), ExitStack() as stack:
        try:
            path = stack.enter_context(context.storage.local_copy(key))
        except FileNotFoundError:
            raise Conflict(
                "dataset_file_missing",
                f"The file of dataset {dataset_id} is not in storage. Restore it, check that every "
                "process has the same RIGID_STORAGE_URL, or upload the table again.",
            ) from None
        yield path


@contextmanager
def _unless_deleted(context: Context, dataset_id: str) -> Iterator[None]:
    """Whatever goes wrong with a file that was deleted under its reader is a plain 404."""
    try:
        yield
    except Exception:
        with suppress(*DATABASE_ERRORS), context.db.read() as session:
            fetch(session, DatasetRow, dataset_id)
        raise


@contextmanager
def _unchanged(context: Context, dataset_id: str, url: str, table: ParquetTable) -> Iterator[None]:
    def check() -> None:
        # This also refuses a prefix that is no longer allowed, or a link that now leads out.
        now = {file.url: (file.size_bytes, file.version) for file in sources_of(context).walk(url)}
        for file in table.files:
            if now.get(file.url) != (file.size_bytes, file.version):
                raise Conflict(
                    "source_changed",
                    f"{file.url} has {'changed' if file.url in now else 'gone'} since dataset "
                    f"{dataset_id} was registered. POST /v1/datasets/{dataset_id}/reread makes a "
                    "dataset of the files as they are now.",
                )

    check()
    try:
        yield
    except Exception:
        with suppress(Unavailable):
            check()  # A change is the likeliest cause, and the clearest.
        raise
    check()
