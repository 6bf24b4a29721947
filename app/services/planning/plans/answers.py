"""What a plan answers."""

from datetime import date

from app.inventory.fields import Figure, Model
from app.inventory.planning.effects import Comparison
from app.inventory.policies.registry import AnyPolicy
from app.services.jobs.catalogue_task import ItemOutcome, Tally

_EVEN_ODDS = 0.5


class PlanOutcome(Comparison, ItemOutcome):
    policy: AnyPolicy | None = None
    method: str | None = None
    """What chose the policy: `fractile`, `tuned` or `steady`."""
    forecast_method: str | None = None
    expected_demand: float | None = None
    """From `as_of` until an order of the next review could arrive."""
    target_position: float | None = None
    """Stock and open orders that the policy aims for on `as_of`."""
    expected_service: float | None = None
    """In the measure of the item's target."""
    activated: bool = False
    changed: bool = False
    """Whether the forecast or the policy differs from the one before."""
    policy_version: int | None = None
    forecast_version: int | None = None
    order_quantity: Figure | None = None
    """The advice for the latest snapshot, if there is one."""
    emergency_quantity: Figure | None = None


class PlanTotals(Model):
    """Values are at the regular unit cost. Orders and risks are those of the latest snapshots."""

    items_with_policy: int
    target_position_value: float
    orders: int
    order_value: float
    emergency_orders: int
    items_at_risk: int
    """A stock-out before the next order arrives is more likely than not."""


class PlanResult(Tally):
    as_of: date
    activated: int
    changed: int
    before: PlanTotals
    after: PlanTotals
    items: list[PlanOutcome]


def contribution(
    price: float, position: float | None, regular: float | None, emergency: float | None, risk: float | None
) -> tuple[float, ...]:
    """One item's part of the totals, in the order of their fields. Without a policy, it has no position."""
    ordered = (regular or 0.0) + (emergency or 0.0)
    at_risk = risk is not None and risk >= _EVEN_ODDS
    return (
        position is not None,
        price * (position or 0.0),
        bool(regular),
        price * ordered,
        bool(emergency),
        at_risk,
    )
