"""From a file to the completed file, as the job and the command both do it."""

import shutil
import subprocess
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from app.completions.files import complete_table
from app.completions.schemas import CompleteRequest
from app.tables.limits import Limits
from app.tables.reader import parse_table
from app.tables.schemas import ReadOptions
from tests.support.calls import linear_csv


@pytest.fixture
def complete(tmp_path):
    def run(content, reading=None, progress=lambda stage, share: None, **request):
        source, result = tmp_path / "source", tmp_path / "result"
        source.write_bytes(content) if isinstance(content, bytes) else content.write_parquet(source)
        table = parse_table(source, ReadOptions(**reading or {}), Limits(), verbatim=True)
        warnings, report = complete_table(
            table, result, CompleteRequest(**request), Limits(), progress
        )
        return result, {warning.code: warning for warning in warnings}, report

    return run


def as_text(path):
    return pl.read_csv(path, infer_schema=False)


def messy_file():
    rng = np.random.default_rng(0)
    lines = ["code;day;lead;count;share;town;remark"]
    for k in range(60):
        lead = np.exp(rng.standard_normal())
        cells = [
            f"{k + 1:04}",
            "" if k % 7 == 3 else f"{date(2024, 1, 13) + timedelta(k % 40):%d.%m.%Y}",
            "<0,5" if lead < 0.5 else f"{lead:.2f}".replace(".", ","),
            "-200" if k % 9 == 4 else str(rng.poisson(3 * lead)),
            f"{rng.random():.2f}".replace(".", ","),
            "" if k % 8 == 5 else ["Oslo", "oslo", "Bergen"][k % 3],
            "" if k == 2 else f"seen by the nurse on visit {k}",
        ]
        lines.append(";".join([""] * 7 if k == 30 else cells))
    return "\n".join([*lines, "", "", ""]).encode(), [line.split(";") for line in lines[1:]]


def test_a_messy_file_comes_back_row_for_row_with_its_text(complete):
    content, rows = messy_file()
    path, warnings, report = complete(content, {"missing_values": ["-200"]}, flags=True)
    result = as_text(path)
    filled = ["day", "lead", "count", "share", "town"]
    assert result.columns[7:] == [f"{name}_filled" for name in filled]
    assert result.height == report.n_rows == 60
    for given, row in zip(rows, result.iter_rows(named=True), strict=True):
        before = dict(zip(result.columns, given, strict=False))
        for name in ("code", "remark"):
            assert (row[name] or "") == before[name]
        for name in filled:
            was_gap = before[name] in ("", "-200", "<0,5")
            assert row[f"{name}_filled"] == str(was_gap).lower()
            if not was_gap and name in ("day", "town"):
                assert row[name] == before[name]
            elif not was_gap:
                assert float(row[name]) == float(before[name].replace(",", "."))
        assert before["lead"] != "<0,5" or 0 < float(row["lead"]) < 0.5
    assert set(result["day"]) <= {given[1] for given in rows}
    assert result["count"].cast(pl.Int64).min() >= 0
    assert warnings["not_imputed"].columns == ["code", "remark"]

    assert [column.name for column in report.columns] == filled
    assert report.n_filled == (result[:, 7:].to_numpy() == "true").sum()
    for column in report.columns:
        assert (sum(column.chart.seen), sum(column.chart.filled)) == (
            column.n_seen,
            column.n_filled,
        )
        assert len(column.chart.labels) == len(column.chart.seen) <= 20


def test_columns_that_are_not_asked_for_keep_their_gaps_and_limits(complete):
    content, rows = messy_file()
    path, _, report = complete(content, columns=["town"])
    result = as_text(path).fill_null("")
    assert [column.name for column in report.columns] == ["town"]
    assert result["lead"].to_list() == [given[2] for given in rows]
    assert result["day"].to_list() == [given[1] for given in rows]


def test_a_code_for_missing_that_was_read_as_a_value_is_named(complete):
    assert complete(messy_file()[0], method="copula")[1]["likely_sentinel"].columns == ["count"]


def test_a_cell_that_was_replaced_for_being_unreadable_is_named(complete):
    content = linear_csv(gaps=0) + b"12kg/h,1,1,6\n"
    assert "'12kg/h'" in complete(content, method="copula")[1]["unreadable_cells"].message
    assert "unreadable_cells" not in complete(messy_file()[0], method="copula")[1]


@pytest.mark.parametrize("draws", [0, 2])
def test_parquet_keeps_its_types(complete, draws):
    rng = np.random.default_rng(1)
    z = rng.standard_normal(80)
    frame = pl.DataFrame(
        {
            "^count$": pl.Series(rng.poisson(np.exp(z)), dtype=pl.UInt8),
            "size": pl.Series(z, dtype=pl.Float32),
            "sold": z > 0,
            "price": [f"${2000 + 300 * value:,.0f}" for value in z],
            "day": [date(2024, 1, 1) + timedelta(round(9 * value)) for value in z],
            "grade": pl.Series(np.where(z > 0, "high", "low"), dtype=pl.Enum(["low", "high"])),
            "shop": pl.Series(rng.choice(list("abc"), 80), dtype=pl.Categorical),
        }
    )
    frame = pl.DataFrame([c.scatter([j, j + 20], None) for j, c in enumerate(frame)])
    result = pl.read_parquet(complete(frame, output="parquet", draws=draws)[0])
    last = result[-80:, 2 if draws else 0 :]
    assert last.schema == frame.schema
    assert last[30:].equals(frame[30:])
    assert last.null_count().to_numpy().sum() == 0
    assert not draws or result[:80, 2:].equals(frame)


def test_a_table_with_no_gaps_comes_back_as_it_is(complete):
    path, warnings, report = complete(b"a,b\n1,x\n2.5,y\n3,x\n", flags=True)
    assert path.read_text() == "a,b\n1,x\n2.5,y\n3,x\n"
    assert (warnings, report.n_filled, report.columns) == ({}, 0, [])


@pytest.mark.parametrize("draws", [0, 2])
def test_progress_rises_to_the_end_and_may_cancel(complete, tmp_path, draws):
    def cancel(stage, share):
        if share > 0.9:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        complete(linear_csv(), progress=cancel, draws=draws)
    assert not (tmp_path / "result").exists()
    shares = []
    complete(linear_csv(), progress=lambda _, share: shares.append(share), draws=draws)
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)


def test_draws_say_that_they_use_no_trees(complete):
    _, warnings, report = complete(linear_csv(), method="boosted", draws=1)
    assert "draws_use_copula" in warnings
    assert {report.method, *(column.method for column in report.columns)} == {"copula"}


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_mice_reads_and_pools_the_draws(complete):
    table = pl.read_csv(linear_csv(200)).with_columns(
        site=pl.Series(["a", "b", None, "c"] * 50),
        note=pl.Series([f"visit {k}" for k in range(200)]),
    )
    path, _, _ = complete(table.write_csv().encode(), draws=4)
    script = """
        if (!requireNamespace("mice", quietly = TRUE)) quit(status = 3)
        long <- read.csv(commandArgs(TRUE), na.strings = "", stringsAsFactors = TRUE)
        draws <- mice::as.mids(long)
        fits <- with(draws, lm(y ~ x0 + x1 + x2 + site))
        cat(draws$m, draws$nmis[["site"]], rowMeans(sapply(fits$analyses, coef))[2:4])
    """
    done = subprocess.run(["Rscript", "-e", script, path], capture_output=True, text=True)
    if done.returncode == 3:
        pytest.skip("R has no mice")
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split())) == pytest.approx([4, 50, 1, 2, 3], abs=0.1)
