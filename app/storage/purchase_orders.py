"""Queries on recorded purchase orders and their lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import aggregate_order_by, insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, Values, among, insert_many
from app.storage.tables import items, purchase_lines, purchase_orders

# Any fixed number. Locks with two keys are apart from those with one.
_ORDER_LOCKS = 726_573
_line = purchase_lines.c
_LINES = (
    sa.select(
        sa.func.jsonb_agg(
            aggregate_order_by(sa.func.jsonb_build_array(items.c.sku, _line.document), items.c.sku)
        )
    )
    .join_from(purchase_lines, items)
    .where(_line.order_id == purchase_orders.c.id)
    .scalar_subquery()
)
_WITH_LINES = sa.select(purchase_orders, _LINES.label("lines"))


@dataclass(frozen=True)
class OrderSelection:
    supplier: str | None = None
    location: str | None = None
    sku: str | None = None
    only_open: bool = False
    include_erp: bool = False


async def lock(connection: AsyncConnection, order_id: str) -> None:
    """Also for an order that does not exist yet. It comes before the locks of its items."""
    await connection.execute(
        sa.select(sa.func.pg_advisory_xact_lock(_ORDER_LOCKS, sa.func.hashtext(order_id)))
    )


async def find(connection: AsyncConnection, order_id: str) -> Row | None:
    """Its `lines` are pairs of a SKU and a document."""
    return (await connection.execute(_WITH_LINES.where(purchase_orders.c.id == order_id))).first()


async def store(connection: AsyncConnection, **columns: Any) -> None:
    adding = insert(purchase_orders).values(**columns)
    changes = {name: adding.excluded[name] for name in ("supplier", "document")}
    await connection.execute(
        adding.on_conflict_do_update(constraint=purchase_orders.primary_key, set_=changes)
    )


async def store_lines(connection: AsyncConnection, rows: Values) -> None:
    await insert_many(connection, purchase_lines, rows, replace=True)


async def remove_lines(connection: AsyncConnection, order_id: str, item_ids: Sequence[int]) -> None:
    if item_ids:
        await connection.execute(
            purchase_lines.delete().where(_line.order_id == order_id, among(_line.item_id, item_ids))
        )


async def forget(connection: AsyncConnection, item_id: int) -> None:
    """Close a deleted item's lines."""
    closed = _line.document.concat(sa.func.jsonb_build_object("closed_at", sa.func.now()))
    await connection.execute(
        purchase_lines.update()
        .where(_line.item_id == item_id, _line.is_live)
        .values(document=sa.case((_line.is_open, closed), else_=_line.document), is_open=False, is_live=False)
    )


async def page(
    connection: AsyncConnection, selection: OrderSelection, before: int | None, limit: int
) -> Sequence[Row]:
    """Newest first."""
    order = purchase_orders.c
    wanted = ((order.supplier, selection.supplier), (order.location, selection.location))
    query = _WITH_LINES.where(*(column == value for column, value in wanted if value is not None))
    if selection.only_open or selection.sku:
        lines = sa.select(_line.order_id).where(_line.is_open if selection.only_open else sa.true())
        if selection.sku:
            lines = lines.join(items).where(items.c.sku == selection.sku)
        query = query.where(order.id.in_(lines.correlate(None)))
    if before is not None:
        query = query.where(order.number < sa.literal(before, sa.BigInteger))
    return (await connection.execute(query.order_by(order.number.desc()).limit(limit))).all()
