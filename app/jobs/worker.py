"""One worker process, started by the pool."""

import asyncio
import os
from contextlib import suppress
from uuid import UUID

import procrastinate
import structlog
from procrastinate.exceptions import ConnectorException
from psycopg_pool import PoolTimeout

from app.inventory.simulation.simulate import warm_up
from app.jobs.task_types import TASK_TYPES
from app.runtime.logs import configure_logging
from app.runtime.memory import settle_memory
from app.runtime.processes import stop_with_parent
from app.services.compute import compute_only_on_idle_cores
from app.services.jobs.running import run_part
from app.settings import Settings
from app.storage.database import CONNECT_ARGUMENTS, create_engine, driver_url
from app.storage.jobs import QUEUE_TASK

log = structlog.get_logger()

# A running part gets this long to finish when the worker is stopped; then it goes back to the queue.
GRACE_SECONDS = 5.0
STOP_SECONDS = 3 * GRACE_SECONDS


async def _requeue_stalled(queue: procrastinate.App, stalled_after: float) -> None:
    """Beside the jobs rather than as one, where a long job could keep it waiting."""
    while True:
        await asyncio.sleep(stalled_after / 6)
        # Another worker may get there first, or the database may be away: the next round makes up for it.
        with suppress(ConnectorException):
            for job in await queue.job_manager.get_stalled_jobs(seconds_since_heartbeat=stalled_after):
                await queue.job_manager.retry_job(job)
                log.warning("A job lost its worker, and is queued again", job=job.task_kwargs["job_id"])


async def work(url: str, settings: Settings) -> None:
    database, stalled_after = create_engine(url, connections=2), settings.stalled_after_seconds
    parameters = database.dialect.create_connect_args(driver_url(url))[1]
    parameters.pop("context", None)
    queue = procrastinate.App(
        connector=procrastinate.PsycopgConnector(
            kwargs={**parameters, **CONNECT_ARGUMENTS}, min_size=1, max_size=2
        )
    )

    # `run_part` counts attempts itself, and ends a job that has had too many.
    @queue.task(name=QUEUE_TASK, retry=procrastinate.RetryStrategy(wait=1))
    async def run(job_id: str, number: int) -> None:
        await run_part(database, UUID(job_id), number, TASK_TYPES, settings.job_threads)

    async with queue.open_async():
        requeuing = asyncio.create_task(_requeue_stalled(queue, stalled_after))
        try:
            await queue.run_worker_async(
                delete_jobs="always",
                fetch_job_polling_interval=1.0,
                shutdown_graceful_timeout=GRACE_SECONDS,
                update_heartbeat_interval=stalled_after / 6,
                stalled_worker_timeout=stalled_after,
            )
        finally:
            requeuing.cancel()
            await database.dispose()


def main() -> None:
    settings = Settings()
    configure_logging(settings)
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
    except (ConnectorException, PoolTimeout):
        log.warning("A worker lost the database, and ends so as to start afresh")
