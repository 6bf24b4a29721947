"""An item's stock and open orders at one moment, as an ERP reports them."""

from datetime import UTC, tzinfo
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.inventory.fields import Amount, Model, Name, Number, Positive, invalid
from app.inventory.moments import Moment

_DATES_IN_LISTS = {
    "open_orders": ("ordered_at", "expected_at", "recorded_at"),
    "customer_orders": ("due_at",),
}


class OpenOrder(Model):
    id: Name | None = None
    source: Literal["regular", "emergency", "buffer"] = "regular"
    """`buffer` is a transfer on its way from the external store."""
    quantity: Amount
    """In ordered units."""
    received: Amount = 0
    """How much of it has arrived, in ordered units."""
    unit_size: Positive = 1
    """Stock units per ordered unit."""
    status: Literal["confirmed", "planned", "cancelled"] = "confirmed"
    """Planned orders count as supply; cancelled ones do not."""
    ordered_at: Moment | None = None
    expected_at: Moment | None = None
    """By default `ordered_at` plus the source's lead time."""
    recorded_at: Moment | None = None
    """When it was recorded in Restock, or given its date there, if that was after the count."""

    @model_validator(mode="after")
    def _dated(self) -> Self:
        if self.ordered_at is None and self.expected_at is None:
            raise invalid(
                "expected_at",
                "Give expected_at or ordered_at: an order without a date cannot be placed in time",
            )
        return self

    @property
    def outstanding(self) -> float:
        """Stock units still to come."""
        return 0.0 if self.status == "cancelled" else max(0.0, self.quantity - self.received) * self.unit_size


class CustomerOrder(Model):
    """Demand that is promised for a date. It consumes the forecast, rather than add to it."""

    id: Name | None = None
    quantity: Amount
    due_at: Moment


class Snapshot(Model):
    as_of: Moment
    """The only clock that a decision reads. Without an offset, it is in the service's time zone."""
    on_hand: Number
    """A negative figure is read as backorders."""
    backorders: Amount = 0
    reserved: Amount = 0
    """Stock that is promised; it lowers the level."""
    open_orders: Annotated[list[OpenOrder], Field(max_length=5000)] = []
    customer_orders: Annotated[list[CustomerOrder], Field(max_length=5000)] = []
    """What is promised for later. What is due now belongs in `reserved`, and not in both."""
    buffer_on_hand: Amount | None = None
    """Stock in the external store. By default the policy's buffer stock."""
    recent_demand_rate: Amount | None = None
    """Units per time unit. By default mean demand."""
    last_emergency_at: Moment | None = None
    """When the latest emergency order was placed, even if it has arrived."""
    last_review_at: Moment | None = None
    """Under periodic review: when stock was last reviewed. By default the snapshot is a review."""

    def in_utc(self, zone: tzinfo) -> Self:
        """The same snapshot with every time in UTC; those without an offset are read in `zone`."""
        given = [self.as_of, self.last_emergency_at, self.last_review_at]
        for order in self.open_orders:
            given += order.ordered_at, order.expected_at, order.recorded_at
        for promise in self.customer_orders:
            given.append(promise.due_at)
        if all(moment.tzinfo is UTC for moment in given if moment):
            return self

        def converted(model: Model, names: tuple[str, ...]) -> dict[str, Any]:
            moments = ((name, getattr(model, name)) for name in names)
            return {
                name: (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
                for name, moment in moments
                if moment is not None and moment.tzinfo is not UTC
            }

        changes = converted(self, ("as_of", "last_emergency_at", "last_review_at"))
        for listed, dates in _DATES_IN_LISTS.items():
            if orders := getattr(self, listed):
                changes[listed] = [order.model_copy(update=converted(order, dates)) for order in orders]
        return self.model_copy(update=changes)
