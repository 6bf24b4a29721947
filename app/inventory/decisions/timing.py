"""What calendars and order days make of a decision's lead times, and of the time that it must cover."""

import math
from datetime import date, datetime, timedelta

from app.inventory.calendars import ONE_DAY
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.promises import is_rushed_now
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.demand.curve import Curve
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.projected_stock import ProjectedStock
from app.inventory.policies.registry import kind_of
from app.inventory.policies.time_phased import TimePhased, target_position
from app.inventory.rules.pipeline import lost_until
from app.inventory.rules.state import State, Terms
from app.inventory.timetable import Timetable, default_arrival

_USUAL_SAFETY, _MOST_SAFETY = 1.64, 4.0
# Demand this many deviations above its mean is too rare to start an order between two order days.
_BEYOND_CHANCE = 3


def trigger_position(item: Item, policy: Policy, curve: Curve | None) -> float:
    """At or below which a policy orders."""
    if isinstance(policy, TimePhased) and curve:
        return target_position(item, policy.model_copy(update={"order_cover": 0.0}), curve) - curve.whole
    counts_from_arrival = isinstance(policy, ProjectedStock)
    return policy.trigger() + counts_from_arrival * item.demand.mean * item.regular.lead_time


class Timing:
    """Times are in the item's time unit, from the snapshot's moment."""

    def __init__(self, item: Item, snapshot: Snapshot) -> None:
        self.plain, self.as_of, self.timetable = item, snapshot.as_of, Timetable(item, item.regular)
        timetable, today = self.timetable, self.timetable.day_of(snapshot.as_of)
        self.placed = timetable.placed(self.as_of)
        self.order_on: date | None = timetable.day_of(self.placed) if self.placed != self.as_of else None
        lead_time = self._until(timetable.arrival(self.placed))
        sources = {
            "regular": item.regular.model_copy(update={"lead_time": lead_time}),
            "emergency": item.emergency,
        }
        self.is_fast_closed = False
        if item.emergency:
            fast_time = self._until(Timetable(item, item.emergency).arrival(self.as_of))
            self.is_fast_closed = fast_time >= lead_time
            sources["emergency"] = item.emergency.model_copy(update={"lead_time": min(fast_time, lead_time)})
        self.item = item.model_copy(update=sources)
        """With the lead times of orders that are advised now."""
        self.last_order_day = timetable.cycle.latest(today) if timetable.cycle else today
        reviewed = timetable.day_of(snapshot.last_review_at) if snapshot.last_review_at else today
        self.days_off = (today - self.last_order_day).days if reviewed >= self.last_order_day else 0
        """Under an order cycle: the days since its order day, or 0 while that day's order is due."""

    def _until(self, moment: datetime) -> float:
        return (moment - self.as_of) / ONE_DAY * self.plain.day

    def _span(self, time: float) -> timedelta:
        return timedelta(seconds=round(86_400 * time / self.plain.day))

    def dated(self, snapshot: Snapshot, acts_between_reviews: bool) -> Snapshot:
        """With each order's arrival by its calendar. An order cycle takes the place of the reviews."""
        orders = [
            order.model_copy(
                update={"expected_at": default_arrival(self.plain, order.source, order.ordered_at)}
            )
            if order.ordered_at and not order.expected_at and order.outstanding
            else order
            for order in snapshot.open_orders
        ]
        reviewed = snapshot.last_review_at
        if self.timetable.cycle:
            reviewed = self.as_of - self.days_off * ONE_DAY if acts_between_reviews else None
        return snapshot.model_copy(update={"open_orders": orders, "last_review_at": reviewed})

    @property
    def next_order_day(self) -> date:
        return self.timetable.day_of(self.timetable.order_moment(self.as_of + ONE_DAY))

    @property
    def remark(self) -> str:
        """To follow the advice of an order."""
        if self.days_off:
            return f" It was due on the order day {self.last_order_day}."
        return f" The next order day is {self.order_on}." if self.order_on else ""

    def next_arrival(self, next_review: float, is_review: bool) -> float:
        """Of the first order that a later decision could advise."""
        timetable, review = self.timetable, self.as_of + self._span(next_review)
        if is_review or timetable.cycle:
            return self._until(timetable.next_arrival(self.placed, review - self.placed))
        return self._until(timetable.arrival(timetable.order_moment(review)))

    def used_since_order_day(self, demand: DemandAhead) -> float:
        """More than can well have been demanded."""
        span = self.days_off * self.plain.day
        return demand.mean(span) + _BEYOND_CHANCE * math.sqrt(demand.variance(span))

    def allowance(
        self,
        policy: Policy,
        demand: DemandAhead,
        curve: Curve | None,
        live: tuple[Terms, State],
        covered: tuple[float, float],
    ) -> float:
        """How much more position the second time of `covered` takes than the policy's own, the first."""
        item, (usual, needed), (terms, state) = self.plain, covered, live
        if isinstance(policy, TimePhased) and curve:
            # Its schedule is for the real lead time already, so only a later next order is left.
            if (review := needed - terms.lead_time) <= terms.review_period + terms.instant:
                return 0.0
            longer = self.item.model_copy(update={"review_period": review})
            return max(
                0.0, target_position(longer, policy, curve) - target_position(self.item, policy, curve)
            )
        trigger = trigger_position(item, policy, curve)
        if needed <= usual + terms.instant or trigger < 0 or not kind_of(policy).simulated:
            return 0.0
        # The policy keeps as many deviations of safety stock as it has for its own time.
        deviation = math.sqrt(item.demand.variance_over(usual, item.regular.lead_time_sd))
        safety = (trigger - item.demand.mean * usual) / deviation if deviation else _USUAL_SAFETY
        doubt = (item.demand.mean * item.regular.lead_time_sd) ** 2
        wider = math.sqrt(demand.variance(needed) + doubt) - math.sqrt(demand.variance(usual) + doubt)
        # What is lost before this order can come needs no stock.
        state = state._replace(orders=[order for order in state.orders if not is_rushed_now(order)])
        gone = (
            lost_until(terms.lead_time, terms, state)[0] - lost_until(item.regular.lead_time, terms, state)[0]
        )
        more = max(0.0, demand.mean(needed, usual) + min(max(safety, 0.0), _MOST_SAFETY) * wider - gone)
        return float(round(more)) if item.unit else float(f"{more:.6g}")
