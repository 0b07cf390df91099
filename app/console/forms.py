"""Posted forms, and their way to and from the services' schemas."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from pydantic import BaseModel, ValidationError
from starlette.datastructures import QueryParams

from app.errors.validation import invalid_request
from app.http.bodies import read_body
from app.http.routing import ContextDep
from app.tables.schemas import ReadOptions

Schema = TypeVar("Schema", bound=BaseModel)

# The fields of a form, in which a name may repeat. They are encoded just as a query is.
Form = QueryParams

_LISTS = ("missing_values", "keep_values", "types")


async def _read_form(request: Request, context: ContextDep) -> Form:
    """Starlette's own parser stops at 1,000 fields, and a table may have more columns."""
    return Form(
        await read_body(request, context.settings.max_options_bytes, "RIGID_MAX_OPTIONS_BYTES")
    )


FormDep = Annotated[Form, Depends(_read_form)]


def validated(schema: type[Schema], values: Mapping[str, Any]) -> Schema:
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


def filled_in(form: Form, names: Iterable[str]) -> dict[str, str]:
    """Those of the named fields that are not blank."""
    return {name: text for name in names if (text := form.get(name, "").strip(" "))}


def read_options(form: Form) -> ReadOptions:
    """A list's items come one a line, in any number of fields of its name."""
    lists = {
        name: [line.strip() for line in "\n".join(form.getlist(name)).split("\n") if line.strip()]
        for name in _LISTS
    }
    return validated(ReadOptions, {**filled_in(form, ReadOptions.model_fields), **lists})


def options_form(options: ReadOptions) -> Form:
    """The form that `read_options` reads as `options`."""
    fields = [("types", entry) for entry in options.types]
    for name, value in options.model_dump(exclude_defaults=True, exclude={"types"}).items():
        if isinstance(value, list):
            value = "\n".join(value)
        elif isinstance(value, bool):
            value = str(value).lower()
        fields.append((name, "tab" if value == "\t" else value))
    return Form([*fields])
