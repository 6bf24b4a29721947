"""What the demo knows about one item."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from app.inventory.history.record import History

FORECAST = "time_phased"
EXAMPLES = "examples"
"""The group of the items that are no part of the demo's business."""


@dataclass(frozen=True)
class Entry:
    item: dict[str, Any]
    kind: str | None
    """The policy kind to solve for. None leaves the item without a policy, and a plan finds `FORECAST`."""
    on_hand: float = 0
    orders: list[tuple[float, float]] = field(default_factory=list)
    """Quantity, and days until it is due. Stock and orders are made up."""
    options: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    """Given, the policy is set rather than solved for."""
    as_of: datetime | None = None
    """By default, `age_days` before the demo is loaded."""
    age_days: float = 0
    earlier_days: tuple[int, ...] = ()
    """The same stock was also reported this many days before."""
    promised: list[tuple[float, float]] = field(default_factory=list)
    """Customer orders: quantity, and days until it is due."""
    reserved: float = 0
    recorded: float = 0
    """The quantity of an order that was recorded at the first report, and that the ERP does not list."""
    cancels: bool = False
    """Its open orders were cancelled in Restock at the first report."""
    history: History | None = None
    """With one, the item also gets half a year of counts and deliveries."""
    later: dict[str, Any] = field(default_factory=dict)
    """Changes to the item after its policy is made, which leave that stale."""
