"""The loaded models: their memory, and what they do when the catalog or the database changes."""

import numpy as np
import pytest
from sqlalchemy import event
from sqlalchemy.exc import OperationalError

from app.models import registry as registry_module
from app.models.registry import registry_of
from app.models.service import delete_model
from tests.support.calls import linear_csv, ok, refusal, train_in_process


def copies(api, n, table=None):
    """The ids of n versions of `m`."""
    first = train_in_process(api, table, name="m", params={"cv": 0, "gamma": 0.1})
    export = api.get("/v1/models/m/export").content
    others = [ok(api.post("/v1/models/import?name=m", content=export), 201) for _ in range(n - 1)]
    return [model["id"] for model in (first, *others)]


def ask(api, ref):
    return api.post(f"/v1/models/{ref}/predict", json={"rows": [{"x0": 1}]})


def cut_off(api):
    def refuse(*_):
        raise OperationalError("", None, ConnectionError())

    event.listen(api.app.state.context.db.engine, "before_cursor_execute", refuse)


def test_every_ref_to_a_loaded_model_outlasts_a_change_and_then_the_database(make_api):
    here, there = make_api(refresh_seconds=3600), make_api(refresh_seconds=3600)
    first, second, _ = copies(here, 3)
    ok(here.put("/v1/models/m/aliases/live", json={"version": 1}))
    for api in (here, there):
        ok(ask(api, "m@live"))
        ok(ask(api, second))
    ok(here.put("/v1/models/m/aliases/live", json={"version": 2}))
    registry_of(there.app.state.context).refresh()
    for api in (here, there):
        cut_off(api)
        for ref, expected in ((first, first), ("m:1", first), ("m@live", second), ("m:2", second)):
            assert ok(ask(api, ref))["model_id"] == expected
        refusal(ask(api, "m"), 503, "database_unavailable")  # Never an older version instead.


def test_a_name_whose_newest_version_goes_while_loading_means_the_one_before(api, monkeypatch):
    older, newest = copies(api, 2)
    real = registry_module.Registry._read

    def read_too_late(registry, model_id):
        if model_id == newest:
            delete_model(api.app.state.context, newest)
        return real(registry, model_id)

    monkeypatch.setattr(registry_module.Registry, "_read", read_too_late)
    assert ok(ask(api, "m"))["model_id"] == older


@pytest.mark.one_backend
def test_the_budget_holds_as_factor_caches_grow_and_costs_no_model_its_place(make_api):
    budget = 2**20
    api = make_api(model_cache_bytes=budget, pattern_budget_bytes=1, refresh_seconds=3600)
    ids, registry = copies(api, 4, linear_csv(200, 30)), registry_of(api.app.state.context)
    models = [registry.load(model_id) for model_id in ids]
    rng, held = np.random.default_rng(0), []
    for model_id in rng.choice(ids, 300):
        rows = np.where(rng.random((8, 30)) < 0.5, np.nan, 0.0)
        registry.cached(model_id).predictor.predict(rows)
        held.append(sum(model.nbytes for model in models))
    assert 0.9 * budget < max(held) < 1.03 * budget


@pytest.mark.one_backend
def test_a_deleted_model_leaves_memory(api):
    (model_id,) = copies(api, 1)
    ok(ask(api, "m"))
    assert "rigid_models_loaded 1" in api.get("/metrics").text
    ok(api.delete(f"/v1/models/{model_id}"), 204)
    assert "rigid_model_cache_bytes 0" in api.get("/metrics").text
