"""An order as a caller sends it, and the checks that its changes share."""

from datetime import datetime, timedelta
from typing import Annotated

from pydantic import Field

from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Amount, Model, Name, Positive, Text
from app.inventory.moments import Moment
from app.inventory.purchasing.lines import SourceName

MOST_LINES = 5000
_MOST_ERRORS = 100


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
    source: SourceName = "regular"
    """`buffer` is a transfer from the item's external store."""
    ordered_at: Moment | None = None
    """By default now."""
    erp_reference: Name | None = None
    """The ERP's own number for it, by which its list is sure to be recognised."""
    note: Text | None = None
    """For the supplier. It stands on the document."""
    lines: Annotated[list[LineToRecord], Field(min_length=1, max_length=MOST_LINES)]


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


def due_after(ordered_at: datetime, moment: datetime, field: str) -> datetime:
    """A date without a time may be that of the order itself."""
    if moment <= ordered_at - timedelta(days=1):
        raise InputError(field, f"Must not be before the order was placed, on {ordered_at:%Y-%m-%d}")
    return max(moment, ordered_at)
