"""The probes and the metrics."""

from typing import Literal

from fastapi import Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, Field

from app.http.routing import api_router
from app.monitoring.service import Monitor

router = api_router("monitoring")


class Health(BaseModel):
    """A probe's good answer."""

    status: Literal["ok"] = Field(default="ok", description="Anything else is an error reply.")


def monitor_of(request: Request) -> Monitor:
    monitor: Monitor = request.app.state.monitor
    return monitor


@router.get("/health")
async def health() -> Health:
    """Answers for as long as the process serves requests."""
    return Health()


@router.get("/ready")
async def ready(request: Request) -> Health:
    """Answers 503 if the database or the file store fails, is silent or takes no writes."""
    await monitor_of(request).check_ready()
    return Health()


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> PlainTextResponse:
    """Requests, the queue, workers and fit times, for Prometheus."""
    text = await monitor_of(request).metrics()
    return PlainTextResponse(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
