"""Read a file of open orders. It replaces the earlier list, so an order that it lacks is closed."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from app.files.table import Batch
from app.inventory.decisions.snapshot import OpenOrder
from app.inventory.errors import InputError, read_as
from app.inventory.fields import LARGEST, SMALLEST
from app.inventory.item import DAYS
from app.services.exchange.imports.session import UNKNOWN_ITEM, Session
from app.storage.items import Key

Order = dict[str, Any]
"""As a snapshot stores it."""

_FIELDS = frozenset(OpenOrder.model_fields)
_DEFAULTS = {name: one.default for name, one in OpenOrder.model_fields.items() if not one.is_required()}
_DATES = ("ordered_at", "expected_at")
_LONGEST_ID = 200


@lru_cache(maxsize=4096)
def stored_moment(moment: datetime) -> str:
    """A moment in UTC, as it stands in a stored snapshot."""
    return moment.isoformat().replace("+00:00", "Z")


def outstanding(order: Order) -> float:
    if order.get("status") == "cancelled":
        return 0.0
    return float(max(0.0, order["quantity"] - order.get("received", 0)) * order.get("unit_size", 1))


def _is_dated(order: Order) -> bool:
    return "expected_at" in order or "ordered_at" in order


def _order(record: dict[str, Any]) -> Order:
    order: Order = {
        name: stored_moment(value) if name in _DATES else value
        for name, value in record.items()
        if name in _FIELDS and value != _DEFAULTS.get(name)
    }
    if order.get("status") == "cancelled" and not _is_dated(order):
        return order
    amounts = order.get("quantity", -1), order.get("received", 1), order.get("unit_size", 1)
    # Checking the usual order by hand takes a fraction of the time that its model needs.
    if (
        SMALLEST <= min(amounts) <= max(amounts) <= LARGEST
        and _is_dated(order)
        and "source" not in order
        and len(order.get("id", "")) <= _LONGEST_ID
    ):
        return order
    return read_as(OpenOrder, order, "").model_dump(mode="json", exclude_defaults=True)


@dataclass
class OrderList:
    session: Session
    lines: dict[Key, list[tuple[int, Order]]] = field(default_factory=dict)
    """With their rows. Empty for an item that the file speaks for by not naming it."""

    def reject_unknown(self, key: Key) -> None:
        """Old lines of items that are long gone are no fault."""
        for row, order in self.lines[key]:
            if outstanding(order):
                self.session.reject(row, "sku", UNKNOWN_ITEM.format(key.location))
            elif order.get("status") != "cancelled":
                self.session.left_out["closed"] += 1

    def repeats(self, key: Key, old: list[Order]) -> bool:
        """Whether the file leaves the item's orders as they are."""
        if key not in self.lines:
            return True
        if same := [order for _, order in self.lines[key]] == old:
            self._count_open(old)
        return same

    def _count_open(self, old: list[Order]) -> None:
        self.session.at_stake["closed_orders"] += sum(map(bool, map(outstanding, old)))

    def replacing(self, key: Key, old: list[Order]) -> tuple[list[Order], list[Order]]:
        """The item's orders from now on, and those of its old ones that are closed."""
        session, listed = self.session, [order for _, order in self.lines[key]]
        self._count_open(old)
        if listed == old:
            return old, []
        orders, names = list(filter(_is_dated, listed)), {order.get("id") for order in listed}
        closed = [
            order
            for order in old
            if order not in orders and (order.get("id") not in names or "id" not in order)
        ]
        # An order may be missing only because its row is bad, and closing it would order it again.
        if session.options.partial or key in session.damaged:
            return orders + closed, []
        session.counts["orders_closed"] += len(closed)
        for order in filter(outstanding, closed):
            session.take_away("closed_orders", key, outstanding(order), order.get("id"))
        return orders, closed

    def finish(self) -> None:
        if self.session.counts["orders_closed"] and not any(self.lines.values()):
            self.session.warn(
                "all_orders_closed",
                "The file lists no order, which closes all at this location. If the export failed, import a "
                "whole one before you act on any decision.",
            )


async def read_orders(session: Session) -> OrderList:
    orders = OrderList(session)
    async for batch in session.batches():
        await session.calculate(lambda batch=batch: _collect(orders, batch))  # type: ignore[misc]
    session.run.named.update(orders.lines)
    if not session.options.partial:
        orders.lines |= {
            key: [] for key in await session.stored_keys(orders.lines) if key not in orders.lines
        }
    return orders


def _collect(orders: OrderList, batch: Batch) -> None:
    session = orders.session
    for row, record in batch.records():
        if not session.has(row, record, "sku"):
            continue
        try:
            if session.options.partial and "id" not in record:
                raise InputError("id", "Required with the option partial, which updates orders by id")
            order = _order(record)
            orders.lines.setdefault(session.key_of(record), []).append((row, order))
        except InputError as error:
            session.damaged.add(session.key_of(record))
            for detail in error.details:
                session.reject(row, detail.field, detail.message)


def last_emergency(item: dict[str, Any], snapshot: dict[str, Any], closed: list[Order]) -> str | None:
    """A closed emergency order still counts for rules that allow one in a cycle."""
    lead_time = timedelta(days=item.get("emergency", {}).get("lead_time", 0) * DAYS[item["time_unit"]])
    moments = [datetime.fromisoformat(moment) for moment in [snapshot.get("last_emergency_at")] if moment]
    for order in closed:
        if order.get("source") == "emergency" and order.get("status") is None:
            moments.append(
                datetime.fromisoformat(order["ordered_at"])
                if "ordered_at" in order
                else datetime.fromisoformat(order["expected_at"]) - lead_time
            )
    return stored_moment(min(max(moments), datetime.fromisoformat(snapshot["as_of"]))) if moments else None
