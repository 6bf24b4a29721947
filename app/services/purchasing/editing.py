"""One purchase order within a transaction, with its items locked. Every change goes through here."""

from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.purchasing.lines import Line
from app.inventory.results import tidy
from app.services.catalogue.records import Draft, with_terms
from app.services.decisions.posting import decide_again
from app.services.decisions.recorded import lines_of, row_of
from app.services.errors import NotFoundError
from app.services.preconditions import Precondition
from app.services.purchasing.records import Heading, PurchaseOrder, lines_in, purchase_order
from app.storage import deliveries, items, purchase_orders, suppliers
from app.storage.items import ItemState, Key
from app.storage.writing import after_long_writers, writing


def no_order(order_id: str) -> NotFoundError:
    return NotFoundError(f"There is no recorded purchase order {order_id!r}.")


@dataclass
class OrderEdit:
    """Change `heading`, `supplier` and `lines`, and then save. All dictionaries are by SKU."""

    connection: AsyncConnection
    id: str
    location: str
    states: dict[str, ItemState]
    """Of the order's items and of those that were asked for, unless they are unknown."""
    stored: PurchaseOrder | None = None
    heading: Heading | None = None
    supplier: str | None = None
    lines: dict[str, Line] = field(default_factory=dict)
    _before: dict[str, Line] = field(default_factory=dict)

    def has_item(self, sku: str) -> bool:
        return sku in self.states and not self.states[sku].deleted

    def item(self, sku: str) -> Item:
        state = self.states[sku]
        return Draft.model_validate(with_terms(state.document, state.supplier_terms))

    def snapshot(self, sku: str) -> Snapshot | None:
        current = self.states[sku].snapshot
        return Snapshot.model_validate(current.document) if current else None

    def other_lines(self, sku: str) -> list[Line]:
        return [line for line in lines_of(self.states[sku]) if line.order_id != self.id]

    async def save(self) -> PurchaseOrder:
        """The items whose lines changed are decided again, on their current snapshots."""
        connection, states = self.connection, self.states
        assert self.heading is not None
        await suppliers.ensure(connection, [self.supplier] if self.supplier else [])
        document = self.heading.model_dump(mode="json", exclude_defaults=True)
        await purchase_orders.store(
            connection, id=self.id, supplier=self.supplier, location=self.location, document=document
        )
        changed = {sku: line for sku, line in self.lines.items() if line != self._before.get(sku)}
        removed = [states[sku] for sku in self._before.keys() - self.lines.keys()]
        touched = [*(states[sku] for sku in changed), *removed]
        rows = [row_of(states[sku].id, line, self.has_item(sku)) for sku, line in changed.items()]
        await purchase_orders.store_lines(connection, rows)
        await purchase_orders.remove_lines(connection, self.id, [state.id for state in removed])
        await deliveries.forget(connection, [state.id for state in touched], self.id)
        await deliveries.store(connection, [row for sku in changed for row in self._deliveries(sku)])
        await items.next_purchasing_versions(connection, touched)
        await decide_again(connection, [state.key for state in touched])
        row = await purchase_orders.find(connection, self.id)
        assert row is not None
        return purchase_order(row)

    def _deliveries(self, sku: str) -> list[dict[str, Any]]:
        """An expedited order says nothing of the usual lead time, and nor does one without a known start."""
        line, totals = self.lines[sku], dict[datetime, float]()
        is_adopted = self.heading and self.heading.origin == "erp"
        if line.expedited or not self.has_item(sku) or (is_adopted and not line.listed[0].ordered_at):
            return []
        for receipt in line.receipts:
            totals[receipt.received_at] = tidy(totals.get(receipt.received_at, 0.0) + receipt.quantity)
        order = {"item_id": self.states[sku].id, "reference": self.id, "ordered_at": line.ordered_at}
        return [
            {
                **order,
                "received_at": moment,
                "source": line.source,
                "supplier": self.supplier,
                "quantity": total,
            }
            for moment, total in totals.items()
        ]


@asynccontextmanager
async def editing(
    database: AsyncEngine,
    order_id: str,
    condition: Precondition,
    location: str = "main",
    skus: Collection[str] = (),
) -> AsyncIterator[OrderEdit]:
    """`location` is for an order that is not stored yet. `skus` are locked beside the order's own."""
    async with writing(database) as connection:
        await purchase_orders.lock(connection, order_id)
        row = await purchase_orders.find(connection, order_id)
        location = row.location if row else location
        wanted = {*skus, *(sku for sku, _ in (row.lines or () if row else ()))}
        if len(wanted) > 1:
            await after_long_writers(connection)
        locked = await items.lock_all(connection, [Key(sku, location) for sku in wanted])
        edit = OrderEdit(connection, order_id, location, {key.sku: state for key, state in locked.items()})
        # Again, since a snapshot may have changed a line during the wait for its item.
        if row and (row := await purchase_orders.find(connection, order_id)):
            edit.stored, edit.heading = purchase_order(row), Heading.model_validate(row.document)
            edit.supplier, edit.lines, edit._before = row.supplier, lines_in(row), lines_in(row)
        condition.check(edit.stored.etag if edit.stored else None)
        yield edit
