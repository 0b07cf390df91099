"""The models that this process has loaded, so that a prediction makes no database query."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import select

from app.context import Context
from app.db.orm import InstallationRow
from app.errors import NotFound
from app.errors.failures import DATABASE_ERRORS
from app.models.refs import refs_to, resolve
from app.models.serving import ServingModel, read_stored_model


def registry_of(context: Context) -> "Registry":
    return context.shared(Registry)


@dataclass(slots=True)
class _Entry:
    model: ServingModel
    nbytes: int = 0  # when it was last weighed


class Registry:
    """A model never changes, but what a ref means does: `refresh` notices when it may have.

    Every ref to a loaded model is known, so those models serve while the database is down.
    """

    def __init__(self, context: Context) -> None:
        self._db = context.db
        self._budget = context.settings.model_cache_bytes
        self._factor_bytes = min(context.settings.factor_cache_bytes, self._budget // 2)
        self._revision: int | None = None
        self._ids: dict[str, str] = {}  # ref -> id; replaced, not cleared, when it goes stale
        self._entries: OrderedDict[str, _Entry] = OrderedDict()  # least recently used first
        self._nbytes = 0
        self._lock = threading.Lock()  # guards the entries; never held over slow work
        self._loading = threading.Lock()
        self._refreshing = threading.Lock()  # An older reading must not replace a newer one.

    def cached(self, ref: str) -> ServingModel | None:
        """The model, if it can be had without blocking."""
        model_id = self._ids.get(ref)
        return None if model_id is None else self._use(model_id)

    def load(self, ref: str) -> ServingModel:
        while (model := self.cached(ref)) is None:
            ids = self._ids  # If it is replaced meanwhile, this answer is dropped along with it.
            with self._db.read() as session:
                model_id = resolve(session, ref).id
                refs = refs_to(session, [model_id])
            try:
                model = self._use(model_id) or self._read(model_id)
            except NotFound:  # Just deleted. A name now means the version before it.
                continue
            ids.update(refs | {ref: model_id})
            break
        return model

    def refresh(self) -> None:
        """Catch up with changes to the catalog. While this fails, old refs still serve."""
        with self._lock:
            for entry in self._entries.values():
                self._weigh(entry)
            self._keep_to_budget()
        with self._refreshing, self._db.read() as session:
            revision = session.scalars(select(InstallationRow.catalog_revision)).one()
            if revision == self._revision:
                return
            with self._lock:
                loaded = list(self._entries)
            ids = refs_to(session, loaded)
            with self._lock:
                for deleted in set(loaded).difference(ids):
                    self._drop(deleted)
            self._ids, self._revision = ids, revision

    def follow_change(self) -> None:
        """After this process changed the catalog: its next request must not get the old meaning."""
        try:
            self.refresh()
        except DATABASE_ERRORS:
            by_id = {ref: ref for ref, model_id in self._ids.copy().items() if ref == model_id}
            self._ids, self._revision = by_id, None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("rigid_models_loaded", "Models in memory.", len(self._entries))
        yield GaugeMetricFamily("rigid_model_cache_bytes", "The memory they hold.", self._nbytes)

    def _use(self, model_id: str) -> ServingModel | None:
        with self._lock:
            if (entry := self._entries.get(model_id)) is None:
                return None
            # A model grows as it predicts, so weigh the last one used before moving on.
            self._weigh(next(reversed(self._entries.values())))
            self._entries.move_to_end(model_id)
            self._keep_to_budget()
            return entry.model

    def _read(self, model_id: str) -> ServingModel:
        with self._loading:  # A crowd of first requests loads the model once.
            if (model := self._use(model_id)) is not None:
                return model
            with self._db.read() as session:
                stored = read_stored_model(session, model_id)
            entry = _Entry(stored.load(self._factor_bytes))
            with self._lock:
                self._entries[model_id] = entry
                self._weigh(entry)
                self._keep_to_budget()
            return entry.model

    def _weigh(self, entry: _Entry) -> None:
        before, entry.nbytes = entry.nbytes, entry.model.nbytes
        self._nbytes += entry.nbytes - before

    def _keep_to_budget(self) -> None:
        """Cached factors go first, since making them again needs no database."""
        if self._nbytes <= self._budget:
            return
        for entry in self._entries.values():
            entry.model.predictor.forget_factors()
            self._weigh(entry)
            if self._nbytes <= self._budget:
                return
        while self._nbytes > self._budget and len(self._entries) > 1:
            self._drop(next(iter(self._entries)))

    def _drop(self, model_id: str) -> None:
        if (entry := self._entries.pop(model_id, None)) is not None:
            self._nbytes -= entry.nbytes
