"""Carry out one part of a job. Safe to repeat: a part's first result is the one that counts."""

import asyncio
from collections.abc import Mapping
from typing import Any
from uuid import UUID

import structlog
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.runtime.caller import Caller, act_for
from app.services.jobs.task import Task
from app.services.problems import REFUSALS, Problem, problem, problem_of
from app.storage import jobs
from app.storage.database import OUTAGES

log = structlog.get_logger()

MOST_ATTEMPTS = 3
_PROGRESS_INTERVAL = 0.25


async def run_part(
    database: AsyncEngine, job_id: UUID, number: int, task_types: Mapping[str, type[Task]], threads: int
) -> None:
    """Raises only when the database is away or the worker is stopping; the queue then tries again."""
    async with database.begin() as connection:
        job = await jobs.lock_unfinished(connection, job_id)
        part = await jobs.start_part(connection, job_id, number) if job else None
    if job is None or part is None:
        return
    act_for(Caller(job.created_by, job.request_id))
    if part.attempts > MOST_ATTEMPTS:
        detail = f"The job ended its worker {MOST_ATTEMPTS} times, and was given up."
        await _fail(database, job_id, problem(500, detail))
        return
    try:
        task, meter = (
            task_types[job.type].model_validate(job.request).with_attachment(part.attachment or b""),
            work.Meter(work.JOB_OPERATIONS, threads),
        )
        await _succeed(
            database,
            job_id,
            number,
            task,
            await _run_watched(database, job_id, number, task, part.share, meter),
        )
    except work.StoppedError:
        pass
    except REFUSALS as refusal:
        await _fail(database, job_id, problem_of(refusal))
    except asyncio.CancelledError:
        # An orderly stop is no fault of the job's.
        async with database.begin() as connection:
            await jobs.forgive_attempt(connection, job_id, number)
        raise
    except OUTAGES:
        raise
    except Exception:
        log.exception("A job met an internal error", job=job_id)
        detail = "The job met an internal error. The worker's log has the details."
        await _fail(database, job_id, problem(500, detail))


async def _run_watched(
    database: AsyncEngine, job_id: UUID, number: int, task: Task, share: Any, meter: work.Meter
) -> Any:
    """Run the task, storing its progress, until it ends or the job no longer wants it."""
    running = asyncio.create_task(task.run(database, share, meter))
    try:
        # Bounded by the meter's budget.
        while not (await asyncio.wait([running], timeout=_PROGRESS_INTERVAL))[0]:
            async with database.begin() as connection:
                meter.stopped = not await jobs.report_progress(connection, job_id, number, meter.progress)
        return running.result().model_dump(mode="json")
    finally:
        meter.stopped = True
        await asyncio.gather(running, return_exceptions=True)


async def _succeed(database: AsyncEngine, job_id: UUID, number: int, task: Task, result: Any) -> None:
    async with database.begin() as connection:
        if await jobs.lock_unfinished(connection, job_id):
            results = await jobs.finish_part(connection, job_id, number, result)
            if results is not None:
                await jobs.finish(connection, job_id, "succeeded", task.combine(results, job_id))
                log.info("job", job=job_id, type=task.type, status="succeeded")


async def _fail(database: AsyncEngine, job_id: UUID, error: Problem) -> None:
    async with database.begin() as connection:
        await jobs.finish(connection, job_id, "failed", error=error.model_dump(mode="json"))
    log.info("job", job=job_id, status="failed", problem=error.status)
