"""Purchase orders as callers see them, and how they are made from rows."""

import hashlib
import json
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, Literal

from app.inventory.decisions.snapshot import OpenOrder
from app.inventory.fields import Figure, Model
from app.inventory.item import Item, Source
from app.inventory.purchasing.lines import Line, LineStatus, SourceName
from app.inventory.purchasing.proposal import money
from app.inventory.results import Notice, tidy
from app.inventory.timetable import default_arrival
from app.services.catalogue.records import Draft
from app.services.preconditions import Versioned
from app.storage.bulk import Row

Origin = Literal["restock", "erp"]


class Heading(Model):
    """What is stored of an order besides its lines."""

    source: SourceName
    ordered_at: datetime
    erp_reference: str | None = None
    note: str | None = None
    origin: Origin = "restock"
    requests: list[str] = []
    """Digests of the first and the latest request that stored it, by which a retry is known."""
    warnings: list[Notice] = []


class Received(Model):
    quantity: Figure
    received_at: datetime


class OrderLine(Model):
    sku: str
    description: str | None
    supplier_sku: str | None
    quantity: Figure
    unit_cost: float
    value: float
    expected_at: datetime
    promised_at: datetime
    """The first date that it was given."""
    status: LineStatus
    """`closed`: the ERP's list no longer has it as open."""
    received: Figure
    outstanding: Figure
    receipts: list[Received]
    in_erp: bool
    """The ERP's list has shown it, and its line has taken over."""
    erp_id: str | None
    advised_quantity: Figure | None
    """What was advised from this source when the line was recorded. Null if the item had no decision."""
    decision_id: int | None


class PurchaseOrder(Model, Versioned):
    id: str | None
    """Null only for an order that the ERP lists without one."""
    origin: Origin
    """`erp` for an order that was not placed through Restock."""
    supplier: str | None
    location: str
    source: SourceName
    status: LineStatus
    """`open` while any line is."""
    ordered_at: datetime
    erp_reference: str | None
    note: str | None
    value: float
    """Without what was cancelled."""
    lines: list[OrderLine]
    recorded_at: datetime | None
    recorded_by: str | None
    """The name of the key."""
    warnings: list[Notice]
    """As they were when it was recorded."""

    @property
    def etag(self) -> str:
        return f'"order-{digest_of(self)}"'


def digest_of(model: Model) -> str:
    return hashlib.blake2b(model.model_dump_json().encode(), digest_size=12).hexdigest()


def _shown(sku: str, line: Line) -> OrderLine:
    return OrderLine(
        sku=sku,
        **{name: value for name, value in line if name in OrderLine.model_fields and name != "receipts"},
        value=money((line.received if line.cancelled_at else line.quantity) * line.unit_cost),
        status=line.status,
        received=line.received,
        outstanding=line.outstanding,
        receipts=[Received(quantity=one.quantity, received_at=one.received_at) for one in line.receipts],
        in_erp=bool(line.listed),
        erp_id=line.listed[0].id if line.listed else None,
        advised_quantity=line.advised.quantity if line.advised else None,
        decision_id=line.advised.decision_id if line.advised else None,
    )


def _order(heading: Heading, lines: Sequence[tuple[str, Line]], **fields: Any) -> PurchaseOrder:
    shown = [_shown(*pair) for pair in lines]
    statuses = {line.status for line in shown}
    ranked: tuple[LineStatus, ...] = ("open", "closed", "received")
    return PurchaseOrder(
        **heading.model_dump(exclude={"requests"}),
        status=next((status for status in ranked if status in statuses), "cancelled"),
        value=money(math.fsum(line.value for line in shown)),
        lines=shown,
        **fields,
    )


def lines_in(row: Row) -> dict[str, Line]:
    return {sku: Line.model_validate(document) for sku, document in row.lines or ()}


def purchase_order(row: Row) -> PurchaseOrder:
    return _order(
        Heading.model_validate(row.document),
        list(lines_in(row).items()),
        id=row.id,
        supplier=row.supplier,
        location=row.location,
        recorded_at=row.created_at.astimezone(UTC),
        recorded_by=row.created_by,
    )


def described(item: Item, source: str, quantity: float) -> dict[str, Any]:
    """What a line takes from its item."""
    terms = getattr(item, source)
    is_bought = isinstance(terms, Source)
    return {
        "description": item.description,
        "supplier_sku": terms.supplier_sku if is_bought else None,
        "unit_cost": terms.price_of(quantity) if is_bought else terms.unit_cost if terms else 0.0,
    }


def line_from_erp(order_id: str, item: Item, listed: Sequence[OpenOrder]) -> Line:
    """A date that the ERP leaves out follows from the other and the lead time."""
    first, quantity = listed[0], tidy(sum(order.quantity * order.unit_size for order in listed))
    known = first.ordered_at or first.expected_at
    assert known is not None, "Every open order has a date"
    lead_time = (default_arrival(item, first.source, known) or known) - known
    expected_at = max(order.expected_at or known + lead_time for order in listed)
    return Line(
        order_id=order_id,
        source=first.source,
        ordered_at=first.ordered_at or known - lead_time,
        quantity=quantity,
        promised_at=expected_at,
        expected_at=expected_at,
        listed=list(listed),
        **described(item, first.source, quantity),
    )


def erp_order(row: Row) -> PurchaseOrder:
    supplier, location, source, number, _ = json.loads(row.place)
    lines = [
        (sku, line_from_erp(number or "", Draft.model_validate(item), [OpenOrder.model_validate(order)]))
        for sku, item, order in row.lines
    ]
    heading = Heading(
        source=source,
        ordered_at=min(line.ordered_at for _, line in lines),
        erp_reference=number,
        origin="erp",
    )
    return _order(
        heading, lines, id=number, supplier=supplier, location=location, recorded_at=None, recorded_by=None
    )
