"""Figures about the whole installation, which only the database knows."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.ext.asyncio import AsyncEngine

from app.storage import decisions, jobs
from app.storage.bulk import Row


@dataclass(frozen=True)
class Statistics:
    unfinished_jobs: Sequence[Row]
    job_totals: Sequence[Row]
    workers: int
    current_decisions: Sequence[Row]


async def statistics(database: AsyncEngine, stalled_after: float) -> Statistics:
    async with database.connect() as connection:
        return Statistics(
            await jobs.unfinished(connection),
            await jobs.totals(connection),
            await jobs.live_workers(connection, stalled_after),
            await decisions.count_by_action(connection),
        )
