"""Record a purchase order, so that it counts at once."""

import base64
import hashlib
from datetime import UTC, datetime, tzinfo
from typing import Any, NamedTuple

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import FieldError, InputError
from app.inventory.moments import in_utc
from app.inventory.purchasing.lines import Advised, Line
from app.inventory.purchasing.matching import found_in
from app.inventory.rules.quantities import at_most
from app.inventory.timetable import soonest_arrival
from app.services.errors import ConflictError
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.purchasing.checks import advised_in, doubts_about, require_standing_advice
from app.services.purchasing.editing import OrderEdit, editing
from app.services.purchasing.records import Heading, PurchaseOrder, described, digest_of
from app.services.purchasing.requests import LineToRecord, OrderToRecord, due_after, refuse, repeated
from app.storage import decisions
from app.storage.bulk import Row
from app.storage.items import supplier_in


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
        await require_standing_advice(edit, order, current)
        recording = _Recording(edit, order, zone, current)
        new = [line.sku for line in order.lines if line.sku not in edit.lines]
        recording.set_lines()
        edit.supplier = order.supplier or edit.supplier or recording.common_supplier()
        edit.heading = Heading(
            source=order.source,
            ordered_at=recording.ordered_at,
            erp_reference=order.erp_reference,
            note=order.note,
            origin=edit.heading.origin if edit.heading else "restock",
            requests=[*(edit.heading.requests[:1] if edit.heading else ()), request],
            warnings=await doubts_about(edit, order.source, new),
        )
        return Recorded(await edit.save(), edit.stored is None)


def _require_same_place(stored: PurchaseOrder, order: OrderToRecord) -> None:
    for name in ("location", "source"):
        if getattr(stored, name) != getattr(order, name):
            raise ConflictError(
                f"The order {stored.id} is recorded with the {name} {getattr(stored, name)!r}, which cannot "
                "change. Cancel it, and record another."
            )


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


class _Recording:
    def __init__(self, edit: OrderEdit, order: OrderToRecord, zone: tzinfo, current: dict[int, Row]) -> None:
        self.edit, self.order, self.zone, self.current = edit, order, zone, current
        self.now = datetime.now(UTC).replace(microsecond=0)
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
            advised=Advised(decision_id=decision.id, quantity=advised_in(decision.document, source))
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
