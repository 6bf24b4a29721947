"""An item's stock and open orders at one moment, as an ERP reports them."""

from datetime import UTC, tzinfo
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.inventory.fields import Amount, Model, Name, Number, Positive, invalid
from app.inventory.moments import Moment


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


class Snapshot(Model):
    as_of: Moment
    """The only clock that a decision reads. Without an offset, it is in the service's time zone."""
    on_hand: Number
    """A negative figure is read as backorders."""
    backorders: Amount = 0
    reserved: Amount = 0
    """Stock that is promised; it lowers the level."""
    open_orders: Annotated[list[OpenOrder], Field(max_length=5000)] = []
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
            given += order.ordered_at, order.expected_at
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
        order_changes = [converted(order, ("ordered_at", "expected_at")) for order in self.open_orders]
        if any(order_changes):
            pairs = zip(self.open_orders, order_changes, strict=True)
            changes["open_orders"] = [order.model_copy(update=change) for order, change in pairs]
        return self.model_copy(update=changes)
