"""The tables of models, their per-pattern factors, their names and their aliases."""

from sqlalchemy import Double, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship, validates

from app.db.orm import Base, Document, Resource, label_of
from app.models.names import ID_PREFIX

# 2 adds to the summary and the report. `summary.current_summary` reads a row of 1.
FORMAT_VERSION = 2


class ModelRow(Resource):
    __tablename__ = "models"
    __table_args__ = (UniqueConstraint("name", "version"),)
    noun = "model"
    id_prefix = ID_PREFIX

    name: Mapped[str | None]
    version: Mapped[int | None]
    # Not foreign keys: a model outlives its job and needs nothing of its dataset.
    job_id: Mapped[str | None] = mapped_column(unique=True)
    dataset_id: Mapped[str | None]
    # Covers the columns below and the model's rows of `patterns`.
    format_version: Mapped[int] = mapped_column(default=FORMAT_VERSION)
    summary: Mapped[Document]
    report: Mapped[Document | None] = mapped_column(deferred=True)
    export: Mapped[bytes] = mapped_column(deferred=True)  # JSON, compressed by zlib
    cv_rmse: Mapped[float | None] = mapped_column(Double)
    cv_r2: Mapped[float | None] = mapped_column(Double)

    aliases: Mapped[list["AliasRow"]] = relationship(
        lazy="selectin", order_by="AliasRow.alias", viewonly=True
    )

    @validates("summary")
    def _derive_sort_keys(self, _name: str, summary: Document) -> Document:
        self.label = label_of(summary["target"])
        self.cv_rmse, self.cv_r2 = summary["metrics"]["cv_rmse"], summary["metrics"]["cv_r2"]
        return summary


class PatternRow(Base):
    __tablename__ = "patterns"

    model_id: Mapped[str] = mapped_column(
        ForeignKey("models.id", ondelete="CASCADE"), primary_key=True
    )
    rank: Mapped[int] = mapped_column(primary_key=True)  # 0 is the commonest
    n_rows: Mapped[int]
    mask: Mapped[bytes]
    factor: Mapped[bytes]


class NameRow(Base):
    """Outlives its models, so that `name:3` never comes to mean another model."""

    __tablename__ = "model_names"

    name: Mapped[str] = mapped_column(primary_key=True)
    last_version: Mapped[int]


class AliasRow(Base):
    __tablename__ = "aliases"

    name: Mapped[str] = mapped_column(primary_key=True)
    alias: Mapped[str] = mapped_column(primary_key=True)
    model_id: Mapped[str] = mapped_column(ForeignKey("models.id"), index=True)
