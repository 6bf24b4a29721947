"""Queries on the adjustments of forecasts."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, among
from app.storage.tables import adjustments, items

_WITH_KEY = sa.select(
    *adjustments.c["id", "item_id", "item_group", "document", "created_at", "created_by"],
    items.c.sku,
    sa.func.coalesce(items.c.location, adjustments.c.location).label("location"),
).outerjoin_from(adjustments, items)


async def add(connection: AsyncConnection, **columns: Any) -> Row:
    number = await connection.scalar(adjustments.insert().values(**columns).returning(adjustments.c.id))
    return (await connection.execute(_WITH_KEY.where(adjustments.c.id == number))).one()


async def remove(connection: AsyncConnection, number: int) -> Row | None:
    removing = adjustments.delete().where(adjustments.c.id == number).returning(adjustments)
    return (await connection.execute(removing)).first()


async def forget(connection: AsyncConnection, item_id: int) -> None:
    await connection.execute(adjustments.delete().where(adjustments.c.item_id == item_id))


async def of_items(
    connection: AsyncConnection, wanted: Iterable[tuple[int, str | None, str]]
) -> dict[int, list[Row]]:
    """Takes each item's id, group and location. Gives by id its own and its group's, oldest first."""
    wanted = list(wanted)
    groups = sa.literal(list({group for _, group, _ in wanted if group}), sa.ARRAY(sa.Text))
    applies = among(adjustments.c.item_id, [one[0] for one in wanted]) | (
        adjustments.c.item_group == sa.any_(groups)
    )
    by_owner: dict[int | str, list[Row]] = defaultdict(list)
    for row in await connection.execute(_WITH_KEY.where(applies)):
        by_owner[row.item_id or row.item_group].append(row)
    if not by_owner:
        return {}
    found = {}
    for item_id, group, location in wanted:
        shared = [row for row in by_owner.get(group or 0, ()) if row.location in (None, location)]
        found[item_id] = sorted([*by_owner.get(item_id, ()), *shared], key=lambda row: row.id)
    return found


async def page(
    connection: AsyncConnection,
    after: Sequence[Any] | None,
    limit: int,
    *,
    sku: str | None,
    group: str | None,
) -> Sequence[Row]:
    """Newest first."""
    wanted = ((items.c.sku, sku), (adjustments.c.item_group, group))
    query = _WITH_KEY.where(*(column == value for column, value in wanted if value is not None))
    if after:
        query = query.where(adjustments.c.id < sa.literal(after[0], sa.BigInteger))
    return (await connection.execute(query.order_by(adjustments.c.id.desc()).limit(limit))).all()
