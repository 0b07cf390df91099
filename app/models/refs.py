"""How a model is referred to: by id, `name`, `name:3` or `name@alias`."""

import re
from collections.abc import Collection

from sqlalchemy import func, select
from sqlalchemy.orm import Session, aliased

from app.db.resources import fetch, is_id, missing
from app.errors import NotFound
from app.models.names import WORD
from app.models.orm import AliasRow, ModelRow

_REF = re.compile(f"(?P<name>{WORD})(:(?P<version>[0-9]{{1,9}})|@(?P<alias>{WORD}))?")


def resolve(session: Session, ref: str) -> ModelRow:
    """The model that `ref` means now. A bare name means its highest version."""
    parts = _REF.fullmatch(ref)
    if parts is None or is_id(ModelRow, ref):
        return fetch(session, ModelRow, ref)
    versions = select(ModelRow).where(ModelRow.name == parts["name"])
    latest = session.scalar(versions.order_by(ModelRow.version.desc()).limit(1))
    if latest is None:
        raise missing(ModelRow, ref)
    if parts["version"]:
        row = session.scalar(versions.where(ModelRow.version == int(parts["version"])))
    elif parts["alias"]:
        row = session.scalar(versions.join(AliasRow).where(AliasRow.alias == parts["alias"]))
    else:
        row = latest
    if row is None:
        raise NotFound(
            "model_not_found",
            f"There is no model {ref!r}. GET /v1/models?name={latest.name} lists that name's "
            f"versions and aliases; the latest is {latest.name}:{latest.version}.",
        )
    return row


def refs_to(session: Session, model_ids: Collection[str]) -> dict[str, str]:
    """Every ref that now means one of these models, with the id that it means."""
    sibling = aliased(ModelRow)
    latest = select(func.max(sibling.version)).where(sibling.name == ModelRow.name)
    rows = session.execute(
        select(
            ModelRow.id, ModelRow.name, ModelRow.version, latest.scalar_subquery(), AliasRow.alias
        )
        .outerjoin(AliasRow)
        .where(ModelRow.id.in_(model_ids))
    )
    refs = {}
    for model_id, name, version, latest_version, alias in rows:
        refs[model_id] = model_id
        if name is not None:
            refs[f"{name}:{version}"] = model_id
            if version == latest_version:
                refs[name] = model_id
            if alias is not None:
                refs[f"{name}@{alias}"] = model_id
    return refs
