"""Record a purchase order, so that it counts at once."""

import base64
import hashlib
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Amount, Model, Name, Positive, Text
from app.inventory.moments import Moment, in_utc
from app.inventory.purchasing.lines import Advised, Line
from app.inventory.purchasing.matching import found_in
from app.inventory.purchasing.minimums import reaches
from app.inventory.results import Notice, counted, figure, notice
from app.inventory.rules.quantities import at_most
from app.inventory.timetable import soonest_arrival
from app.services.errors import ConflictError
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.purchasing.editing import OrderEdit, editing
from app.services.purchasing.records import Heading, PurchaseOrder, described, digest_of
from app.storage import decisions, suppliers
from app.storage.bulk import Row
from app.storage.items import supplier_in

MOST_LINES = 5000
_MOST_ERRORS, _NAMED = 100, 3


class LineToRecord(Model):
    sku: Name
    quantity: Positive
    """In stock units. It need not be the advised one."""
    expected_at: Moment | None = None
    """By default as the lead time and the calendar have it."""
    unit_cost: Amount | None = None
    """By default the item's price for this quantity."""
    decision_id: Annotated[int, Field(strict=True, ge=1, lt=2**63)] | None = None
    """The decision that the buyer saw. If the advice has changed since, the order is refused with 409."""


class OrderToRecord(Model):
    supplier: Name | None = None
    """By default the one that all its items have."""
    location: Name = "main"
    source: Literal["regular", "emergency"] = "regular"
    ordered_at: Moment | None = None
    """By default now."""
    erp_reference: Name | None = None
    """The ERP's own number for it, by which its list is sure to be recognised."""
    note: Text | None = None
    """For the supplier. It stands on the document."""
    lines: Annotated[list[LineToRecord], Field(min_length=1, max_length=MOST_LINES)]


class Recorded(NamedTuple):
    order: PurchaseOrder
    is_new: bool


def id_for(idempotency_key: str) -> str:
    """The same key always gives the same order, and no ERP has such a number."""
    return "RS-" + base64.b32encode(hashlib.sha256(idempotency_key.encode()).digest()).decode()[:10]


async def post_order(database: AsyncEngine, key: str, order: OrderToRecord, zone: tzinfo) -> Recorded:
    return await put_order(database, id_for(key), order, zone, may_replace=False)


async def put_order(
    database: AsyncEngine,
    order_id: str,
    order: OrderToRecord,
    zone: tzinfo,
    condition: Precondition = UNCONDITIONAL,
    *,
    may_replace: bool = True,
) -> Recorded:
    """The same request again changes nothing, whatever has become of the order since."""
    request = digest_of(order)
    async with editing(
        database, order_id, condition, order.location, [one.sku for one in order.lines]
    ) as edit:
        if edit.stored and edit.heading:
            earlier = edit.heading.requests
            if request in (earlier[-1:] if may_replace else earlier[:1]):
                return Recorded(edit.stored, False)
            if not may_replace:
                raise ConflictError(
                    f"This Idempotency-Key was used for another order, {order_id}. Send a new one."
                )
            _require_same_place(edit.stored, order)
        _require_items(edit, order)
        current = await decisions.current_of_items(edit.connection, [one.id for one in edit.states.values()])
        await _require_standing_advice(edit, order, current)
        recording = _Recording(edit, order, zone, current)
        recording.set_lines()
        edit.supplier = order.supplier or edit.supplier or recording.common_supplier()
        edit.heading = Heading(
            source=order.source,
            ordered_at=recording.ordered_at,
            erp_reference=order.erp_reference,
            note=order.note,
            origin=edit.heading.origin if edit.heading else "restock",
            requests=[*(edit.heading.requests[:1] if edit.heading else ()), request],
            warnings=await recording.warnings(),
        )
        return Recorded(await edit.save(), edit.stored is None)


def _require_same_place(stored: PurchaseOrder, order: OrderToRecord) -> None:
    for name in ("location", "source"):
        if getattr(stored, name) != getattr(order, name):
            raise ConflictError(
                f"The order {stored.id} is recorded with the {name} {getattr(stored, name)!r}, which cannot "
                "change. Cancel it, and record another."
            )


def refuse(errors: list[FieldError]) -> None:
    if errors:
        raise InputError(errors[0].field, errors[0].message, errors[1:_MOST_ERRORS])


def repeated(skus: list[str]) -> list[FieldError]:
    first = {sku: index for index, sku in reversed(list(enumerate(skus)))}
    return [
        FieldError(
            field=f"lines.{index}.sku",
            message=f"{sku!r} is in line {first[sku]} too. An order has one line for an item",
        )
        for index, sku in enumerate(skus)
        if first[sku] != index
    ]


