"""Queries on recorded purchase orders and their lines, and on the open orders in the ERP's lists."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB, aggregate_order_by, insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, Values, among, insert_many
from app.storage.tables import item_versions, items, purchase_lines, purchase_orders, snapshots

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


async def erp_page(
    connection: AsyncConnection, selection: OrderSelection, after: str, limit: int
) -> Sequence[Row]:
    """The open orders of the current snapshots that no recorded line stands for, by their `place`.

    Each has `lines`, which are triples of a SKU, the item's document and the ERP's line.
    """
    listed = sa.func.jsonb_array_elements(snapshots.c.document["open_orders"]).table_valued(
        sa.column("value", JSONB)
    )
    order = listed.c.value
    source = sa.func.coalesce(order["source"].astext, "regular")
    supplier = sa.case(
        (source == "regular", items.c.supplier), (source == "emergency", items.c.emergency_supplier)
    )
    number = sa.func.regexp_replace(order["id"].astext, r"^([^/]+)/\d+$", r"\1")
    place = sa.func.jsonb_build_array(
        supplier, items.c.location, source, number, sa.case((number.is_(None), items.c.sku))
    )
    is_recorded = sa.exists().where(
        _line.item_id == items.c.id,
        _line.is_live,
        _line.document["listed"].contains(sa.func.jsonb_build_array(order)),
    )
    wanted = (
        (supplier, selection.supplier),
        (items.c.location, selection.location),
        (items.c.sku, selection.sku),
    )
    lines = (
        sa.select(
            sa.cast(place, sa.Text).collate("C").label("place"),
            sa.func.jsonb_build_array(
                items.c.sku, item_versions.c.document.op("-")(sa.literal_column("'forecast'")), order
            ).label("line"),
            items.c.sku,
        )
        .join_from(items, snapshots, snapshots.c.id == items.c.snapshot_id)
        .join(
            item_versions,
            (item_versions.c.item_id == items.c.id) & (item_versions.c.version == items.c.version),
        )
        .join(listed, sa.true())
        .where(*(column == value for column, value in wanted if value is not None), ~is_recorded)
        .where(order["status"].astext.is_distinct_from("cancelled"))
        .where(order["quantity"].as_float() > sa.func.coalesce(order["received"].as_float(), 0))
        .subquery()
    )
    query = sa.select(
        lines.c.place, sa.func.jsonb_agg(aggregate_order_by(lines.c.line, lines.c.sku)).label("lines")
    ).where(lines.c.place > after)
    return (
        await connection.execute(query.group_by(lines.c.place).order_by(lines.c.place).limit(limit))
    ).all()
