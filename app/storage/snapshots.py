"""Queries on snapshots, and on orders that wait for an item's first stock figure."""

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, Values, among, as_rows, given, insert_many
from app.storage.tables import (
    WITHOUT_STOCK,
    decisions,
    items,
    snapshots,
    waiting_customer_orders,
    waiting_orders,
)

_WAITING = {"open_orders": waiting_orders, "customer_orders": waiting_customer_orders}
_canonical = json.JSONEncoder(sort_keys=True, check_circular=False).encode


def digest(document: dict[str, Any]) -> str:
    """The same for the same content: an ERP may list its open orders in any order. In bytea's notation."""
    content = {**document, "open_orders": sorted(map(_canonical, document.get("open_orders", [])))}
    if "customer_orders" in document:
        content["customer_orders"] = sorted(map(_canonical, document["customer_orders"]))
    return "\\x" + hashlib.sha256(_canonical(content).encode()).hexdigest()


_WANTED = given(snapshots, ("item_id", "digest"))
_KNOWN = (
    sa.select(
        snapshots.c.item_id,
        snapshots.c.id.label("snapshot_id"),
        *decisions.c["id", "document", "created_at", "created_by"],
    )
    .join_from(
        _WANTED,
        snapshots,
        (snapshots.c.item_id == _WANTED.c.item_id) & (snapshots.c.digest == _WANTED.c.digest),
    )
    .join(items, items.c.id == snapshots.c.item_id)
    .outerjoin(
        decisions,
        (decisions.c.snapshot_id == snapshots.c.id)
        & (decisions.c.item_version == items.c.version)
        & (decisions.c.policy_version == items.c.policy_version)
        & (decisions.c.forecast_version == items.c.forecast_version)
        & (decisions.c.purchasing_version == items.c.purchasing_version),
    )
)


async def known(connection: AsyncConnection, digests: dict[int, str]) -> dict[int, Row]:
    """By item: the stored snapshot with this digest, and any decision on it under the current versions."""
    if not digests:
        return {}
    rows = as_rows([{"item_id": item_id, "digest": value} for item_id, value in digests.items()])
    return {row.item_id: row for row in await connection.execute(_KNOWN, rows)}


async def add(connection: AsyncConnection, rows: Values) -> dict[int, int]:
    """At most one for each item. Gives their ids by item."""
    added = await insert_many(connection, snapshots, rows, "item_id", "id")
    return {row[0]: row[1] for row in added}


async def without_stock(
    connection: AsyncConnection, item_ids: Sequence[int], since: datetime, before: datetime
) -> Sequence[Row]:
    """Those with an empty shelf: `item_id`, `as_of`, and when their `open_orders` were `due`."""
    due = sa.func.jsonb_path_query_array(
        snapshots.c.document, sa.literal_column("'$.open_orders[*].expected_at'")
    )
    query = sa.select(snapshots.c.item_id, snapshots.c.as_of, due.label("due")).where(
        among(snapshots.c.item_id, item_ids),
        WITHOUT_STOCK,
        snapshots.c.as_of >= since,
        snapshots.c.as_of < before,
    )
    return (await connection.execute(query)).all()


async def waiting(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, dict[str, Any]]:
    """By item: the lists of a snapshot that it has so far."""
    found: dict[int, dict[str, Any]] = {}
    for name, table in _WAITING.items() if item_ids else ():
        for row in await connection.execute(sa.select(table).where(among(table.c.item_id, item_ids))):
            found.setdefault(row.item_id, {})[name] = row.document
    return found


async def keep_waiting(connection: AsyncConnection, lists: dict[int, dict[str, Any]]) -> None:
    for name, table in _WAITING.items():
        rows = [{"item_id": item_id, "document": own[name]} for item_id, own in lists.items() if name in own]
        await insert_many(connection, table, rows, replace=True)


async def drop_waiting(connection: AsyncConnection, item_ids: Sequence[int]) -> None:
    for table in _WAITING.values() if item_ids else ():
        await connection.execute(table.delete().where(among(table.c.item_id, item_ids)))
