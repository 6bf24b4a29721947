"""Free the locks of a process that froze in the middle of a statement. Every other process sees to it."""

import asyncio

import structlog
from sqlalchemy.ext.asyncio import AsyncEngine

from app.storage.connections import Timeouts, end_frozen
from app.storage.database import without_transaction
from app.storage.errors import RejectedError
from app.storage.failures import OUTAGES

log = structlog.get_logger()


async def end_frozen_sessions(database: AsyncEngine, timeouts: Timeouts) -> None:
    """Until it is cancelled."""
    while True:
        await asyncio.sleep(timeouts.idle_seconds / 3)
        try:
            async with without_transaction(database).connect() as connection:
                if ended := await end_frozen(connection, timeouts.idle_seconds):
                    log.warning("Ended the database sessions of a frozen process", sessions=ended)
        except RejectedError as error:
            log.warning("Cannot end the database sessions of frozen processes", cause=str(error))
        except OUTAGES:
            continue
