"""Adding a model to the database, with its factors and its version number."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass

from sqlalchemy import insert, update
from sqlalchemy.orm import Session

from app.context import Context
from app.db.orm import InstallationRow
from app.db.resources import new_id
from app.models.bundle import Bundle
from app.models.orm import ModelRow, NameRow, PatternRow
from app.models.registry import registry_of
from app.models.summary import summarise
from rigid_engine.prediction.factors import PatternFactor, factor_patterns


@contextmanager
def changing_catalog(context: Context) -> Iterator[Session]:
    """A transaction on models, names or aliases. They run one at a time, so none can race."""
    with context.db.write(lock="catalog") as session:
        yield session
        revision = InstallationRow.catalog_revision
        session.execute(update(InstallationRow).values({revision: revision + 1}))
    registry_of(context).follow_change()


@dataclass(frozen=True)
class NewModel:
    """A model made ready beforehand, so that the transaction that adds it is short."""

    row: ModelRow
    factors: list[PatternFactor]


def prepare_model(bundle: Bundle, budget_bytes: int, packed: bytes | None = None) -> NewModel:
    """`packed` is `bundle.pack()`, if that is at hand."""
    row = ModelRow(
        summary=summarise(bundle).model_dump(mode="json"),
        report=None if bundle.report is None else asdict(bundle.report),
        export=packed or bundle.pack(),
    )
    return NewModel(row, factor_patterns(bundle.model, bundle.patterns, budget_bytes))


def add_model(session: Session, model: NewModel, name: str | None) -> ModelRow:
    """Call inside `changing_catalog`."""
    row = model.row
    row.id = new_id(ModelRow)
    if name is not None:
        counter = session.get(NameRow, name) or NameRow(name=name, last_version=0)
        counter.last_version += 1
        session.add(counter)
        row.name, row.version = name, counter.last_version
    session.add(row)
    session.flush()
    patterns = [
        {"model_id": row.id, "rank": rank, "n_rows": f.count, "mask": f.mask, "factor": f.factor}
        for rank, f in enumerate(model.factors)
    ]
    if patterns:
        session.execute(insert(PatternRow), patterns)
    return row
