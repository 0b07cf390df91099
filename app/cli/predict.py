"""`rigid predict`: a model and a file in, predictions out."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.cli import flags

_WITHOUT_SERVICE = (
    "Or predict with no service: give an export as MODEL, such as the model.json that "
    "`rigid fit --output model.json` writes."
)


def predict(
    context: typer.Context,
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL",
            help="An export, such as model.json, which needs no service. Or a model on the "
            "service: its id, NAME, NAME:3 or NAME@ALIAS.",
        ),
    ],
    file: Annotated[Path, flags.table_argument("The rows to predict")],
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
    level: Annotated[
        float, typer.Option(metavar="X", help="The share of true values that intervals hold.")
    ] = 0.9,
    impute: Annotated[
        bool, typer.Option("--impute", help="Give the table with its gaps filled instead.")
    ] = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Features to carry into the result, or * for all."),
    ] = None,
    unseen: Annotated[
        Literal["gap", "error"] | None,
        typer.Option(help="What a level that training never saw is.", show_default="gap"),
    ] = None,
    url: flags.Url = None,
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
    """Predict each row of a table, with an interval. Any cell may be missing."""
    from app.cli.terminal import Screen, gathered_warnings, plain_errors

    if not 0 < level < 1:
        raise typer.BadParameter("give a share between 0 and 1, such as 0.9", param_hint="--level")
    if impute and keep:
        raise typer.BadParameter("--impute keeps every column already", param_hint="--keep")
    output = None if str(output) == "-" else output
    reading = flags.given(context.params, flags.READING)
    choices = flags.given({"keep": flags.names(keep), "unseen": unseen}, ("keep", "unseen"))
    screen, source = Screen(), flags.table_source(file, output)
    flags.refuse_overwrite(Path(model), output)
    coverage = None if impute else level

    with (
        plain_errors(_WITHOUT_SERVICE),
        gathered_warnings() as warnings,
        tempfile.TemporaryDirectory(prefix="rigid-") as folder,
    ):
        result = output or Path(folder, "result.parquet" if screen.is_terminal else "result.csv")
        if flags.is_export(model):
            from app.cli.local import predict_here

            warnings += predict_here(Path(model), source, result, coverage, choices, reading)
        else:
            from rigid_client import Client

            with Client(url, on_warning=warnings.append) as client:
                endpoint, options = client.endpoint(model), choices | reading
                if impute:
                    endpoint.impute_file(source, result, **options)
                else:
                    endpoint.predict_file(source, result, level=level, **options)

        from app.cli.preview import deliver

        deliver(result, output, coverage)
