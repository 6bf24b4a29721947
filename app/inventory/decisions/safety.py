"""The stock at which a policy orders, and how much of that is held against the unexpected."""

from datetime import datetime
from typing import NamedTuple

from app.inventory.decisions.ahead import demand_ahead
from app.inventory.decisions.timing import trigger_position
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.timeline import curve_from


class Safety(NamedTuple):
    trigger: float
    """Stock and open orders at which the policy orders now."""
    days: float
    """The lead time and the review period."""
    demand: float
    """Expected in those days."""

    @property
    def stock(self) -> float:
        """Negative where the policy counts on emergency orders, or lets customers wait."""
        return self.trigger - self.demand

    @property
    def stock_in_days(self) -> float | None:
        return self.stock * self.days / self.demand if self.demand else None


def safety_of(item: Item, policy: Policy, now: datetime) -> Safety | None:
    """None for a policy without one point at which it orders, such as a table."""
    kind = kind_of(policy)
    if kind.regular_looks_up or not kind.simulated:
        return None
    curve = curve_from(item, now) if item.forecast or kind.schedule else None
    covered = item.regular.lead_time + policy.period(item)
    trigger = trigger_position(item, policy.completed(item, curve), curve)
    return Safety(trigger, covered / item.day, demand_ahead(item, curve).mean(covered))