def _require_items(edit: OrderEdit, order: OrderToRecord) -> None:
    unknown = [
        FieldError(
            field=f"lines.{index}.sku",
            message=f"There is no item {line.sku!r} at the location {edit.location!r}",
        )
        for index, line in enumerate(order.lines)
        if not edit.has_item(line.sku)
    ]
    refuse([*unknown, *repeated([line.sku for line in order.lines])])


def _advised(decision: dict[str, Any], source: str) -> float:
    return float(decision[source]["quantity"]) if decision[source]["action"] == "order" else 0.0


def _on_order(decision: dict[str, Any]) -> float:
    return float(
        decision["inventory_position"] - decision["inventory_level"] + decision.get("customer_demand", 0)
    )


async def _require_standing_advice(edit: OrderEdit, order: OrderToRecord, current: dict[int, Row]) -> None:
    """A new count that leads to the same advice changes nothing. For a top-up, another order does."""
    checked = [(index, line) for index, line in enumerate(order.lines) if line.sku not in edit.lines]
    seen = await decisions.with_ids(
        edit.connection, [line.decision_id for _, line in checked if line.decision_id]
    )
    changes = []
    for index, line in checked:
        if line.decision_id is None:
            continue
        item_id, then = edit.states[line.sku].id, seen.get(line.decision_id)
        if then and then.item_id != item_id:
            raise InputError(f"lines.{index}.decision_id", f"This is no decision on {line.sku!r}")
        if not (then and (now := current.get(item_id))):
            changes.append(f"{line.sku!r} no longer has that decision")
            continue
        before, after = (_advised(one.document, order.source) for one in (then, now))
        more = _on_order(now.document) - _on_order(then.document)
        if before != after or (more > 1e-6 and not before):
            ordered = f", and {figure(more, 9)} more are on order" if more > 1e-6 else ""
            changes.append(
                f"for {line.sku!r} it was {figure(before, 9)} and is now {figure(after, 9)} (decision "
                f"{now.id}){ordered}"
            )
    if changes:
        raise ConflictError(
            f"The advice has changed since you saw it, so nothing was recorded: {_some(changes, '; ')}. Look "
            "again, or leave out decision_id to order all the same."
        )


def _some(texts: list[str], separator: str = ", ") -> str:
    more = len(texts) - _NAMED
    return separator.join(texts[:_NAMED]) + (f" and {more} more" if more > 0 else "")


