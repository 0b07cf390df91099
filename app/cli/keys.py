"""`rigid keys`: create, list and revoke API keys."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from app.auth.scopes import SCOPES

if TYPE_CHECKING:
    from app.db.database import Database

keys = typer.Typer(
    help="Manage API keys. Run it with the same RIGID_ settings as the service.",
    no_args_is_help=True,
)

_LONGEST_WAIT_SECONDS = 2


class _Scope(StrEnum):
    PREDICT = "predict"
    TRAIN = "train"
    ADMIN = "admin"


@keys.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will hold the key.")] = "unnamed",
    scope: Annotated[
        list[_Scope] | None,
        typer.Option(help="Each includes those before it.", show_default="predict"),
    ] = None,
) -> None:
    """Make a key and print it, this once. From the first key on, every caller needs one."""
    from app.auth.service import create_key

    widest = next(s for s in reversed(SCOPES) if s in (scope or [_Scope.PREDICT]))
    with _database(changes_keys=True) as db:
        row, key = create_key(db, name, widest)
        typer.echo(f"Made {row.id} with the scope {widest}. It is shown only now:", err=True)
        typer.echo(key)


@keys.command("list")
def list_() -> None:
    """List the keys, revoked ones included."""
    from app.auth.service import list_keys

    with _database() as db:
        rows = list_keys(db)
    if not rows:
        typer.echo("No keys. `rigid keys create` makes one.", err=True)
        return
    typer.echo(f"{'ID':14}{'SCOPE':9}{'CREATED (UTC)':18}{'REVOKED (UTC)':18}NAME")
    for row in rows:
        created, revoked = (
            f"{moment:%Y-%m-%d %H:%M}" if moment else "-"
            for moment in (row.created_at, row.revoked_at)
        )
        typer.echo(f"{row.id:14}{row.scopes.split()[-1]:9}{created:18}{revoked:18}{row.name}")


@keys.command()
def revoke(id_or_name: Annotated[str, typer.Argument(help="As `rigid keys list` shows.")]) -> None:
    """Revoke a key and its console sessions. The service stays closed, even with no key left."""
    from app.auth.service import revoke_key

    with _database(changes_keys=True) as db:
        row = revoke_key(db, id_or_name)
    typer.echo(f"Revoked {row.id} ({row.name}).")


@contextmanager
def _database(*, changes_keys: bool = False) -> Iterator["Database"]:
    from app.cli.startup import start_up
    from app.context import open_database

    settings = start_up()
    # Said aloud, since a key made in the wrong folder would leave the real service open.
    typer.echo(f"Database: {settings.database_address}", err=True)
    with open_database(settings) as db:
        yield db
    if changes_keys:  # So that running services have caught up when the command returns.
        time.sleep(min(settings.refresh_seconds, _LONGEST_WAIT_SECONDS))
