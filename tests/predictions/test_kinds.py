"""Every route and protocol gives one answer, from every kind of model."""

import numpy as np
import polars as pl
import pytest

from tests.support.calls import ok, train_in_process
from tests.support.houses import csv_records, impute, predict, send_file

ROWS = [{"dose": 1.5, "age": 0.5, "shop": "s3"}, {"dose": None, "age": -1.0, "shop": "s104"}]


def curved_table(n_rows=700):
    """A curve, a product, and more shops than the linear model has terms for."""
    rng = np.random.default_rng(0)
    dose, age, shop = *rng.normal(size=(2, n_rows)), np.arange(n_rows) % 110
    y = 3 * np.abs(dose) + 2 * dose * age + 3 * rng.normal(size=110)[shop] + rng.normal(size=n_rows)
    return pl.DataFrame({"dose": dose, "age": age, "shop": [f"s{k}" for k in shop], "y": y})


@pytest.mark.parametrize("kind", ["additive", "boosted"])
def test_all_routes_agree(shop, kind):
    model = train_in_process(shop, curved_table().write_csv(), params={"model": kind, "cv": 2})
    ref, frame = model["id"], pl.DataFrame(ROWS)
    native = predict(shop, ROWS, ref, explain=True)["predictions"]
    ends = ("prediction", "prediction_lower", "prediction_upper")

    body = {"dataframe_records": ROWS, "params": {"level": 0.9}}
    records = ok(shop.post(f"/v1/models/{ref}/invocations", json=body))["predictions"]
    inputs = [{"name": c.name, "shape": [2], "datatype": "BYTES", "data": list(c)} for c in frame]
    outputs = ok(shop.post(f"/v2/models/{ref}/infer", json={"inputs": inputs}))["outputs"]
    lines = csv_records(send_file(shop, frame.write_csv(), ref=ref))
    from_helper = predict(shop, [*ROWS, {"y": "x" * 300_000}], ref)["predictions"][:2]

    assert model["kind"] == kind
    expected = [[row[key] for key in ("value", "lower", "upper")] for row in native]
    for found in (
        [[record[end] for end in ends] for record in records],
        np.transpose([output["data"] for output in outputs]),
        [[float(line[end]) for end in ends] for line in lines],
        [[row[key] for key in ("value", "lower", "upper")] for row in from_helper],
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-9)
    for row in native:
        why = row["explanation"]
        assert why["baseline"] + sum(why["contributions"].values()) == pytest.approx(row["value"])
    assert [gap["column"] for gap in native[1]["explanation"]["measure_next"]] == ["dose"]
    assert impute(shop, ROWS, ref)["rows"][1]["dose"] == native[1]["imputed"]["dose"]
    shops = predict(shop, [ROWS[0] | {"shop": f"s{k}"} for k in range(110)], ref)["predictions"]
    assert len({row["value"] for row in shops}) == 110
