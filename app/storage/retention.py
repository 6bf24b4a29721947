"""Remove old rows, a batch at a time."""

from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import among
from app.storage.tables import decisions, items, jobs, snapshots

BATCH = 1000


async def drop_jobs(connection: AsyncConnection, before: datetime) -> int:
    old = (
        sa.select(jobs.c.id).where(jobs.c.finished_at < before).limit(BATCH).with_for_update(skip_locked=True)
    )
    return (await connection.execute(jobs.delete().where(jobs.c.id.in_(old)))).rowcount


async def drop_snapshots(
    connection: AsyncConnection, before: datetime, after_id: int
) -> tuple[int, int | None]:
    """With their decisions. Gives their number, and the id to go on from if more may follow.

    Ids grow with time, so the walk ends at the first batch without an old snapshot.
    """
    batch = sa.select(snapshots.c.id, snapshots.c.item_id, snapshots.c.created_at).where(
        snapshots.c.id > after_id
    )
    rows = (await connection.execute(batch.order_by(snapshots.c.id).limit(BATCH))).all()
    old = [row for row in rows if row.created_at < before]
    # Under its item's lock no snapshot can become current again. A busy item waits for the next round.
    locking = sa.select(items.c.id, items.c.snapshot_id).where(
        among(items.c.id, [row.item_id for row in old])
    )
    current = {
        row.id: row.snapshot_id
        for row in await connection.execute(locking.with_for_update(key_share=True, skip_locked=True))
    }
    unused = [row.id for row in old if current.get(row.item_id, row.id) != row.id]
    lately_decided = sa.select(decisions.c.snapshot_id).where(
        among(decisions.c.snapshot_id, unused), decisions.c.created_at >= before
    )
    ids = list(set(unused) - set(await connection.scalars(lately_decided)))
    await connection.execute(decisions.delete().where(among(decisions.c.snapshot_id, ids)))
    dropped = (await connection.execute(snapshots.delete().where(among(snapshots.c.id, ids)))).rowcount
    return dropped, rows[-1].id if old else None
