"""Queries on jobs and their parts. procrastinate's own tables only hand the parts to workers."""

from collections.abc import AsyncIterator, Sequence
from itertools import count
from typing import Any
from uuid import UUID, uuid4

import procrastinate
import sqlalchemy as sa
from procrastinate.exceptions import ConnectorException
from sqlalchemy.dialects.postgresql import JSONB, insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row
from app.storage.errors import UnavailableError
from app.storage.failures import AWAY, classified
from app.storage.items import Key
from app.storage.tables import job_entries, job_files, job_parts, job_totals, jobs

QUEUE_TASK = "run_part"
UNFINISHED = ("queued", "running")
SECONDS_BUCKETS = (0.1, 0.5, 1.0, 5.0, 15.0, 60.0, 300.0, 1800.0, float("inf"))
# procrastinate runs the entries with one lock one at a time: by priority, and then by age.
_IN_ORDER = "in order"
REQUEUE_ALL = sa.text(
    """INSERT INTO procrastinate_jobs (queue_name, task_name, args, lock, priority)
    SELECT 'default', :task, jsonb_build_object('job_id', job_id, 'number', job_parts.number),
        CASE WHEN in_order THEN :lock END, in_order::integer
    FROM job_parts JOIN jobs ON jobs.id = job_id WHERE job_parts.result IS NULL
    ORDER BY jobs.number, job_parts.number"""
).bindparams(task=QUEUE_TASK, lock=_IN_ORDER)
_LET_NEXT_GO = sa.text(
    "UPDATE procrastinate_jobs SET lock = NULL WHERE lock = :lock AND args->>'job_id' = :job_id"
).bindparams(lock=_IN_ORDER)

# It never opens a pool of its own: it writes on the connection of the job's transaction.
_queue = procrastinate.App(connector=procrastinate.PsycopgConnector())

_progress = (
    sa.select(sa.func.avg(job_parts.c.progress)).where(job_parts.c.job_id == jobs.c.id).scalar_subquery()
)
_SUMMARY = sa.select(
    *(column for column in jobs.c if column.name not in ("request", "result")), _progress.label("progress")
)


def _part(job_id: UUID, number: int) -> sa.ColumnElement[bool]:
    return (job_parts.c.job_id == job_id) & (job_parts.c.number == number)


async def add(
    connection: AsyncConnection,
    kind: str,
    request: dict[str, Any],
    shares: Sequence[Any],
    in_order: bool,
) -> UUID:
    job_id = uuid4()
    subject = {
        "sku": request.get("sku"),
        "location": request.get("location"),
        "item_group": request.get("group"),
    }
    await connection.execute(
        jobs.insert().values(
            id=job_id, type=kind, status="queued", request=request, in_order=in_order, **subject
        )
    )
    parts = [{"job_id": job_id, "number": number, "share": share} for number, share in enumerate(shares)]
    await connection.execute(job_parts.insert(), parts)
    driver = (await connection.get_raw_connection()).driver_connection
    # A single calculation usually has someone waiting for it, so it goes ahead of catalogue work.
    deferrer = _queue.configure_task(
        QUEUE_TASK, connection=driver, priority=int(len(parts) == 1), lock=_IN_ORDER if in_order else None
    )
    arguments: list[dict[str, Any]] = [{"job_id": str(job_id), "number": part["number"]} for part in parts]
    try:
        await deferrer.batch_defer_async(*arguments)
    except ConnectorException as error:
        raise classified(error.__cause__) or UnavailableError(AWAY) from error
    return job_id


async def any_in_order(connection: AsyncConnection) -> bool:
    """Among the unfinished jobs."""
    return bool(
        await connection.scalar(sa.select(sa.exists().where(jobs.c.finished_at.is_(None), jobs.c.in_order)))
    )


async def find(connection: AsyncConnection, job_id: UUID) -> Row | None:
    return (await connection.execute(_SUMMARY.add_columns(jobs.c.result).where(jobs.c.id == job_id))).first()


async def page(
    connection: AsyncConnection, status: str | None, after: Sequence[Any] | None, limit: int
) -> Sequence[Row]:
    """Newest first, without results."""
    query = _SUMMARY.add_columns(sa.null().label("result")).order_by(jobs.c.number.desc())
    if status:
        query = query.where(jobs.c.status == status)
    if after:
        query = query.where(jobs.c.number < after[0])
    return (await connection.execute(query.limit(limit))).all()


async def latest_for(connection: AsyncConnection, kind: str, key: Key, fields: dict[str, Any]) -> UUID | None:
    """The item's newest job of this type whose request has these fields."""
    query = sa.select(jobs.c.id).where(
        jobs.c.sku == key.sku,
        jobs.c.location == key.location,
        jobs.c.type == kind,
        jobs.c.request.contains(fields),
    )
    found: UUID | None = await connection.scalar(query.order_by(jobs.c.number.desc()).limit(1))
    return found


async def latest_in_scope(
    connection: AsyncConnection, kind: str, group: str | None, location: str | None
) -> UUID | None:
    """The newest job of this type for exactly this group and location, unless it failed or was cancelled."""
    query = sa.select(jobs.c.id).where(
        jobs.c.sku.is_(None),
        jobs.c.location == location,
        jobs.c.item_group == group,
        jobs.c.type == kind,
        jobs.c.status.in_((*UNFINISHED, "succeeded")),
    )
    found: UUID | None = await connection.scalar(query.order_by(jobs.c.number.desc()).limit(1))
    return found


