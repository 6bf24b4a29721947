"""(R, Q) with a service check over a short or a long horizon (Jonsson Åberg and Theander, 2016).

The two kinds differ only in the horizon, so they share this module.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from scipy import special

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.demand.distributions import reserve_table
from app.inventory.demand.models import NormalDemand
from app.inventory.fields import Amount, Fraction
from app.inventory.formulas.lots import lattice
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    fast_source_only,
    lowered,
    plain_batch,
    rarely_regular,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import Kind, Knob, Live, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, notice, percent
from app.inventory.rules.lookup import row_at, value_at
from app.inventory.rules.pipeline import (
    available_within,
    emergency_position,
    last_arrival_within,
    lost_until,
    time_to_regular_arrival,
)
from app.inventory.rules.quantities import at_most, ceiling, emergency_order, floor, no_advice
from app.inventory.rules.state import NO_LOOKUP, Advice, Lookup, Parameters, Rule, State, Terms, compilable

HorizonDistribution = Literal["normal", "item"]
_MOST_TRIES = 100_000
_HALVINGS = 64


class HorizonPolicy(BatchPolicy):
    service_level: Fraction
    """The wanted chance that stock covers demand over the horizon."""
    cost_limit: Amount | None = None
    """The most to pay for raising that chance from 0 to 1; smaller gains get their share of it."""
    horizon_distribution: HorizonDistribution = "normal"
    """Demand over the horizon: normal, as published, or the item's own distribution."""

    def numbers(self) -> Sequence[float]:
        limit = math.inf if self.cost_limit is None else self.cost_limit
        return *super().numbers(), self.service_level, limit, special.ndtri(self.service_level)

    def check(self, item: Item) -> None:
        if self.cost_limit is not None:
            _ = item.holding


class RQShortHorizon(HorizonPolicy):
    kind: Literal["rq_short_horizon"]


class RQLongHorizon(HorizonPolicy):
    kind: Literal["rq_long_horizon"]


class HorizonOptions(SolveOptions):
    service_level: Fraction | None = None
    """For the method `add_on`. By default the item's service target."""
    cost_limit: Amount | None = None
    """For the method `add_on`."""
    horizon_distribution: HorizonDistribution = "normal"


@compilable
def _chance(stock: float, horizon: float, terms: Terms) -> float:
    """F: the chance that demand over the horizon is at most `stock`."""
    lookup = terms.lookup
    if len(lookup.times):
        # Whole-unit tables are step functions; a flow's table, which starts off the grid, is interpolated.
        if lookup.step >= 1 and lookup.lowest % 1 == 0:
            stock = floor(stock / lookup.step) * lookup.step
        return value_at(lookup, row_at(lookup, horizon), stock)
    deviation = terms.sd * math.sqrt(horizon)
    if deviation == 0:
        return 1.0 if at_most(terms.mean * horizon, stock) else 0.0
    return 0.5 * math.erfc((terms.mean * horizon - stock) / (deviation * math.sqrt(2.0)))


@compilable
def _wanted(parameters: Parameters, stock: float, horizon: float, terms: Terms) -> float:
    """q₀: the smallest whole quantity that reaches the service level."""
    service_level, _, normal_quantile = parameters[2:5]
    lookup = terms.lookup
    if not len(lookup.times):
        return max(
            0.0, ceiling(terms.mean * horizon + normal_quantile * terms.sd * math.sqrt(horizon) - stock)
        )
    if _chance(stock, horizon, terms) >= service_level:
        return 0.0
    low, high = 0.0, ceiling(lookup.lowest + lookup.step * lookup.values.shape[1] - stock)
    for _ in range(_HALVINGS):
        if high - low <= 1:
            break
        middle = floor((low + high) / 2)
        if _chance(stock + middle, horizon, terms) >= service_level:
            high = middle
        else:
            low = middle
    return high


