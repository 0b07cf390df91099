"""Parquet files that are registered where they lie."""

import os
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from s3fs import S3FileSystem

from app.datasets.access import open_dataset
from app.datasets.registration import survey
from app.errors import Conflict, Forbidden
from app.jobs.schemas import TrainRequest
from app.models.bundle import Bundle
from app.storage.sources import Sources
from app.tables.limits import Limits
from app.tables.schemas import ReadOptions
from app.worker.tasks import Training
from rigid_engine.errors import EngineError
from tests.support.calls import ok, refusal, submit, train_in_process, upload
from tests.support.s3 import mock_s3
from tests.support.tables import parquet

pytestmark = pytest.mark.one_backend
URL = "/v1/datasets"


def sales(n_rows=90):
    rng = np.random.default_rng(0)
    size = rng.normal(size=n_rows)
    return pl.DataFrame(
        {
            "size": pl.Series(np.where(rng.random(n_rows) < 0.2, np.nan, size), dtype=pl.Float32),
            "^rooms$": rng.integers(1, 6, n_rows),
            "day": [date(2024, 1, 1) + timedelta(int(k)) for k in rng.integers(0, 99, n_rows)],
            "cost": rng.choice(["1,200", "950", "NA", "2,400"], n_rows),
            "town": pl.Series(rng.choice(["Oslo", "Bern"], n_rows), dtype=pl.Categorical),
            "y": 2 * size + rng.normal(size=n_rows),
        }
    )


