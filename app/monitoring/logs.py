"""How the processes log: JSON lines, or text on a terminal, with no secret and no user's value."""

import json
import logging
import os
import re
import sys
import threading
import time
import traceback
from contextvars import ContextVar
from functools import lru_cache
from itertools import islice
from typing import Any

import orjson

from app.auth.tokens import KEY_PATTERN
from app.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_OWN_ATTRIBUTES = len(vars(logging.makeLogRecord({})))  # A record's `extra` comes after them.
# Added by other formatters, by uvicorn and by DBOS.
_NOT_FIELDS = {"message", "asctime", "color_message", "applicationID", "applicationVersion"}
_RENAMED = {"executorID": "worker_id", "operationUUID": "job_id"}
_URL_PASSWORD = r"(?<=:)[^\s/:@]+(?=@)"
_FRAME_OR_TYPE = re.compile(r'^  File ".*", line \d+, in \S+$|^[\w.]+Error(?=:|$)', re.MULTILINE)
_SHORTEST_SECRET = 8  # Hiding a shorter one wherever it occurs would garble ordinary words.


def configure_logging(settings: Settings) -> None:
    """Send every logger's records, warnings and uncaught exceptions to standard error."""
    as_text = settings.log_format == "text" or (
        settings.log_format == "auto" and sys.stderr.isatty()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(LogFormatter(settings, as_text=as_text))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Below a warning, libraries log SQL parameters, headers and URLs.
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("app").setLevel(level)
    logging.captureWarnings(True)
    # Never shown, and each request would pay to look them up.
    logging.logThreads = logging.logProcesses = logging.logMultiprocessing = False
    dbos = logging.getLogger("dbos")
    dbos.handlers, dbos.propagate = [handler], False  # With none, DBOS would add its own.

    uncaught = logging.getLogger("app.uncaught")
    sys.excepthook = lambda _, error, __: uncaught.error("the process failed", exc_info=error)
    threading.excepthook = lambda hook: uncaught.error("a thread failed", exc_info=hook.exc_value)


class LogFormatter(logging.Formatter):
    def __init__(self, settings: Settings, *, as_text: bool) -> None:
        super().__init__()
        self._as_text = as_text
        self._with_messages = settings.log_exception_messages
        self._secrets = _secrets_pattern(settings)

    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, Any] = {
            "time": f"{_iso_second(int(record.created))}.{int(record.msecs):03d}Z",
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._hide_secrets(self._message(record)),
        }
        if (current := request_id.get()) is not None:
            entry["request_id"] = self._hide_secrets(current)
        for name, value in islice(vars(record).items(), _OWN_ATTRIBUTES, None):
            if name not in _NOT_FIELDS and value is not None:
                text = isinstance(value, str)
                entry[_RENAMED.get(name, name)] = self._hide_secrets(value) if text else value
        if record.exc_info and (error := record.exc_info[1]) is not None:
            entry["exception"] = self._hide_secrets(self._describe(error))
        return _as_text(entry) if self._as_text else _as_json(entry)

    def _message(self, record: logging.LogRecord) -> str:
        if self._with_messages or record.name.startswith("app."):
            return record.getMessage()
        # Libraries paste exceptions into their messages; SQL and its parameters follow line one.
        arguments = record.args
        if isinstance(arguments, tuple):
            arguments = tuple(
                type(a).__name__ if isinstance(a, BaseException) else a for a in arguments
            )
        text = type(record.msg).__name__ if isinstance(record.msg, BaseException) else record.msg
        whole = str(text) % arguments if arguments else str(text)
        return "\n".join([whole.strip().partition("\n")[0], *_pasted_frames(whole)])

    def _describe(self, error: BaseException) -> str:
        """Types and frames, cause after effect. A message can quote a cell, so it is left out."""
        lines: list[str] = []
        seen: set[int] = set()
        cause: BaseException | None = error
        while cause is not None and id(cause) not in seen:
            heading = f"{type(cause).__module__}.{type(cause).__qualname__}"
            heading = heading.removeprefix("builtins.")
            if self._with_messages or isinstance(cause, ImportError):
                heading += f": {cause}"
            elif isinstance(cause, OSError) and cause.errno:
                heading += f": {os.strerror(cause.errno)}"
            lines.append(f"caused by {heading}" if seen else heading)
            lines += [
                f"  {frame.f_code.co_filename}:{line} in {frame.f_code.co_name}"
                for frame, line in traceback.walk_tb(cause.__traceback__)
            ]
            if not self._with_messages:  # A child process's failure comes as a pasted traceback.
                lines += _pasted_frames(str(cause))
            seen.add(id(cause))
            cause = _cause_of(cause)
        return "\n".join(lines)

    def _hide_secrets(self, text: str) -> str:
        return text if len(text) < _SHORTEST_SECRET else self._secrets.sub("***", text)


@lru_cache(maxsize=1)
def _iso_second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


def _pasted_frames(text: str) -> list[str]:
    return _FRAME_OR_TYPE.findall(text.partition("Traceback (most recent call last):")[2])


def _cause_of(error: BaseException) -> BaseException | None:
    if isinstance(error, BaseExceptionGroup):
        first: BaseException = error.exceptions[0]
        return first
    return error.__cause__ or error.__context__


def _secrets_pattern(settings: Settings) -> re.Pattern[str]:
    known = [
        settings.api_key and settings.api_key.get_secret_value(),
        settings.database.password,
        *map(os.environ.get, ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")),
    ]
    literal = [re.escape(text) for text in known if text and len(text) >= _SHORTEST_SECRET]
    return re.compile("|".join([*literal, KEY_PATTERN.pattern, _URL_PASSWORD]))


def _as_json(value: object) -> str:
    try:
        return orjson.dumps(value, default=str).decode()
    except orjson.JSONEncodeError:  # A lone surrogate, as in a file's name.
        return json.dumps(value, default=str)


def _as_text(entry: dict[str, Any]) -> str:
    del entry["logger"]
    parts = [entry.pop("time")[11:19], f"{entry.pop('level').upper():7}", entry.pop("message")]
    exception = entry.pop("exception", None)
    # Anything unusual is quoted, so that a request cannot forge a line or steer the terminal.
    parts += [
        f"{name}={value if re.fullmatch('[!-~]+', str(value)) else ascii(value)}"
        for name, value in entry.items()
    ]
    return " ".join(parts) + (f"\n{exception}" if exception else "")
