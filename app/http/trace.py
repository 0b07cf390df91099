"""What is learned about a request on its way through, for its log line and its metrics."""

from dataclasses import dataclass

from starlette.types import Scope


@dataclass(slots=True)
class Trace:
    route: str | None = None  # the template
    key_id: str | None = None
    problem_code: str | None = None


def trace_of(scope: Scope) -> Trace:
    trace: Trace | None = scope.get("rigid.trace")
    if trace is None:
        trace = scope["rigid.trace"] = Trace()
    return trace
