"""The route that Prometheus scrapes."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from prometheus_client import generate_latest

from app.api.errors import documented
from app.api.metrics import Scrape
from app.api.parameters import database_of
from app.services.operations.metrics import statistics
from app.storage.errors import RejectedError
from app.storage.failures import OUTAGES

router = APIRouter(tags=["Operations"])

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}, **documented(401, 403, 429)},
    summary="Prometheus metrics",
)
async def metrics(request: Request) -> Response:
    found = None
    with suppress(*OUTAGES, RejectedError):
        found = await statistics(database_of(request), request.app.state.settings.stalled_after_seconds)
    return Response(generate_latest(Scrape(found)), media_type=_MEDIA_TYPE)
