"""Each call, against the real service."""

import asyncio
import csv
import io
import os
import threading

import numpy as np
import polars as pl
import pytest

from rigid_client import AsyncClient, Client, Conflict, InvalidInput, NotFound, RigidWarning
from tests.support.calls import linear_csv, ok

pytestmark = pytest.mark.one_backend

GENTOO = {"species": "Gentoo", "flipper_length_mm": 217}
SEMICOLONS = b"zip;x;y\n" + b"".join(
    b"%d;%s;%d\n" % (10 + i % 3, b"-999" if i % 10 == 0 else b"%d,5" % i, 2 * i) for i in range(40)
)


def test_a_partial_row_gets_what_plain_http_gives(model, server):
    (prediction,) = predictions = model.predict([GENTOO], level=0.8, explain=True)
    body = {"rows": [GENTOO], "level": 0.8, "explain": True}
    plain = ok(server.http.post(f"/v1/models/{model.id}/predict", json=body))
    assert prediction.model_dump() == plain["predictions"][0]
    assert 4500 < prediction.lower < prediction.value < prediction.upper < 6000
    assert (predictions.model_id, predictions.level) == (model.id, 0.8)


def test_impute_completes_rows(model):
    (row,) = model.impute([GENTOO])
    assert row.keys() == set(model.features)
    assert (row["flipper_length_mm"], row["island"]) == (217, "Biscoe")


def test_every_fit_setting_reaches_the_model(client, name):
    params = {
        "gamma": np.float32(0.25),
        "alpha": 0.01,
        "covariance": "pairwise",
        "solver": "admm-rows",
        "components": 1,
        "cv": np.int64(3),
        "tol": 1e-4,
        "max_iter": 900,
        "random_state": 7,
        "bootstrap": 20,
        "model": "linear",
        "bounds": np.False_,
        "inference": False,
    }
    model = client.fit(io.BytesIO(linear_csv()), "y", features=("x0", "x2"), name=name, **params)
    assert model.params == params
    assert (model.name, model.version, model.features) == (name, 1, ["x0", "x2"])
    assert model.coefficient_intervals.draws == 20
    assert model.report().validation.folds == 3


def test_reading_options_reach_the_reader_and_reread_replaces_them(client):
    dataset = client.upload(
        io.BytesIO(SEMICOLONS),
        name="first",
        delimiter=";",
        header=True,
        missing_values={"x": [-999]},
        types={"zip": "categorical"},
    )
    assert [(c.type, c.n_missing) for c in dataset.columns[:2]] == [
        ("categorical", 0),
        ("numeric", 4),
    ]
    assert dataset.profile().patterns[1].model_dump() == {"missing": ["x"], "count": 4}
    again = dataset.reread(missing_values="10")
    assert (again.name, again.columns[0].type) == ("first", "numeric")
    assert [column.n_missing for column in again.columns[:2]] == [14, 0]
    assert client.get_dataset(again.id) == again


def test_an_open_file_is_read_from_where_it_stands_and_left_open(client):
    file = io.BytesIO(b"\0 not a table\n" + linear_csv(30))
    file.readline()
    assert client.upload(file).n_rows == 30
    assert not file.closed


def test_a_pipe_can_be_uploaded(client):
    reading, writing = os.pipe()
    os.write(writing, linear_csv(30))
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        assert client.upload(pipe).n_rows == 30


def test_a_refused_fit_leaves_no_dataset_behind(client, tmp_path, name):
    (tmp_path / name).write_bytes(linear_csv())
    with pytest.raises(InvalidInput, match="Did you mean 'x0'") as refused:
        client.fit(tmp_path / name, target="xx0")
    assert (refused.value.status, refused.value.code) == (422, "unknown_column")
    assert refused.value.request_id
    assert name not in [dataset.name for dataset in client.datasets()]


def test_an_endpoint_follows_an_alias_and_a_model_does_not(client, model, name):
    export = model.export()
    first = client.import_model(export, name=name).set_alias("live")
    second = client.import_model(export, name=name)
    endpoint, pinned = client.endpoint(f"{name}@live"), client.get_model(f"{name}@live")
    assert first.aliases == ["live"]
    assert endpoint.predict([GENTOO]).model_id == first.id
    second.set_alias("live")
    assert endpoint.predict([GENTOO]).model_id == second.id
    assert pinned.predict([GENTOO]).model_id == first.id

    with pytest.raises(Conflict):
        second.delete()
    second.delete_alias("live")
    second.delete()
    assert [version.id for version in client.models(name)] == [first.id]


def test_an_unnamed_model_takes_no_alias(model):
    with pytest.raises(InvalidInput, match="has no name"):
        model.set_alias("live")


@pytest.mark.parametrize("alias", ["..", "", "../..", "a/b"])
def test_an_alias_cannot_lead_to_another_route(client, model, name, alias):
    named = client.import_model(model.export(), name=name)
    with pytest.raises(InvalidInput):
        named.delete_alias(alias)
    assert client.get_model(name).id == named.id


def test_a_saved_export_imports_and_predicts_the_same(client, model, tmp_path):
    twin = client.import_model(model.save(tmp_path / "model.json"))
    assert twin.predict([GENTOO]) == model.predict([GENTOO])
    assert list(twin.patterns()) == list(model.patterns())
    assert {tuple(p.missing): p.count for p in twin.patterns()}[("sex",)] == 9


