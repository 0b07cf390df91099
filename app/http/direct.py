"""Routes that read their own bodies and write their own replies.

A single row costs less to predict than to pass through FastAPI's parameter handling.
"""

from collections.abc import Callable, Coroutine, Sequence
from typing import Any, TypeVar, get_type_hints

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from app.errors import InvalidInput
from app.errors.validation import invalid_request
from app.http.bodies import raw_header
from app.http.route_table import route_path

Body = TypeVar("Body", bound=BaseModel)
Handler = Callable[[Request], Coroutine[Any, Any, Response]]

JSON = "application/json"


class DirectRoute(APIRoute):
    """An endpoint that returns a `Response` is called with just the request and path parameters."""

    def get_route_handler(self) -> Handler:
        if get_type_hints(self.endpoint)["return"] is not Response or self.dependant.dependencies:
            return super().get_route_handler()

        async def call_endpoint(request: Request) -> Response:
            response: Response = await self.endpoint(request, **request.path_params)
            return response

        return call_endpoint


class Shortcut:
    """The innermost middleware. It calls these routes' endpoints itself, as a `DirectRoute` would.

    The layers between here and an endpoint take longer than a prediction does, and only turn errors
    into replies, which the `Observer` does too.
    """

    def __init__(self, app: ASGIApp, routes: Sequence[BaseRoute]) -> None:
        self._app = app
        self._routes = [route for route in routes if isinstance(route, DirectRoute)]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        for route in self._routes:
            is_taken = scope.get("method") in (route.methods or ())
            if match := is_taken and route.path_regex.match(route_path(scope)):
                response = await route.endpoint(Request(scope, receive), **match.groupdict())
                await response(scope, receive, send)
                return
        await self._app(scope, receive, send)


def is_json(request: Request) -> bool:
    return media_type(request).endswith(("/json", "+json"))


def media_type(request: Request) -> str:
    return raw_header(request, b"content-type").partition(b";")[0].strip().lower().decode("latin-1")


def json_content(schema: type[BaseModel]) -> dict[str, Any]:
    """For OpenAPI. A request's schema must also be among the routes' `EXTRA_SCHEMAS`."""
    return {JSON: {"schema": {"$ref": f"#/components/schemas/{schema.__name__}"}}}


def parse_body(schema: type[Body], body: bytes) -> Body:
    """NaN and Infinity get through, so that the encoder can take one and place the other."""
    try:
        return schema.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        faults = error.errors(include_input=False, include_url=False)
        if faults[0]["type"] == "json_invalid":
            reason = faults[0]["ctx"]["error"]
            raise InvalidInput("invalid_json", f"The body is not JSON: {reason}.") from None
        raise invalid_request(faults) from None
