"""One worker process, started by the pool."""

import asyncio
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from uuid import UUID

import procrastinate
from procrastinate.exceptions import ConnectorException

from app.inventory.simulation.simulate import warm_up
from app.logs import configure_logging
from app.memory import settle_memory
from app.services.execution import run_part
from app.settings import Settings
from app.storage.database import CONNECT_ARGUMENTS, create_engine, driver_url
from app.storage.jobs import QUEUE_TASK

logger = logging.getLogger(__name__)

# A running part gets this long to finish when the worker is stopped; then it goes back to the queue.
GRACE_SECONDS = 5.0


async def _requeue_stalled(queue: procrastinate.App, stalled_after: float) -> None:
    """Beside the jobs rather than as one, where a long job could keep it waiting."""
    while True:
        await asyncio.sleep(stalled_after / 6)
        # Another worker may get there first, or the database may be away: the next round makes up for it.
        with suppress(ConnectorException):
            for job in await queue.job_manager.get_stalled_jobs(seconds_since_heartbeat=stalled_after):
                await queue.job_manager.retry_job(job)
                logger.warning("Job %s lost its worker, and is queued again", job.task_kwargs["job_id"])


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
        await run_part(database, UUID(job_id), number, settings.job_threads)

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


def _stop_with_parent() -> None:
    # The pool holds the other end of standard input, which closes even when it is killed.
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    threading.Event().wait(2 * GRACE_SECONDS)
    os._exit(1)


def main() -> None:
    configure_logging()
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    settings = Settings()
    assert settings.database_url is not None
    warm_up()
    settle_memory()
    # Requests come first when they share cores with the workers.
    os.nice(10)
    asyncio.run(work(settings.database_url.get_secret_value(), settings))
