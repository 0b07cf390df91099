"""Writing for a person at a terminal. Text from a table is shown, and never obeyed."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from app.cli.flags import with_flags
from app.errors import Problem
from rigid_client import ConnectionFailed, RigidError, Unauthorized
from rigid_client.views import Paragraph, Table, harmless
from rigid_engine.errors import EngineError

_COLOURS = {"high": "red", "medium": "yellow", "low": None}


class Screen:
    """Standard output or standard error. Only a terminal gets styles and wrapped lines."""

    def __init__(self, *, err: bool = False) -> None:
        self._err = err
        self.is_terminal = (sys.stderr if err else sys.stdout).isatty()
        self.width = shutil.get_terminal_size().columns if self.is_terminal else sys.maxsize

    def say(self, text: str = "", *, bold: bool = False, colour: str | None = None) -> None:
        width = min(self.width, 100) if self.is_terminal else self.width
        lines = textwrap.wrap(harmless(text), width, break_long_words=False, break_on_hyphens=False)
        typer.secho("\n".join(lines), err=self._err, bold=bold or None, fg=colour)

    def command(self, text: str) -> None:
        """Left on one line, so that it can be copied."""
        typer.secho(f"  {harmless(text)}", err=self._err, fg="cyan")

    def show(self, blocks: Iterable[Paragraph | Table]) -> None:
        for block in blocks:
            if isinstance(block, Paragraph):
                self.say(block.text, bold=block.strong)
                continue
            for number, line in enumerate(block.lines()):
                typer.secho(line, err=self._err, dim=number == 0 or None)


@contextmanager
def gathered_warnings() -> Iterator[list[Any]]:
    """A list for notices. They are shown last, the worst first, even if the work fails."""
    notices: list[Any] = []
    try:
        yield notices
    finally:
        screen = Screen(err=True)
        # Reading and fitting may each make a routine remark on the same columns. One is enough.
        unique = {(n.severity == "low" and tuple(n.columns)) or n.message: n for n in notices}
        for notice in sorted(unique.values(), key=lambda n: list(_COLOURS).index(n.severity)):
            screen.say(f"warning: {with_flags(notice.message)}", colour=_COLOURS[notice.severity])
        if notices and screen.is_terminal:
            screen.say()


@contextmanager
def plain_errors(without_service: str) -> Iterator[None]:
    """End with one clear message and status 1. `without_service` says how to do without one."""
    try:
        yield
    except BrokenPipeError:  # As under `| head`. Typer ends quietly.
        raise
    except (Problem, RigidError, EngineError, OSError) as error:
        screen = Screen(err=True)
        screen.say(f"error: {_describe(error)}", colour="red")
        if isinstance(error, ConnectionFailed) and error.code == "unreachable":
            screen.say("Start one with `rigid serve`, or name yours with --url or RIGID_URL.")
            screen.say(without_service)
        if isinstance(error, Unauthorized):
            screen.say("This command takes its key from RIGID_API_KEY.")
        raise typer.Exit(1) from None


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return with_flags(str(error))
