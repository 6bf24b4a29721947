"""One worker process, started by the pool."""

import asyncio
import os
from contextlib import suppress
from typing import Any
from uuid import UUID

import procrastinate
import psycopg
import structlog
from procrastinate.exceptions import ConnectorException
from psycopg_pool import PoolTimeout
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.calendars import set_home_zone
from app.inventory.simulation.simulate import warm_up
from app.jobs.task_types import TASK_TYPES
from app.runtime.logs import configure_logging
from app.runtime.memory import settle_memory
from app.runtime.processes import stop_with_parent
from app.services.compute import compute_only_on_idle_cores
from app.services.jobs.running import run_part
from app.services.operations.frozen_sessions import end_frozen_sessions
from app.settings import Settings
from app.storage.connections import CONNECT_ARGUMENTS, Timeouts, is_pooled, set_up
from app.storage.database import create_engine, driver_url
from app.storage.failures import OUTAGES, cause_of
from app.storage.jobs import QUEUE_TASK

log = structlog.get_logger()

# A running part gets this long to finish when the worker is stopped; then it goes back to the queue.
GRACE_SECONDS = 5.0
STOP_SECONDS = 3 * GRACE_SECONDS
# Two for the job, two for the queue, and one that listens.
CONNECTIONS = 5


async def _requeue_stalled(queue: procrastinate.App, stalled_after: float) -> None:
    """Beside the jobs rather than as one, where a long job could keep it waiting."""
    while True:
        await asyncio.sleep(stalled_after / 6)
        # Another worker may get there first, or the database may be away: the next round makes up for it.
        with suppress(ConnectorException):
            for job in await queue.job_manager.get_stalled_jobs(seconds_since_heartbeat=stalled_after):
                await queue.job_manager.retry_job(job)
                log.warning("A job lost its worker, and is queued again", job=job.task_kwargs["job_id"])


def _queue(url: str, database: AsyncEngine, timeouts: Timeouts) -> procrastinate.App:
    async def configure(connection: psycopg.AsyncConnection[Any]) -> None:
        # The queue's statements stand alone, so a frozen worker need hold none of its locks.
        await connection.set_autocommit(True)
        await set_up(connection, timeouts)

    parameters = database.dialect.create_connect_args(driver_url(url))[1]
    parameters.pop("context", None)
    return procrastinate.App(
        connector=procrastinate.PsycopgConnector(
            kwargs={**parameters, **CONNECT_ARGUMENTS}, min_size=1, max_size=2, configure=configure
        )
    )


async def work(url: str, settings: Settings) -> None:
    timeouts, stalled_after = Timeouts.of(settings), settings.stalled_after_seconds
    database = create_engine(url, 2, timeouts)
    queue = _queue(url, database, timeouts)

    # `run_part` counts attempts itself, and ends a job that has had too many.
    @queue.task(name=QUEUE_TASK, retry=procrastinate.RetryStrategy(wait=1), pass_context=True)
    async def run(context: procrastinate.JobContext, job_id: str, number: int) -> None:
        await run_part(database, UUID(job_id), number, TASK_TYPES, settings.job_threads, context.job.attempts)

    async with queue.open_async():
        async with database.connect() as connection:
            pooled = await is_pooled((await connection.get_raw_connection()).driver_connection)  # type: ignore[arg-type]
        chores = [
            asyncio.create_task(_requeue_stalled(queue, stalled_after)),
            asyncio.create_task(end_frozen_sessions(database, timeouts)),
        ]
        try:
            await queue.run_worker_async(
                delete_jobs="always",
                # A pooler would hand the notifications to other clients.
                listen_notify=not pooled,
                fetch_job_polling_interval=1.0,
                shutdown_graceful_timeout=GRACE_SECONDS,
                update_heartbeat_interval=stalled_after / 6,
                stalled_worker_timeout=stalled_after,
            )
        finally:
            for chore in chores:
                chore.cancel()
            await database.dispose()


def main() -> None:
    settings = Settings()
    configure_logging(settings)
    set_home_zone(settings.timezone)
    stop_with_parent(STOP_SECONDS)
    assert settings.database_url is not None
    warm_up()
    settle_memory()
    # Requests come first when they share cores with the workers.
    os.nice(10)
    if settings.job_priority == "idle":
        compute_only_on_idle_cores()
    try:
        asyncio.run(work(settings.database_url.get_secret_value(), settings))
    except (ConnectorException, PoolTimeout, *OUTAGES) as error:
        log.warning(
            "A worker cannot use the database, and ends so as to start afresh",
            cause=cause_of(error.__cause__ or error),
        )
