"""Queries on the deliveries that lead times are learnt from."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, Values, among, insert_many
from app.storage.tables import NO_SUPPLIER, SUPPLIER_COLUMNS, deliveries, items


async def store(connection: AsyncConnection, rows: Values) -> None:
    await insert_many(connection, deliveries, rows, replace=True)


async def forget(connection: AsyncConnection, item_ids: Sequence[int], reference: str | None = None) -> None:
    """All of these items', or those of one order."""
    removing = deliveries.delete().where(among(deliveries.c.item_id, item_ids))
    await connection.execute(removing.where(deliveries.c.reference == reference) if reference else removing)


async def of_items(connection: AsyncConnection, item_ids: Sequence[int], source: str) -> Sequence[Row]:
    """Oldest first. Not those of a supplier that the item has left."""
    supplier = items.c[SUPPLIER_COLUMNS[source]]
    query = (
        sa.select(deliveries)
        .join(items)
        .where(among(deliveries.c.item_id, item_ids), deliveries.c.source == source)
        .where(deliveries.c.supplier.is_(None) | supplier.is_(None) | (deliveries.c.supplier == supplier))
    )
    return (await connection.execute(query.order_by(deliveries.c.ordered_at))).all()


async def pools(
    connection: AsyncConnection, after: Sequence[Any] | None, limit: int, *, supplier: str | None
) -> Sequence[Row]:
    """Each `supplier` and `source` that has any delivery."""
    delivered = sa.exists().where(deliveries.c.item_id == items.c.id)
    both = sa.union(
        *(
            sa.select(
                sa.func.coalesce(items.c[column], NO_SUPPLIER).label("supplier"),
                sa.literal(source).label("source"),
            ).where(
                delivered.where(deliveries.c.source == source),
                sa.true() if supplier is None else items.c[column] == supplier,
            )
            for source, column in SUPPLIER_COLUMNS.items()
        )
    ).subquery()
    query = sa.select(both).order_by(*both.c).limit(limit)
    return (
        await connection.execute(query.where(sa.tuple_(*both.c) > tuple(after)) if after else query)
    ).all()


async def members(connection: AsyncConnection, supplier: str, source: str) -> list[int]:
    """The supplier's items. Of those without one, only the ones that have deliveries of their own."""
    column = items.c[SUPPLIER_COLUMNS[source]]
    delivered = sa.exists().where(deliveries.c.item_id == items.c.id, deliveries.c.source == source)
    wanted = column.is_(None) & delivered if supplier == NO_SUPPLIER else column == supplier
    query = sa.select(items.c.id).where(wanted, ~items.c.deleted).order_by(items.c.sku, items.c.location)
    return list(await connection.scalars(query))
