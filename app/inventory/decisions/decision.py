"""The answer to a snapshot."""

from datetime import datetime
from typing import Literal

from app.inventory.fields import Figure, Model
from app.inventory.results import Notice


class RegularAction(Model):
    action: Literal["order", "none"]
    quantity: Figure
    expected_at: datetime | None


class EmergencyAction(Model):
    action: Literal["order", "transfer", "expedite", "none"]
    """`transfer` draws on the buffer; `expedite` speeds up an open order."""
    quantity: Figure
    expected_at: datetime | None
    extra_cost: float
    """What the action costs beyond buying the same units regularly."""
    order_id: str | None = None
    """The order to expedite."""


class StockoutChance(Model):
    """The largest chance of negative stock at any moment from the emergency to the regular lead time."""

    without_emergency: float
    with_emergency: float
    before_emergency: float | None
    """The same chance before an emergency order could arrive, without this decision's.

    Null with one source.
    """


class Decision(Model):
    as_of: datetime
    policy_kind: str
    regular: RegularAction
    emergency: EmergencyAction
    inventory_level: Figure
    """On hand, less backorders and reserved stock. Like both positions, before this decision's orders."""
    inventory_position: Figure
    """The level plus all open orders."""
    emergency_position: Figure
    """The level, open emergency orders, and regular orders due within the emergency lead time."""
    stockout_probability: StockoutChance
    runs_out_at: datetime | None
    """When stock reaches 0 at mean demand, with the open orders but without this decision's."""
    reason: str
    warnings: list[Notice]
