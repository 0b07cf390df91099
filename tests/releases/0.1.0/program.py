"""A program written against 0.1.0: every documented name, argument, flag, setting and route.

Run it in an empty folder, with a service's URL as its argument. It is never edited to suit a
later release.
"""

import asyncio
import contextlib
import io
import json
import os
import sys
import warnings
from dataclasses import replace
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import httpx
import numpy as np
import pandas as pd
import polars as pl

import rigid_client as sdk
from rigid_engine import EngineError, ExportedModel, RigidRegressor, risk, simulation
from rigid_engine.fitting import Fit, Progress, fit
from rigid_engine.settings import FitSettings

SETTINGS = {
    "gamma": 0.1,
    "alpha": 0.01,
    "covariance": "pairwise",
    "solver": "admm-rows",
    "components": 1,
    "cv": 3,
    "tol": 1e-5,
    "max_iter": 2000,
    "random_state": 1,
    "bootstrap": 10,
}
READING = {
    "delimiter": ";",
    "decimal": ",",
    "encoding": "utf-8",
    "header": True,
    "skip_rows": 1,
    "skip_footer": 1,
    "day_first": True,
    "missing_values": ["a:-999"],
    "keep_values": ["kind:NA"],
    "types": ["kind:categorical"],
}
LIMITS = """max_json_bytes max_import_bytes max_queued_jobs job_time_limit_seconds
job_memory_limit_bytes max_job_recoveries worker_timeout_seconds orphan_age_seconds
pattern_budget_bytes factor_cache_bytes model_cache_bytes refresh_seconds max_upload_bytes
max_table_bytes max_rows max_columns max_cells max_terms max_cell_chars max_json_depth
max_reading_bytes max_reading_seconds""".split()  # noqa: SIM905
ROW = {"a": 1.0, "b": None, "kind": "oak"}
COLUMNS = ["prediction", "prediction_lower", "prediction_upper", "prediction_outlying"]

rng = np.random.default_rng(0)
X = rng.normal(size=(120, 2)) + rng.normal(size=(120, 1))
y = X @ [2.0, -1.0] + 0.1 * rng.normal(size=120)
X[rng.random(X.shape) < 0.1] = np.nan
frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "kind": ["oak", "elm", "NA"] * 40, "y": y})


@contextlib.contextmanager
def raises(kind, code=None):
    try:
        yield
    except kind as error:
        if code is not None and error.code != code:
            raise
    else:
        raise AssertionError(f"{kind.__name__} was not raised")


def has(thing, names):
    return [getattr(thing, name) for name in names.split()]


def use_the_estimator():
    model = RigidRegressor(**SETTINGS).fit(X=X, y=y)
    assert np.allclose(model.coef_, [2, -1], atol=0.3)
    assert model.score(X, y) > 0.7
    assert np.allclose(model.predict(X=X), model.intercept_ + model.impute(X=X) @ model.coef_)
    assert model.predict_interval(X=X, level=0.8).shape == (120, 2)
    assert (model.gamma_, model.alpha_, model.converged_) == (0.1, 0.01, True)
    has(model, "mean_ covariance_ n_iter_ duality_gap_ n_features_in_")
    has(model.model_, "layout components scale target_scale coefficients intercept baseline")
    has(model.report_, "gamma alpha covariance components n_rows n_rows_without_target")
    has(model.report_, "n_empty_rows n_patterns effective_sample_size coefficient_path")
    has(model.report_.solver, "name status iterations duality_gap objective history")
    has(model.report_.validation, "folds rmse mae r2 curve baselines by_gaps sample")
    has(model.report_.bootstrap, "draws level lower upper")

    said = model.explain(X=X, level=0.9)
    has(said, "value lower upper filled outlying variance distance")
    has(said.explanation, "spread narrowing")
    assert np.allclose(
        said.explanation.baseline + said.explanation.contributions.sum(1), said.value
    )

    for covariance, solver in [("em", "admm"), ("banded", "minibatch"), ("sparse", "admm")]:
        bare = RigidRegressor(covariance=covariance, solver=solver, cv=0).fit(X, y)
        [notice] = [w for w in bare.report_.warnings if w.code == "not_tuned"]
        has(notice, "message columns")
    with raises(EngineError, "too_few_rows"):
        bare.predict_interval(X)
    with raises(ValueError, "invalid_setting"):
        RigidRegressor(cv=1).fit(X, y)
    named = RigidRegressor(components="auto", random_state=None).fit(frame[["a", "b"]], frame.y)
    assert list(named.feature_names_in_) == ["a", "b"]

    export = json.loads(json.dumps(model.export()))
    assert export["format_version"] == 1
    fields = "columns terms mean covariance coefficients intercept noise_variance scale"
    assert export.keys() >= {*fields.split(), "target_scale", "components", "calibration"}
    calibration = {"n_rows", "outlier_distance", "half_widths", "levels", "variances"}
    assert export["calibration"].keys() >= calibration
    offline = ExportedModel(document=export)
    for rows in ([{"x0": 1.0}], pd.DataFrame({"x0": [1.0]}), pl.DataFrame({"x0": [1.0]})):
        said = offline.predict(rows=rows, level=0.9, explain=True)
        assert np.allclose(said.value, model.predict([[1.0, np.nan]]))
    assert offline.model.layout.collapse(said.filled).shape == (1, 2)
    assert [column.name for column in offline.model.layout.columns] == ["x0", "x1"]
    assert list(offline.model.layout.terms) == ["x0", "x1"]

    steps = []
    settings = replace(FitSettings(**SETTINGS), bootstrap=0)
    result = fit(X=X, y=y, settings=settings, layout=model.model_.layout, progress=steps.append)
    assert isinstance(result, Fit)
    assert np.allclose(result.model.coefficients, model.coef_)
    assert steps[-1] == Progress(stage="done", fraction=1.0)
    assert fit(X, y).report.validation.folds == 5


