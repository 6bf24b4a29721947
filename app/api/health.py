"""Probes for load balancers and orchestrators."""

from typing import Literal

from fastapi import APIRouter

from app.api.errors import documented
from app.api.parameters import Database
from app.inventory.fields import Model
from app.services.health import require_database

router = APIRouter(prefix="/health", tags=["Health"])


class Health(Model):
    status: Literal["ok"]


@router.get("/live", summary="The process is running")
async def live() -> Health:
    return Health(status="ok")


@router.get("/ready", responses=documented(503), summary="The database answers")
async def ready(database: Database) -> Health:
    await require_database(database)
    return Health(status="ok")
