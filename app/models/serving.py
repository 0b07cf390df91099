"""A stored model, loaded and ready to predict."""

from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.db.resources import fetch, missing
from app.models.bundle import Bundle
from app.models.orm import ModelRow, PatternRow
from rigid_engine.encoding.encoder import Encoder
from rigid_engine.prediction.factors import PatternFactor
from rigid_engine.predictor import Predictor


@dataclass(frozen=True)
class ServingModel:
    id: str
    name: str | None
    version: int | None
    encoder: Encoder
    predictor: Predictor
    export: bytes = b""  # packed, from which a helper process loads its own copy

    @property
    def nbytes(self) -> int:
        return self.predictor.nbytes + len(self.export)


@dataclass(frozen=True)
class StoredModel:
    """A model as the database holds it: plain data, which can be sent to a child process."""

    id: str
    name: str | None
    version: int | None
    export: bytes
    factors: list[PatternFactor]

    def load(self, cache_bytes: int) -> ServingModel:
        bundle = Bundle.unpack(self.export)
        predictor = Predictor(bundle.model, self.factors, cache_bytes=cache_bytes)
        return ServingModel(
            self.id, self.name, self.version, bundle.encoder, predictor, self.export
        )


def read_stored_model(session: Session, model_id: str) -> StoredModel:
    patterns = session.execute(
        select(PatternRow.mask, PatternRow.n_rows, PatternRow.factor)
        .where(PatternRow.model_id == model_id)
        .order_by(PatternRow.rank)
    )
    factors = [PatternFactor(mask, n_rows, factor) for mask, n_rows, factor in patterns]
    row = fetch(session, ModelRow, model_id)
    return StoredModel(row.id, row.name, row.version, read_export(session, row.id), factors)


def read_export(session: Session, model_id: str) -> bytes:
    """The packed export, in one statement, since the model may be deleted at any moment."""
    export = session.scalar(select(ModelRow.export).where(ModelRow.id == model_id))
    if export is None:
        raise missing(ModelRow, model_id)
    return export
