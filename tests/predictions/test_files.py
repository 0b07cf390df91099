import gzip
import io
import json
from datetime import date, datetime, time, timedelta

import polars as pl
import pytest

from app.models.bundle import Bundle
from app.predictions.downloads import warnings_header
from app.predictions.files import predict_file, read_rows
from rigid_engine.encoding.notices import Notice
from rigid_engine.predictor import Predictor
from tests.support.calls import ok, refusal, train_in_process
from tests.support.houses import (
    FEATURES,
    csv_records,
    file_warnings,
    houses,
    impute,
    parquet_bytes,
    predict,
    send_file,
    values,
)

RESULTS = ["prediction", "prediction_lower", "prediction_upper", "prediction_outlying"]
NEW = houses(50, seed=1)
NEW_ROWS = json.loads(NEW.write_json())


def predicted(response):
    return [float(record["prediction"]) for record in csv_records(response)]


@pytest.mark.parametrize(
    "content",
    [
        NEW.write_csv(),
        NEW.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y"),
        NEW.select(reversed(NEW.columns)).rename(str.upper).write_csv(null_value="unknown"),
        gzip.compress(NEW.write_ndjson().encode()),
        parquet_bytes(NEW),
    ],
    ids=["plain", "european", "reordered", "json lines", "parquet"],
)
def test_a_file_gets_the_answers_of_its_rows(shop, small_blocks, content):
    records = csv_records(send_file(shop, content, output="csv", level=0.8))
    expected = predict(shop, NEW_ROWS, level=0.8)["predictions"]
    for column, key in zip(RESULTS, ("value", "lower", "upper"), strict=False):
        assert [float(r[column]) for r in records] == pytest.approx([e[key] for e in expected])


def test_a_form_and_a_raw_body_agree(shop):
    content = NEW.write_csv().encode()
    form = shop.post("/v1/models/houses/predict", files={"file": ("new.csv", content)})
    assert form.headers["content-type"].startswith("text/csv")
    assert form.content == send_file(shop, content).content


def test_ids_come_back_verbatim_and_empty_rows_keep_their_place(shop):
    content = "ref,area,id\n007,50,1.50\n,,\nNA,70,12345678901234567890\n"
    response = send_file(shop, content)
    records = csv_records(response)

    assert list(records[0]) == ["ref", "id", *RESULTS]
    assert [(r["ref"], r["id"]) for r in records] == [
        ("007", "1.50"),
        ("", ""),
        ("NA", "12345678901234567890"),
    ]
    assert predicted(response) == pytest.approx(values(shop, [{"area": 50}, {}, {"area": 70}]))
    assert file_warnings(response)["absent_columns"]["columns"] == FEATURES[1:]


def test_parquet_keeps_the_types_of_its_ids(shop, small_blocks):
    frame = NEW.with_columns(pl.col("id").cast(pl.UInt16), **{"^a$": pl.lit("=x"), "*": True})
    response = send_file(shop, parquet_bytes(frame))
    result = pl.read_parquet(io.BytesIO(response.content))

    assert response.headers["content-type"] == "application/vnd.apache.parquet"
    assert result.columns == ["id", "price", "^a$", "*", *RESULTS]
    assert result.dtypes[:4] == [pl.UInt16, pl.Float64, pl.String, pl.Boolean]
    assert result.get_column("id").to_list() == list(range(1, 51))
    assert result.row(0)[2] == "=x"


def test_a_typo_in_a_header_does_not_pass_as_an_id(shop):
    detail = refusal(send_file(shop, "area,volme\n1,3\n"), 422, "unknown_column")
    assert "Did you mean 'volume'?" in detail
    assert len(predicted(send_file(shop, "area,volme,volume\n1,3,\n"))) == 1
    assert "'x', 'y'" in refusal(send_file(shop, "x,y\n1,3\n"), 422, "no_features")


@pytest.mark.parametrize("cell", ["inf", "1e300"])
def test_a_bad_cell_is_placed_and_leaves_no_file(shop, small_blocks, cell):
    response = send_file(shop, "area,rooms\n" + "50,2\n" * 40 + f"50,{cell}\n")
    assert refusal(response, 422, "invalid_value").startswith("Row 41, column 'rooms'")
    assert list((shop.app.state.context.settings.data_dir / "scratch").iterdir()) == []


def test_a_few_unreadable_cells_are_gaps_but_many_are_a_mistake(shop):
    response = send_file(shop, "area,rooms\n" + "50,2\n" * 40 + "50,abc\n50,\n")
    *_, unreadable, blank = csv_records(response)
    assert unreadable == blank
    assert file_warnings(response)["unreadable_cells"]["columns"] == ["rooms"]
    refusal(send_file(shop, "area,rooms\n" + "50,abc\n" * 40), 422, "invalid_value")


def test_keep_carries_features_and_unseen_refuses(shop):
    content = "id,area,wall\n7,50,brick\n8,60,ice\n"
    for keep, columns in ((["WALL"], ["id", "wall"]), ("*", ["id", "area", "wall"])):
        first, _ = csv_records(send_file(shop, content, keep=keep))
        assert (list(first)[:-4], first["wall"]) == (columns, "brick")
    assert "'wall'" in refusal(send_file(shop, content, keep="wal"), 422, "unknown_column")
    for action in ("predict", "impute"):
        detail = refusal(send_file(shop, content, action, unseen="error"), 422, "invalid_value")
        assert detail.startswith("Row 2, column 'wall'")


