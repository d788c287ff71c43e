"""`/metrics`, `/healthz` and `/readyz`, as on a worker. They need no key and hold no personal data."""

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from streams.api.services import Services

router = APIRouter(include_in_schema=False)


@router.get("/metrics")
async def prometheus_metrics() -> Response:
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


@router.get("/healthz")
async def alive() -> Response:
    """Any answer shows that the process is alive, since the event loop itself gives it."""
    return PlainTextResponse("ok\n")


@router.get("/readyz")
async def ready(services: Services) -> Response:
    trouble = services.health.why_not_ready()
    return PlainTextResponse(f"{trouble or 'ok'}\n", 503 if trouble else 200)
