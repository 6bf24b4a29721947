"""Carry out one part of a job. Safe to repeat: a part's first result is the one that counts."""

import asyncio
from collections import Counter
from collections.abc import Mapping
from functools import partial
from itertools import count
from typing import Any
from uuid import UUID

import structlog
from pydantic_core import to_json
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.content import Content
from app.inventory import work
from app.runtime.caller import Caller, act_for
from app.services.jobs.task import Task
from app.services.problems import REFUSALS, Problem, problem, problem_of
from app.storage import job_files, jobs
from app.storage.database import at_one_moment
from app.storage.errors import BusyError, RejectedError
from app.storage.failures import OUTAGES

log = structlog.get_logger()

MOST_ATTEMPTS = 3
# With the default wait for a lock, about an hour.
_MOST_TRIES_WHILE_BUSY = 360
_PROGRESS_INTERVAL = 0.25


async def run_part(
    database: AsyncEngine,
    job_id: UUID,
    number: int,
    task_types: Mapping[str, type[Task]],
    threads: int,
    tries: int,
) -> None:
    """Raises only when the database is away or busy, or the worker is stopping. The queue then tries again.

    `tries` is how often it has done so.
    """
    try:
        await _attempt(database, job_id, number, task_types, threads)
    except work.StoppedError:
        pass
    except REFUSALS as refusal:
        await _fail(database, job_id, problem_of(refusal))
    except BusyError as error:
        if tries < _MOST_TRIES_WHILE_BUSY:
            raise
        await _fail(database, job_id, problem(503, str(error)))
    except OUTAGES:
        raise
    except RejectedError as error:
        log.error("The database rejected a job", job=job_id, cause=str(error))
        await _fail(database, job_id, problem(500, str(error)))
    except Exception:
        log.exception("A job met an internal error", job=job_id)
        detail = "The job met an internal error. The worker's log has the details."
        await _fail(database, job_id, problem(500, detail))


async def _attempt(
    database: AsyncEngine, job_id: UUID, number: int, task_types: Mapping[str, type[Task]], threads: int
) -> None:
    async with database.begin() as connection:
        job = await jobs.lock_unfinished(connection, job_id)
        part = await jobs.start_part(connection, job_id, number) if job else None
    if job is None or part is None:
        return
    act_for(Caller(job.created_by, job.request_id))
    if part.attempts > MOST_ATTEMPTS:
        detail = f"The job lost its worker or the database {MOST_ATTEMPTS} times, and was given up."
        await _fail(database, job_id, problem(500, detail))
        return
    task = task_types[job.type].model_validate(job.request)
    task.with_attachments(
        [Content(part.attachment)] if part.attachment else await _files_of(database, job_id, job.files)
    )
    succeed, meter = partial(_succeed, job_id, number, task), work.Meter(work.JOB_OPERATIONS, threads)
    try:
        task.as_job(succeed, job.created_at)
        result = await _run_watched(database, job_id, number, task, part.share, meter)
        async with database.begin() as connection:
            await succeed(connection, result)
    except (asyncio.CancelledError, BusyError):
        # Neither an orderly stop nor a wait for other work is the job's fault.
        async with database.begin() as connection:
            await jobs.forgive_attempt(connection, job_id, number)
        raise


async def _files_of(database: AsyncEngine, job_id: UUID, count: int) -> list[Content]:
    if not count:
        return []
    # At one moment, or a cancellation could leave half a file.
    async with at_one_moment(database).connect() as connection:
        return [
            await Content.of_stream(job_files.pieces(connection, job_id, number)) for number in range(count)
        ]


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


async def _succeed(job_id: UUID, number: int, task: Task, connection: AsyncConnection, result: Any) -> bool:
    if not await jobs.lock_unfinished(connection, job_id):
        return False
    if await jobs.finish_part(connection, job_id, number, result):
        await jobs.finish(connection, job_id, "succeeded", await _combined(connection, job_id, task))
        log.info("job", job=job_id, type=task.type, status="succeeded")
    return True


async def _combined(connection: AsyncConnection, job_id: UUID, task: Task) -> Any:
    results = jobs.part_results(connection, job_id)
    if not task.result_in_pieces:
        return task.combine([result async for result in results], job_id)
    sums, numbers = Counter[str](), count()
    async for result in results:
        counts = task.combine([result], job_id)
        await jobs.add_entries(connection, job_id, next(numbers), to_json(counts.pop("items")).decode())
        sums.update(counts)
    return {**task.summary(dict(sums)), "items": None}


async def _fail(database: AsyncEngine, job_id: UUID, error: Problem) -> None:
    async with database.begin() as connection:
        await jobs.finish(connection, job_id, "failed", error=error.model_dump(mode="json"))
    log.info("job", job=job_id, status="failed", problem=error.status)
