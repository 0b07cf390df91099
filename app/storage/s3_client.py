"""Calls to an S3-compatible store, each of which ends soon after the store falls silent."""

import asyncio
import errno
import os
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from app.errors import InvalidInput, Unavailable
from app.storage.interface import RETRY_SECONDS, store_unavailable

# Begins a coroutine, given the fsspec callback through which it may show that it is alive.
Start = Callable[[Any], Awaitable[Any]]


class S3Client:
    """Takes its endpoint, region and credentials from the usual `AWS_*` variables.

    The libraries' own timeouts multiply with their retries, to over ten minutes. So the calls go
    through s3fs's coroutines, whose names begin with an underscore, under one deadline.
    """

    def __init__(self, timeout_seconds: float | None, setting: str) -> None:
        self._timeout = timeout_seconds
        self._setting = setting
        self._silent_until = 0.0
        try:
            from s3fs import S3FileSystem

            self.s3 = S3FileSystem(
                use_listings_cache=False,  # Other processes write to the same bucket.
                skip_instance_cache=True,
                # botocore itself reads only AWS_DEFAULT_REGION.
                client_kwargs={"region_name": os.environ.get("AWS_REGION") or None},
                config_kwargs={"read_timeout": timeout_seconds},
            )
        except ImportError:
            raise InvalidInput(
                "invalid_setting",
                f"An s3:// URL in {setting} needs the s3 extra: install rigid-regression[s3].",
            ) from None

    def call(self, start: Start, *, must_exist: bool = False) -> Any:
        """Run a coroutine of `s3`. Each use of the callback that it is given renews its time.

        What is absent raises `FileNotFoundError`, unless it `must_exist`, as a bucket must.
        """
        # Otherwise each request in a queue would sit out a timeout of its own.
        if time.monotonic() < self._silent_until:
            raise self._silence()
        try:
            return asyncio.run_coroutine_threadsafe(self._while_heard(start), self.s3.loop).result()
        except TimeoutError:
            self._silent_until = time.monotonic() + RETRY_SECONDS
            raise self._silence() from None
        except Exception as error:  # The S3 libraries' errors share no base class.
            absent = isinstance(error, FileNotFoundError) and not must_exist
            if absent or getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise store_unavailable(
                f"refused or did not answer ({type(error).__name__})", self._setting
            ) from error

    def objects(self, prefix_url: str, page_size: int = 1000) -> Iterator[dict[str, Any]]:
        """S3's entry for each object whose URL begins so. Each page is a call of its own."""
        bucket, _, prefix = prefix_url.removeprefix("s3://").partition("/")
        query = {"Bucket": bucket, "Prefix": prefix, "MaxKeys": page_size}
        while True:
            page = self.call(
                lambda _: self.s3._call_s3("list_objects_v2", **query), must_exist=True
            )
            yield from page.get("Contents", [])
            if not page.get("IsTruncated"):
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    async def _while_heard(self, start: Start) -> Any:
        from fsspec.callbacks import Callback

        clock = asyncio.get_running_loop().time
        async with asyncio.timeout(self._timeout) as deadline:

            def renew(*_: object, **__: object) -> None:
                if self._timeout and not deadline.expired():
                    deadline.reschedule(clock() + self._timeout)

            return await start(Callback(hooks={"renew": renew}))

    def _silence(self) -> Unavailable:
        return store_unavailable(
            "did not answer within RIGID_STORAGE_TIMEOUT_SECONDS",
            self._setting,
        )
