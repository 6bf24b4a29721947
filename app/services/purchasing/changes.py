"""What happens to an order once it is placed: new dates, receipts and cancellation.

An order that only the ERP lists can be changed too. It is recorded for that, as one taken over by the ERP.
"""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Self

from pydantic import Field, model_validator
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Model, Name, Positive, invalid
from app.inventory.moments import Moment, in_utc
from app.inventory.purchasing.lines import Line, Receipt, has_number
from app.inventory.results import tidy
from app.services.errors import ConflictError
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.purchasing.editing import OrderEdit, editing, no_order
from app.services.purchasing.records import Heading, PurchaseOrder, line_from_erp
from app.services.purchasing.requests import MOST_LINES, due_after, refuse, repeated
from app.storage.items import supplier_in

_MOST_RECEIPTS = 200


class NewDate(Model):
    sku: Name
    expected_at: Moment


class NewDates(Model):
    expected_at: Moment | None = None
    """For every open line that `lines` does not name."""
    lines: Annotated[list[NewDate], Field(max_length=MOST_LINES)] = []
    changed_at: Moment | None = None
    """When the dates were agreed. By default now."""
    location: Name = "main"
    """Only for an order that the ERP lists and Restock has not recorded. `lines` must then name its items."""

    @model_validator(mode="after")
    def _has_a_date(self) -> Self:
        if not (self.expected_at or self.lines):
            raise invalid("expected_at", "Give it for the whole order, or give lines with their own")
        return self


class ReceivedLine(Model):
    sku: Name
    quantity: Positive | None = None
    """By default all that is still to come."""


class Delivery(Model):
    received_at: Moment | None = None
    """By default now. Counts from after this moment are taken to include the goods."""
    lines: Annotated[list[ReceivedLine], Field(max_length=MOST_LINES)] = []
    """By default all that is still to come, of every line."""


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _adopt(edit: OrderEdit, sku: str) -> None:
    snapshot = edit.snapshot(sku) if edit.has_item(sku) else None
    listed = [order for order in snapshot.open_orders if has_number(order, edit.id)] if snapshot else []
    if not listed:
        return
    if owner := next((line for line in edit.other_lines(sku) if listed[0] in line.listed), None):
        raise ConflictError(
            f"The ERP's order {edit.id} is recorded here as {owner.order_id}. Change that one."
        )
    edit.lines[sku] = line = line_from_erp(edit.id, edit.item(sku), listed)
    if edit.heading is None:
        edit.heading = Heading(
            source=line.source, ordered_at=line.ordered_at, erp_reference=edit.id, origin="erp"
        )
        edit.supplier = supplier_in(edit.states[sku].document, line.source)


@asynccontextmanager
async def _changing(
    database: AsyncEngine,
    order_id: str,
    condition: Precondition,
    skus: Sequence[str],
    location: str = "main",
    field: str = "lines.{}.sku",
) -> AsyncIterator[OrderEdit]:
    """Each of these SKUs has a line."""
    async with editing(database, order_id, condition, location, skus) as edit:
        for sku in skus:
            if sku not in edit.lines:
                _adopt(edit, sku)
        if edit.heading is None:
            raise no_order(order_id)
        refuse(
            [
                FieldError(field=field.format(index), message=f"The order has no line for {sku!r}")
                for index, sku in enumerate(skus)
                if sku not in edit.lines
            ]
        )
        yield edit


def _require_open(sku: str, line: Line) -> None:
    if not line.outstanding:
        raise ConflictError(f"The line for {sku!r} is {line.status}: nothing more of it is to come.")


async def change_dates(
    database: AsyncEngine,
    order_id: str,
    dates: NewDates,
    zone: tzinfo,
    condition: Precondition = UNCONDITIONAL,
) -> PurchaseOrder:
    """A new date goes before the ERP's, until the ERP's own changes."""
    named = {
        one.sku: (f"lines.{index}.expected_at", one.expected_at) for index, one in enumerate(dates.lines)
    }
    refuse(repeated([one.sku for one in dates.lines]))
    changed_at = in_utc(dates.changed_at, zone) if dates.changed_at else _now()
    async with _changing(database, order_id, condition, list(named), dates.location) as edit:
        rest = [sku for sku, line in edit.lines.items() if line.outstanding]
        if not (rest or named):
            raise ConflictError(f"Nothing more of the order {order_id} is to come.")
        shared = dict.fromkeys(rest, ("expected_at", dates.expected_at)) if dates.expected_at else {}
        for sku, (field, moment) in (shared | named).items():
            _require_open(sku, line := edit.lines[sku])
            edit.lines[sku] = line.redated(
                due_after(line.ordered_at, in_utc(moment, zone), field), changed_at
            )
        return await edit.save()


