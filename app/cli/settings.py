"""A flag for each setting of a fit, made from the engine's declaration."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeVar

import typer

from app.cli.flags import SWITCHES
from rigid_engine.settings import SETTINGS, Setting

Command = TypeVar("Command", bound=Callable[..., None])


def with_settings(command: Command) -> Command:
    """Show Typer one keyword for each setting, in place of the command's `**settings`."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    flags = [_parameter(name, setting) for name, setting in SETTINGS.items()]
    command.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    command.__annotations__ |= {flag.name: flag.annotation for flag in flags}
    return command


def parsed(flags: Mapping[str, object]) -> dict[str, Any]:
    """The settings that the user gave."""
    return {
        name: SETTINGS[name].parse(value) if isinstance(value, str) else value
        for name, value in flags.items()
        if value is not None
    }


def _parameter(name: str, setting: Setting) -> inspect.Parameter:
    kind: Any = str
    names, help, metavar = [], setting.description, None
    if setting.switch:
        kind, names = bool, ["/".join(SWITCHES[name])]
    elif numbers := setting.numbers:
        metavar = "|".join(["N" if numbers.whole else "X", *setting.words])
        if not setting.words:
            kind = int if numbers.whole else float
    else:
        kind, metavar = Literal[setting.words], "NAME"
        help += f" It is {setting.expected}."
    option = typer.Option(
        *names,
        help=help,
        metavar=metavar,
        show_default=setting.spell(setting.default),
        rich_help_panel="Fitting (the defaults suit most tables)",
    )
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
