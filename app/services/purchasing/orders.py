"""Read purchase orders: the recorded ones, and on request those that only the ERP lists."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.services.paging import Page, Paging
from app.services.purchasing.editing import no_order
from app.services.purchasing.records import PurchaseOrder, erp_order, purchase_order
from app.storage import erp_orders, purchase_orders
from app.storage.bulk import Row
from app.storage.database import at_one_moment
from app.storage.purchase_orders import OrderSelection


class _Entry(NamedTuple):
    number: int
    """0 for the ERP's, which come after all recorded ones."""
    seller: str
    place: str
    row: Row


async def _entries(
    connection: AsyncConnection, selection: OrderSelection, after: Sequence[Any] | None, limit: int
) -> list[_Entry]:
    number, seller, place = after or (None, "", "")
    recorded = await purchase_orders.page(connection, selection, number, limit)
    entries = [_Entry(row.number, "", "", row) for row in recorded]
    if selection.include_erp and len(entries) < limit:
        listed = await erp_orders.page(connection, selection, (seller, place), limit - len(entries))
        entries += [_Entry(0, row.seller, row.place, row) for row in listed]
    return entries


async def order_page(
    connection: AsyncConnection, selection: OrderSelection, paging: Paging
) -> Page[PurchaseOrder]:
    return await paging.fetch(
        partial(_entries, connection, selection),
        {"number": int, "seller": str, "place": str},
        lambda entry: (purchase_order if entry.number else erp_order)(entry.row),
    )


async def list_orders(
    database: AsyncEngine, selection: OrderSelection, paging: Paging
) -> Page[PurchaseOrder]:
    async with at_one_moment(database).connect() as connection:
        return await order_page(connection, selection, paging)


async def get_order(database: AsyncEngine, order_id: str) -> PurchaseOrder:
    async with database.connect() as connection:
        if row := await purchase_orders.find(connection, order_id):
            return purchase_order(row)
    raise no_order(order_id)
