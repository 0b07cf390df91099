"""The scope that each route needs. A route that no rule names needs `admin`."""

from collections.abc import Mapping
from typing import Literal

from app.auth.scopes import Scope

Access = Scope | Literal["public"]
# Keyed by "METHOD /path/{template}", or by the bare path of a mount.
Rules = Mapping[str, Access]

API_ACCESS: Rules = {
    "GET /health": "public",
    "GET /ready": "public",
    "GET /v2/health/live": "public",
    "GET /v2/health/ready": "public",
    "GET /openapi.json": "public",
    "GET /docs": "public",
    # Using models. Nothing here shows a row of the training data.
    "GET /metrics": "predict",
    "GET /v1/models": "predict",
    "GET /v1/models/{ref}": "predict",
    "POST /v1/models/{ref}/predict": "predict",
    "POST /v1/models/{ref}/impute": "predict",
    "POST /v1/models/{ref}/invocations": "predict",
    "GET /v1/models/{ref}/ping": "predict",
    "GET /v1/models/{ref}/health": "predict",
    "GET /v1/models/{ref}/version": "predict",
    "GET /v2": "predict",
    "GET /v2/": "predict",
    "GET /v2/models/{ref}": "predict",
    "GET /v2/models/{ref}/ready": "predict",
    "POST /v2/models/{ref}/infer": "predict",
    "GET /v2/models/{name}/versions/{version}": "predict",
    "GET /v2/models/{name}/versions/{version}/ready": "predict",
    "POST /v2/models/{name}/versions/{version}/infer": "predict",
    # Making models, and whatever touches stored data.
    "GET /v1/datasets": "train",
    "POST /v1/datasets": "train",
    "GET /v1/datasets/{dataset_id}": "train",
    "DELETE /v1/datasets/{dataset_id}": "train",
    "GET /v1/datasets/{dataset_id}/profile": "train",
    "POST /v1/datasets/{dataset_id}/reread": "train",
    "POST /v1/datasets/{dataset_id}/complete": "train",
    "GET /v1/jobs": "train",
    "POST /v1/jobs": "train",
    "GET /v1/jobs/{id}": "train",
    "DELETE /v1/jobs/{id}": "train",
    "POST /v1/jobs/{id}/cancel": "train",
    "GET /v1/jobs/{id}/result": "train",
    "POST /v1/models/import": "train",
    "GET /v1/models/{ref}/export": "train",
    "GET /v1/models/{ref}/patterns": "train",
    "GET /v1/models/{ref}/report": "train",
    "POST /v1/models/{ref}/evaluate": "train",
    "POST /v1/models/{ref}/score": "train",
    # Changing what an alias serves, or taking a model away.
    "DELETE /v1/models/{ref}": "admin",
    "PUT /v1/models/{name}/aliases/{alias}": "admin",
    "DELETE /v1/models/{name}/aliases/{alias}": "admin",
}


def access_to(rules: Rules, method: str | None, template: str) -> Access:
    """`method` is None for a mount."""
    name = template if method is None else f"{'GET' if method == 'HEAD' else method} {template}"
    return rules.get(name, "admin")
