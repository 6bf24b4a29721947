"""Read a file of customer orders. Like that of open orders, it replaces the earlier list."""

from dataclasses import dataclass, field
from functools import partial

from app.files.table import Batch
from app.inventory.decisions.snapshot import CustomerOrder
from app.inventory.errors import InputError, read_as
from app.inventory.results import tidy
from app.services.exchange.imports.open_orders import Order, outstanding
from app.services.exchange.imports.session import UNKNOWN_ITEM, Session
from app.storage.items import Key


@dataclass
class PromiseList:
    session: Session
    lines: dict[Key, list[tuple[int, Order]]] = field(default_factory=dict)
    """With their rows. One that is no longer open has the quantity 0."""

    def reject_unknown(self, key: Key) -> None:
        for row, order in self.lines[key]:
            if order["quantity"]:
                self.session.reject(row, "sku", UNKNOWN_ITEM.format(key.location))

    def replacing(self, key: Key, old: list[Order]) -> list[Order]:
        """The item's customer orders from now on."""
        if key not in self.lines:
            return old
        listed = [order for _, order in self.lines[key]]
        orders, names = (
            [order for order in listed if order["quantity"]],
            {order.get("id") for order in listed},
        )
        # An order may be missing only because its row is bad.
        if self.session.options.partial or key in self.session.damaged:
            orders += [
                one for one in old if one not in orders and ("id" not in one or one["id"] not in names)
            ]
        return orders


async def read_customer_orders(session: Session) -> PromiseList:
    promises = PromiseList(session)
    async for batch in session.batches():
        await session.calculate(partial(_collect, promises, batch))
    session.run.named.update(promises.lines)
    if not session.options.partial:
        promises.lines |= {
            key: [] for key in await session.stored_keys(promises.lines) if key not in promises.lines
        }
    return promises


def _order(record: Order) -> Order:
    named: Order = {name: record[name] for name in ("id", "due_at") if name in record}
    if record["quantity"] < 0:
        raise InputError("quantity", "Must not be negative. Leave returns out with the option exclude")
    if record.get("status") == "planned" or not (quantity := tidy(outstanding(record))):
        return {**named, "quantity": 0}
    return read_as(CustomerOrder, {**named, "quantity": quantity}, "").model_dump(
        mode="json", exclude_none=True
    )


def _collect(promises: PromiseList, batch: Batch) -> None:
    session = promises.session
    for row, record in batch.records():
        if not session.has(row, record, "sku"):
            continue
        key = session.key_of(record)
        try:
            if "quantity" not in record or (session.options.partial and "id" not in record):
                raise InputError("id" if "quantity" in record else "quantity", "Field required")
            order = _order(record)
        except InputError as error:
            session.damaged.add(key)
            session.reject(row, error.field, error.message)
            continue
        promises.lines.setdefault(key, []).append((row, order))
        session.counts["customer_orders"] += bool(order["quantity"])
        session.left_out["drafts"] += record.get("status") == "planned"
