"""How long to simulate an item, in what steps, and what that will cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from app.inventory.demand.curve import Curve
from app.inventory.demand.models import EmpiricalDemand, OrderedDemand
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import kind_of
from app.inventory.results import figure
from app.inventory.rules.state import NO_LOOKUP, Lookup
from app.inventory.timeline import repeating_curve

MOST_EVENTS = 2e9
# Beyond this the clock's floating-point resolution comes too near the one second that separates moments.
LONGEST_DAYS = 1e9

_DEFAULT_WINDOWS = 200_000
_DEFAULT_EVENTS = 3e6
_FEWEST_WINDOWS = 50
_WARM_UP_WINDOWS = 10
_FEWEST_BATCHES = 10
_OPERATIONS_PER_EVENT = 4
_PARTS_OF_A_PERIOD = 16
_SCHEDULE_WEIGHT = 3


@dataclass(frozen=True)
class Plan:
    item: Item
    review_period: float
    window: float
    """A time after which the system has largely forgotten its state: a lead time or an order cycle."""
    batch_length: float = 0.0
    batches: int = 1
    """Per replication. Intervals come from the spread between batches."""
    replications: int = 1
    lead_in: float | None = None
    """The warm-up, where it is not to follow from the window."""
    most_steps: int = 4096
    """Per lead time, for a flow. Fewer make a rough but quick run."""

    follows_forecast: bool = False
    """Whether demand is drawn from the item's forecast, which repeats, and not from its steady `demand`."""

    @cached_property
    def cycle(self) -> tuple[Curve, int]:
        """The demand that a schedule is made for, and the reviews after which it repeats."""
        item = self.item if self.follows_forecast else self.item.model_copy(update={"forecast": None})
        return repeating_curve(item, self.review_period, item.regular.lead_time + 365 * item.day)

    def table_for(self, policy: Policy) -> Lookup:
        """What the policy's rules look up in a run."""
        kind = kind_of(policy)
        if not kind.schedule:
            return kind.lookup(self.item, policy, None) if kind.lookup else NO_LOOKUP
        # Policies that differ only in their chances share a schedule.
        key = policy.usual_order(self.item), policy.uses_emergency
        if key not in self._schedules:
            self._schedules.clear()
            self._schedules[key] = kind.schedule(self.item, policy, *self.cycle)
        return self._schedules[key]

    @cached_property
    def _schedules(self) -> dict[tuple[float, bool], Lookup]:
        return {}

    @cached_property
    def review_step(self) -> float:
        return self.item.review_step(self.review_period) if self.review_period else 0.0

    @cached_property
    def cuts(self) -> list[float]:
        """For a flow: the moments that divide one step's demand into parts, from 0 to the step's length."""
        item, step = self.item, self.review_step
        if not step:
            return [0.0, self._flow_step()]
        # Orders arrive and steps close at these offsets, and demand must not be moved across them.
        lead_times = [source.lead_time for source in (item.regular, item.emergency) if source]
        offsets = {round(lead_time / step % 1, 6) % 1 for lead_time in lead_times}
        if not item.costs_at_closings:
            parts = math.ceil(min(_PARTS_OF_A_PERIOD, self.most_steps / 4) * step / self.review_period - 1e-9)
            offsets |= {round(part / parts, 6) for part in range(parts)}
        return [step * offset for offset in sorted({0.0, 1.0, *offsets})]

    def _flow_step(self) -> float:
        """A step's demand comes at once, and the step's length keeps that from biasing the figures.

        Normal demand is smooth. Its orders arrive just before a step's demand, which flatters service by
        half a step's mean, while lumpiness costs σ²/(2μ) units: at a step of σ²/μ² the two cancel.
        Gamma demand really is lumpy, so its orders arrive midway between two steps, which flatters nothing.
        """
        demand, lead_time = self.item.demand, self.item.regular.lead_time
        if lead_time < self.window / 1000:
            return self.window / 1000
        ideal = demand.mean**2 * lead_time / demand.variance if demand.variance else 512
        most = min(max(512, 10 * math.sqrt(ideal)), self.most_steps, 20_000 * lead_time / self.window)
        if demand.is_smooth:
            return lead_time / round(max(16, min(ideal, most)))
        return lead_time / (round(max(16, min(max(32, min(2 * ideal, 64), ideal), most))) + 0.5)

    @cached_property
    def demand_rate(self) -> float:
        demand = self.item.demand
        if self.follows_forecast:
            return (len(self.cuts) - 1) / self.cuts[-1]
        if isinstance(demand, OrderedDemand):
            return demand.order_rate
        return 1.0 if isinstance(demand, EmpiricalDemand) else (len(self.cuts) - 1) / self.cuts[-1]

    @property
    def event_rate(self) -> float:
        return self.demand_rate + (1 / self.review_step if self.review_step else 0.0)

    @property
    def warm_up(self) -> float:
        return self.in_whole_periods(_WARM_UP_WINDOWS * self.window) if self.lead_in is None else self.lead_in

    @property
    def horizon(self) -> float:
        return self.batches * self.batch_length

    @property
    def length(self) -> float:
        return self.warm_up + self.horizon

    @property
    def events(self) -> float:
        return self.replications * self.length * self.event_rate

    def in_whole_periods(self, time: float) -> float:
        """Where a forecast repeats within that time, in whole rounds of it."""
        period = self.review_period
        if self.follows_forecast and time >= period * self.cycle[1]:
            period *= self.cycle[1]
        return period * max(1, math.ceil(time / period - 1e-9)) if period else time

    def lasting(self, horizon: float, replications: int = 1, fewest_batches: int = _FEWEST_BATCHES) -> "Plan":
        batches = math.ceil(fewest_batches / replications)
        batch_length = self.in_whole_periods(horizon / batches)
        return replace(self, batch_length=batch_length, batches=batches, replications=replications)

    def weight(self, policy: Policy) -> float:
        """The work of one event relative to a plain one. Rules and random lead times read all open orders."""
        item, demand, kind = self.item, self.item.demand, kind_of(policy)
        size = max(policy.usual_order(item), item.regular.smallest_order, demand.mean / self.demand_rate)
        orders_per_time = min(demand.mean / size, 1 / self.review_period if self.review_period else math.inf)
        open_orders, weight = orders_per_time * item.regular.lead_time, 1.0
        if item.regular.lead_time_sd:
            weight += (2 + open_orders / 12) * orders_per_time / self.event_rate
        if kind.regular_cost:
            weight += kind.regular_cost * (1 + open_orders) / (self.review_period * self.event_rate or 1.0)
        if kind.schedule:
            weight += _SCHEDULE_WEIGHT / self.review_period / self.event_rate
        if kind.emergency:
            pause = self.review_step if kind.acts_between_reviews else self.review_period
            asked = 1 / pause / self.event_rate if pause else 1.0
            weight += (
                asked
                * (1.2 + open_orders / 20)
                * kind.rule_cost
                * policy.effort()
                * (1.5 if item.regular.lead_time_sd else 1)
            )
        return weight

    def operations(self, policy: Policy) -> float:
        return _OPERATIONS_PER_EVENT * self.events * self.weight(policy) + 20_000 * self.replications


