"""The datasets table. A row is written only after its files are whole in storage."""

from sqlalchemy.orm import Mapped, mapped_column, validates

from app.db.orm import Document, Resource, label_of

# 2 adds `source`: a dataset that has one has no files of its own.
FORMAT_VERSION = 2


class DatasetRow(Resource):
    __tablename__ = "datasets"
    noun = "dataset"
    id_prefix = "ds"

    # Covers the documents and the Parquet file.
    format_version: Mapped[int] = mapped_column(default=FORMAT_VERSION)
    summary: Mapped[Document]
    profile: Mapped[Document] = mapped_column(deferred=True)
    source: Mapped[Document | None] = mapped_column(deferred=True)  # the files registered
    n_rows: Mapped[int | None]
    size_bytes: Mapped[int | None]

    @validates("summary")
    def _derive_sort_keys(self, _name: str, summary: Document) -> Document:
        self.label = label_of(summary["name"])
        self.n_rows, self.size_bytes = summary["n_rows"], summary["size_bytes"]
        return summary


def table_key(dataset_id: str) -> str:
    return f"datasets/{dataset_id}.parquet"


def original_key(dataset_id: str) -> str:
    """The file as it was uploaded, kept so that it can be read again with other options."""
    return f"datasets/{dataset_id}.original"