def test_warnings_add_up_across_blocks(shop, small_blocks):
    content = "area,wall\n" + "50,lód\n" * 20 + "50,brick\n" * 20 + "9000,mud\n"
    warnings = file_warnings(send_file(shop, content))
    assert "'lód', 'mud' in 21 rows" in warnings["unseen_level"]["message"]
    assert "row 41" in warnings["outlying_rows"]["message"]


def test_the_header_keeps_every_warning_however_many_columns_they_name():
    columns = [f"列\r\n{j}" for j in range(2000)]
    warnings = [Notice(code=f"kind_{i}", message="é" * 300, columns=columns) for i in range(5)]
    header = warnings_header(warnings)
    assert header.isascii() and header.isprintable() and len(header) < 4000  # noqa: PT018
    assert [w["code"] for w in json.loads(header)] == [w.code for w in warnings]


def test_reading_options_apply_and_unknown_ones_are_refused(shop):
    content = "area|rooms\n50|0\n60|77\n"
    response = send_file(shop, content, delimiter="pipe", missing_values=["rooms:0", "77"])
    assert predicted(response) == pytest.approx(values(shop, [{"area": 50}, {"area": 60}]))
    assert "delimeter" in refusal(send_file(shop, content, delimeter="|"), 422, "invalid_request")


def test_a_result_can_be_sent_again(shop):
    response = send_file(shop, "area,prediction\n50,old\n")
    assert list(csv_records(response)[0]) == ["input_prediction", *RESULTS]
    assert "columns_renamed" in file_warnings(response)


def test_impute_completes_a_file_as_it_does_rows(shop, small_blocks):
    response = send_file(shop, NEW.drop("garden").write_csv(), "impute")
    rows = impute(shop, [row | {"garden": None} for row in NEW_ROWS])["rows"]
    records = csv_records(response)

    assert list(records[0]) == [*NEW.drop("garden").columns, "garden"]
    for record, row in zip(records, rows, strict=True):
        assert float(record["rooms"]) == pytest.approx(row["rooms"])
        for name in ("id", "wall", "zone", "garden", "sold"):
            assert record[name] == str(row[name])
        assert record["cellar"] == ""
    assert records[0]["rooms"] == str(NEW_ROWS[0]["rooms"]) in ("2", "3", "4")
    assert file_warnings(response)["not_imputed"]["columns"] == ["cellar"]


def test_times_are_imputed_as_times(shop):
    start = datetime(2024, 1, 1, 6)
    moments = [start + timedelta(minutes=7 * i) for i in range(60)]
    lines = [f"{i + i % 2},{at},{at.time()},{i + i % 3}" for i, at in enumerate(moments)]
    features = ["x", "at", "clock"]
    ref = train_in_process(shop, "\n".join(["x,at,clock,y", *lines]), features=features)["id"]

    (row,) = impute(shop, [{"at": "2024-01-01 09:30"}], ref)["rows"]
    (record,) = csv_records(send_file(shop, "x,at,clock\n,2024-01-01 09:30,\n", "impute", ref))

    assert time(9, 20) < time.fromisoformat(row["clock"]) < time(9, 40)
    assert (record["at"], record["clock"]) == ("2024-01-01T09:30:00", row["clock"])


def test_csv_holds_no_formula_but_keeps_negative_numbers(shop):
    risky = ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1", " =1", "-e5", "＝1"]
    harmless = ["-5", "-1.5e-3", "+44", "-1,5", "-", "a=b", "2024-01-31"]
    texts = [*risky, *harmless, "x;=1"]
    frame = pl.DataFrame({"=head": texts, "area": -500.0}).with_columns(
        kind=pl.col("=head").cast(pl.Categorical)
    )
    records = csv_records(send_file(shop, parquet_bytes(frame), output="csv"))

    expected = [*(f"'{text}" for text in risky), *harmless, "x;'=1"]
    assert [record["'=head"] for record in records] == expected
    assert [record["kind"] for record in records] == expected
    assert all(float(record["prediction"]) < 0 for record in records)


def test_any_parquet_id_can_be_written_as_csv(shop):
    ids = {
        "day": [date(2024, 1, 31)],
        "at": pl.Series([datetime(2024, 1, 31, 12)]).dt.replace_time_zone("Europe/Paris"),
        "took": [timedelta(hours=-1)],
        "raw": [b"\xff"],
        "nan": [float("nan")],
        "blank": [None],
    }
    content = parquet_bytes(pl.DataFrame(ids | {"area": [50]}))
    (record,) = csv_records(send_file(shop, content, output="csv"))
    expected = ["2024-01-31", "2024-01-31T12:00:00+01:00", "'-PT1H", "/w==", "", ""]
    assert [record[name] for name in ids] == expected


def test_an_export_predicts_a_file_with_no_service(shop, tmp_path):
    bundle = Bundle.from_export(ok(shop.get("/v1/models/houses/export")))
    NEW.write_csv(tmp_path / "new.csv")

    table = read_rows(bundle.encoder, tmp_path / "new.csv")
    predict_file(bundle.encoder, Predictor(bundle.model), table, tmp_path / "out.csv")

    found = pl.read_csv(tmp_path / "out.csv")["prediction"].to_list()
    assert found == pytest.approx(values(shop, NEW_ROWS))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new.csv", "out.csv"]
