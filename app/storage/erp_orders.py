"""The open orders of the current snapshots that no recorded line stands for."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB, aggregate_order_by
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row
from app.storage.purchase_orders import OrderSelection
from app.storage.tables import NO_SUPPLIER, SUPPLIER_COLUMNS, item_versions, items, purchase_lines, snapshots

_line = purchase_lines.c
_SUPPLIERS = [items.c[name] for name in SUPPLIER_COLUMNS.values()]
_FIRST_ITEMS, _GROWTH = 25, 8


async def page(
    connection: AsyncConnection, selection: OrderSelection, after: tuple[str, str], limit: int
) -> list[Row]:
    """By `seller` and `place`. Each has `lines`: triples of a SKU, the item's document and the ERP's line.

    No index reaches into snapshots. So this reads ever more suppliers' items, until the page is full.
    """
    found: list[Row] = []
    count, last = _FIRST_ITEMS, ""
    while len(found) < limit and last not in (NO_SUPPLIER, selection.supplier):
        last = selection.supplier or await _supplier_after(connection, after[0], count)
        first = selection.supplier or after[0]
        sold_by = (
            sa.true()
            if last == NO_SUPPLIER
            else sa.or_(*((column >= first) & (column <= last) for column in _SUPPLIERS))
        )
        found += await connection.execute(_orders(selection, sold_by, after, last).limit(limit - len(found)))
        after, count = (last, NO_SUPPLIER), count * _GROWTH
    return found


async def _supplier_after(connection: AsyncConnection, name: str, count: int) -> str:
    """That of the item which comes so many later, in the order of suppliers."""
    later = (
        sa.select(column).where(column > name).order_by(column).offset(count).limit(1).scalar_subquery()
        for column in _SUPPLIERS
    )
    return await connection.scalar(sa.select(sa.func.least(*later))) or NO_SUPPLIER


def _orders(
    selection: OrderSelection, sold_by: sa.ColumnElement[bool], after: tuple[str, str], last: str
) -> sa.Select[Any]:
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
            sa.func.coalesce(supplier, NO_SUPPLIER).collate("C").label("seller"),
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
        .where(sold_by)
        .where(order["status"].astext.is_distinct_from("cancelled"))
        .where(order["quantity"].as_float() > sa.func.coalesce(order["received"].as_float(), 0))
        .subquery()
    )
    key = lines.c.seller, lines.c.place
    query = sa.select(*key, sa.func.jsonb_agg(aggregate_order_by(lines.c.line, lines.c.sku)).label("lines"))
    query = query.where(sa.tuple_(*key) > sa.tuple_(*after), lines.c.seller <= last)
    return query.group_by(*key).order_by(*key)
