"""From an export that someone sent to a model that is ready to be stored."""

from pathlib import Path

from app.db.idempotency import digest_of
from app.http.json_text import parse_json
from app.models.bundle import Bundle
from app.models.catalog import NewModel, prepare_model
from app.settings import MIB, Settings
from app.tables.isolation import run_isolated

# Parsing holds Python's global lock: for an export of this size, some milliseconds.
_SMALL_EXPORT_BYTES = MIB


def read_import(export: Path, name: str | None, settings: Settings) -> NewModel:
    """A large one is read in a helper process, where it can stall no other request."""
    if export.stat().st_size <= _SMALL_EXPORT_BYTES:
        return _read(export, name, settings)
    return run_isolated(settings, _read, export, name, settings, subject="Reading the export")


def _read(path: Path, name: str | None, settings: Settings) -> NewModel:
    export = path.read_bytes()
    bundle = Bundle.from_export(parse_json(export))
    settings.enforce("max_terms", len(bundle.model.layout.terms), "The model")
    model = prepare_model(bundle, settings.pattern_budget_bytes)
    model.row.request_digest = digest_of(export, name or "")
    return model
