"""The `rigid` command. Each subcommand imports the service only when it runs, so help is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from app.cli import running
from app.cli.complete import complete
from app.cli.fit import fit
from app.cli.keys import keys
from app.cli.predict import predict
from app.errors import Problem
from app.processes import OBJECTS_BETWEEN_COLLECTIONS

cli = typer.Typer(
    name="rigid",
    help="Regression on tables with missing values.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
cli.command()(fit)
cli.command()(predict)
cli.command()(complete)
cli.command()(running.serve)
cli.command()(running.worker)
cli.command()(running.migrate)
cli.command()(running.health)
cli.add_typer(keys, name="keys")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"rigid {version('rigid-regression')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """The flags that go before a command."""


def main() -> None:
    # A short command spends a fifth of its time looking for garbage among the modules it imports.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        cli()
    except Problem as problem:
        sys.exit(f"error: {problem.detail}")
