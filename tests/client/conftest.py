import asyncio
import uuid
from pathlib import Path

import pytest

from rigid_client import AsyncClient, Client
from tests.support.faults import FaultyProxy


@pytest.fixture(scope="session")
def penguins():
    return Path(__file__).parents[2] / "examples" / "penguins.csv"


@pytest.fixture
def name():
    """A name that nothing else on the shared server has."""
    return f"sdk-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def notices():
    return []


@pytest.fixture
def client(server, notices):
    with Client(server.url, on_warning=notices.append) as client:
        yield client


@pytest.fixture(scope="session")
def model_id(server, penguins):
    with Client(server.url, on_warning=lambda notice: None) as client:
        return client.fit(penguins, target="body_mass_g").id


@pytest.fixture
def model(client, model_id):
    return client.get_model(model_id)


@pytest.fixture
def proxy(server):
    with FaultyProxy(server.port) as proxy:
        yield proxy


@pytest.fixture(params=["sync", "async"])
def either(request, proxy, notices):
    """Each kind of client, behind the proxy, with the function that completes one of its calls."""
    if request.param == "sync":
        with Client(proxy.url, retries=2, on_warning=notices.append) as client:
            yield client, lambda result: result
    else:
        with asyncio.Runner() as runner:
            client = AsyncClient(proxy.url, retries=2, on_warning=notices.append)
            yield client, runner.run
            runner.run(client.close())


@pytest.fixture(scope="session")
def lake(tmp_path_factory):
    """The folder whose Parquet files `idle_server` may read in place."""
    return tmp_path_factory.mktemp("lake")


@pytest.fixture(scope="session")
def idle_server(tmp_path_factory, lake):
    """A service with a key, a small upload limit and no worker: its jobs stay queued."""
    from tests.support.deployment import Deployment

    settings = {"api_key": "k" * 40, "max_upload_bytes": 100_000, "source_urls": lake.as_uri()}
    with Deployment(tmp_path_factory.mktemp("idle"), **settings) as deployment:
        yield deployment.serve(worker=False)


@pytest.fixture
def idle(idle_server, notices):
    with Client(idle_server.url, "k" * 40, on_warning=notices.append) as client:
        yield client