def test_files_keep_their_ids_and_agree_with_rows(model, tmp_path):
    source = tmp_path / "rows.csv"
    source.write_text("tag;species;flipper_length_mm\n007;Gentoo;217\n008;;-1\n")
    expected = [row.value for row in model.predict([GENTOO, {}])]

    warnings = model.predict_file(source, tmp_path / "out.csv", missing_values=-1)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["tag"] for row in rows] == ["007", "008"]
    assert [float(row["prediction"]) for row in rows] == pytest.approx(expected)
    assert "absent_columns" in [warning.code for warning in warnings]

    model.impute_file(source, tmp_path / "out.parquet", missing_values=-1)
    filled = pl.read_parquet(tmp_path / "out.parquet")
    assert filled["flipper_length_mm"].to_list() == pytest.approx([217, 201], abs=0.5)


def test_a_refused_file_leaves_the_destination_as_it_was(model, tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    with pytest.raises(InvalidInput, match="Row 2, column 'year'"):
        model.predict_file(io.BytesIO(b"year,sex\n2007,male\nsoon,male\n"), tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("out.csv", "earlier")
    ]


def test_a_named_pipe_is_written_to_and_not_replaced(model, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    model.save(pipe)
    reader.join(10)
    assert pipe.is_fifo()
    assert b'"format_version"' in received[0]


def test_scoring_and_evaluation_agree(client, model, tmp_path):
    job = model.score(model.dataset_id, output="parquet", level=0.8)
    scored = pl.read_parquet(job.download(tmp_path / "scored.parquet"))
    evaluation = model.evaluate(client.get_dataset(model.dataset_id), level=0.8)
    errors = (scored["prediction"] - scored["body_mass_g"]).drop_nulls()
    assert evaluation.rmse == pytest.approx((errors**2).mean() ** 0.5)
    assert job.refresh().status == "succeeded"
    job.delete()
    with pytest.raises(NotFound):
        job.refresh()


def test_lists_follow_their_pages(client, model, name):
    for _ in range(3):
        client.import_model(model.export(), name=name)
    versions = client.models(name, page_size=2)
    assert [version.version for version in versions] == [3, 2, 1]
    assert len(list(versions)) == 3
    jobs = client.jobs(status="succeeded", dataset=model.dataset_id, page_size=1)
    assert model.job_id in [job.id for job in jobs]


def test_warnings_are_issued_at_the_callers_line(server, model_id):
    with Client(server.url) as client, pytest.warns(RigidWarning, match="Emperor") as caught:
        predictions = client.endpoint(model_id).predict([{"species": "Emperor"}])
    assert caught[0].filename == __file__
    assert (caught[0].message.code, caught[0].message.columns) == ("unseen_level", ("species",))
    assert [warning.code for warning in predictions.warnings] == ["unseen_level"]


def test_fit_passes_on_the_readers_warnings_and_the_fits_once_each(client, penguins, notices):
    model = client.fit(penguins, "body_mass_g", cv=0)
    read = client.get_dataset(model.dataset_id).warnings
    assert read
    assert model.warnings
    assert notices == read + model.warnings


def test_the_async_client_does_the_same_concurrently(server, model, penguins, name, tmp_path):
    async def tour():
        async with AsyncClient(server.url, on_warning=lambda notice: None) as client:
            twin = await client.fit(penguins, "body_mass_g", name=name)
            answers = await asyncio.gather(*(twin.predict([GENTOO]) for _ in range(8)))
            frame = await twin.predict(pl.DataFrame([GENTOO]))
            job = await twin.score(twin.dataset_id)
            await job.download(tmp_path / "scored.csv")
            assert [version.id async for version in client.models(name)] == [twin.id]
            with pytest.raises(TypeError, match="async for"):
                list(client.models())
            return [answer[0].value for answer in answers] + frame["prediction"].to_list()

    assert asyncio.run(tour()) == pytest.approx([model.predict([GENTOO])[0].value] * 9)
    assert pl.read_csv(tmp_path / "scored.csv").height == 344


def test_the_blocking_client_works_inside_an_event_loop(model):
    async def as_in_a_notebook():
        return model.predict([GENTOO])

    assert asyncio.run(as_in_a_notebook()) == model.predict([GENTOO])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.fit("any.csv", "y", delimeter=";"), "Did you mean 'delimiter'"),
        (lambda c: c.upload("any.csv", gamma=1), "Unexpected keyword argument 'gamma'"),
        (lambda c: c.upload(io.StringIO("a,b")), "binary mode"),
        (lambda c: c.upload(np.eye(2)), "not ndarray"),
        (lambda c: c.train(pl.DataFrame(), "y"), "client.upload"),
        (lambda c: c.endpoint("m").predict(1.5), "list of rows"),
        (lambda c: c.endpoint("m").predict("rows.csv"), "predict_file"),
        (lambda c: c.endpoint("m").predict(np.eye(2)), "matched by name"),
    ],
)
def test_a_misused_call_says_what_to_give_and_sends_nothing(proxy, call, message):
    with Client(proxy.url) as client, pytest.raises(TypeError, match=message):
        call(client)
    assert proxy.seen == []


def test_parquet_files_are_registered_where_they_lie(idle, lake):
    pl.read_csv(linear_csv(30)).write_parquet(lake / "part.parquet")
    dataset = idle.upload(source=lake.as_uri(), name="in place")
    assert (dataset.name, dataset.n_rows, dataset.source.n_files) == ("in place", 30, 1)
    with pytest.raises(TypeError, match="either a table or a `source`"):
        idle.upload()