@compilable
def _advise(parameters: Parameters, stock: float, horizon: float, terms: Terms, state: State) -> Advice:
    """The largest q ≤ q₀ with Ke − q·K/Q + e·q + h·q·(t − Le) ≤ cost limit × [F(x + q) − F(x)]."""
    quantity, cost_limit = _wanted(parameters, stock, horizon, terms), parameters[3]
    if quantity == 0 or cost_limit == math.inf:
        return emergency_order(quantity, terms)
    held = time_to_regular_arrival(terms.emergency_lead_time, terms, state) - terms.emergency_lead_time
    per_unit = terms.premium - terms.order_cost / parameters[1] + terms.holding * held
    before = _chance(stock, horizon, terms)
    for _ in range(_MOST_TRIES):
        allowance = (
            cost_limit * (_chance(stock + quantity, horizon, terms) - before) - terms.emergency_order_cost
        )
        if per_unit * quantity <= allowance:
            return emergency_order(quantity, terms)
        if per_unit <= 0 or allowance < per_unit:
            break
        # A smaller quantity gains no more than this one, so it must fit this allowance.
        quantity = min(quantity - 1, floor(allowance / per_unit))
    return no_advice()


@compilable
def _after_losses(stock: float, horizon: float, terms: Terms, state: State) -> tuple[float, float]:
    """Lost demand is gone, so the count starts anew where the shelf is last expected to be empty."""
    if not terms.loses_demand:
        return stock, horizon
    until = terms.emergency_lead_time
    # A horizon that ends at Le would shrink to nothing, and an empty shelf would then order nothing.
    if horizon <= until + terms.instant:
        until = min(until, last_arrival_within(until, terms, state))
    lost, restart = lost_until(until, terms, state)
    return stock + lost - terms.mean * restart, horizon - restart


@compilable
def _short_view(terms: Terms, state: State) -> tuple[float, float]:
    horizon = terms.emergency_lead_time + terms.review_period
    return _after_losses(available_within(horizon, terms, state), horizon, terms, state)


@compilable
def _long_view(terms: Terms, state: State) -> tuple[float, float]:
    horizon = time_to_regular_arrival(terms.emergency_lead_time, terms, state)
    return _after_losses(emergency_position(terms, state), horizon, terms, state)


@compilable
def check_short_horizon(parameters: Parameters, terms: Terms, state: State) -> Advice:
    stock, horizon = _short_view(terms, state)
    return _advise(parameters, stock, horizon, terms, state)


@compilable
def check_long_horizon(parameters: Parameters, terms: Terms, state: State) -> Advice:
    stock, horizon = _long_view(terms, state)
    return _advise(parameters, stock, horizon, terms, state)


def _explain(seen: Situation, stock: float, horizon: float) -> str:
    terms, (service_level, cost_limit) = seen.terms, seen.parameters[2:4]
    wanted = _wanted(seen.parameters, stock, horizon, terms)
    model = (
        ""
        if len(terms.lookup.times)
        else f", deviation {figure(terms.sd * math.sqrt(horizon))}, taken as normal"
    )
    empties = lost_until(terms.emergency_lead_time, terms, seen.state)[0]
    opening, stretch = ("Lost demand aside, the", "") if empties else ("The", "the next ")
    sentence = (
        f"{opening} {figure(stock)} units available cover {stretch}{seen.span(horizon)} of demand (mean "
        f"{figure(terms.mean * horizon)}{model}) with a chance of {percent(_chance(stock, horizon, terms))}"
    )
    if not wanted:
        return f"{sentence}, which meets {percent(service_level)}"
    sentence = f"{sentence}, and {figure(wanted)} more would reach {percent(service_level)}"
    if seen.advice.needed == wanted:
        return sentence
    return f"{sentence}, of which the cost limit {figure(cost_limit)} justifies {figure(seen.advice.needed)}"


def _tabulate(item: Item, policy: HorizonPolicy, times: Floats) -> Lookup:
    if (
        policy.horizon_distribution == "normal"
        or isinstance(item.demand, NormalDemand)
        or not item.demand.variance
    ):
        return NO_LOOKUP
    demands = [item.demand.over(float(time)) for time in times]
    low, high = min(demand.low for demand in demands), max(demand.high for demand in demands)
    step = lattice(item) or (high - low) / 4096 or 1e-9
    # Two flat columns at each end carry the chances 0 and 1 beyond the table.
    lowest = low - 2 * step - (0 if item.unit else 1e-7)
    stocks = lowest + step * np.arange(reserve_table((high - low) / step + 5))
    work.spend(5 * reserve_table(len(times) * len(stocks)))
    values = np.array([demand.at_most(stocks) for demand in demands])
    values[:, :2], values[:, -2:] = 0.0, 1.0
    return Lookup(times, lowest, step, values)