def use_the_theory():
    for name in ("preparation", "preparation.blocks", "gaps", "moments", "validation", "solvers"):
        import_module(f"rigid_engine.{name}")
    import_module("rigid_engine.prediction.intervals")
    population = risk.Population(
        covariance=np.eye(2),
        coefficients=[1.0, 1.0],
        noise=0.5,
        patterns=[[True, False], [False, False]],
        probabilities=[0.5, 0.5],
    )
    assert np.isclose(risk.robust_risk(population, coefficients=[1.0, 1.0], gamma=0.0), 0.375)
    risk.has_unique_minimiser(population, gamma=0.5)
    assert risk.vanishing_gamma(population) == np.inf
    assert risk.single_pattern_threshold(population) >= 0
    for mechanism in ("mcar", "mar", "mnar_logistic", "mnar_quantile"):
        gapped = simulation.with_gaps(rng.normal(size=(200, 6)), 0.2, mechanism, seed=0)
        assert 0 < np.isnan(gapped).mean() < 0.5
    sample = simulation.fixed_pattern_sample(
        np.eye(4), 50, 0.25, n_patterns=3, coefficients=np.ones(4), noise=1, outlier_share=0, seed=0
    )
    has(sample, "X y complete coefficients")


def use_the_sdk(url):
    notices = []
    client = sdk.Client(
        url=url,
        api_key="",
        timeout=120,
        retries=1,
        progress=False,
        on_warning=notices.append,
        transport=httpx.HTTPTransport(),
    )
    features = ["a", "b", "kind"]
    first = client.fit(
        "odd.csv", target="y", features=features, name="old", timeout=300, **READING, **SETTINGS
    )
    assert first.metrics.cv_rmse < 1.5
    assert len(first.coefficients) == len(first.coefficient_intervals.lower) == 5
    dataset = client.upload(table=frame, name="old", types={"kind": "categorical"})
    assert client.get_dataset(id=dataset.id).id == dataset.id
    assert isinstance(dataset.profile(), sdk.Profile)
    dataset.reread(missing_values={"a": [-999]}, sheet=None).delete()
    job = client.train(dataset=dataset, target="y", features=features, name="old", cv=2)
    assert job.wait(timeout=300).status == job.refresh().status == "succeeded"
    model = client.get_job(id=job.id).model(timeout=300)
    assert [m.version for m in client.models(name="old", page_size=1)] == [2, 1]
    assert [j.id for j in client.jobs(status="succeeded", dataset=dataset)] == [job.id]
    assert dataset.id in [d.id for d in client.datasets(page_size=50)]

    predictions = model.predict(rows=[ROW | {"kind": "yew"}], level=0.8, explain=True)
    [row] = predictions
    assert row.lower < row.value < row.upper
    assert row.model_dump()["imputed"].keys() == {"b", "kind"}
    has(row.explanation, "baseline contributions spread measure_next")
    assert (predictions.model_id, row.outlying) == (model.id, False)
    assert [w.code for w in predictions.warnings] == [notices[-1].code] == ["unseen_level"]
    assert list(model.predict(frame).columns) == COLUMNS
    assert {"measure_next", "baseline", "contribution_a"} < {*model.predict(frame, explain=True)}
    assert model.impute(rows=[ROW])[0]["b"] is not None
    assert model.impute(pl.DataFrame({"a": [1.0, None]}))["a"].null_count() == 0
    model.predict_file("odd.csv", "predicted.parquet", level=0.8, **READING)
    assert pl.read_parquet("predicted.parquet").columns == ["y", *COLUMNS]
    with Path("odd.csv").open("rb") as file:
        model.impute_file(file, "filled.csv", **READING)
    scoring = model.score(dataset=dataset, output="csv", level=0.8)
    assert len(pd.read_csv(scoring.download("scored.csv", timeout=300))) == 120
    assert model.evaluate(dataset=dataset, level=0.8).coverage > 0.6
    assert isinstance(model.report(), sdk.Report)
    assert all(isinstance(pattern, sdk.Pattern) for pattern in model.patterns())
    for export in (model.export(), model.save("saved.json")):
        client.import_model(export, name="old-copy").delete()

    client.get_model(ref="old:1").set_alias(alias="live")
    assert client.endpoint(ref="old@live").predict([ROW]).model_id == first.id
    with raises(sdk.Conflict):
        first.delete()
    first.delete_alias(alias="live")
    with raises(sdk.NotFound, "model_not_found"):
        client.get_model("old:9")
    with raises(sdk.InvalidInput, "unknown_column"):
        model.predict([{"kindd": "oak"}])
    with raises(TypeError):
        client.train(dataset, "y", gama=1)
    endless = client.train(dataset, "y", bootstrap=10_000, gamma=1)
    with raises(sdk.WaitTimeout):
        endless.wait(timeout=0.01)
    assert endless.cancel().status == "cancelled"
    with raises(sdk.JobCancelled):
        endless.model()
    endless.delete()
    client.close()

    async def awaited():
        async with sdk.AsyncClient(url) as client:
            return [(await m.predict([ROW]))[0].value async for m in client.models("old")]

    assert len(asyncio.run(awaited())) == 2
    with sdk.Client(url) as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        client.endpoint("old").predict([{"kind": "yew"}])
    assert [w.message.columns for w in caught if w.category is sdk.RigidWarning] == [("kind",)]


