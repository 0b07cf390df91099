import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from app.models.registry import registry_of
from app.settings import Settings
from tests.support.calls import train_in_process
from tests.support.houses import OPTIONS, houses


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """An API that serves the model `houses`. Tests share it, and add models under other names."""
    app = create_app(Settings(data_dir=tmp_path_factory.mktemp("shop")))
    with TestClient(app, base_url="http://127.0.0.1") as http:
        train_in_process(http, houses().write_csv(), "price", options=OPTIONS, name="houses")
        yield http


@pytest.fixture
def model(shop):
    return registry_of(shop.app.state.context).load("houses")


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("rigid_engine.encoding.encoder._LARGEST_BLOCK", 16)
