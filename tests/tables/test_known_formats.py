"""Files to predict for, read with the formats from training."""

from datetime import date, datetime

import polars as pl

from app.tables.limits import Limits
from app.tables.reader import parse_table, read_table
from app.tables.schemas import ReadOptions
from tests.support.tables import parquet, read, refused, values, warned, xlsx

TRAINING = "size;day;land\n1.234,5;31/01/2024;FR\n-200;01/02/2024;NA\n2,5;02/02/2024;DE\n"
KNOWN = read(TRAINING, missing_values=["-200"]).reading.columns


def test_markers_and_formats_from_training_apply():
    table = read("LAND ;size;day\nNA;-200;01/02/2024\n", known=KNOWN, using=read_table)
    assert table.frame.to_dicts() == [{"LAND": "NA", "size": None, "day": datetime(2024, 2, 1)}]
    assert table.warnings == []


def test_a_file_in_another_dialect_is_read_by_its_own_evidence():
    table = read("size,day\n1.234,01/02/2024\n0.5,01/31/2024\n", known=KNOWN)
    assert table.frame.row(0) == (1.234, datetime(2024, 1, 2))
    assert values(read(xlsx(Data=[["size"], [1.234]]), known=KNOWN)) == [1.234]


def test_percent_cells_for_a_model_trained_on_percent_signs_are_reported():
    known = read("rate\n12%\n40%\n").reading.columns
    assert list(warned(read(xlsx(Data=[["rate"], [0.12]]), known=known))) == ["percent_scale"]
    assert read(xlsx(Data=[["rate"], [12]]), known=known).warnings == []
    assert read("rate\n0.5%\n", known=known).warnings == []


def test_with_no_evidence_the_training_mark_holds_and_is_reported():
    table = read("size\n1.234\n", known=KNOWN)
    assert (values(table), list(warned(table))) == ([1234], ["ambiguous_decimal"])


def test_other_columns_stay_as_they_are_and_every_row_keeps_its_place():
    table = read("id,size,note\n007,1,NA\n,,\n\n1.0,,\nlast one of all,,\n", known=KNOWN)
    assert table.frame.rows() == [
        ("007", 1, "NA"),
        (None, None, None),
        ("1.0", None, None),
        ("last one of all", None, None),
    ]
    assert values(read("size\n1\n\n2\n", known=KNOWN)) == [1, None, 2]
    assert read("size,land\n,\n", known=KNOWN).frame.rows() == [(None, None)]


def test_parquet_columns_pass_through_in_their_own_dtypes():
    frame = pl.DataFrame({"id": [2**60], "born": [date(2000, 1, 1)], "size": [3]})
    table = read(parquet(frame), known=KNOWN)
    assert table.frame.dtypes == [pl.Int64, pl.Date, pl.Float64]
    assert table.frame.rows() == frame.rows()


def test_a_bad_cell_is_refused_by_row_and_column():
    for content, row in (("size,id\n1,a\nabc,b\n", 2), ("size\nabc\n1\n", 1)):
        detail = refused(content, "invalid_value", known=KNOWN, using=read_table)
        assert f"Row {row}, column 'size': 'abc'" in detail


def test_the_targets_missing_codes_are_blanked_except_in_a_frame(tmp_path):
    frame, (target, *known) = pl.DataFrame({"size": [-200, 3], "land": "FR"}), KNOWN
    for content, expected in (
        (frame.write_csv().encode(), [None, "3"]),
        (parquet(frame), [-200, 3]),
    ):
        (tmp_path / "file").write_bytes(content)
        table = parse_table(tmp_path / "file", ReadOptions(), Limits(), known, target=target)
        assert values(table) == expected
