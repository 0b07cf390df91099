"""`rigid fit`: from a file to a model, on a service or in this process."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.models import OptionInfo

from app.cli import flags
from app.cli.settings import parsed, with_settings
from rigid_engine.settings import FitSettings

_WITHOUT_SERVICE = "Or fit with no service: add `--output model.json`, and no --url or --name."
_NONLINEAR_HINT = (
    "If the target may bend or differ between groups, try --model auto: it also tries curves, "
    "trees and --mixture, and keeps what predicts best."
)


def _role(help: str) -> OptionInfo:
    panel = "Columns with a role"
    option: OptionInfo = typer.Option(help=help, metavar="COLUMN", rich_help_panel=panel)
    return option


@with_settings
def fit(
    context: typer.Context,
    file: Annotated[Path, flags.table_argument("The table to learn from")],
    target: Annotated[str, typer.Option(metavar="COLUMN", help="The numeric column to predict.")],
    features: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help="The columns to predict from. By default all others but ids and free text.",
        ),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="A,B,...", help="Columns not to predict from.")
    ] = None,
    mixture: Annotated[
        bool,
        typer.Option(
            "--mixture",
            help="Blend several linear models where that predicts better, as on curved or "
            "clustered data. Slower, and no longer one table of coefficients.",
        ),
    ] = False,
    name: Annotated[
        str | None, typer.Option(help="Store it on the service as this name's next version.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the model to this JSON file. No service is used, unless you also give "
            "--url or --name.",
        ),
    ] = None,
    url: flags.Url = None,
    as_json: Annotated[bool, typer.Option("--json", help="Describe the model as JSON.")] = False,
    weight: Annotated[str | None, _role("How much each row counts.")] = None,
    group_by: Annotated[
        str | None, _role("Rows that share its value, as a subject's do, are validated together.")
    ] = None,
    order_by: Annotated[
        str | None, _role("Each row's time. Validation trains on the past and scores the future.")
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
    **settings: object,
) -> None:
    """Fit a model to a table, and say how good it is."""
    from app.cli.terminal import Screen, gathered_warnings, plain_errors
    from rigid_client.views import summarise_model

    params = parsed(settings)
    if mixture and "components" in params:
        raise typer.BadParameter("give --mixture or --components, not both")
    if str(output) == "-":
        raise typer.BadParameter("name a file, such as model.json", param_hint="--output")
    reading = flags.given(context.params, flags.READING)
    params |= {"components": "auto"} if mixture else {}
    columns = flags.names(features) if features else None
    roles = flags.given(context.params | {"exclude": flags.names(exclude)}, flags.ROLES)
    screen, source = Screen(), flags.table_source(file, output)

    with plain_errors(_WITHOUT_SERVICE), gathered_warnings() as warnings:
        FitSettings(**params)  # Refuse a bad setting before a long upload.
        if output is not None and url is None and name is None:
            from app.cli.local import fit_here

            model: Any = fit_here(source, output, target, columns, roles, reading, params, warnings)
            ref = str(output)
        else:
            from rigid_client import Client

            with Client(url, on_warning=warnings.append) as client:
                options = reading | roles | params
                model = client.fit(
                    source, target, features=columns, name=name, timeout=None, **options
                )
                ref = f"{model.name}:{model.version}" if model.name else model.id
                if output is not None:
                    model.save(output)
        described = model.model_dump(mode="json")
        if as_json:
            typer.echo(json.dumps(described, indent=2))
            return
        for section in summarise_model(described, warnings=False).sections:
            screen.show(section)
            screen.say()

    screen.say(f"Saved as {ref}. To predict, with gaps anywhere in the rows:", bold=True)
    service = ["--url", client.url] if url else []
    command = shlex.join(["rigid", "predict", ref, str(file), *service])
    screen.command(" ".join([command, *flags.to_read_again(reading)]))
    if not params.keys() & {"components", "model"}:
        screen.say(_NONLINEAR_HINT)