def use_the_routes(url):
    http = httpx.Client(base_url=url, timeout=300, trust_env=False)

    def call(method, path, status=200, **request):
        reply = http.request(method, path, **request)
        assert reply.status_code == status, (method, path, reply.text)
        is_json = reply.content and reply.headers["content-type"] == "application/json"
        return reply.json() if is_json else reply

    for path in ("/health", "/ready", "/docs", "/v2", "/v2/health/live", "/v2/health/ready"):
        call("GET", path)
    metrics = call("GET", "/metrics").text
    for name in ("http_requests_total", "http_request_duration_seconds", "database_up", "workers"):
        assert f"rigid_{name}" in metrics, name
    for name in ("queue_depth", "queue_wait_seconds", "jobs_running", "jobs_ended_total"):
        assert f"rigid_{name}" in metrics, name
    assert "rigid_fit_duration_seconds" in metrics

    file = {"files": {"file": ("odd.csv", Path("odd.csv").read_bytes())}}
    once = {"params": READING, "headers": {"Idempotency-Key": "old-upload"}}
    dataset = call("POST", "/v1/datasets", 201, **file, **once)["id"]
    assert http.post("/v1/datasets", **file, **once).json()["id"] == dataset
    on_dataset = {"dataset_id": dataset}
    training = {"target": "y", "features": ["a", "b"], "name": "old-http", "params": SETTINGS}
    job = call("POST", "/v1/jobs", 202, json=on_dataset | training)["id"]
    model = "/v1/models/" + call("GET", f"/v1/jobs/{job}?wait=300")["model_id"]
    for path in ("/v1/datasets", "/v1/jobs", "/v1/models", f"{model}/patterns"):
        cursor = call("GET", path, params={"limit": 1})["next_cursor"]
        assert call("GET", path, params={"cursor": cursor})["items"]

    rows = {"rows": [{"a": 1.0}]}
    [row] = call("POST", f"{model}/predict", json=rows | {"level": None})["predictions"]
    assert row["lower"] is None
    call("POST", f"{model}/impute", json=rows)
    for action in ("predict", "impute"):
        reply = call("POST", f"{model}/{action}", **file, params=READING | {"output": "parquet"})
        assert pl.read_parquet(io.BytesIO(reply.content)).height == 120
    call("POST", f"{model}/evaluate", json=on_dataset | {"level": 0.9})
    call("PUT", "/v1/models/old-http/aliases/live", json={"version": 1})
    for body in (
        {"dataframe_records": [{"a": 1.0}]},
        {"dataframe_split": {"columns": ["a"], "data": [[1.0]], "index": [0]}},
        {"instances": [[1.0, None]]},
        {"inputs": {"a": [1.0]}},
    ):
        reply = call("POST", f"{model}/invocations", json=body)
        assert np.allclose(reply["predictions"], [row["value"]])
    reply = call("POST", f"{model}/invocations", json=body | {"params": {"level": 0.9}})
    assert list(reply["predictions"][0]) == COLUMNS[:3]
    tensor = {"name": "a", "datatype": "FP64", "shape": [1], "data": [1.0]}
    for path in ("/v2/models/old-http", "/v2/models/old-http/versions/live"):
        call("GET", path)
        call("GET", f"{path}/ready")
        body = {
            "inputs": [tensor],
            "parameters": {"level": 0.8},
            "outputs": [{"name": "prediction"}],
        }
        assert np.allclose(
            call("POST", f"{path}/infer", json=body)["outputs"][0]["data"], row["value"]
        )
    call("DELETE", "/v1/models/old-http/aliases/live", 204)
    for path in (f"/v1/jobs/{job}", model, f"/v1/datasets/{dataset}"):
        call("DELETE", path, 204)
        assert call("GET", path, 404).json()["code"].endswith("_not_found")
    http.close()


