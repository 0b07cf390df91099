"""`rigid complete`: a file with gaps in, the filled table out."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Annotated, Any, Literal

import typer

from app.cli import flags

_WITHOUT_SERVICE = "Or leave out --url, to complete the file here with no service."


def complete(
    context: typer.Context,
    file: Annotated[Path, flags.table_argument("The table to complete")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the result here, as CSV or .parquet. Without it, a terminal shows the "
            "first rows and a pipe gets all of them as CSV.",
        ),
    ] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="Fill only these, with commas or repeated. Every column informs either way.",
        ),
    ] = None,
    method: Annotated[
        Literal["auto", "copula", "boosted"],
        typer.Option(help="auto adds trees to the copula where they do better on hidden cells."),
    ] = "auto",
    draws: Annotated[
        int,
        typer.Option(
            metavar="M",
            help="Give M random completions for multiple imputation, in the long form that mice's "
            "as.mids reads. 0 gives one table of best fills.",
        ),
    ] = 0,
    mark: Annotated[
        bool, typer.Option("--flags", help="Add a column NAME_filled for each filled column.")
    ] = False,
    random_state: Annotated[
        int, typer.Option(metavar="N", help="The seed of every random choice.")
    ] = 0,
    url: Annotated[
        str | None,
        typer.Option(
            "--url",
            metavar="URL",
            help="Run it as a job on this service, with the key in RIGID_API_KEY, and not here.",
        ),
    ] = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    header: flags.Header = None,
    skip_rows: flags.SkipRows = None,
    skip_footer: flags.SkipFooter = None,
    sheet: flags.Sheet = None,
    missing_values: flags.MissingValues = None,
    keep_values: flags.KeepValues = None,
    types: flags.Types = None,
    day_first: flags.DayFirst = None,
) -> None:
    """Fill every gap of a table with a possible value. It needs no target and no service."""
    from app.cli.terminal import Screen, gathered_warnings, plain_errors

    output = None if str(output) == "-" else output
    reading = flags.given(context.params, flags.READING)
    options = {
        "columns": flags.names(columns) if columns else None,
        "method": method,
        "draws": draws,
        "flags": mark,
        "random_state": random_state,
    }
    screen, source = Screen(), flags.table_source(file, output)

    with (
        plain_errors(_WITHOUT_SERVICE),
        gathered_warnings() as warnings,
        tempfile.TemporaryDirectory(prefix="rigid-") as folder,
    ):
        result = output or Path(folder, "result.parquet" if screen.is_terminal else "result.csv")
        if url is None:
            report = _complete_here(source, result, options, reading, warnings)
        else:
            report = _complete_there(url, source, result, options, reading, warnings)

        from app.cli.preview import deliver
        from rigid_client.views import completion_blocks

        # Only a terminal's summary goes to standard output, which may be the result itself.
        summary = Screen(err=not screen.is_terminal)
        summary.show(completion_blocks(report))
        summary.say()
        deliver(result, output, None)


def _complete_here(
    file: Path | IO[bytes],
    destination: Path,
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
    warnings: list[Any],
) -> dict[str, Any]:
    from dataclasses import asdict
    from functools import partial

    from app.cli.local import checked, guarded, producing
    from app.completions.files import complete_table
    from app.completions.schemas import CompleteRequest
    from app.settings import read_settings
    from app.tables.reader import parse_table
    from app.tables.schemas import ReadOptions
    from rigid_client.files import output_format

    limits, read_options = read_settings().only_limits(), checked(ReadOptions, reading)
    request = checked(CompleteRequest, {**options, "output": output_format(destination)})
    with producing(file, destination) as (source, result, show):
        read = guarded(partial(parse_table, verbatim=True), source, limits)
        table = read(source, read_options, limits)
        warnings += table.warnings
        noticed, report = complete_table(table, result, request, limits, show)
        warnings += [notice for notice in noticed if notice not in warnings]
    return asdict(report)


def _complete_there(
    url: str,
    file: Path | IO[bytes],
    destination: Path,
    options: Mapping[str, Any],
    reading: Mapping[str, Any],
    warnings: list[Any],
) -> dict[str, Any]:
    from rigid_client import Client
    from rigid_client.files import output_format

    with Client(url, on_warning=warnings.append) as client:
        dataset = client.upload(file, **reading)
        job = client.start_completion(dataset, output=output_format(destination), **options)
        job = job.wait(timeout=None)
        job.download(destination)
    report: dict[str, Any] = job.model_dump()["completion"]
    return report
