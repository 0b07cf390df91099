"""What a model says of itself, its stored patterns, and its way out and back in."""

import io
from collections import Counter
from dataclasses import fields

import numpy as np
import polars as pl
import pytest
from sqlalchemy import select, update

from app.models.orm import PatternRow
from app.models.params import FitParams
from rigid_engine import RigidRegressor
from rigid_engine.export import to_export
from rigid_engine.fitting import fit
from rigid_engine.settings import FitSettings
from tests.support.calls import linear_csv, ok, refusal, train_in_process

ROWS = {"rows": [{"x0": 1.0}, {"x1": -2.0, "x2": 0.5}, {}]}
TABLE = pl.read_csv(io.BytesIO(linear_csv()))
X, Y = TABLE.drop("y").to_numpy(), TABLE["y"].to_numpy()


def predictions(api, ref):
    return ok(api.post(f"/v1/models/{ref}/predict", json=ROWS))["predictions"]


def test_every_setting_of_the_engine_is_a_job_parameter():
    assert set(FitParams.model_fields) == {field.name for field in fields(FitSettings)}
    assert FitParams().to_settings() == FitSettings()


@pytest.mark.one_backend
def test_the_model_says_what_the_estimator_does(api):
    model = train_in_process(api, params={"bootstrap": 20})
    estimator = RigidRegressor().fit(X, Y)
    assert list(model["coefficients"]) == model["features"] == ["x0", "x1", "x2"]
    assert list(model["coefficients"].values()) == pytest.approx(estimator.coef_)
    assert (model["gamma"], model["alpha"]) == (estimator.gamma_, estimator.alpha_)
    assert model["intercept"] == pytest.approx(estimator.intercept_)
    assert model["solver"]["status"] == "converged"
    intervals = model["coefficient_intervals"]
    for term, truth in {"x0": 1, "x1": 2, "x2": 3}.items():
        assert intervals["lower"][term] - 0.5 < truth < intervals["upper"][term] + 0.5
    report = ok(api.get(f"/v1/models/{model['id']}/report"))
    assert report["validation"]["rmse"] == model["metrics"]["cv_rmse"]


def test_patterns_are_counted_and_paged(api):
    ref = train_in_process(api)["id"]
    counts = Counter(tuple(f"x{j}" for j in np.flatnonzero(row)) for row in np.isnan(X))
    first = ok(api.get(f"/v1/models/{ref}/patterns?limit=2"))
    rest = ok(api.get(f"/v1/models/{ref}/patterns?cursor={first['next_cursor']}"))
    listed = {tuple(item["missing"]): item["count"] for item in first["items"] + rest["items"]}
    assert listed.items() <= counts.items()
    assert listed.keys() >= {pattern for pattern in counts if 0 < len(pattern) < 3}
    assert list(listed.values()) == sorted(listed.values(), reverse=True)
    assert (rest["next_cursor"], rest["n_stored"]) == (None, len(listed))


@pytest.mark.one_backend
def test_rows_that_were_set_aside_are_not_among_the_patterns(api):
    model = train_in_process(api, linear_csv() + b"1,2,3,\n,,,4\n")
    patterns = ok(api.get(f"/v1/models/{model['id']}/patterns"))["items"]
    assert sum(pattern["count"] for pattern in patterns) == model["training"]["n_rows"] <= len(X)


@pytest.mark.one_backend
def test_a_small_budget_stores_fewer_patterns_and_predicts_the_same(api, make_api):
    frugal = make_api(pattern_budget_bytes=500)
    refs = train_in_process(api)["id"], train_in_process(frugal)["id"]
    everything, some = (ok(api.get(f"/v1/models/{ref}/patterns"))["items"] for ref in refs)
    assert 0 < len(some) < len(everything)
    assert some == everything[: len(some)]
    assert predictions(api, refs[0]) == predictions(api, refs[1])


@pytest.mark.one_backend
def test_predictions_use_the_stored_factors(api, make_api, context):
    ref = train_in_process(api)["id"]
    request = {"rows": [{"x1": 2.0, "x2": 2.0}]}
    before = ok(api.post(f"/v1/models/{ref}/impute", json=request))["rows"]
    with context.db.write() as session:
        for rank, factor in session.execute(select(PatternRow.rank, PatternRow.factor)).all():
            doubled = (2 * np.frombuffer(factor, "<f8")).tobytes()
            session.execute(update(PatternRow).filter_by(rank=rank).values(factor=doubled))
    assert ok(make_api().post(f"/v1/models/{ref}/impute", json=request))["rows"] != before


def test_an_import_is_the_same_model_and_needs_no_dataset(api):
    original = train_in_process(api, name="m")
    export = api.get("/v1/models/m/export")
    for dataset in ok(api.get("/v1/datasets"))["items"]:
        ok(api.delete(f"/v1/datasets/{dataset['id']}"), 204)
    once = {"content": export.content, "headers": {"Idempotency-Key": "once"}}
    copy = ok(api.post("/v1/models/import?name=copy", **once), 201)
    assert ok(api.post("/v1/models/import?name=copy", **once), 201) == copy
    identity = {key: original[key] for key in ("id", "name", "created_at")}
    assert copy | identity == original
    assert predictions(api, "copy") == predictions(api, "m")
    for part in ("export", "patterns", "report"):
        assert ok(api.get(f"/v1/models/copy/{part}")) == ok(api.get(f"/v1/models/m/{part}"))


@pytest.mark.one_backend
def test_a_model_from_the_engine_alone_can_be_served(api):
    model = fit(X, Y).model
    stored = ok(api.post("/v1/models/import", json=to_export(model)), 201)
    assert list(stored["coefficients"].values()) == pytest.approx(model.coefficients)
    assert predictions(api, stored["id"])[2]["value"] == pytest.approx(model.baseline)
    refusal(api.get(f"/v1/models/{stored['id']}/report"), 404, "report_not_found")


@pytest.mark.one_backend
def test_a_damaged_export_is_refused_and_leaves_nothing(api):
    export = ok(api.get(f"/v1/models/{train_in_process(api)['id']}/export"))
    short_path = [{"gamma": 0, "coefficients": [1]}]
    damages = [
        {"format_version": 99},
        {"mean": [0.0]},
        {"covariance": [[1, 9, 9], [9, 1, 9], [9, 9, 1]]},
        {"patterns": [{"mask": "ffff", "count": 1}]},
        {"encoder": {"target": 3}},
        {"params": {"gamma": -1}},
        {"report": export["report"] | {"coefficient_path": short_path}},
    ]
    for document in [[], {}, *(export | damage for damage in damages)]:
        assert api.post("/v1/models/import", json=document).status_code == 422
    refusal(api.post("/v1/models/import", content=b'{"mean": [NaN]}'), 422, "invalid_json")
    assert len(ok(api.get("/v1/models"))["items"]) == 1


@pytest.mark.one_backend
def test_a_large_export_is_checked_in_a_helper_to_the_same_end(api, monkeypatch):
    model = train_in_process(api)
    padded = api.get(f"/v1/models/{model['id']}/export").content + b" " * 2**20
    monkeypatch.delattr("app.models.importing.parse_json")  # So this process cannot have read it.

    def send(content):
        return api.post("/v1/models/import", content=content, headers={"Idempotency-Key": "k"})

    twin = ok(send(padded), 201)
    assert twin["coefficients"] == model["coefficients"]
    assert ok(send(padded), 201)["id"] == twin["id"]
    refusal(send(padded.replace(b'"mean"', b'"nmea"')), 422, "invalid_export")