def rigid(*arguments, succeeds=True, **settings):
    """Run the command in this process, and return what it printed."""
    [command] = entry_points(group="console_scripts", name="rigid")
    variables = {f"RIGID_{name.upper()}": str(value) for name, value in settings.items()}
    output, errors, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), 0
    with (
        mock.patch.dict(os.environ, variables),
        mock.patch.object(sys, "argv", ["rigid", *map(str, arguments)]),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
    ):
        try:
            command.load()()
        except SystemExit as exit:
            status = exit.code
    assert (not status) == succeeds, (arguments, settings, status, errors.getvalue())
    output.seek(0)
    return output.read() if succeeds else f"{status} {errors.getvalue()}"


def flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield value[0] if isinstance(value, list) else value


def use_the_commands(url):
    training = ["odd.csv", "--target", "y", "--features", "a,b", *flags(READING)]
    described = json.loads(
        rigid("fit", *training, *flags(SETTINGS), "--output", "a.json", "--json")
    )
    assert abs(described["coefficients"]["a"] - 2) < 0.3
    rigid("fit", *training, "--mixture", "--name", "old-cli", "--url", url, "--output", "b.json")
    here = rigid("predict", "b.json", "odd.csv", "--level", 0.8, *flags(READING))
    assert here.splitlines()[0].split(",") == ["kind", "y", *COLUMNS]
    rigid(
        "predict", "old-cli", "odd.csv", "--impute", "--output", "f.csv", *flags(READING), url=url
    )
    assert pd.read_csv("f.csv", sep=None, engine="python").a.notna().all()
    frame.to_excel("book.xlsx", sheet_name="trees", index=False)
    rigid("predict", "a.json", "book.xlsx", "--sheet", "trees", "--month-first")
    Path("bare.csv").write_text("".join(f"{i % 7},{i % 7 + i % 2}\n" for i in range(30)))
    rigid("fit", "bare.csv", "--no-header", "--target", "column_2", "--output", "c.json")
    rigid("health", "--port", httpx.URL(url).port)
    assert all(flag in rigid("serve", "--help") for flag in ("--host", "--port", "--no-worker"))
    rigid("worker", "--help")

    place = {
        "data_dir": "own",
        "database_url": "sqlite:///own.db",
        "storage_url": Path("own-files").absolute(),
        "refresh_seconds": 0.01,
    }
    access = {"api_key": "k" * 40, "allow_open_access": "false", "allowed_hosts": "localhost"}
    logs = {"log_level": "error", "log_format": "json", "log_exception_messages": "true"}
    rigid("migrate", **dict.fromkeys(LIMITS, 2**30) | place | access | logs)
    assert Path("own.db").exists()
    for name in LIMITS:
        assert name.upper() in rigid("migrate", succeeds=False, **place | {name: "many"})
    assert rigid("keys", "create", "app", "--scope", "train", **place).startswith("rigid_")
    rigid("keys", "revoke", "app", **place)
    assert "train" in rigid("keys", "list", **place)


if __name__ == "__main__":
    table = frame.fillna({"a": -999}).to_csv(sep=";", decimal=",", index=False)
    Path("odd.csv").write_text(f"Trees\n{table}The end\n")
    use_the_estimator()
    use_the_theory()
    use_the_sdk(sys.argv[1])
    use_the_routes(sys.argv[1])
    use_the_commands(sys.argv[1])
