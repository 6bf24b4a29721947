"""Hand tasks to the worker pool, and follow them."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal
from uuid import UUID

from pydantic_core import from_json
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.fields import Model
from app.runtime.caller import current_caller
from app.runtime.processes import STOPPING
from app.services.errors import ConflictError, ForbiddenError, NotFoundError, TooManyError
from app.services.jobs.task import MustQueueError, Task
from app.services.paging import Page, Paging
from app.services.problems import Problem
from app.storage import job_files, jobs
from app.storage.bulk import Row
from app.storage.database import at_one_moment
from app.storage.failures import OUTAGES

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

LONGEST_WAIT = 600.0


class Job(Model):
    id: UUID
    type: str
    sku: str | None
    location: str | None
    group: str | None
    """With `sku` and `location`: the stored items that it is about."""
    status: Status
    progress: float
    """From 0 to 1."""
    result: dict[str, Any] | None
    """What the route would have answered at once. Lists of jobs leave it out."""
    error: Problem | None
    created_at: datetime
    created_by: str | None
    """The name of the key."""
    started_at: datetime | None
    finished_at: datetime | None

    @property
    def lacks_items(self) -> bool:
        """Those of its result are kept apart. `listed_items` gives them."""
        return self.result is not None and self.result.get("items", []) is None


def _job(row: Row) -> Job:
    times = {name: getattr(row, name) for name in ("created_at", "started_at", "finished_at")}
    return Job(
        **{
            name: getattr(row, name)
            for name in ("id", "type", "sku", "location", "status", "result", "error", "created_by")
        },
        group=row.item_group,
        **{name: moment and moment.astimezone(UTC) for name, moment in times.items()},
        progress=1.0 if row.status == "succeeded" else row.progress or 0.0,
    )


async def perform(database: AsyncEngine, task: Task, wait: float) -> Model:
    """The task's result if it is light and need not queue; otherwise what `follow_job` gives."""
    if task.may_be_light:
        try:
            return await task.run(database, None, work.Meter(work.REQUEST_OPERATIONS))
        except (work.OverBudgetError, MustQueueError):
            pass
    return await follow_job(database, await enqueue(database, task), wait)


async def enqueue(database: AsyncEngine, task: Task) -> UUID:
    if limit := current_caller().queue_limit:
        async with database.connect() as connection:
            waiting = sum(row.jobs for row in await jobs.unfinished(connection))
        if waiting >= limit:
            raise TooManyError(
                f"The job queue is at its limit of {limit:,} (RESTOCK_MAX_QUEUED_JOBS). Try again later.", 5
            )
    shares, request = await task.plan(database), await asyncio.to_thread(task.model_dump, mode="json")
    async with database.begin() as connection:
        job_id = await jobs.add(connection, task.type, request, shares, task.in_order)
        for number, content in enumerate(task.attachments):
            await job_files.add(connection, job_id, number, content.pieces(job_files.PIECE))
    return job_id


async def get_job(database: AsyncEngine, job_id: UUID, wait: float = 0.0) -> Job:
    """With its whole result."""
    job = await follow_job(database, job_id, wait)
    if job.result and job.lacks_items:
        job.result["items"] = [
            item async for listed in listed_items(database, job) for item in from_json(listed)
        ]
    return job


async def listed_items(database: AsyncEngine, job: Job) -> AsyncIterator[str]:
    """JSON lists that together are the `items` of the job's result."""
    # At one moment, since an old job may be removed meanwhile.
    async with at_one_moment(database).connect() as connection:
        async for listed in jobs.entries(connection, job.id):
            yield listed


async def follow_job(database: AsyncEngine, job_id: UUID, wait: float = 0.0) -> Job:
    """Without any items that are kept apart.

    Waiting ends early when the process stops or the database goes: the caller must get the job's id.
    """
    started, job = time.monotonic(), await _find(database, job_id)
    deadline = started + min(wait, LONGEST_WAIT)
    with suppress(*OUTAGES):
        while (
            job.status in jobs.UNFINISHED and (now := time.monotonic()) < deadline and not STOPPING.is_set()
        ):
            # Waiting a tenth of the time so far adds little to a short job and little load for a long one.
            await asyncio.sleep(min(deadline - now, 0.25, 0.01 + (now - started) / 10))
            job = await _find(database, job_id)
    return job


async def _find(database: AsyncEngine, job_id: UUID) -> Job:
    async with database.connect() as connection:
        row = await jobs.find(connection, job_id)
    if row is None:
        raise NotFoundError(f"There is no job {job_id}.")
    return _job(row)


async def latest_job(database: AsyncEngine, kind: str, group: str | None, location: str | None) -> Job | None:
    async with database.connect() as connection:
        job_id = await jobs.latest_in_scope(connection, kind, group, location)
    return await follow_job(database, job_id) if job_id else None


async def request_of(database: AsyncEngine, job: Job, kind: str) -> dict[str, Any]:
    if job.type != kind:
        raise NotFoundError(f"The job {job.id} is no {kind}.")
    async with database.connect() as connection:
        return await jobs.request_of(connection, job.id)


async def cancel_job(database: AsyncEngine, job_id: UUID) -> Job:
    """Policies that a catalogue job has already activated stay active."""
    caller = current_caller()
    if not caller.may_write and (await _find(database, job_id)).created_by != caller.name:
        raise ForbiddenError("A key with the scope read may cancel only its own jobs.")
    async with database.begin() as connection:
        await jobs.finish(connection, job_id, "cancelled")
    job = await follow_job(database, job_id)
    if job.status != "cancelled":
        raise ConflictError(f"The job has already {job.status}.")
    return job


async def list_jobs(database: AsyncEngine, status: Status | None, paging: Paging) -> Page[Job]:
    async with database.connect() as connection:
        return await paging.fetch(partial(jobs.page, connection, status), {"number": int}, _job)


async def has_workers(database: AsyncEngine, stalled_after: float) -> bool:
    async with database.connect() as connection:
        return await jobs.live_workers(connection, stalled_after) > 0
