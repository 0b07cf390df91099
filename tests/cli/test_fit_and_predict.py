"""`rigid fit` and `rigid predict`, through a service and without one."""

import io
import json
import os
import pty
import shlex
import signal
import subprocess
import sys
import termios
import uuid
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import polars as pl
import pytest
from typer.main import get_command
from typer.testing import CliRunner

from app.cli import cli, flags
from app.models.params import FitParams
from app.tables.schemas import ReadOptions
from tests.support.calls import linear_csv, ok
from tests.support.deployment import eventually, free_port
from tests.support.faults import FaultyProxy, pass_on, stall

pytestmark = pytest.mark.one_backend

PENGUINS = Path(__file__).parents[2] / "examples" / "penguins.csv"


@pytest.fixture(autouse=True)
def _in_an_empty_folder_with_no_service(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RIGID_URL", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr("rigid_client._session._FIRST_PAUSE", 0.005)
    Path("table.csv").write_bytes(linear_csv())


@pytest.fixture(params=["here", "service"])
def place(request, server):
    """The flags that fit in one place, and the arguments that then predict there."""
    if request.param == "here":
        return "--output model.json", "model.json"
    name = f"cli-{uuid.uuid4().hex[:8]}"
    return f"--url {server.url} --name {name}", f"--url {server.url} {name}"


def rigid(line, status=0, input=None):
    result = CliRunner().invoke(cli, shlex.split(line), input=input, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def frame(result):
    return pl.read_csv(io.BytesIO(result.stdout_bytes), infer_schema_length=None)


def on_a_terminal(line):
    """Run the real command on a pseudo-terminal of 100 columns, and give all that it wrote."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (40, 100))
    command = [sys.executable, "-P", "-m", "app", *shlex.split(line)]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        written = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while chunk := terminal.read(4096):
                written += chunk
    assert process.returncode == 0, written
    return written.decode()


def test_there_is_a_flag_for_every_option_and_setting():
    assert set(flags.READING) == ReadOptions.model_fields.keys()
    offered = {flag for option in get_command(cli).commands["fit"].params for flag in option.opts}
    assert {f"--{name.replace('_', '-')}" for name in FitParams.model_fields} <= offered


def test_the_summary_is_readable_and_its_next_command_works(place):
    Path("titled.csv").write_bytes(b"1,2,3,4\n" + PENGUINS.read_bytes())
    result = rigid(f"fit titled.csv --target body_mass_g --skip-rows 1 {place[0]}")
    for phrase in ("342 rows", "typically off by 29", "mean fill + ridge", "species=", "--mixture"):
        assert phrase in result.stdout
    assert "`--keep-values=sex:NA`" in result.stderr
    assert "2 rows with no target" in result.stderr
    (command,) = [line for line in result.stdout.splitlines() if "rigid predict" in line]
    assert "--skip-rows=1" in command
    assert frame(rigid(command.replace("rigid", "", 1))).height == 344


def test_both_places_give_the_same_model_and_predictions(server):
    fit = f"fit {PENGUINS} --target body_mass_g --json"
    here = json.loads(rigid(f"{fit} -o here.json").stdout)
    there = json.loads(rigid(f"{fit} -o there.json --url {server.url}").stdout)
    assert here["coefficients"] == pytest.approx(there["coefficients"])
    imported = ok(
        server.http.post("/v1/models/import", content=Path("here.json").read_bytes()), 201
    )
    expected = frame(rigid(f"predict {there['id']} {PENGUINS} --url {server.url}"))
    for model in ("here.json", "there.json", f"{imported['id']} --url {server.url}"):
        found = frame(rigid(f"predict {model} {PENGUINS}"))
        assert found.columns == expected.columns
        for column in ("prediction", "prediction_upper"):
            assert found[column].to_list() == pytest.approx(expected[column].to_list())
    assert not Path("rigid-data").exists()


def test_every_setting_reaches_the_fit(place):
    params = {
        "gamma": 0.25,
        "alpha": 1,
        "covariance": "pairwise",
        "solver": "minibatch",
        "components": 1,
        "cv": 3,
        "tol": 1e-3,
        "max_iter": 99,
        "random_state": 4,
        "bootstrap": 20,
        "model": "additive",
    }
    settings = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in params.items())
    settings += " --no-bounds --inference"
    params |= {"bounds": False, "inference": True}
    result = rigid(f"fit table.csv --target y --features x2,x0 --json {settings} {place[0]}")
    model = json.loads(result.stdout)
    assert (model["params"], model["features"]) == (params, ["x2", "x0"])


def test_reading_flags_standard_input_and_imputing(place):
    rows = "".join(f"{i % 3}|{-1 if i % 9 == 0 else i},5|{2 * i + 1}\n" for i in range(60))
    reading = "--delimiter pipe --decimal , --no-header"
    markers = "--missing-values -1,5 --types column_1:categorical"
    fitted = rigid(f"fit - --target column_3 --json {reading} {markers} {place[0]}", input=rows)
    assert len(json.loads(fitted.stdout)["coefficients"]) == 4
    rigid(f"predict {place[1]} - --impute {reading} -o out.parquet", input="1|-1,5|7\n2|4,5|9\n")
    assert pl.read_parquet("out.parquet")["column_2"].to_list() == pytest.approx([30, 4.5], abs=3)


def test_the_mixture_is_one_flag():
    rows = "".join(f"{x / 50},{abs(x) / 50 + x % 7 / 100}\n" for x in range(-200, 200))
    result = rigid("fit - --target y --features x --mixture -o model.json", input=f"x,y\n{rows}")
    assert "A mixture of" in result.stdout
    assert "--mixture" not in result.stdout


def test_a_fit_without_validation_says_so():
    result = rigid("fit table.csv --target y --cv 0 --bootstrap 20 -o model.json")
    assert "not validated" in result.stdout
    assert "95% interval" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table.csv --target yy0", "'yy0' is not a column"),
        ("absent.csv --target y", "absent.csv: No such file"),
        (". --target y", "Is a directory"),
        ("table.csv --target y --gamma lots", "gamma"),
        ("table.csv --target y --encoding klingon", "give a text encoding"),
    ],
)
def test_a_refused_fit_is_one_clean_error(place, arguments, message):
    result = rigid(f"fit {arguments} {place[0]}", status=1)
    assert result.stderr.startswith("error: ")
    assert message in result.stderr
    assert (result.stdout, list(Path().iterdir())) == ("", [Path("table.csv")])


def test_a_refused_prediction_is_one_clean_error(place):
    rigid(f"fit table.csv --target y {place[0]}")
    result = rigid(f"predict {place[1]} - -o out.csv", status=1, input="x0,x1\n1,2\n3,abc\n")
    assert "Row 2, column 'x1'" in result.stderr
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("predict table.csv model.json", 1, "The model comes first"),
        ("predict absent.json table.csv", 1, "absent.json: No such file"),
        ("fit table.csv --target y -o nowhere/model.json", 1, "nowhere/model.json: No such"),
        ("fit table.csv --target y -o ./table.csv", 2, "overwrite"),
        ("predict model.json table.csv -o table.csv", 2, "overwrite"),
        ("predict model.json table.csv --level 90", 2, "between 0 and 1"),
        ("fit table.csv --target y --mixture --components 2", 2, "not both"),
    ],
)
def test_mistakes_are_named(line, status, message):
    assert message in rigid(line, status).stderr
    assert Path("table.csv").read_bytes() == linear_csv()


@pytest.mark.parametrize("line", ["fit table.csv --target y", "predict penguins table.csv"])
def test_with_no_service_the_error_gives_both_ways_forward(line):
    message = rigid(line, status=1).stderr
    assert os.environ["RIGID_URL"] in message
    assert "rigid serve" in message
    assert "--output model.json" in message


def test_a_terminal_gets_a_bar_and_a_table_and_none_of_a_files_control_codes():
    hostile = "\x1b]0;title\x07\x1b[2J\u202e[red]x0"
    Path("table.csv").write_bytes(linear_csv().replace(b"x0", hostile.encode()))
    Path("rows.csv").write_text(f"note,x1\n{hostile},1\n")
    fitted = on_a_terminal("fit table.csv --target y -o model.json")
    predicted = on_a_terminal("predict model.json rows.csv")
    assert "%|" in fitted
    assert "90% interval" in predicted
    for written in (fitted, predicted):
        assert "[red]x0" in written
        assert not any(code in written for code in ("\x1b]", "\x07", "\x1b[2J", "\u202e"))


def test_ctrl_c_cancels_the_job(server):
    # A shell starts background jobs, as CI's may be, with Ctrl-C ignored.
    script = "from signal import *; signal(SIGINT, default_int_handler); import app.__main__"
    with FaultyProxy(server.port) as proxy:
        proxy.faults += [pass_on, pass_on, stall(60)]
        arguments = ["fit", "table.csv", "--target", "y", "--url", proxy.url]
        with subprocess.Popen([sys.executable, "-c", script, *arguments]) as process:
            eventually(lambda: len(proxy.seen) == 3)
            process.send_signal(signal.SIGINT)
    waiting, last = proxy.seen[2:]
    assert process.returncode == 130
    assert (last.method, last.path) == ("POST", f"{waiting.path.partition('?')[0]}/cancel")


def test_it_says_its_version():
    assert rigid("--version").stdout == f"rigid {version('rigid-regression')}\n"


def test_columns_take_their_roles(place):
    table = pl.read_csv("table.csv")
    extra = {"shop": pl.int_range(pl.len()) % 12, "count": pl.int_range(pl.len()) % 3 + 1}
    table.with_columns(**extra).write_csv("table.csv")

    flags = "--exclude x1 --weight count --group-by shop --json"
    model = json.loads(rigid(f"fit table.csv --target y {flags} {place[0]}").stdout)

    assert model["features"] == [name for name in table.columns if name not in ("x1", "y")]
    assert model["metrics"]["scheme"] == "grouped"
    assert model["training"]["weighted"]


def test_features_can_be_kept_and_a_new_level_refused(place):
    rigid(f"fit {PENGUINS} --target body_mass_g --cv 2 {place[0]}")
    Path("new.csv").write_text("species,island\nGentoo,Biscoe\nEmperor,Dream\n")

    kept = frame(rigid(f"predict {place[1]} new.csv --keep island"))

    assert kept.columns[:2] == ["island", "prediction"]
    assert "'Emperor'" in rigid(f"predict {place[1]} new.csv --unseen error", status=1).stderr


@pytest.mark.parametrize(
    ("advice", "typed"),
    [
        ('`model="auto"`', "`--model=auto`"),
        ("`bounds=true`", "`--bounds`"),
        ("`order_by`", "`--order-by`"),
    ],
)
def test_advice_names_the_flag_to_type(advice, typed):
    assert flags.with_flags(f"Try {advice}.") == f"Try {typed}."