def write(frame, folder, n_files=3):
    folder.mkdir(parents=True)
    for k, part in enumerate(frame.iter_slices(-(-frame.height // n_files))):
        part.write_parquet(folder / f"part-{k}.parquet")
    return folder


def register(api, source, **query):
    return api.post(URL, params={"source": str(source), **query})


def rows_of(api, dataset_id):
    with open_dataset(api.app.state.context, dataset_id) as opened:
        return opened.scan().collect()


@pytest.fixture
def lake(tmp_path):
    return tmp_path / "lake"


@pytest.fixture
def api(make_api, lake):
    return make_api(source_urls=f"/nowhere, file://{lake}/")


def test_it_reads_and_fits_as_its_upload_does_and_is_never_copied_or_deleted(api, lake, tmp_path):
    folder = write(sales(), lake / "sales")
    (folder / "_SUCCESS").touch()
    (folder / "latest.parquet").symlink_to(folder / "part-2.parquet")
    sales().clear().write_parquet(folder / "empty.parquet")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    dataset = ok(api.post(URL, json={"source": f"file://{folder}"}), 201)
    assert (dataset["name"], dataset["source"]["n_profiled_rows"]) == ("sales", 90)
    assert [path for path in (tmp_path / "data").glob("*/**/*") if path.is_file()] == []

    twin = ok(api.get(f"{URL}/{upload(api, parquet(sales()))}"))
    assert (dataset["n_rows"], dataset["columns"]) == (90, twin["columns"])
    assert_frame_equal(rows_of(api, dataset["id"]), rows_of(api, twin["id"]))
    context, request = api.app.state.context, TrainRequest(dataset_id=dataset["id"], target="y")
    with open_dataset(context, dataset["id"]) as opened:
        Training(opened, tmp_path / "model", request, context.settings)(lambda *_: None)
    fitted = Bundle.unpack((tmp_path / "model").read_bytes()).model
    expected = train_in_process(api, parquet(sales()))["coefficients"]
    assert fitted.coefficients == pytest.approx(list(expected.values()))

    ok(api.post(f"/v1/jobs/{submit(api, dataset['id'])}/cancel"))
    ok(api.delete(f"{URL}/{dataset['id']}"), 204)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_it_is_off_by_default(make_api, lake):
    reply = register(make_api(), write(sales(), lake / "sales"))
    assert "RIGID_SOURCE_URLS" in refusal(reply, 403, "source_not_allowed")


def test_nothing_outside_a_prefix_is_let_in(api, lake, tmp_path):
    private = write(sales(), tmp_path / "lake-private")
    for name in ("file-link", "folder-link", "fine"):
        write(sales(), lake / name)
    (lake / "link").symlink_to(private)
    (lake / "file-link/more.parquet").symlink_to(private / "part-0.parquet")
    (lake / "folder-link/more").symlink_to(private)
    for source in (
        private,
        tmp_path,
        tmp_path / "absent",
        f"{lake}/../lake-private",
        f"file://{lake}/%2e%2e/lake-private",
        f"{lake}/fine\0",
        lake / "link",
        lake / "link/part-0.parquet",
        lake / "file-link",
        lake / "folder-link",
        "lake/fine",
        f"s3:/{lake}/fine",
        f"http://127.0.0.1:1{lake}/fine",
    ):
        refusal(register(api, source), 403, "source_not_allowed")
    assert ok(api.get(URL))["items"] == []

    dataset_id = ok(register(api, lake / "fine"), 201)["id"]
    (lake / "fine/part-0.parquet").unlink()
    (lake / "fine/part-0.parquet").symlink_to(private / "part-0.parquet")
    with pytest.raises(Forbidden):
        rows_of(api, dataset_id)


def test_a_change_is_noticed_before_and_during_a_read_and_reread_takes_it_in(api, lake):
    folder = write(sales(), lake / "sales")
    dataset_id = ok(register(api, folder), 201)["id"]
    sales(10).write_parquet(folder / "added.parquet")
    assert rows_of(api, dataset_id).height == 90
    with pytest.raises(Conflict, match=r"part-1\.parquet has changed"):  # noqa: SIM117
        with open_dataset(api.app.state.context, dataset_id):
            sales(20).write_parquet(folder / "part-1.parquet")
    (folder / "part-0.parquet").unlink()
    reply = api.post("/v1/jobs", json={"dataset_id": dataset_id, "target": "y"})
    assert "part-0.parquet has gone" in refusal(reply, 409, "source_changed")
    assert ok(api.post(f"{URL}/{dataset_id}/reread"), 201)["n_rows"] == 10 + 20 + 30


def test_what_is_no_table_is_refused_by_name(make_api, api, lake):
    folder = write(sales(), lake / "mixed")
    refusal(
        register(make_api(source_urls=str(lake), max_source_files=2), folder), 413, "limit_exceeded"
    )
    refusal(api.post(URL, params={"source": str(folder)}, content=b"a\n1"), 422, "invalid_request")
    refusal(api.post(URL, json={"source": str(folder), "nmae": "a"}), 422, "invalid_request")
    assert (
        ok(api.post(URL, json={"source": "census", "data": [{"a": 1}, {"a": 2}]}), 201)["source"]
        is None
    )
    sales().cast({"y": pl.String}).write_parquet(folder / "part-9.parquet")
    assert "y" in refusal(register(api, folder), 422, "source_mixed")
    (folder / "part-9.parquet").write_text("a,b\n1,2\n" * 9)
    assert "part-9" in refusal(register(api, folder), 422, "damaged_file")
    os.mkfifo(lake / "pipe.parquet")
    for source in ("absent", "mixed/*.parquet", "pipe.parquet"):
        refusal(register(api, lake / source), 422, "source_empty")


def test_folders_named_for_a_value_give_a_column(api, lake):
    for year, shop in ((2023, "01"), (2024, "A%20B")):
        write(sales(6).select("y"), lake / f"sales/year={year}/shop={shop}", n_files=1)
    table = rows_of(api, ok(register(api, lake / "sales"), 201)["id"])
    assert table.select("year", "shop").rows() == [(2023, "01")] * 6 + [(2024, "A B")] * 6


def test_a_long_table_is_profiled_on_a_sample_and_a_surprise_in_the_rest_is_named(api, lake):
    n_rows = 250_000
    y = pl.Series(np.random.default_rng(0).normal(size=n_rows))
    cost = pl.Series(["1.5", "2.5", "7", None] * (n_rows // 4)).scatter(5000, "ask")
    folder = write(pl.DataFrame({"cost": cost, "y": y, "tags": [[1]] * n_rows}), lake / "long")
    dataset = ok(register(api, folder), 201)
    assert (dataset["n_rows"], dataset["source"]["n_profiled_rows"]) == (n_rows, 100_000)
    assert [column["n_missing"] for column in dataset["columns"]] == [
        pytest.approx(n_rows / 4, rel=0.01),
        0,
    ]
    assert {"sampled_profile", "columns_left_out"} <= {w["code"] for w in dataset["warnings"]}
    with pytest.raises(EngineError, match=r"cost.*ask.*`types`\.$"):
        rows_of(api, dataset["id"])
    again = ok(api.post(f"{URL}/{dataset['id']}/reread?missing_values=ask"), 201)
    assert rows_of(api, again["id"])["cost"].null_count() == n_rows // 4 + 1


def test_a_slip_in_the_sample_does_not_excuse_a_file_that_cannot_be_read(lake):
    texts = pl.DataFrame({"cost": [f"{k}.5" for k in range(99)] + ["ask"]})
    folder = write(texts, lake / "slips", n_files=1)
    files = Sources([str(lake)], 9, 1).find(str(folder))
    *_, table = survey("", files, lake, "slips", ReadOptions(), Limits(), 1)
    assert table.scan().collect()["cost"].null_count() == 1
    texts.select(cost="about " + pl.col("cost")).write_parquet(files[0].url)
    # Batches are typed in parallel, so any one's first cell may be the one that is named.
    with pytest.raises(EngineError, match=r"'cost'.*'about \d+\.5'"):
        table.scan().collect()


def test_files_in_s3_are_registered_by_the_same_rules(make_api, monkeypatch):
    with mock_s3() as environment, monkeypatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        # A helper that is already running would not have these variables.
        patch.setattr("app.datasets.service.run_isolated", lambda _, call, *args: call(*args))

        s3 = S3FileSystem(endpoint_url=environment["AWS_ENDPOINT_URL"], key="dummy", secret="dummy")

        def put(key, frame):
            s3.pipe_file(f"bucket/{key}", parquet(frame))

        for key in (
            "lake/s/a.parquet",
            "lake/s/b #%20?.parquet",
            "lake/s2/a.parquet",
            "lake2/a.parquet",
        ):
            put(key, sales())
        api = make_api(source_urls="s3://bucket/lake")
        for source in ("s3://bucket/lake2", "s3://bucket/lake/../lake2", "s3://bucket"):
            refusal(register(api, source), 403, "source_not_allowed")
        assert ok(register(api, "s3://bucket/lake/s/a.parquet"), 201)["n_rows"] == 90
        dataset_id = ok(register(api, "s3://bucket/lake/s"), 201)["id"]
        assert rows_of(api, dataset_id)["y"].to_list() == 2 * sales()["y"].to_list()
        put("lake/s/a.parquet", sales(80))
        with pytest.raises(Conflict, match="has changed"):
            rows_of(api, dataset_id)