async def receive(
    database: AsyncEngine,
    order_id: str,
    delivery: Delivery,
    key: str | None,
    zone: tzinfo,
    condition: Precondition = UNCONDITIONAL,
) -> PurchaseOrder:
    """A retry is known by its key, or without one by its time and quantity."""
    skus = [one.sku for one in delivery.lines]
    refuse(repeated(skus))
    if not (key or delivery.received_at) and any(one.quantity for one in delivery.lines):
        raise InputError("received_at", "Give it, or the header Idempotency-Key, so that a retry counts once")
    async with _changing(database, order_id, condition, skus) as edit:
        if all(line.cancelled_at for line in edit.lines.values()) and not skus:
            raise ConflictError(f"The order {order_id} is cancelled.")
        whole = {sku: None for sku, line in edit.lines.items() if not line.cancelled_at}
        for sku, quantity in ({one.sku: one.quantity for one in delivery.lines} or whole).items():
            moment = delivery.received_at and in_utc(delivery.received_at, zone)
            edit.lines[sku] = _with_receipt(edit, sku, quantity, moment, key)
        return await edit.save()


def _with_receipt(
    edit: OrderEdit, sku: str, quantity: float | None, moment: datetime | None, key: str | None
) -> Line:
    line, count = edit.lines[sku], edit.states[sku].snapshot
    # Without a time, the goods have come since the current count, even if that is dated ahead.
    received_at = (
        due_after(line.ordered_at, moment, "received_at")
        if moment
        else max(_now(), line.ordered_at, *([count.as_of] if count else []))
    )
    for earlier in line.receipts:
        if key and earlier.key == key:
            if quantity not in (None, earlier.quantity):
                raise ConflictError("This Idempotency-Key was used for another receipt. Send a new one.")
            return line
        if not key and (earlier.received_at, earlier.quantity) == (received_at, quantity):
            return line
    left = max(0.0, tidy(line.quantity - sum(receipt.quantity for receipt in line.receipts)))
    if quantity is None and not left:
        return line
    if line.cancelled_at or not left or len(line.receipts) >= _MOST_RECEIPTS:
        state = (
            "is cancelled"
            if line.cancelled_at
            else f"has {_MOST_RECEIPTS} receipts"
            if left
            else "has come in full"
        )
        raise ConflictError(f"The line for {sku!r} {state}, and takes no further receipt.")
    is_tie = count and count.as_of == received_at
    receipt = Receipt(
        key=key,
        quantity=quantity or left,
        received_at=received_at,
        count_before=count.document["on_hand"] if count and is_tie else None,
    )
    return line.model_copy(update={"receipts": [*line.receipts, receipt]})


async def undo_receipts(
    database: AsyncEngine, order_id: str, skus: Sequence[str], condition: Precondition = UNCONDITIONAL
) -> PurchaseOrder:
    """Of these lines, or of all, so that they can be entered again."""
    async with _changing(database, order_id, condition, skus, field="sku") as edit:
        edit.lines |= {sku: edit.lines[sku].model_copy(update={"receipts": []}) for sku in skus or edit.lines}
        return await edit.save()


async def cancel(
    database: AsyncEngine,
    order_id: str,
    skus: Sequence[str],
    location: str = "main",
    condition: Precondition = UNCONDITIONAL,
) -> PurchaseOrder:
    """What is still to come of these lines, or of all."""
    async with _changing(database, order_id, condition, skus, location, field="sku") as edit:
        chosen = {sku: edit.lines[sku] for sku in skus or edit.lines}
        if not any(line.outstanding or line.cancelled_at for line in chosen.values()):
            raise ConflictError("Nothing more of it is to come, so there is nothing to cancel.")
        for sku, line in chosen.items():
            if line.outstanding:
                # On the counts' own clock, which is the only one that decisions read.
                count = edit.states[sku].snapshot
                edit.lines[sku] = line.model_copy(
                    update={"cancelled_at": max(line.ordered_at, count.as_of) if count else line.ordered_at}
                )
        return await edit.save()
