"""Queries on snapshots."""

import hashlib
import json
from datetime import datetime
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.items import Row
from app.storage.tables import snapshots


def _digest(document: dict[str, Any]) -> bytes:
    """The same for the same content: an ERP may list its open orders in any order."""
    orders = sorted(json.dumps(order, sort_keys=True) for order in document.get("open_orders", []))
    return hashlib.sha256(json.dumps({**document, "open_orders": orders}, sort_keys=True).encode()).digest()


async def record(
    connection: AsyncConnection, item_id: int, as_of: datetime, document: dict[str, Any]
) -> tuple[Row, bool]:
    """The stored snapshot, and whether it is new. The caller holds the item's lock."""
    digest = _digest(document)
    known = await connection.execute(
        snapshots.select().where(snapshots.c.item_id == item_id, snapshots.c.digest == digest)
    )
    if row := known.first():
        return row, False
    new = snapshots.insert().values(item_id=item_id, as_of=as_of, digest=digest, document=document)
    return (await connection.execute(new.returning(snapshots))).one(), True


async def latest(connection: AsyncConnection, item: Row) -> Row | None:
    if item.snapshot_id is None:
        return None
    return (await connection.execute(snapshots.select().where(snapshots.c.id == item.snapshot_id))).one()
