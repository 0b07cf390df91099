"""The commands that run the service: `serve`, `worker`, `migrate` and `health`."""

from typing import Annotated

import typer


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    worker: Annotated[bool, typer.Option(help="Also run a worker; restart it if it dies.")] = True,
    allow_open_access: Annotated[
        bool,
        typer.Option(
            "--allow-open-access",
            help="With no key, serve beyond loopback anyway. Anyone who can connect is an admin.",
        ),
    ] = False,
) -> None:
    """Migrate the database, then run the API, the console and one worker."""
    from app.cli.startup import start_up
    from app.server import run_server

    settings = start_up()
    settings.allow_open_access |= allow_open_access
    run_server(settings, host, port, with_worker=worker)


def worker(supervised_as: Annotated[str | None, typer.Option(hidden=True)] = None) -> None:
    """Run jobs, one at a time. Start as many as you like on the same database."""
    from app.cli.startup import start_up
    from app.worker.main import run_worker

    run_worker(start_up(), supervised_as)


def migrate() -> None:
    """Bring the database up to date with this release."""
    from app.cli.startup import start_up
    from app.context import open_database

    with open_database(start_up()):
        typer.echo("The database is up to date.")


def health(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The API's port.")] = 8000,
) -> None:
    """Exit with 0 if this host's API is ready or, where there is none, its worker is alive."""
    from app.cli.health import check_health

    typer.echo(check_health(port))
