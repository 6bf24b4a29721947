"""Queries on policy versions."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage import items
from app.storage.bulk import Row, Values, among, insert_many
from app.storage.items import ItemRecord
from app.storage.tables import item_versions, policies
from app.storage.tables import items as items_table

_WITH_ITEM = sa.select(policies, item_versions.c.document.label("item_document")).join_from(
    policies, item_versions
)


async def active(connection: AsyncConnection, item: ItemRecord) -> Row | None:
    if item.policy_version is None:
        return None
    query = _WITH_ITEM.where(policies.c.item_id == item.id, policies.c.version == item.policy_version)
    return (await connection.execute(query)).one()


async def latest_numbers(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, int]:
    """By item: its highest version, which need not be active."""
    if not item_ids:
        return {}
    of_item = sa.select(sa.func.max(policies.c.version)).where(policies.c.item_id == items_table.c.id)
    query = sa.select(items_table.c.id, of_item.scalar_subquery()).where(among(items_table.c.id, item_ids))
    return {item_id: number or 0 for item_id, number in await connection.execute(query)}


async def page(
    connection: AsyncConnection, item_id: int, after: Sequence[Any] | None, limit: int
) -> Sequence[Row]:
    """Newest first."""
    query = _WITH_ITEM.where(policies.c.item_id == item_id).order_by(policies.c.version.desc())
    if after:
        query = query.where(policies.c.version < sa.literal(after[0], sa.BigInteger))
    return (await connection.execute(query.limit(limit))).all()


async def add_all(connection: AsyncConnection, rows: Values) -> None:
    await insert_many(connection, policies, rows)


async def latest_versions(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, Row]:
    """By item: its `latest` version number, and the `version` and `document` of its last imported policy."""
    if not item_ids:
        return {}
    imported = policies.c.origin["method"].astext == "imported"
    query = sa.select(
        policies.c.item_id,
        policies.c.version,
        sa.case((imported, policies.c.document)).label("document"),
        sa.func.max(policies.c.version).over(partition_by=policies.c.item_id).label("latest"),
    )
    query = query.where(among(policies.c.item_id, item_ids)).order_by(imported, policies.c.version)
    return {row.item_id: row for row in await connection.execute(query)}


async def active_page(
    connection: AsyncConnection,
    after: Sequence[Any] | None,
    limit: int,
    *,
    group: str | None,
    location: str | None,
    with_current_item: bool = False,
) -> Sequence[Row]:
    item = items_table.c
    query = _WITH_ITEM.add_columns(item.sku, item.location, item.version.label("current_item_version"))
    query = query.join_from(
        policies, items_table, (item.id == policies.c.item_id) & (item.policy_version == policies.c.version)
    )
    if with_current_item:
        now = item_versions.alias()
        query = query.add_columns(now.c.document.label("current_item"))
        query = query.join(now, (now.c.item_id == item.id) & (now.c.version == item.version))
    if after:
        query = query.where(sa.tuple_(item.sku, item.location) > tuple(after))
    return (
        await connection.execute(
            query.where(*items.in_scope(group, location)).order_by(item.sku, item.location).limit(limit)
        )
    ).all()
