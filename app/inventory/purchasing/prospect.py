"""One item as a supplier's order sees it: what more of it would cost, and what a delay would."""

import math
from datetime import timedelta
from functools import cached_property

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.decisions.ahead import DemandAhead, demand_ahead
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.timing import trigger_position
from app.inventory.formulas.lots import as_ordered
from app.inventory.item import DAYS, Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.policies.time_phased import TimePhased, target_position
from app.inventory.rules.quantities import ceiling, orderable
from app.inventory.timeline import curve_from
from app.inventory.timetable import Timetable

USUAL_HOLDING_RATE, USUAL_TARGET = 0.25, 0.95
# Nothing is bought early that would not be needed within this many days.
_FURTHEST_DAYS = 365
_MOST_STEPS = 200


class Prospect:
    """From a decision on it. Times are in the item's time unit, from that decision's moment."""

    def __init__(self, sku: str, item: Item, policy: Policy, decision_id: int, decision: Decision) -> None:
        self.decision_id = decision_id
        self.sku, self.item, self.policy, self.decision = sku, item, policy, decision
        self.source, self.advised = item.regular, decision.regular.quantity
        seen = decision.regular.position
        self.position = decision.inventory_position if seen is None else seen
        """As the regular rule saw it."""
        if decision.emergency.action == "order":
            self.position += decision.emergency.quantity
        self.states_holding = item.holding_cost is not None or bool(
            item.holding_rate and item.regular.unit_cost
        )
        usual = USUAL_HOLDING_RATE * item.regular.unit_cost * DAYS[item.time_unit] / 365
        self.holding = item.holding if self.states_holding else usual
        self.protected = item.regular.lead_time + policy.period(item)

    @cached_property
    def demand(self) -> DemandAhead:
        return demand_ahead(
            self.item, curve_from(self.item, self.decision.as_of) if self.item.forecast else None
        )

    @cached_property
    def _levels(self) -> tuple[float, float]:
        """The position at which the policy orders, and its usual order."""
        item, policy = self.item, self.policy
        if not isinstance(policy, TimePhased):
            return trigger_position(item, policy, None), policy.usual_order(item)
        curve = curve_from(item, self.decision.as_of)
        policy = policy.completed(item, curve)
        trigger = trigger_position(item, policy, curve)
        return trigger, max(policy.batch(), target_position(item, policy, curve) - trigger - curve.whole)

    @property
    def usual_order(self) -> float:
        return self.orderable(max(self._levels[1], self.source.multiple))

    def orderable(self, needed: float) -> float:
        if self.source.order_quantity:
            batch = as_ordered(self.item, self.source.order_quantity)
            return ceiling(needed / batch) * batch
        return orderable(needed, self.source.min_quantity, self.source.multiple, math.inf)

    def value_of(self, quantity: float) -> float:
        return quantity * self.source.price_of(quantity)

    def time_until_needed(self, quantity: float) -> float:
        """Until the policy would order again, if this much were ordered now. ∞ if it never would."""
        spare = max(0.0, self.position + quantity - self._levels[0])
        if not spare:
            return 0.0
        # An order is called for by the demand at the end of the time that the position has to cover.
        time = self.demand.time_for(self.demand.mean(self.protected) + spare)
        return math.inf if time is None else max(0.0, time - self.protected)

    def cost_of_more(self, ordered: float, extra: float) -> float:
        """Of holding the extra units until they would have been bought. A new line bears its order cost too.

        That is spared as far as the line takes the place of a later one.
        """
        held = self.holding * extra * self.time_until_needed(ordered + extra / 2)
        return held + (0.0 if ordered else self.source.order_cost * max(0.0, 1 - extra / self.usual_order))

    def extras(self, ordered: float, worth: float) -> Floats:
        """What could be added to this quantity, until it adds this much value and spares a line's cost."""
        step, lowest = self.orderable(1e-6) if self.source.order_quantity else self.source.multiple, math.inf
        if self.item.status == "active" and kind_of(self.policy).simulated and self.source.unit_cost:
            lowest = self.orderable(ordered + step)
        soon = self.demand.mean(self.protected + _FURTHEST_DAYS * self.item.day, self.protected)
        most = soon + self._levels[0] - self.position if soon else 0.0
        if lowest > most:
            return np.zeros(0)
        cheapest = max(self.source.price_of(math.inf), 1e-9)
        enough = self.orderable((self.value_of(ordered) + worth) / cheapest)
        if self.source.order_cost and not ordered:
            enough = max(enough, self.usual_order)
        count = math.floor((min(most, max(enough, lowest)) - lowest) / step + 1e-6)
        steps = np.unique(np.linspace(0, count, min(count, _MOST_STEPS) + 1).round())
        return np.asarray(lowest + step * steps - ordered)

    def lists_all(self, extras: Floats) -> bool:
        """Whether `extras` left out no quantity in between."""
        return len(extras) <= _MOST_STEPS

    def due_in(self, days: int, ordered: float) -> float:
        """What the policy would order by then at mean demand, if nothing were ordered before."""
        used = self.demand.mean(self.protected + days * self.item.day, self.protected)
        lack = self._levels[0] - (self.position - used)
        if lack < 0 or not used:
            return ordered
        batch = self.policy.batch()
        needed = (
            (math.floor(lack / batch) + 1) * batch if batch else lack + max(self._levels[1], self.item.unit)
        )
        return max(ordered, self.orderable(needed))

    def cost_of_delay(self, days: int) -> float:
        """What shortages are expected to cost if the order goes out in this many days, not when it is due."""
        item, due = self.item, 0.0 if self.advised else self.time_until_needed(0.0) / self.item.day
        if due >= days:
            return 0.0
        start, end = (self._arrival_if_ordered_in(wait) for wait in (due, days))
        if end <= start:
            return 0.0
        short = [
            float(self.demand.over(time).loss(self.position)) for time in (start, (start + end) / 2, end)
        ]
        waiting = item.backorder if item.unmet_demand == "backorder" else 0.0
        if item.service or not (waiting or item.shortage):
            # A target counts as the cost of waiting at which it would be the cheapest.
            target = item.service.target if item.service else USUAL_TARGET
            waiting = max(waiting, self.holding * target / (1 - target))
        simpson = (short[0] + 4 * short[1] + short[2]) / 6
        return item.shortage * (short[2] - short[0]) + waiting * simpson * (end - start)

    def _arrival_if_ordered_in(self, days: float) -> float:
        timetable, now = Timetable(self.item, self.source), self.decision.as_of
        arrival = timetable.arrival(timetable.order_moment(now + timedelta(days=days)))
        return (arrival - now) / timedelta(days=1) * self.item.day

    def better_break(self) -> tuple[float, float] | None:
        """A quantity above the advised one whose price makes up for its stock, and what it saves."""
        source, advised, found = self.source, self.advised, None
        for step in source.price_breaks or () if advised and not source.order_quantity else ():
            quantity = self.orderable(step.min_quantity)
            if quantity <= advised:
                continue
            # This much is saved even if the extra units are never used.
            saving = self.value_of(advised) - self.value_of(quantity)
            lasts = self.time_until_needed(quantity) - self.time_until_needed(advised)
            if lasts <= _FURTHEST_DAYS * self.item.day:
                cheaper = quantity * (source.price_of(advised) - source.price_of(quantity))
                fewer_orders = source.order_cost * (quantity / advised - 1)
                saving = max(saving, cheaper + fewer_orders - self.holding * quantity * lasts / 2)
            if saving > (found[1] if found else 0.0):
                found = quantity, saving
        return found
