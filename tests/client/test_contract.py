"""The SDK restates the service's schemas, since it may not import them. They must not drift."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import rigid_client
from app.models.params import FitParams
from app.tables.schemas import ReadOptions
from rigid_client import Client
from tests.support.calls import ok
from tests.support.faults import rewrite

pytestmark = pytest.mark.one_backend

REPLIES = {
    "Dataset": rigid_client.Dataset,
    "Profile": rigid_client.Profile,
    "Job": rigid_client.Job,
    "Model": rigid_client.Model,
    "FitReport": rigid_client.Report,
    "RowPrediction": rigid_client.Prediction,
    "Evaluation": rigid_client.Evaluation,
    "Pattern": rigid_client.Pattern,
}


def models_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def test_the_options_are_the_services():
    assert rigid_client.ReadOptions.__annotations__.keys() == ReadOptions.model_fields.keys()
    assert rigid_client.FitParams.__annotations__.keys() == FitParams.model_fields.keys()


@pytest.mark.parametrize("schema", REPLIES)
def test_results_have_every_field_of_the_services_replies(server, schema):
    schemas = ok(server.http.get("/openapi.json"))["components"]["schemas"]

    def compare(name, kind):
        properties = schemas[name]["properties"]
        assert properties.keys() == kind.model_fields.keys(), name
        for field, described in properties.items():
            for inner in models_in(kind.model_fields[field].annotation):
                (inner_name,) = re.findall(r"schemas/([^\"]+)", json.dumps(described))
                compare(inner_name, inner)

    compare(schema, REPLIES[schema])


def test_every_v1_route_has_a_call(server, proxy, model, penguins, name, tmp_path):
    with Client(proxy.url, on_warning=lambda notice: None) as client:
        dataset = client.upload(penguins)
        dataset.reread().profile()
        job = client.train(client.get_dataset(dataset.id), "year").cancel()
        job.refresh().delete()
        twin = client.import_model(client.get_model(model.id).export(), name=name)
        twin.set_alias("live").delete_alias("live")
        twin.predict(twin.impute([{}]))
        twin.score(dataset).download(tmp_path / "scored.csv")
        twin.evaluate(dataset)
        twin.report()
        client.start_completion(dataset).cancel()
        for listing in (client.datasets(), client.jobs(), client.models(), twin.patterns()):
            next(iter(listing))
        twin.delete()
        dataset.delete()

    called = [f"{seen.method} {seen.path.partition('?')[0]}" for seen in proxy.seen]
    uncalled = [
        f"{method.upper()} {path}"
        for path, methods in ok(server.http.get("/openapi.json"))["paths"].items()
        for method in methods
        if path.startswith("/v1/")
        and not any(
            re.fullmatch(f"{method.upper()} {re.sub('{.*?}', '[^/]+', path)}", call)
            for call in called
        )
    ]
    for_mlflows_clients = {"invocations", "ping", "health", "version"}
    assert {route.rpartition("{ref}/")[2] for route in uncalled} == for_mlflows_clients


def test_a_newer_services_fields_and_names_are_tolerated(proxy, model):
    def newer(body):
        document = json.loads(body) | {"licence": "CC0"}
        document["solver"] |= {"status": "exact", "seconds": 2}
        return json.dumps(document).encode()

    proxy.faults.append(rewrite(newer))
    with Client(proxy.url) as client:
        later = client.get_model(model.id)
    assert (later.licence, later.solver.status, later.solver.seconds) == ("CC0", "exact", 2)


def test_rows_need_neither_the_service_nor_a_data_library_and_frames_no_pyarrow(server, model_id):
    script = f"""
import sys
sys.modules["pyarrow"] = None
from rigid_client import Client
model = Client({server.url!r}, on_warning=print).get_model({model_id!r})
model.predict([{{}}])
assert not {{"app", "rigid_engine", "numpy", "polars", "pandas"}} & set(sys.modules)
import pandas
assert model.impute(pandas.DataFrame({{"species": ["Gentoo", None]}})).notna().all(axis=None)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])


def test_public_names_load_only_when_used():
    script = """
import sys
import rigid_client, rigid_client.files
from rigid_client import RigidError
assert not {"httpx", "pydantic"} & set(sys.modules)
from rigid_client import *
assert set(rigid_client.__all__) <= set(globals()) & set(dir(rigid_client))
assert not hasattr(rigid_client, "Session")
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])
