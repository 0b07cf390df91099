"""Record what a release offers to programs: names, arguments, flags, settings and routes."""

import dataclasses
import inspect
import json
import tempfile
from importlib import import_module

import typer
from fastapi.testclient import TestClient

from app.cli import cli
from app.main import create_app
from app.settings import Settings

# A module's public names are those of its `__all__`, or else those that it defines.
MODULES = [
    "rigid_client",
    "rigid_client.views",
    "rigid_engine",
    "rigid_engine.fitting",
    "rigid_engine.risk",
    "rigid_engine.settings",
    "rigid_engine.simulation",
]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("rigid_")


def public_names(module):
    return getattr(module, "__all__", None) or [
        name
        for name, value in vars(module).items()
        if name[0] != "_"
        and (name.isupper() or getattr(value, "__module__", "") == module.__name__)
    ]


def arguments(function):
    """Each argument's place, if it can be given by place, and its default, if that is plain."""
    described = {}
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
            continue
        about = {"required": argument.default is argument.empty}
        if argument.kind != argument.KEYWORD_ONLY:
            about["place"] = place
        if isinstance(argument.default, str | int | float):
            about["default"] = argument.default
        described[argument.name] = about
    return described


def describe(thing):
    if inspect.isfunction(thing):
        return {"arguments": arguments(thing)}
    if not inspect.isclass(thing):
        return {}
    ours = [base for base in thing.__mro__ if is_ours(base)]
    names = {name for base in ours for name in vars(base) if name[0] != "_"}
    names |= {name for base in ours for name in inspect.get_annotations(base) if name[0] != "_"}
    if is_ours(thing.__init__) or dataclasses.is_dataclass(thing):
        names.add("__init__")
    # scikit-learn writes `set_fit_request` and its like into each estimator.
    names = {name for name in names if not name.endswith("_request")} - {"model_config"}
    members = {name: inspect.getattr_static(thing, name, None) for name in sorted(names)}
    described = {"members": {name: describe(member) for name, member in members.items()}}
    if issubclass(thing, Exception):
        described["bases"] = {base.__name__: {} for base in thing.__mro__}
    return described


def python_names():
    modules = map(import_module, MODULES)
    return {m.__name__: {n: describe(getattr(m, n)) for n in public_names(m)} for m in modules}


def commands(command):
    if hasattr(command, "commands"):
        return {name: commands(below) for name, below in command.commands.items()}
    options = [param for param in command.params if param.param_type_name == "option"]
    return {
        flag: {"required": option.required, "takes_a_value": not option.is_flag}
        for option in options
        for flag in option.opts + option.secondary_opts
        if not option.hidden
    }


def offered():
    return {
        "python": python_names(),
        "commands": commands(typer.main.get_command(cli)),
        "settings": {f"RIGID_{name.upper()}": {} for name in Settings.model_fields},
    }


def routes(openapi):
    """Each operation's parameters, and the fields and choices of its request and replies."""

    def fields(schema, within=()):
        if "$ref" in schema:
            name = schema["$ref"].rsplit("/", 1)[1]
            if name in within:
                return {}
            return fields(openapi["components"]["schemas"][name], (*within, name))
        found = {f"={choice}": {} for choice in schema.get("enum", ())}
        if "const" in schema:
            found[f"={schema['const']}"] = {}
        for name, field in schema.get("properties", {}).items():
            found[name] = fields(field, within) | {"required": name in schema.get("required", ())}
        parts = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())]
        for part in (*parts, schema.get("items"), schema.get("additionalProperties")):
            if isinstance(part, dict):
                found |= fields(part, within)
        return found

    def content(body):
        return {kind: fields(of.get("schema", {})) for kind, of in body.get("content", {}).items()}

    return {
        f"{method.upper()} {path}": {
            "request": content(operation.get("requestBody", {})),
            "parameters": {
                f"{p['in']} {p['name']}": fields(p["schema"])
                | {"required": p.get("required", False)}
                for p in operation.get("parameters", ())
            },
            "replies": {
                status: content(reply)
                for status, reply in operation["responses"].items()
                if status.startswith("2")
            },
        }
        for path, operations in openapi["paths"].items()
        for method, operation in operations.items()
    }


def breaks(now, then, path=""):
    """What would stop a program that was written against `then`."""
    for name, was in then.items():
        if name not in now:
            yield f"{path}/{name} is gone"
        elif isinstance(was, dict):
            yield from breaks(now[name], was, f"{path}/{name}")
        elif name == "required":
            # A program may rely on a reply's field, and on leaving out anything else.
            if now[name] != was and now[name] != ("/replies/" in path):
                yield f"{path} is now {'required' if now[name] else 'optional'}"
        elif now[name] != was:
            yield f"{path}/{name} was {was!r}, and is {now[name]!r}"
    for name in now.keys() - then.keys():
        if "/replies/" not in path and isinstance(now[name], dict) and now[name].get("required"):
            yield f"{path}/{name} is new and required"


def record_surface(destination):
    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Settings(data_dir=folder))
        with TestClient(app, base_url="http://127.0.0.1") as api:
            (destination / "openapi.json").write_bytes(api.get("/openapi.json").content + b"\n")
    (destination / "surface.json").write_text(json.dumps(offered()) + "\n")
