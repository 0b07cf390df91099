"""Reading, importing, aliasing and deleting models."""

from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import SQLColumnExpression, delete, func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.context import Context
from app.db.idempotency import find_earlier
from app.db.listing import fetch_page
from app.db.pages import Page
from app.errors import Conflict, NotFound
from app.models.bundle import unpacked_json
from app.models.catalog import add_model, changing_catalog
from app.models.importing import read_import
from app.models.orm import AliasRow, ModelRow, PatternRow
from app.models.refs import resolve
from app.models.registry import registry_of
from app.models.schemas import Model, ModelQuery, Pattern, PatternQuery, Patterns
from app.models.serving import read_export
from app.models.summary import current_summary
from rigid_engine.prediction.factors import missing_columns
from rigid_engine.report import FitReport

_REPORT = TypeAdapter(FitReport)
_SORT_KEYS: dict[str, SQLColumnExpression[Any]] = {
    "name": func.lower(ModelRow.name),
    "target": ModelRow.label,
    "cv_rmse": ModelRow.cv_rmse,
    "cv_r2": ModelRow.cv_r2,
}


def get_model(context: Context, ref: str) -> Model:
    with context.db.read() as session:
        return _describe(resolve(session, ref))


def list_models(context: Context, query: ModelQuery) -> Page[Model]:
    conditions = [] if query.name is None else [ModelRow.name == query.name]
    with context.db.read() as session:
        return fetch_page(
            session,
            ModelRow,
            query,
            _describe,
            *conditions,
            sort_keys=_SORT_KEYS,
            searched=[ModelRow.name],
        )


def get_report(context: Context, ref: str) -> FitReport:
    with context.db.read() as session:
        model_id = resolve(session, ref).id
        report = session.scalar(select(ModelRow.report).where(ModelRow.id == model_id))
    if report is None:
        raise NotFound("report_not_found", f"Model {model_id} was imported without a report.")
    return _REPORT.validate_python(report)


def list_patterns(context: Context, ref: str, query: PatternQuery) -> Patterns:
    model = registry_of(context).load(ref)
    start = int(query.cursor or 0)
    of_model = PatternRow.model_id == model.id
    with context.db.read() as session:
        size = func.coalesce(func.sum(func.length(PatternRow.factor)), 0)
        n_stored, stored_bytes = session.execute(select(func.count(), size).where(of_model)).one()
        rows = session.execute(
            select(PatternRow.mask, PatternRow.n_rows)
            .where(of_model, PatternRow.rank >= start)
            .order_by(PatternRow.rank)
            .limit(query.limit)
        ).all()
    end = start + len(rows)
    return Patterns(
        items=[
            Pattern(missing=missing_columns(model.encoder.layout, mask), count=n_rows)
            for mask, n_rows in rows
        ],
        next_cursor=str(end) if end < n_stored else None,
        n_stored=n_stored,
        stored_bytes=stored_bytes,
    )


def export_model(context: Context, ref: str) -> bytes:
    """The model as JSON."""
    with context.db.read() as session:
        packed = read_export(session, resolve(session, ref).id)
    return unpacked_json(packed)


def import_model(
    context: Context, export: Path, name: str | None, idempotency_key: str | None = None
) -> Model:
    model = read_import(export, name, context.settings)
    model.row.idempotency_key, digest = idempotency_key, model.row.request_digest or ""
    with changing_catalog(context) as session:
        earlier = find_earlier(session, ModelRow, idempotency_key, digest)
        return _describe(earlier or add_model(session, model, name))


def set_alias(context: Context, name: str, alias: str, version: int) -> Model:
    with changing_catalog(context) as session:
        row = resolve(session, f"{name}:{version}")
        session.merge(AliasRow(name=name, alias=alias, model_id=row.id))
        session.flush()
        session.expire(row, ["aliases"])
        return _describe(row)


def delete_alias(context: Context, name: str, alias: str) -> None:
    with context.db.despite_full_disk(), changing_catalog(context) as session:
        resolve(session, f"{name}@{alias}")
        session.execute(delete(AliasRow).where(AliasRow.name == name, AliasRow.alias == alias))


def delete_model(context: Context, ref: str) -> None:
    with context.db.despite_full_disk(), changing_catalog(context) as session:
        row = resolve(session, ref)
        _refuse_if_aliased(row)
        _refuse_if_ambiguous(session, row, ref)
        try:
            session.execute(delete(ModelRow).where(ModelRow.id == row.id))
        except IntegrityError:
            raise Conflict(
                "model_in_use", f"A job is scoring with model {ref!r}. Wait for it, or cancel it."
            ) from None


def _refuse_if_aliased(row: ModelRow) -> None:
    if row.aliases:
        aliases = ", ".join(f"{row.name}@{alias.alias}" for alias in row.aliases)
        raise Conflict(
            "model_has_alias",
            f"{row.name}:{row.version} is served as {aliases}. Move or delete the alias first.",
        )


def _refuse_if_ambiguous(session: Session, row: ModelRow, ref: str) -> None:
    """Repeated, a deletion by bare name would eat one version after another."""
    if ref == row.name:
        others = select(ModelRow.id).where(ModelRow.name == ref, ModelRow.id != row.id)
        if session.scalar(others.limit(1)) is not None:
            raise Conflict(
                "ambiguous_model",
                f"{ref!r} has several versions. Name the one to delete, as in {ref}:{row.version}.",
            )


def _describe(row: ModelRow) -> Model:
    return Model(
        id=row.id,
        name=row.name,
        version=row.version,
        aliases=[alias.alias for alias in row.aliases],
        created_at=row.created_at,
        job_id=row.job_id,
        dataset_id=row.dataset_id,
        **current_summary(row.summary, row.format_version),
    )
