"""The application's routes as a flat list, for what must know a request's route before routing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fastapi.routing import iter_route_contexts
from starlette.routing import BaseRoute
from starlette.types import Scope


class Operation(NamedTuple):
    method: str | None  # None for a mount, which takes them all
    template: str
    pattern: re.Pattern[str]


class RouteTable:
    def __init__(self, routes: Sequence[BaseRoute]) -> None:
        self.operations = [
            Operation(method, route.path or "", route.path_regex)
            for route in iter_route_contexts(routes)
            for method in route.methods or [None]
        ]

    def find(self, scope: Scope) -> Operation | None:
        """The first match, which is the one that the router takes."""
        method, path = scope["method"], route_path(scope)
        for operation in self.operations:
            if operation.method in (method, None) and operation.pattern.match(path):
                return operation
        return None

    def has_path(self, path: str) -> bool:
        return any(operation.pattern.match(path) for operation in self.operations)

    def methods_for(self, scope: Scope) -> list[str]:
        path = route_path(scope)
        return sorted({o.method for o in self.operations if o.method and o.pattern.match(path)})


def route_path(scope: Scope) -> str:
    """The path without the prefix that a proxy serves it under."""
    path: str = scope["path"]
    return path.removeprefix(scope.get("root_path", ""))
