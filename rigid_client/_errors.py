"""Every exception that the SDK raises, and its one warning."""

from typing import Any


class RigidError(Exception):
    """The base of all: a stable `code`, and a `detail` that names the cause and the remedy.

    `status`, `request_id` and `retry_after` come from the service's reply, if there was one.
    """

    status: int | None = None
    request_id: str | None = None
    retry_after: float | None = None

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.detail), self.__dict__


class InvalidInput(RigidError, ValueError):
    """A table, row or setting was refused, by the service or before it was sent."""


class TooLarge(InvalidInput):
    """The input is past one of the service's limits."""


class Unauthorized(RigidError):
    """The API key is missing, wrong or revoked."""


class Forbidden(RigidError):
    """The API key lacks the scope, or the service does not answer to this host name."""


class NotFound(RigidError):
    """There is no such dataset, job, model or alias."""


class Conflict(RigidError):
    """The resource is in use, or not in a state for this."""


class TooBusy(RigidError):
    """The service was still too busy after the retries."""


class ServerError(RigidError):
    """The service failed, or its reply was not RIGID's."""


class ConnectionFailed(RigidError):
    """No whole reply came, even after the retries."""


class JobError(RigidError):
    """A wait ended without the job's result. `job_id` names the job."""

    def __init__(self, code: str, detail: str, job_id: str = "") -> None:
        super().__init__(code, detail)
        self.job_id = job_id


class JobFailed(JobError):
    """The job failed. `code` and `detail` are the job's own."""


class JobCancelled(JobFailed):
    """The job was cancelled."""


class WaitTimeout(JobError, TimeoutError):
    """The wait gave up but the job goes on: resume with `client.get_job(error.job_id)`."""


class RigidWarning(UserWarning):
    """A warning from the service.

    Parameters:
        message: What was found, and what to do.
        code: A stable name for its kind.
        columns: The columns that it concerns.
        severity: `high`, `medium` or `low`.
    """

    def __init__(
        self, message: str, code: str = "", columns: tuple[str, ...] = (), severity: str = "medium"
    ) -> None:
        super().__init__(message)
        self.code = code
        self.columns = columns
        self.severity = severity
