import json

import pytest

from tests.support.calls import linear_csv, ok, train_in_process
from tests.support.houses import FEATURES, predict, values

ROWS = [{"area": 50.0, "wall": "brick"}, {"area": None, "wall": "stone"}]


def tensor(name, data, shape=None, datatype="FP64"):
    return {"name": name, "shape": shape or [len(data)], "datatype": datatype, "data": data}


INPUTS = [tensor("wall", ["brick", "stone"], datatype="BYTES"), tensor("area", [50.0, None])]


def infer(http, inputs, path="houses", **fields):
    return http.post(f"/v2/models/{path}/infer", json={"inputs": inputs, **fields})


def test_server_health_and_metadata(shop):
    assert ok(shop.get("/v2/health/live")) == {"live": True}
    assert ok(shop.get("/v2/health/ready")) == {"live": True, "ready": True}
    assert ok(shop.get("/v2")) == ok(shop.get("/v2/", follow_redirects=False))
    assert ok(shop.get("/v2")) == {"name": "rigid", "version": shop.app.version, "extensions": []}


def test_model_metadata_has_a_tensor_a_column(shop):
    metadata = ok(shop.get("/v2/models/houses"))
    inputs = {tensor["name"]: tensor["datatype"] for tensor in metadata["inputs"]}
    assert list(inputs) == FEATURES
    assert (inputs["area"], inputs["wall"], inputs["sold"]) == ("FP64", "BYTES", "BYTES")
    assert metadata["outputs"][0] == {"name": "prediction", "datatype": "FP64", "shape": [-1]}


def test_inference_gives_the_native_answer(shop):
    expected = predict(shop, ROWS, level=0.5)["predictions"]
    reply = ok(infer(shop, INPUTS, id="42", parameters={"level": 0.5, "content_type": "pd"}))
    names = {"prediction": "value", "prediction_lower": "lower", "prediction_upper": "upper"}
    assert reply == {
        "model_name": "houses",
        "model_version": "1",
        "id": "42",
        "outputs": [tensor(name, [row[key] for row in expected]) for name, key in names.items()],
    }


MATRIX = [[row.get(name) for name in FEATURES] for row in ROWS]


@pytest.mark.parametrize(
    "inputs",
    [
        [tensor("area", [[50], [None]], [2, 1]), tensor("wall", ["brick", "stone"], [2, 1])],
        [tensor("input-0", MATRIX, [2, 8])],
        [tensor("input-0", MATRIX[0] + MATRIX[1], [2, 8])],
    ],
)
def test_other_layouts_and_chosen_outputs(shop, inputs):
    reply = ok(infer(shop, inputs, outputs=[{"name": "prediction"}]))
    assert reply["outputs"] == [tensor("prediction", values(shop, ROWS))]


def test_warnings_travel_as_a_parameter(shop):
    reply = ok(infer(shop, [tensor("wall", ["ice"])], parameters={"level": 0.99999}))
    codes = [warning["code"] for warning in json.loads(reply["parameters"]["warnings"])]
    assert codes == ["no_interval", "unseen_level"]
    assert reply["outputs"][1]["data"] == [None]


def test_versions_and_aliases(shop):
    for seed in (1, 2):
        train_in_process(shop, linear_csv(seed=seed), name="twice")
    ok(shop.put("/v1/models/twice/aliases/live", json={"version": 1}))

    assert ok(shop.get("/v2/models/twice/versions/1"))["versions"] == ["1", "2"]
    assert ok(shop.get("/v2/models/twice/versions/2/ready")) == {"name": "twice", "ready": True}
    for path, version in (("twice", 2), ("twice/versions/1", 1), ("twice/versions/live", 1)):
        reply = ok(infer(shop, [tensor("x0", [1])], path))
        assert reply["model_version"] == str(version)
        assert reply["outputs"][0]["data"] == values(shop, [{"x0": 1}], f"twice:{version}")
    for path in ("twice/versions/3", "twice/versions/3/ready", "thrice", "thrice/ready"):
        assert list(ok(shop.get(f"/v2/models/{path}"), 404)) == ["error"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ([], "inputs"),
        ([tensor("volme", [1])], "Did you mean 'volume'?"),
        ([tensor("area", ["abc"])], "Row 1, column 'area'"),
        ([tensor("area", [1, 2], [3])], "its shape [3]"),
        ([tensor("x", [[1] * 7, [1] * 9], [2, 8])], "its shape [2, 8]"),
        ([tensor("x", [1, 2], [1, 2])], "not one for each of 'area'"),
        ([tensor("area", [1]), tensor("rooms", [1, 2], [1, 2])], "[rows] or [rows, 1]"),
        ([tensor("area", [1]), tensor("rooms", [1, 2])], "'rooms' has 2 values"),
        ([tensor("area", [1]), tensor("area", [2])], "twice"),
        ([tensor("area", [1], datatype="FLOAT")], "datatype"),
    ],
)
def test_bad_input_gets_the_protocols_error(shop, inputs, words):
    assert words in ok(infer(shop, inputs), 400)["error"]


def test_binary_tensors_are_refused_with_the_remedy(shop):
    headers = {"Inference-Header-Content-Length": "2"}
    reply = shop.post("/v2/models/houses/infer", content=b"{}\0\0", headers=headers)
    assert "binary_data=False" in ok(reply, 400)["error"]


def test_base64_text_is_decoded(shop):
    wall = tensor("wall", ["YnJpY2s=", "c3RvbmU="], datatype="BYTES")
    wall["parameters"] = {"content_type": "base64"}
    assert ok(infer(shop, [wall, INPUTS[1]]))["outputs"][0]["data"] == values(shop, ROWS)
    assert "base64" in ok(infer(shop, [wall | {"data": ["brick", "?"]}]), 400)["error"]


def test_a_lone_feature_takes_its_own_name_or_a_generic_one(shop):
    ref = train_in_process(shop, linear_csv(n_features=1).replace(b"x0,y", b"dose,x"), "x")["id"]
    expected = values(shop, [{"dose": 2}], ref)
    for name in ("dose", "input-0", "INPUT__0", "float_input", "predict"):
        for shape in ([1], [1, 1]):
            assert (
                ok(infer(shop, [tensor(name, [2], shape)], ref))["outputs"][0]["data"] == expected
            )
    for name in ("weight", "doze", "x"):
        assert f"'{name}'" in ok(infer(shop, [tensor(name, [2])], ref), 400)["error"]
    assert "No input is a feature" in ok(infer(shop, [tensor("price", [2])]), 400)["error"]
