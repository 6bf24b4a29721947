"""Queries on items and their versions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.tables import item_versions, items

Row = sa.Row[*tuple[Any, ...]]


class Key(NamedTuple):
    sku: str
    location: str = "main"


def named(key: Key) -> sa.ColumnElement[bool]:
    return (items.c.sku == key.sku) & (items.c.location == key.location)


def in_scope(group: str | None, location: str | None) -> list[sa.ColumnElement[bool]]:
    wanted = ((items.c.item_group, group), (items.c.location, location))
    return [~items.c.deleted, *(column == value for column, value in wanted if value is not None)]


_WITH_DOCUMENT = sa.select(items, item_versions.c.document, item_versions.c.created_at).outerjoin(
    item_versions, (item_versions.c.item_id == items.c.id) & (item_versions.c.version == items.c.version)
)


async def find(connection: AsyncConnection, key: Key) -> Row | None:
    """Deleted items too."""
    return (await connection.execute(_WITH_DOCUMENT.where(named(key)))).first()


async def lock(connection: AsyncConnection, key: Key, *, create: bool = False) -> Row | None:
    """Every write to an item or its history takes this lock first, so that writers take turns."""
    if create:
        placeholder = insert(items).values(sku=key.sku, location=key.location, version=0, deleted=True)
        await connection.execute(placeholder.on_conflict_do_nothing())
    # Read only after locking: a joined row would be from before the wait.
    await connection.execute(sa.select(items.c.id).where(named(key)).with_for_update(key_share=True))
    return await find(connection, key)


async def update(connection: AsyncConnection, item_id: int, **changes: Any) -> None:
    await connection.execute(items.update().where(items.c.id == item_id).values(**changes))


async def add_version(connection: AsyncConnection, row: Row, document: dict[str, Any]) -> None:
    version = row.version + 1
    await connection.execute(
        item_versions.insert().values(item_id=row.id, version=version, document=document)
    )
    await update(connection, row.id, version=version, item_group=document.get("group"), deleted=False)


async def page(
    connection: AsyncConnection,
    group: str | None,
    location: str | None,
    after: Sequence[Any] | None,
    limit: int,
) -> Sequence[Row]:
    query = _WITH_DOCUMENT.where(*in_scope(group, location)).order_by(items.c.sku, items.c.location)
    if after:
        query = query.where(sa.tuple_(items.c.sku, items.c.location) > tuple(after))
    return (await connection.execute(query.limit(limit))).all()


async def keys(connection: AsyncConnection, group: str | None, location: str | None) -> list[Key]:
    query = sa.select(items.c.sku, items.c.location).where(*in_scope(group, location))
    return [Key(*row) for row in await connection.execute(query.order_by(items.c.sku, items.c.location))]


async def all_keys(connection: AsyncConnection, limit: int) -> list[Key]:
    """Deleted items too."""
    return [
        Key(*row) for row in await connection.execute(sa.select(items.c.sku, items.c.location).limit(limit))
    ]