def _horizons(item: Item, shortest: float, longest: float) -> Floats:
    """All that a simulation can meet. Lost demand takes up to Le off a horizon."""
    if item.unmet_demand == "lost":
        shortest -= item.emergency_source.lead_time
    if shortest == longest:
        return np.array([longest], float)
    rows = np.clip(32 * item.demand.mean * (longest - shortest) / spread(item, longest / 4), 256, 1024)
    return np.linspace(shortest, longest, int(rows) + 1)


def _short_lookup(item: Item, policy: HorizonPolicy, live: Live | None) -> Lookup:
    horizon = item.emergency_source.lead_time + item.review_period
    times = np.array([_short_view(*live)[1]]) if live else _horizons(item, horizon, horizon)
    return _tabulate(item, policy, times)


def _long_lookup(item: Item, policy: HorizonPolicy, live: Live | None) -> Lookup:
    near, far = item.emergency_source.lead_time, item.regular.lead_time
    return _tabulate(item, policy, np.array([_long_view(*live)[1]]) if live else _horizons(item, near, far))


def _quiet_above(policy: HorizonPolicy, terms: Terms, longest: float) -> float:
    if len(terms.lookup.times):
        return math.inf
    safety = max(0.0, float(special.ndtri(policy.service_level))) * terms.sd * math.sqrt(longest)
    return terms.mean * longest + safety


def _kind(
    policy: type[HorizonPolicy],
    name: str,
    rule: Rule,
    view: Callable[[Terms, State], tuple[float, float]],
    **description: Any,
) -> Kind[HorizonPolicy]:
    def add_on(item: Item, options: HorizonOptions) -> Proposal[HorizonPolicy]:
        level = options.service_level or (item.service.target if item.service else None)
        message = "Neither options.service_level nor a service target was given, so the rule aims for 95%."
        rest = options.model_dump(include={"cost_limit", "horizon_distribution"})
        chosen = policy(kind=name, **plain_batch(item), service_level=level or 0.95, **rest)
        return Proposal(chosen, [] if level else [notice("option_defaulted", message)])

    def space(item: Item, options: HorizonOptions) -> Space[HorizonPolicy]:
        source = item.emergency_source
        order = source.order_cost + (item.premium + item.holding * item.regular.lead_time) * spread(item)
        shape = options.model_dump(include={"horizon_distribution"})
        starts = [
            policy(kind=name, **start, service_level=level, cost_limit=worth * order, **shape)
            for start, level in zip(lowered(item, starting_batch(item)), (0.3, 0.8, 0.95), strict=True)
            for worth in (3, 30)
        ]
        starts += [
            policy(kind=name, **rarely_regular(item), service_level=level, cost_limit=30 * order, **shape)
            for _ in fast_source_only(item)
            for level in (0.9, 0.995)
        ]
        knobs = [
            Knob("service_level", 0.9, low=0.001, high=0.9999, chance=True),
            Knob("cost_limit", 1.0, low=1e-6, ratio=True),
        ]
        return Space(starts, [*batch_knobs(item), *knobs])

    return Kind(
        policy=policy,
        example={"item": examples.PART_3, "options": {"service_level": 0.95, "cost_limit": 2108.51}},
        idle={**NO_STOCK, "service_level": 0.5},
        regular=BATCHES,
        emergency=Side(rule, lambda seen: _explain(seen, *view(seen.terms, seen.state))),
        options=HorizonOptions,
        solvers={"add_on": Solver(add_on)},
        space=space,
        **description,
    )


SHORT = _kind(
    RQShortHorizon,
    "rq_short_horizon",
    check_short_horizon,
    _short_view,
    lookup=_short_lookup,
    quiet_above=lambda policy, terms: _quiet_above(
        policy, terms, terms.emergency_lead_time + terms.review_period
    ),
    title="(R, Q) with a short-horizon check",
    summary="(R, Q), with emergency orders that keep a service level over the emergency lead time.",
)
LONG = _kind(
    RQLongHorizon,
    "rq_long_horizon",
    check_long_horizon,
    _long_view,
    lookup=_long_lookup,
    quiet_above=lambda policy, terms: _quiet_above(policy, terms, terms.lead_time),
    title="(R, Q) with a long-horizon check",
    summary="(R, Q), with emergency orders that keep a service level until the next regular delivery.",
)
