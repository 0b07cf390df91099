"""Both kinds of storage keep one contract. S3 is a mock server on loopback, with dummy keys."""

import io
import os
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import polars as pl
import pytest

from app.errors import InvalidInput, Unavailable
from app.storage import open_storage
from app.storage.scratch import Scratch
from tests.support.calls import finished, linear_csv, ok, refusal, train, upload
from tests.support.deployment import Deployment, eventually
from tests.support.faults import FaultyProxy
from tests.support.outages import Relay
from tests.support.s3 import mock_s3


@pytest.fixture(scope="module")
def s3_environment():
    with mock_s3() as environment:
        yield environment


@pytest.fixture
def open_at(s3_environment, tmp_path, monkeypatch):
    for name, value in s3_environment.items():
        monkeypatch.setenv(name, value)
    (tmp_path / "source").write_bytes(b"content")
    return lambda url, owner="one": open_storage(url, owner, Scratch(tmp_path / "scratch"))


@pytest.mark.parametrize("url", ["{}/files", "file://{}/files", "s3://bucket/contract/"])
def test_files_are_put_read_listed_and_deleted(open_at, tmp_path, url):
    storage = open_at(url.format(tmp_path))
    assert storage.files("jobs") == []
    storage.put("jobs/a.1", tmp_path / "source")
    (tmp_path / "source").unlink()
    with storage.local_copy("jobs/a.1") as path, storage.open("jobs/a.1") as file:
        assert path.read_bytes() == file.read() == b"content"
    [listed] = storage.files("jobs")
    assert listed == ("jobs/a.1", pytest.approx(time.time(), abs=60))
    assert open_at(url.format(tmp_path), owner="another").files("jobs") == []
    for _ in range(2):
        storage.delete("jobs/a.1")
    with pytest.raises(FileNotFoundError):
        storage.open("jobs/a.1")
    with pytest.raises(FileNotFoundError), storage.local_copy("jobs/a.1"):
        pass


def test_a_file_of_several_parts_comes_back_whole(open_at, tmp_path):
    content, storage = os.urandom(17 * 2**20), open_at("s3://bucket/parts")
    (tmp_path / "source").write_bytes(content)
    storage.put("jobs/a.1", tmp_path / "source")
    with storage.local_copy("jobs/a.1") as path, storage.open("jobs/a.1") as file:
        assert file.seek(0, os.SEEK_END) == len(content)
        file.seek(5)
        assert file.read() == content[5:]
        assert path.read_bytes() == content


@pytest.fixture
def relay(open_at, s3_environment, monkeypatch):
    with Relay(httpx.URL(s3_environment["AWS_ENDPOINT_URL"]).port) as relay:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{relay.port}")
        yield relay


def test_every_call_to_a_silent_store_ends(relay, tmp_path):
    def opened(timeout):
        return open_storage("s3://bucket/silent", "one", Scratch(tmp_path / "scratch"), timeout)

    opened(60).put("jobs/a.1", tmp_path / "source")
    calls = [
        lambda storage: storage.put("jobs/a.2", tmp_path / "source"),
        lambda storage: storage.open("jobs/a.1"),
        lambda storage: storage.delete("jobs/a.2"),
        lambda storage: storage.files("jobs"),
        lambda storage: storage.check(),
    ]
    with relay.frozen():
        for call in calls:
            with pytest.raises(Unavailable, match="RIGID_STORAGE_TIMEOUT_SECONDS"):
                call(opened(0.2))


@pytest.mark.one_backend
def test_a_silent_store_gives_503s_shows_in_the_probes_and_is_taken_back(relay, make_api):
    api = make_api(storage_url="s3://bucket/probes", storage_timeout_seconds=3)
    eventually(lambda: api.get("/ready").status_code == 200)
    with relay.frozen(), ThreadPoolExecutor(6) as pool:
        sent = [pool.submit(api.post, "/v1/datasets", content=linear_csv()) for _ in range(6)]
        for reply in sent:
            refusal(reply.result(timeout=60), 503, "storage_unavailable")
        refusal(api.get("/ready"), 503, "storage_unavailable")
        assert "rigid_storage_up 0.0" in api.get("/metrics").text
    eventually(lambda: api.get("/ready").status_code == 200)
    assert "rigid_storage_up 1.0" in api.get("/metrics").text
    assert ok(api.get("/v1/datasets"))["items"] == []


def test_aws_region_comes_before_the_default_region(open_at, s3_environment, monkeypatch):
    with FaultyProxy(httpx.URL(s3_environment["AWS_ENDPOINT_URL"]).port) as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        monkeypatch.setenv("AWS_REGION", "eu-north-1")
        open_at("s3://bucket/region").check()
    assert "/eu-north-1/s3/" in proxy.seen[-1].headers["Authorization"]


def test_a_wrong_store_is_named(open_at, tmp_path):
    with pytest.raises(Unavailable, match="bucket exists"):
        open_at("s3://no-such-bucket").put("jobs/a.1", tmp_path / "source")
    with pytest.raises(InvalidInput, match="RIGID_STORAGE_URL"):
        open_at("ftp://files")


def test_an_api_and_a_worker_share_only_the_database_and_the_bucket(
    s3_environment, database_url, tmp_path
):
    shared = {
        "database_url": database_url or f"sqlite:///{tmp_path}/shared.db",
        "storage_url": "s3://bucket/service",
    }
    with Deployment(tmp_path, environment=s3_environment, **shared) as deployment:
        deployment.worker(wait=False, data_dir=tmp_path / "another-host")
        http = deployment.serve(worker=False).http
        ref, dataset_id = train(http)["id"], upload(http)
        reply = http.post(f"/v1/models/{ref}/score", json={"dataset_id": dataset_id})
        result = http.get(finished(http, ok(reply, 202)["id"])["result_url"])
        scored = pl.read_csv(io.BytesIO(result.content))
        assert scored.select(pl.corr("y", "prediction")).item() > 0.9

        def is_in_bucket():
            listing = httpx.get(f"{s3_environment['AWS_ENDPOINT_URL']}/bucket", trust_env=False)
            return dataset_id in listing.text

        assert is_in_bucket()
        ok(http.delete(f"/v1/datasets/{dataset_id}"), 204)
        assert not is_in_bucket()
        assert list(tmp_path.rglob("*.parquet")) == []
