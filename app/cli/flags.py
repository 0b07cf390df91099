"""The flags that `fit` and `predict` share, and the service's option names as those flags."""

import csv
import re
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Annotated, Any, Literal

import typer
from typer.models import ArgumentInfo, OptionInfo

from rigid_engine.settings import SETTINGS

_OF_THE_FILE = ("delimiter", "encoding", "header", "skip_rows", "skip_footer", "sheet")
READING = (*_OF_THE_FILE, "decimal", "missing_values", "keep_values", "types", "day_first")
SWITCHES = {
    "header": ("--header", "--no-header"),
    "day_first": ("--day-first", "--month-first"),
    **{name: (f"--{name}", f"--no-{name}") for name, s in SETTINGS.items() if s.switch},
}
ROLES = ("exclude", "weight", "group_by", "order_by")
_OTHERS = ("features", "target", "level", "keep", "unseen", "columns", "draws")
_NAMES = "|".join((*READING, *SETTINGS, *ROLES, *_OTHERS))
_MENTION = re.compile(f"`({_NAMES})(?:=([^`]*))?`")


def _reading(help: str, *names: str, metavar: str | None = None) -> OptionInfo:
    panel = "Reading the file (each overrides a guess)"
    option: OptionInfo = typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)
    return option


Url = Annotated[
    str | None,
    typer.Option(
        "--url",
        metavar="URL",
        help="The service. By default RIGID_URL, or else http://127.0.0.1:8000. "
        "Its key is taken from RIGID_API_KEY.",
    ),
]
Delimiter = Annotated[
    str | None, _reading("One sign, or comma, semicolon, pipe, tab or whitespace.", metavar="SIGN")
]
Decimal = Annotated[Literal[".", ","] | None, _reading("The decimal mark.")]
Encoding = Annotated[str | None, _reading("The text encoding, such as cp1252.", metavar="NAME")]
Header = Annotated[
    bool | None, _reading("Whether the first row holds names.", "/".join(SWITCHES["header"]))
]
SkipRows = Annotated[int | None, _reading("Rows above the table.", metavar="N")]
SkipFooter = Annotated[int | None, _reading("Rows below the table.", metavar="N")]
Sheet = Annotated[str | None, _reading("A sheet's name, or its position from 1.", metavar="NAME")]
MissingValues = Annotated[
    list[str] | None,
    _reading("A value that means missing, or COLUMN:VALUE. Repeatable.", metavar="VALUE"),
]
KeepValues = Annotated[
    list[str] | None,
    _reading("A marker like NA to keep as a value, or COLUMN:VALUE. Repeatable.", metavar="VALUE"),
]
Types = Annotated[
    list[str] | None,
    _reading("numeric, categorical, datetime or text. Repeatable.", metavar="COLUMN:TYPE"),
]
DayFirst = Annotated[
    bool | None, _reading("How to read 01/02/2024.", "/".join(SWITCHES["day_first"]))
]


def table_argument(role: str) -> ArgumentInfo:
    formats = "CSV or other text, a workbook, Parquet, JSON, SPSS, Stata or SAS"
    help = f"{role}: {formats}. - is standard input."
    argument: ArgumentInfo = typer.Argument(metavar="FILE", help=help)
    return argument


def table_source(file: Path, output: Path | None) -> Path | IO[bytes]:
    refuse_overwrite(file, output)
    return sys.stdin.buffer if str(file) == "-" else file


def refuse_overwrite(source: Path, output: Path | None) -> None:
    if output is not None and output.is_file() and source.is_file() and output.samefile(source):
        raise typer.BadParameter("it would overwrite an input", param_hint="--output")


def is_export(model: str) -> bool:
    """Whether MODEL names a file rather than a model on the service."""
    return model.lower().endswith(".json") or "/" in model or Path(model).is_file()


def given(arguments: Mapping[str, Any], wanted: tuple[str, ...]) -> dict[str, Any]:
    """Those of a command's arguments that the user set."""
    return {name: arguments[name] for name in wanted if arguments[name] not in (None, (), [])}


def names(lists: list[str] | None) -> list[str]:
    """The columns in a repeatable flag of comma-separated names, which may be quoted."""
    return [name for row in csv.reader(lists or []) for name in row if name]


def to_read_again(reading: Mapping[str, Any]) -> list[str]:
    """The flags that describe the file. A model remembers those that describe its columns."""
    texts = {name: str(value) for name, value in reading.items() if name in _OF_THE_FILE}
    return [_flag(name, text.lower() if name == "header" else text) for name, text in texts.items()]


def with_flags(message: str) -> str:
    """Turn advice such as `missing_values=-200` into what to type here."""
    return _MENTION.sub(lambda mention: f"`{_flag(mention[1], mention[2])}`", message)


def _flag(name: str, value: str | None) -> str:
    if name in SWITCHES and str(value).lower() in ("true", "false"):
        return SWITCHES[name][str(value).lower() == "false"]
    if value is not None and name in (*SETTINGS, *ROLES, *_OTHERS):
        value = value.strip("\"'")
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None else f"{flag}={shlex.quote(value)}"
