"""A line of a recorded purchase order, and what it adds to a snapshot."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.fields import Figure, Model
from app.inventory.results import Notice, counted, figure, notice, tidy
from app.inventory.rules.quantities import at_most

SourceName = Literal["regular", "emergency", "buffer"]
LineStatus = Literal["open", "received", "cancelled", "closed"]

_ERP_LAG = timedelta(days=3)


def has_number(order: OpenOrder, number: str | None) -> bool:
    """Files give a line of the order 4500 as 4500/10."""
    return bool(order.id and number and (order.id == number or order.id.startswith(f"{number}/")))


class Receipt(Model):
    key: str | None = None
    """The caller's, so that a retry counts once."""
    quantity: Figure
    received_at: datetime
    count_before: float | None = None
    """The stock on hand in a count of this very moment that was stored first, and so lacks these goods."""

    def is_in(self, snapshot: Snapshot) -> bool:
        if self.received_at == snapshot.as_of:
            return snapshot.on_hand != self.count_before
        return self.received_at < snapshot.as_of


class Advised(Model):
    """The advice that stood when a line was recorded."""

    decision_id: int
    quantity: Figure


class Line(Model):
    """All times are in UTC, and quantities in stock units."""

    order_id: str
    erp_reference: str | None = None
    source: SourceName
    ordered_at: datetime
    quantity: Figure
    unit_cost: float
    supplier_sku: str | None = None
    description: str | None = None
    advised: Advised | None = None
    promised_at: datetime
    """The first date that it was given."""
    expected_at: datetime
    dated_at: datetime | None = None
    """When it got a new date here, for as long as that goes before the ERP's."""
    expedited: bool = False
    receipts: list[Receipt] = []
    cancelled_at: datetime | None = None
    listed: list[OpenOrder] = []
    """The ERP's lines that have taken over, as they were last seen."""
    closed_at: datetime | None = None
    """When the ERP's list stopped showing it."""

    @property
    def received(self) -> float:
        by_erp = sum(order.received * order.unit_size for order in self.listed)
        return tidy(max(sum(receipt.quantity for receipt in self.receipts), by_erp))

    @property
    def outstanding(self) -> float:
        if self.cancelled_at or self.closed_at:
            return 0.0
        if not self.listed:
            return max(0.0, tidy(self.quantity - self.received))
        by_erp = sum(order.outstanding for order in self.listed)
        return tidy(min(by_erp, max(0.0, self.quantity - self.received)) if self.receipts else by_erp)

    @property
    def status(self) -> LineStatus:
        if self.outstanding:
            return "open"
        if at_most(self.quantity, self.received):
            return "received"
        return "cancelled" if self.cancelled_at else "closed"

    def has_number_of(self, order: OpenOrder) -> bool:
        return has_number(order, self.order_id) or has_number(order, self.erp_reference)

    def redated(self, expected_at: datetime, now: datetime) -> "Line":
        if expected_at == self.expected_at:
            return self
        expedited = self.expedited or expected_at < self.promised_at - timedelta(days=1)
        return self.model_copy(update={"expected_at": expected_at, "dated_at": now, "expedited": expedited})

    def is_settled(self, as_of: datetime, memory: timedelta) -> bool:
        """Whether counts from this moment on have no more use for it."""
        if self.outstanding or (self.listed and not self.closed_at):
            return False
        events = (
            self.ordered_at,
            self.cancelled_at,
            self.closed_at,
            *(one.received_at for one in self.receipts),
        )
        return as_of > max(filter(None, events)) + memory


class Counted(NamedTuple):
    snapshot: Snapshot
    """With all the orders that count."""
    recorded: list[OpenOrder]
    """Those of them that only Restock knows of."""
    warnings: list[Notice]


def with_lines(snapshot: Snapshot, lines: Sequence[Line]) -> Counted:
    """The lines must have been matched with this snapshot's list."""
    as_of, orders = snapshot.as_of, list(snapshot.open_orders)
    recorded, unseen, lingering = list[OpenOrder](), [], []
    for line in lines:
        if not line.listed:
            recorded += _own_orders(line, snapshot)
            unseen += [line] if line.outstanding and as_of >= line.ordered_at + _ERP_LAG else []
        elif not line.closed_at:
            orders = [_amended(order, line, as_of) if order in line.listed else order for order in orders]
            if line.cancelled_at and as_of >= line.cancelled_at + _ERP_LAG:
                lingering += [line] if any(order.outstanding for order in line.listed) else []
    # Rules that allow one emergency order in a cycle need its date, even once it has come.
    urgent = [
        min(one.ordered_at, as_of) for one in lines if one.source == "emergency" and not one.cancelled_at
    ]
    last = max(filter(None, [snapshot.last_emergency_at, *urgent]), default=None)
    whole = snapshot.model_copy(update={"open_orders": [*orders, *recorded], "last_emergency_at": last})
    return Counted(whole, recorded, _warnings(as_of, unseen, lingering))


def _after(moment: datetime | None, as_of: datetime) -> datetime | None:
    return moment if moment and moment > as_of else None


def _own_orders(line: Line, snapshot: Snapshot) -> list[OpenOrder]:
    """What is still to come, and what has come since the count."""
    as_of = snapshot.as_of
    coming = OpenOrder.model_construct(
        id=line.order_id,
        source=line.source,
        quantity=line.outstanding,
        ordered_at=line.ordered_at,
        expected_at=line.expected_at,
        recorded_at=_after(line.dated_at or line.ordered_at, as_of),
    )
    since = tidy(sum(receipt.quantity for receipt in line.receipts if not receipt.is_in(snapshot)))
    come = coming.model_copy(update={"quantity": since, "expected_at": as_of, "recorded_at": None})
    return [order for order in (coming, come) if order.quantity]


def _amended(order: OpenOrder, line: Line, as_of: datetime) -> OpenOrder:
    """The ERP's line, with what the buyer has changed and the ERP does not show yet."""
    if line.cancelled_at:
        # The part that came before the rest was cancelled is in no count yet.
        booked = sum(one.received * one.unit_size for one in line.listed)
        unbooked = sum(one.quantity for one in line.receipts if one.received_at >= as_of)
        left = min(unbooked, line.received - booked, order.outstanding) if order == line.listed[0] else 0.0
        come = {"quantity": left, "received": 0.0, "unit_size": 1.0, "expected_at": as_of}
        return order.model_copy(update=come if left > 0 else {"status": "cancelled"})
    if line.dated_at:
        dates = {"expected_at": line.expected_at, "recorded_at": _after(line.dated_at, as_of)}
        return order.model_copy(update=dates)
    return order


def _warnings(as_of: datetime, unseen: list[Line], lingering: list[Line]) -> list[Notice]:
    warnings = []
    if unseen:
        first = min(unseen, key=lambda line: line.ordered_at)
        others = f" The same holds for {counted(len(unseen) - 1, 'other order')}." if unseen[1:] else ""
        message = (
            f"The order {first.order_id} was recorded {counted((as_of - first.ordered_at).days, 'day')} ago, "
            f"and the ERP's list has not shown it. Its {figure(first.outstanding, 9)} still count. Give it "
            "the "
            f"ERP's number as erp_reference, or record its receipt or cancellation.{others}"
        )
        warnings.append(notice("order_not_in_erp", message))
    if lingering:
        message = (
            f"The order {lingering[0].order_id} was cancelled here and does not count, but the ERP still "
            "lists it. Cancel it there too."
        )
        warnings.append(notice("cancelled_order_in_erp", message))
    return warnings
