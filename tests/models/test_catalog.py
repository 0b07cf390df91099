"""Names, versions, aliases and deletion."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import event, func, select

from app.models.orm import PatternRow
from app.models.registry import registry_of
from tests.support.calls import linear_csv, ok, refusal, train_in_process, upload
from tests.support.deployment import eventually


@pytest.fixture
def two_versions(api):
    return [train_in_process(api, linear_csv(seed=seed), name="m") for seed in (1, 2)]


def answering(api, ref):
    return ok(api.post(f"/v1/models/{ref}/predict", json={"rows": [{"x0": 1}]}))["model_id"]


def point(api, alias, version):
    return api.put(f"/v1/models/m/aliases/{alias}", json={"version": version})


def test_each_form_of_ref_finds_its_model(api, two_versions):
    first, second = two_versions
    assert ok(point(api, "live", 1))["aliases"] == ["live"]
    expected = {first["id"]: first, "m": second, "m:1": first, "m:2": second, "m@live": first}
    for ref, model in expected.items():
        assert ok(api.get(f"/v1/models/{ref}"))["id"] == answering(api, ref) == model["id"]
    for ref in ("n", "m:3", "m:0", "m@dead", "m:", "m:1@live", "m%00", "mdl_" + "0" * 25):
        refusal(api.get(f"/v1/models/{ref}"), 404, "model_not_found")


def test_an_alias_moves_at_once_here_and_soon_elsewhere(api, make_api, two_versions):
    other = make_api(refresh_seconds=0.02)
    for version in (1, 2, 1):
        ok(point(api, "live", version))
        expected = two_versions[version - 1]["id"]
        assert answering(api, "m@live") == expected
        eventually(lambda expected=expected: answering(other, "m@live") == expected, 10)
    refusal(point(api, "live", 3), 404, "model_not_found")
    assert answering(api, "m@live") == two_versions[0]["id"]


def test_a_model_with_an_alias_cannot_be_deleted(api, context, two_versions):
    ok(point(api, "live", 1))
    answering(api, "m:1")
    assert "m@live" in refusal(api.delete("/v1/models/m:1"), 409, "model_has_alias")
    ok(api.delete("/v1/models/m/aliases/live"), 204)
    ok(api.delete("/v1/models/m:1"), 204)
    refusal(api.post("/v1/models/m:1/predict", json={"rows": [{}]}), 404, "model_not_found")
    with context.db.read() as session:
        owners = session.scalars(select(func.distinct(PatternRow.model_id))).all()
    assert owners == [two_versions[1]["id"]]


def test_a_bare_name_deletes_only_a_sole_version_and_numbers_are_not_reused(api, two_versions):
    assert "m:2" in refusal(api.delete("/v1/models/m"), 409, "ambiguous_model")
    ok(api.delete("/v1/models/m:2"), 204)
    ok(api.delete("/v1/models/m"), 204)
    assert train_in_process(api, name="m")["version"] == 3


def test_a_model_that_a_job_needs_cannot_be_deleted(api):
    model = train_in_process(api)
    job = ok(api.post(f"/v1/models/{model['id']}/score", json={"dataset_id": upload(api)}), 202)
    refusal(api.delete(f"/v1/models/{model['id']}"), 409, "model_in_use")
    ok(api.post(f"/v1/jobs/{job['id']}/cancel"))
    ok(api.delete(f"/v1/models/{model['id']}"), 204)


def test_racing_imports_get_consecutive_versions_and_pages_list_them_all(api):
    export = api.get(f"/v1/models/{train_in_process(api)['id']}/export").content
    with ThreadPoolExecutor(6) as pool:
        replies = pool.map(lambda _: api.post("/v1/models/import?name=m", content=export), range(7))
    assert sorted(ok(reply, 201)["version"] for reply in replies) == list(range(1, 8))
    listed, query = [], {"name": "m", "limit": 3}
    while query.get("cursor", "") is not None:
        page = ok(api.get("/v1/models", params=query))
        listed += [model["version"] for model in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert listed == [7, 6, 5, 4, 3, 2, 1]
    refusal(api.get("/v1/models?cursor=nonsense"), 422, "invalid_cursor")


@pytest.mark.one_backend
def test_a_loaded_model_predicts_with_no_query(make_api):
    api = make_api(refresh_seconds=3600)
    train_in_process(api, name="m")
    answering(api, "m")
    statements = []
    engine = api.app.state.context.db.engine
    event.listen(engine, "before_cursor_execute", lambda *event: statements.append(event[2]))
    answering(api, "m")
    assert statements == []
    ok(api.get("/v1/models/m"))
    assert statements != []


@pytest.mark.one_backend
def test_the_cache_of_models_keeps_to_its_budget(make_api, two_versions):
    api = make_api(model_cache_bytes=1, refresh_seconds=3600)
    registry = registry_of(api.app.state.context)
    for ref, model in zip(("m:1", "m:2", "m:1"), [*two_versions, two_versions[0]], strict=True):
        assert answering(api, ref) == model["id"]
    assert registry.cached("m:1") is not None
    assert registry.cached("m:2") is None
