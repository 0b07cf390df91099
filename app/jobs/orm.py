"""The tables of jobs and of the workers that are alive to run them."""

from datetime import datetime

from sqlalchemy import Double, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, validates

from app.db.orm import Base, Document, Resource, label_of

# 2 adds the kind `complete`, and fields to the requests. A row of 1 is read with their defaults.
FORMAT_VERSION = 2
ACTIVE = ("queued", "running")


class JobRow(Resource):
    __tablename__ = "jobs"
    noun = "job"
    id_prefix = "job"

    kind: Mapped[str]
    status: Mapped[str] = mapped_column(default="queued", index=True)
    stage: Mapped[str | None]
    progress: Mapped[float] = mapped_column(Double, default=0.0)
    # Counts the starts. A worker that was given up for dead holds an old number, and is ignored.
    attempt: Mapped[int] = mapped_column(default=0)
    dataset_id: Mapped[str] = mapped_column(index=True)
    model_id: Mapped[str | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    # Covers the two documents.
    format_version: Mapped[int] = mapped_column(default=FORMAT_VERSION)
    request: Mapped[Document]
    # Has error, warnings, result_key and completion.
    outcome: Mapped[Document] = mapped_column(default=dict)

    # Set only while the job is active, so the database itself refuses to delete what is in use.
    held_dataset_id: Mapped[str | None] = mapped_column(ForeignKey("datasets.id"), index=True)
    held_model_id: Mapped[str | None] = mapped_column(ForeignKey("models.id"), index=True)

    @validates("request")
    def _derive_label(self, _name: str, request: Document) -> Document:
        self.label = label_of(f"{request.get('name') or ''}\n{request.get('target') or ''}")
        return request


class WorkerRow(Base):
    __tablename__ = "workers"

    id: Mapped[str] = mapped_column(primary_key=True)
    seen_at: Mapped[float] = mapped_column(Double)  # by the database's clock
