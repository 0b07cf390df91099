"""The models that this process has loaded, so that a prediction makes no database query."""

import threading
from collections import OrderedDict

from sqlalchemy import select

from app.context import Context
from app.db.orm import InstallationRow
from app.models.refs import resolve
from app.models.serving import ServingModel, read_stored_model


def registry_of(context: Context) -> "Registry":
    return context.shared(Registry)


class Registry:
    """A model never changes, but what a ref means does: `refresh` notices when it may have."""

    def __init__(self, context: Context) -> None:
        self._db = context.db
        self._settings = context.settings
        self._revision: int | None = None
        self._ids: dict[str, str] = {}  # ref -> id; replaced, not cleared, when it goes stale
        self._models: OrderedDict[str, ServingModel] = OrderedDict()  # least recently used first
        self._lock = threading.Lock()  # guards `_models`; never held over slow work
        self._loading = threading.Lock()

    def cached(self, ref: str) -> ServingModel | None:
        """The model, if it can be had without blocking."""
        model_id = self._ids.get(ref)
        return None if model_id is None else self._use(model_id)

    def load(self, ref: str) -> ServingModel:
        if (model := self.cached(ref)) is not None:
            return model
        ids = self._ids  # If it is replaced meanwhile, this answer is dropped along with it.
        with self._db.read() as session:
            model_id = resolve(session, ref).id
        model = self._use(model_id) or self._read(model_id)
        ids[ref] = model_id
        return model

    def refresh(self) -> None:
        """Catch up with the changes of other processes. While this fails, old refs still serve."""
        with self._db.read() as session:
            revision = session.scalars(select(InstallationRow.catalog_revision)).one()
        if revision != self._revision:
            self.forget_refs()
            self._revision = revision

    def forget_refs(self) -> None:
        self._ids = {}

    def _use(self, model_id: str) -> ServingModel | None:
        with self._lock:
            model = self._models.get(model_id)
            if model is not None:
                self._models.move_to_end(model_id)
            return model

    def _read(self, model_id: str) -> ServingModel:
        with self._loading:  # A crowd of first requests loads the model once.
            if (model := self._use(model_id)) is not None:
                return model
            with self._db.read() as session:
                stored = read_stored_model(session, model_id)
            model = stored.load(self._settings.factor_cache_bytes)
            with self._lock:
                self._models[model_id] = model
                self._evict()
            return model

    def _evict(self) -> None:
        size = sum(model.predictor.nbytes for model in self._models.values())
        while size > self._settings.model_cache_bytes and len(self._models) > 1:
            size -= self._models.popitem(last=False)[1].predictor.nbytes