async def request_of(connection: AsyncConnection, job_id: UUID) -> dict[str, Any]:
    """Without a list of items, which may be very long."""
    query = sa.select(jobs.c.request.op("-", return_type=JSONB)(sa.literal("items", sa.Text))).where(
        jobs.c.id == job_id
    )
    return await connection.scalar(query) or {}


async def lock_unfinished(connection: AsyncConnection, job_id: UUID) -> Row | None:
    files = sa.select(sa.func.count()).where(job_files.c.job_id == job_id, job_files.c.piece == 0)
    columns = jobs.c["type", "request", "created_at", "created_by", "request_id"]
    query = sa.select(*columns, files.scalar_subquery().label("files")).where(
        jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED)
    )
    return (await connection.execute(query.with_for_update(key_share=True))).first()


async def start_part(connection: AsyncConnection, job_id: UUID, number: int) -> Row | None:
    """Count an attempt at the part. None if it already has its result."""
    started = jobs.update().where(jobs.c.id == job_id, jobs.c.status == "queued")
    await connection.execute(started.values(status="running", started_at=sa.func.now()))
    attempt = job_parts.update().where(_part(job_id, number), job_parts.c.result.is_(None))
    counted = attempt.values(attempts=job_parts.c.attempts + 1).returning(
        job_parts.c.share, job_parts.c.attempts, job_parts.c.attachment
    )
    return (await connection.execute(counted)).first()


async def forgive_attempt(connection: AsyncConnection, job_id: UUID, number: int) -> None:
    await connection.execute(
        job_parts.update().where(_part(job_id, number)).values(attempts=job_parts.c.attempts - 1)
    )


async def report_progress(connection: AsyncConnection, job_id: UUID, number: int, progress: float) -> bool:
    """False when the part is no longer wanted."""
    update = job_parts.update().where(_part(job_id, number), job_parts.c.result.is_(None))
    return (
        await connection.execute(update.values(progress=sa.func.greatest(job_parts.c.progress, progress)))
    ).rowcount > 0


async def finish_part(connection: AsyncConnection, job_id: UUID, number: int, result: Any) -> bool:
    """Keep the part's first result. True once every part has one."""
    unfinished = job_parts.c.result.is_(None)
    await connection.execute(
        job_parts.update().where(_part(job_id, number), unfinished).values(result=result, progress=1)
    )
    return not await connection.scalar(sa.select(sa.exists().where(job_parts.c.job_id == job_id, unfinished)))


async def _one_by_one(
    connection: AsyncConnection, column: sa.Column[Any], job_id: UUID
) -> AsyncIterator[Any]:
    table = column.table.c
    query = sa.select(column).where(table.job_id == job_id, table.number == sa.bindparam("wanted"))
    for number in count():
        if (value := await connection.scalar(query, {"wanted": number})) is None:
            return
        yield value


def part_results(connection: AsyncConnection, job_id: UUID) -> AsyncIterator[Any]:
    return _one_by_one(connection, job_parts.c.result, job_id)


def entries(connection: AsyncConnection, job_id: UUID) -> AsyncIterator[str]:
    """Each is a JSON list."""
    return _one_by_one(connection, job_entries.c.listed, job_id)


async def add_entries(connection: AsyncConnection, job_id: UUID, number: int, listed: str) -> None:
    await connection.execute(job_entries.insert(), {"job_id": job_id, "number": number, "listed": listed})


async def finish(
    connection: AsyncConnection, job_id: UUID, status: str, result: Any = None, error: Any = None
) -> None:
    """End the job unless it has ended. Removing its parts is what tells their workers to stop."""
    ending = jobs.update().where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
    ending = ending.values(status=status, result=result, error=error, finished_at=sa.func.clock_timestamp())
    ended = ending.returning(*jobs.c["type", "in_order", "started_at", "finished_at"])
    job = (await connection.execute(ended)).first()
    if job and job.in_order:
        # At once: a worker that is frozen or lost would not give up the entry.
        await connection.execute(_LET_NEXT_GO, {"job_id": str(job_id)})
    for table in (job_parts, job_files):
        await connection.execute(table.delete().where(table.c.job_id == job_id))
    if job and job.started_at:
        await _add_to_totals(connection, job.type, status, (job.finished_at - job.started_at).total_seconds())


async def _add_to_totals(connection: AsyncConnection, kind: str, status: str, seconds: float) -> None:
    bucket = next(edge for edge in SECONDS_BUCKETS if seconds <= edge)
    adding = insert(job_totals).values(
        type=kind, status=status, within_seconds=bucket, jobs=1, seconds=seconds
    )
    changes = {name: job_totals.c[name] + adding.excluded[name] for name in ("jobs", "seconds")}
    await connection.execute(adding.on_conflict_do_update(constraint=job_totals.primary_key, set_=changes))


async def totals(connection: AsyncConnection) -> Sequence[Row]:
    return (await connection.execute(sa.select(job_totals))).all()


async def unfinished(connection: AsyncConnection) -> Sequence[Row]:
    """By `status`: the number of `jobs`, and the `age` of the oldest."""
    age = sa.func.now() - sa.func.min(jobs.c.created_at)
    query = sa.select(jobs.c.status, sa.func.count().label("jobs"), age.label("age"))
    return (await connection.execute(query.where(jobs.c.finished_at.is_(None)).group_by(jobs.c.status))).all()


async def live_workers(connection: AsyncConnection, stalled_after: float) -> int:
    query = sa.text(
        "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - make_interval(secs "
        "=> :seconds)"
    )
    return int(await connection.scalar(query, {"seconds": stalled_after}) or 0)