class _Recording:
    def __init__(self, edit: OrderEdit, order: OrderToRecord, zone: tzinfo, current: dict[int, Row]) -> None:
        self.edit, self.order, self.zone, self.current = edit, order, zone, current
        self.now = datetime.now(UTC).replace(microsecond=0)
        self.new = [line.sku for line in order.lines if line.sku not in edit.lines]
        if order.ordered_at:
            self.ordered_at = in_utc(order.ordered_at, zone)
        elif edit.heading:
            self.ordered_at = edit.heading.ordered_at
        else:
            self.ordered_at = min(
                [self.now, *(in_utc(one.expected_at, zone) for one in order.lines if one.expected_at)]
            )

    def common_supplier(self) -> str | None:
        names = {supplier_in(self.edit.states[sku].document, self.order.source) for sku in self.edit.lines}
        return names.pop() if len(names) == 1 else None

    def set_lines(self) -> None:
        edit, lines = self.edit, {}
        for index, given in enumerate(self.order.lines):
            old = edit.lines.get(given.sku)
            line = self._changed(index, given, old) if old else self._new(index, given)
            if not line.listed and (snapshot := edit.snapshot(given.sku)):
                # Advice that still asks for an order has seen the ERP's, so this one is another.
                is_unadvised = not (old or (line.advised and line.advised.quantity))
                line = found_in(snapshot, line, edit.other_lines(given.sku), by_likeness=is_unadvised)
            lines[given.sku] = line
        for sku in edit.lines.keys() - lines.keys():
            if edit.lines[sku].receipts:
                raise ConflictError(
                    f"The line for {sku!r} has receipts, and must stay. Cancel what is left of it."
                )
        edit.lines = lines

    def _expected_at(self, index: int, given: LineToRecord) -> datetime:
        item, field = self.edit.item(given.sku), f"lines.{index}.expected_at"
        if given.expected_at:
            return due_after(self.ordered_at, in_utc(given.expected_at, self.zone), field)
        if arrival := soonest_arrival(item, self.order.source, self.ordered_at):
            return arrival
        raise InputError(field, f"Required: {given.sku!r} has no {self.order.source} source with a lead time")

    def _new(self, index: int, given: LineToRecord) -> Line:
        source, expected_at = self.order.source, self._expected_at(index, given)
        decision = self.current.get(self.edit.states[given.sku].id)
        own = described(self.edit.item(given.sku), source, given.quantity)
        fast = (
            soonest_arrival(self.edit.item(given.sku), "emergency", self.ordered_at)
            if given.expected_at
            else None
        )
        return Line(
            order_id=self.edit.id,
            erp_reference=self.order.erp_reference,
            source=source,
            ordered_at=self.ordered_at,
            quantity=given.quantity,
            advised=Advised(decision_id=decision.id, quantity=_advised(decision.document, source))
            if decision
            else None,
            expedited=bool(source == "regular" and fast and expected_at <= fast),
            promised_at=expected_at,
            expected_at=expected_at,
            **own | given.model_dump(include={"unit_cost"}, exclude_none=True),
        )

    def _changed(self, index: int, given: LineToRecord, old: Line) -> Line:
        """It keeps its receipts, and a later date unless it is given yet another."""
        changes: dict[str, Any] = {"erp_reference": self.order.erp_reference, "ordered_at": self.ordered_at}
        if given.quantity != old.quantity:
            if old.listed or old.cancelled_at or not at_most(old.received, given.quantity):
                state = (
                    "is the ERP's now"
                    if old.listed
                    else "is cancelled"
                    if old.cancelled_at
                    else "has more received"
                )
                raise ConflictError(
                    f"The line for {given.sku!r} {state}, so its quantity cannot change here."
                )
            price = described(self.edit.item(given.sku), old.source, given.quantity)["unit_cost"]
            changes |= {"quantity": given.quantity, "unit_cost": price}
        line = old.model_copy(update=changes | given.model_dump(include={"unit_cost"}, exclude_none=True))
        if not (given.expected_at or self.ordered_at != old.ordered_at):
            return line
        expected_at = self._expected_at(index, given)
        if self.ordered_at != old.ordered_at and not old.listed:
            return line.model_copy(update={"promised_at": expected_at, "expected_at": expected_at})
        is_new_date = given.expected_at and expected_at != old.promised_at
        return line.redated(expected_at, self.now) if is_new_date else line

    async def warnings(self) -> list[Notice]:
        edit, source, found = self.edit, self.order.source, []
        if doubled := [text for sku in self.new if (text := self._just_ordered(sku))]:
            message = (
                f"No order is advised any more for {_some(doubled)}. Both orders count: check that both are "
                "meant."
            )
            found.append(notice("advice_changed", message))
        lines = edit.lines.items()
        if alike := [
            f"{sku!r} ({line.listed[0].id or 'no number'})"
            for sku, line in lines
            if sku in self.new and line.listed and not line.has_number_of(line.listed[0])
        ]:
            message = (
                f"The ERP already lists an order like this for {_some(alike)}, which was taken for the same."
            )
            found.append(notice("order_already_in_erp", message))
        documents = {repr(sku): edit.states[sku].document for sku in edit.lines}
        if idle := [sku for sku, document in documents.items() if "status" in document]:
            found.append(notice("item_not_active", f"Ordered, though phased out or blocked: {_some(idle)}."))
        if foreign := [
            sku for sku, own in documents.items() if supplier_in(own, source) not in (None, edit.supplier)
        ]:
            found.append(
                notice("supplier_differs", f"The {source} source is another supplier for {_some(foreign)}.")
            )
        supplier = (await suppliers.named(edit.connection, [edit.supplier or ""])).get(edit.supplier or "")
        minimum = supplier.document.get("min_order_value", 0) if supplier else 0
        if not reaches(value := sum(line.quantity * line.unit_cost for _, line in lines), minimum):
            message = f"The order is worth {figure(value)}, and the supplier's minimum is {figure(minimum)}."
            found.append(notice("below_minimum", message))
        return found

    def _just_ordered(self, sku: str) -> str | None:
        """The advice that a buyer may have seen was met by another order, since the count or within a day."""
        line, snapshot = self.edit.lines[sku], self.edit.states[sku].snapshot
        if not (snapshot and line.advised) or line.advised.quantity or line.listed:
            return None
        since = min(snapshot.as_of, line.ordered_at - timedelta(days=1))
        for other in self.edit.other_lines(sku):
            if other.outstanding and other.source == line.source and other.ordered_at >= since:
                return f"{sku!r}, of which {other.order_id} has {counted(other.quantity, 'unit')}"
        return None


def due_after(ordered_at: datetime, moment: datetime, field: str) -> datetime:
    """A date without a time may be that of the order itself."""
    if moment <= ordered_at - timedelta(days=1):
        raise InputError(field, f"Must not be before the order was placed, on {ordered_at:%Y-%m-%d}")
    return max(moment, ordered_at)