def outline(item: Item, policy: Policy) -> Plan:
    """The steps and time scale for an item that runs this policy or ones like it. It has no length yet."""
    demand, period = item.demand, policy.period(item)
    order = max(policy.usual_order(item), item.regular.smallest_order)
    lead_time = item.regular.lead_time + 2 * item.regular.lead_time_sd
    window = max(lead_time + period, max(order, demand.lump) / demand.mean)
    return Plan(item, period, window, follows_forecast=bool(item.forecast and kind_of(policy).schedule))


def plan_for(item: Item, policy: Policy, options: RunOptions) -> Plan:
    """Raises InputError at once for a run past the budget."""
    plan, count = outline(item, policy), options.replications
    weight, longest = plan.weight(policy), LONGEST_DAYS * item.day
    total = min(_DEFAULT_WINDOWS * plan.window, _DEFAULT_EVENTS / max(1.0, weight / 2) / plan.event_rate)
    default = max(min(total / count, longest / 2), _FEWEST_WINDOWS * plan.window)
    plan = plan.lasting(options.horizon or default, count)
    if plan.events * weight > MOST_EVENTS or plan.length > longest:
        room = min(MOST_EVENTS / weight / count / plan.event_rate, longest) - plan.warm_up
        advice = (
            f"With {count} replications the horizon can be at most {figure(0.99 * room)}"
            if room > plan.window
            else (
                "Even the warm-up is too long: use fewer replications, or describe a very fast mover as "
                "normal or gamma"
            )
        )
        raise InputError(
            "options.horizon",
            f"The run is past the budget of {MOST_EVENTS:,.0f} events and {LONGEST_DAYS:,.0f} days. {advice}",
        )
    return plan
