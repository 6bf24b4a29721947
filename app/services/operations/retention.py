"""Remove the jobs and snapshots that are older than the settings keep."""

import asyncio
from datetime import UTC, datetime, timedelta

import structlog
from sqlalchemy.ext.asyncio import AsyncEngine

from app.settings import Settings
from app.storage import retention
from app.storage.failures import OUTAGES

log = structlog.get_logger()

_INTERVAL = 3600


async def prune(database: AsyncEngine, settings: Settings, now: datetime) -> dict[str, int]:
    """Short transactions that wait for nobody, so it may run beside anything, itself included."""
    removed = {"jobs": 0, "snapshots": 0}
    count = retention.BATCH
    while count == retention.BATCH:
        async with database.begin() as connection:
            count = await retention.drop_jobs(connection, now - timedelta(days=settings.keep_jobs_days))
        removed["jobs"] += count
    last: int | None = 0
    while settings.keep_snapshots_days and last is not None:
        async with database.begin() as connection:
            count, last = await retention.drop_snapshots(
                connection, now - timedelta(days=settings.keep_snapshots_days), last
            )
        removed["snapshots"] += count
    return removed


async def prune_hourly(database: AsyncEngine, settings: Settings) -> None:
    while True:
        try:
            if any((removed := await prune(database, settings, datetime.now(UTC))).values()):
                log.info("Removed old rows", **removed)
        except Exception as error:
            log.warning(
                "Could not remove old rows; trying again in an hour", exc_info=not isinstance(error, OUTAGES)
            )
        await asyncio.sleep(_INTERVAL)
