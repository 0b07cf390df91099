"""The files of SPSS, Stata and SAS."""

import gzip
from datetime import date, datetime
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

from app.tables.reader import read_table
from rigid_engine.encoding.encoder import Encoder, EncoderSpec
from rigid_engine.encoding.features import FeatureSpec
from tests.support.tables import read, refused, values, warned

HEALTH = {1: "Poor", 2: "Fair", 3: "Good", 9: "Refused"}
SURVEY = pd.DataFrame(
    {
        "health": [3.0, 1.0, 9.0, 2.0, 3.0],
        "age": [41.0, 998.0, 35.5, None, 90.0],
        "town": ["Åre", "", "Oslo", "Oslo", "Åre"],
        "born": [date(1980, 1, 31), None, date(1990, 5, 1), date(1950, 1, 1), date(1931, 3, 2)],
    }
)


@pytest.fixture
def saved(tmp_path):
    def save(write, frame=SURVEY, **options):
        write(frame, tmp_path / "file", **options)
        return (tmp_path / "file").read_bytes()

    return save


@pytest.fixture
def spss(saved):
    return saved(
        pyreadstat.write_sav,
        column_labels={"health": "How is your health?"},
        variable_value_labels={"health": HEALTH, "age": {998: "Not asked", 90: "90 or more"}},
        missing_ranges={"health": [9], "age": [{"lo": 997, "hi": 999}]},
        variable_measure={"health": "ordinal"},
    )


@pytest.mark.parametrize(
    ("write", "options", "format"),
    [
        (pyreadstat.write_sav, {}, "sav"),
        (pyreadstat.write_sav, {"compress": True}, "sav"),
        (pyreadstat.write_dta, {}, "dta"),
        (pyreadstat.write_dta, {"version": 10}, "dta"),
        (pyreadstat.write_xport, {}, "xpt"),
        (pyreadstat.write_xport, {"file_format_version": 5}, "xpt"),
    ],
)
def test_each_packages_file_is_told_from_its_bytes(saved, write, options, format):
    content = saved(write, SURVEY.replace("Åre", "Are"), **options)
    table = read(gzip.compress(content))
    assert table.reading.format == format
    assert table.frame.rows()[:2] == [(3, 41, "Are", datetime(1980, 1, 31)), (1, 998, None, None)]
    assert "damaged" in refused(content[:300], "damaged_file", using=read_table)
    assert "RIGID_MAX_ROWS" in refused(content, "limit_exceeded", limits={"max_rows": 4})


def test_a_sas_data_set():
    # pyreadstat cannot write this format. ReadStat's own command converted it from a Stata file.
    content = (Path(__file__).parent / "files/cities.sas7bdat.gz").read_bytes()
    table = read(content)
    assert table.frame.rows() == [("Zurich", 1.5), ("Oslo", None), (None, -1234.25), ("Oslo", 7)]
    assert "a SAS data set" in refused(gzip.decompress(content)[:2000], "damaged_file")


def test_labels_their_order_and_declared_missing_codes_are_read(spss):
    table = read(spss)
    health, age = table.reading.columns[:2]

    assert values(table) == ["Good", "Poor", None, "Fair", "Good"]
    assert (health.order, health.description) == (["Poor", "Fair", "Good"], "How is your health?")
    assert values(table, 1) == [41, None, 35.5, None, 90]
    assert (age.sentinels, table.markers[1]) == ([997, 998, 999], {"": 1, "998": 1})
    assert "'90 = 90 or more'" in warned(table)["partly_labelled"]
    assert values(read(spss, types=["health:numeric"])) == [3, 1, None, 2, 3]


def test_a_model_of_such_a_file_takes_labels_and_codes_alike(spss):
    health, age = read(spss).reading.columns[:2]
    features = [FeatureSpec(format=health, levels=health.order), FeatureSpec(format=age)]
    encoder = Encoder(EncoderSpec(format_version=1, target=None, features=features, others=[]))
    rows = [{"health": "good", "age": "90 or more"}, {"health": 3, "age": 90}]
    gaps = [{"health": 9, "age": 999}, {"health": "Refused", "age": "Not asked"}]

    assert encoder.encode_rows(rows).codes.tolist() == [[2, 90]] * 2
    assert pd.isna(encoder.encode_rows(gaps).codes).all()
    assert not encoder.encode_rows(gaps).unseen
    assert values(read(spss, known=[health])) == ["Good", "Poor", None, "Fair", "Good"]


def test_a_model_of_the_bare_codes_gets_the_codes(spss):
    known = read("health,age\n1,20\n2,30\n", types=["health:categorical"]).reading.columns
    table = read(spss, known=known, using=read_table)
    assert (values(table), values(table, 1)[1]) == (["3", "1", None, "2", "3"], None)


def test_statas_labels_are_levels_and_its_lettered_gaps_are_gaps(saved):
    content = saved(
        pyreadstat.write_dta,
        pd.DataFrame({"health": [3, "a", 1], "x": [1.0, 2.0, 3.0]}),
        variable_value_labels={"health": {1: "Poor", 3: "Good", "a": "Refused"}},
        missing_user_values={"health": ["a"]},
    )
    assert values(read(content)) == ["Good", None, "Poor"]


def test_text_in_a_code_page_that_the_file_does_not_name(saved):
    content = saved(pyreadstat.write_xport, SURVEY[["town", "age"]].replace("Åre", "Xre"))
    table = read(content.replace(b"Xre", "Åre".encode("cp1252")))
    assert (values(table)[0], list(warned(table))) == ("Åre", ["guessed_encoding"])
    assert values(read(content.replace(b"Xre", b"\xa3re"), encoding="cp1250"))[0] == "Łre"
