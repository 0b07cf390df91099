"""Both kinds of storage keep one contract. S3 is a mock server on loopback, with dummy keys."""

import io
import time

import httpx
import polars as pl
import pytest
from moto.server import ThreadedMotoServer

from app.errors import InvalidInput, Unavailable
from app.storage import open_storage
from app.storage.scratch import Scratch
from tests.support.calls import finished, ok, train, upload
from tests.support.deployment import Deployment


@pytest.fixture(scope="module")
def s3_environment():
    mock = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    mock.start()
    url = f"http://127.0.0.1:{mock.get_host_and_port()[1]}"
    httpx.put(f"{url}/bucket", trust_env=False).raise_for_status()
    yield {
        "AWS_ENDPOINT_URL": url,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    mock.stop()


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
