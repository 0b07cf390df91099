"""`rigid complete`, with no service and through one."""

import io
from pathlib import Path

import polars as pl
import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.support.calls import linear_csv

pytestmark = pytest.mark.one_backend


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_bytes(linear_csv())


def complete(line, status=0, input=None):
    arguments = ["complete", *line.split()]
    result = CliRunner().invoke(cli, arguments, input=input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def test_a_pipe_gets_only_the_table():
    result = complete("- --columns x0,x1 --flags", input=linear_csv())
    table, before = pl.read_csv(io.BytesIO(result.stdout_bytes)), pl.read_csv("table.csv")
    assert table.columns == [*before.columns, "x0_filled", "x1_filled"]
    assert table.null_count().row(0)[:3] == (0, 0, before["x2"].null_count())
    assert f"filled {table['x0_filled'].sum() + table['x1_filled'].sum()} cells" in result.stderr


def test_the_service_gives_the_same_draws(server):
    complete("table.csv --draws 2 --random-state 5 -o here.parquet")
    result = complete(f"table.csv --draws 2 --random-state 5 -o there.parquet --url {server.url}")
    assert pl.read_parquet("here.parquet").equals(pl.read_parquet("there.parquet"))
    assert pl.read_parquet("here.parquet").height == 3 * 120
    assert "x0" in result.stderr


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("table.csv --columns x00 -o out.csv", 1, "Did you mean 'x0'"),
        ("table.csv --draws 101 -o out.csv", 1, "draws"),
        ("absent.csv -o out.csv", 1, "absent.csv"),
        ("table.csv -o table.csv", 2, "overwrite"),
    ],
)
def test_a_refusal_names_the_cause_and_loses_nothing(line, status, message):
    Path("out.csv").write_text("earlier")
    assert message in complete(line, status).output
    assert Path("out.csv").read_text() == "earlier"
    assert Path("table.csv").read_bytes() == linear_csv()
