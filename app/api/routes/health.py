"""Probes for load balancers and orchestrators."""

from typing import Literal

from fastapi import APIRouter, Request

from app.api.errors import documented
from app.inventory.fields import Model

router = APIRouter(prefix="/health", tags=["Operations"])


class Health(Model):
    status: Literal["ok"]


@router.get("/live", summary="The process is running")
async def live() -> Health:
    return Health(status="ok")


@router.get("/ready", responses=documented(503), summary="The database answers")
async def ready(request: Request) -> Health:
    await request.app.state.watch.require_database()
    return Health(status="ok")
