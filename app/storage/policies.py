"""Queries on policy versions."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage import items
from app.storage.items import Row
from app.storage.tables import item_versions, policies

_WITH_ITEM = sa.select(policies, item_versions.c.document.label("item_document")).join(item_versions)


async def active(connection: AsyncConnection, item: Row) -> Row | None:
    if item.policy_version is None:
        return None
    query = _WITH_ITEM.where(policies.c.item_id == item.id, policies.c.version == item.policy_version)
    return (await connection.execute(query)).one()


async def activate(
    connection: AsyncConnection, item: Row, document: dict[str, Any], origin: dict[str, Any]
) -> None:
    latest = await connection.scalar(
        sa.select(sa.func.max(policies.c.version)).where(policies.c.item_id == item.id)
    )
    version = (latest or 0) + 1
    await connection.execute(
        policies.insert().values(
            item_id=item.id, version=version, item_version=item.version, document=document, origin=origin
        )
    )
    await items.update(connection, item.id, policy_version=version)


async def page(
    connection: AsyncConnection, item_id: int, after: Sequence[Any] | None, limit: int
) -> Sequence[Row]:
    """Newest first."""
    query = _WITH_ITEM.where(policies.c.item_id == item_id).order_by(policies.c.version.desc())
    if after:
        query = query.where(policies.c.version < sa.literal(after[0], sa.BigInteger))
    return (await connection.execute(query.limit(limit))).all()
