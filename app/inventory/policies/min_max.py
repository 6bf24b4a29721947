"""(s, S): at or below s, order up to S."""

import math
from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
import scipy
from pydantic import model_validator

from app.inventory import search, work
from app.inventory.arrays import Floats, Values
from app.inventory.demand.distributions import reserve_table
from app.inventory.errors import NotApplicableError
from app.inventory.fields import Number, invalid
from app.inventory.formulas import assumptions, batches
from app.inventory.formulas.batch_search import cheapest_batch, lowest_point, widest_window
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import lattice
from app.inventory.item import Item, Measure
from app.inventory.policies import examples
from app.inventory.policies.batch import compared, point_knob, spread, starting_batch
from app.inventory.policies.caps import (
    CapOptions,
    CappedPolicy,
    cap_in_contest,
    require_no_cap,
    with_caps,
    within_cap,
)
from app.inventory.policies.kind import (
    TUNED,
    Assessment,
    Formula,
    Kind,
    Knob,
    Proposal,
    Side,
    Situation,
    Solver,
    Space,
)
from app.inventory.policies.rq import EXACT
from app.inventory.results import figure, performance_of
from app.inventory.rules.quantities import at_most, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class MinMax(CappedPolicy):
    kind: Literal["min_max"]
    reorder_point: Number
    """s: order when the position is at or below it."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.order_up_to < self.reorder_point:
            raise invalid("order_up_to", f"Must be at least reorder_point, {self.reorder_point:g}")
        return self

    def numbers(self) -> Sequence[float]:
        return self.order_up_to, self.reorder_point, self.cap or 0.0


@compilable
def refill(parameters: Parameters, terms: Terms, state: State) -> Advice:
    level, reorder_point, cap = parameters[:3]
    if not at_most(state.position, reorder_point):
        return no_advice()
    return within_cap(level - state.position, cap, terms, state)


def _explain(seen: Situation) -> str:
    (level, reorder_point), position = seen.parameters[:2], seen.state.position
    sentence = compared("The position", position, "the reorder point", reorder_point)
    return (
        f"{sentence}, and {figure(level - position)} below the maximum {figure(level)}"
        if seen.advice.needed
        else sentence
    )


class _Renewal:
    """The position's descent from S: each order starts a new cycle, whose costs are averaged."""

    def __init__(self, item: Item) -> None:
        self.exposure, self.step = Exposure(item, item.review_period), lattice(item)
        if not item.unit:
            raise NotApplicableError(
                "item.demand.distribution", "The exact (s, S) formulas need demand in whole units"
            )
        if self.step % item.regular.multiple > 1e-9 and item.regular.multiple > 1:
            raise NotApplicableError(
                "item.regular.multiple", "The exact (s, S) formulas need orders without packs"
            )
        self.fall = self.exposure.real_fall
        self.falls_per_time = item.demand.mean / self.fall.mean

    def visits(self, count: float) -> Floats:
        """The chance that a cycle's position stops at S, S − step, S − 2·step, …"""
        start = np.zeros(reserve_table(count))
        start[0] = 1.0
        falls = np.concatenate(
            [np.zeros(min(round(self.fall.low / self.step), len(start))), self.fall.chances]
        )
        falls = falls[: len(start)]
        work.spend(len(start) * len(falls) / 4)
        return np.asarray(scipy.signal.lfilter([1.0], np.append(1.0, -falls[1:]), start))

    def service_term(self, measure: Measure, position: Values) -> Values:
        if measure != "cycle_service":
            return self.exposure.service(measure, position)
        # Summed over a cycle, this leaves the chance for the last fall alone, the one that orders.
        return self.exposure.through_a_fall.at_most(position) - self.exposure.before.at_most(position)

    def service(self, measure: Measure, summed: Values, stops: float, level: Values) -> Values:
        return summed + self.exposure.before.at_most(level) if measure == "cycle_service" else summed / stops


def _assess(item: Item, policy: MinMax) -> Assessment:
    require_no_cap(policy.cap, "policy.cap")
    renewal, level = _Renewal(item), math.ceil(policy.order_up_to - 1e-9)
    gap = max(1, level - math.floor(policy.reorder_point + 1e-9))
    if search.round_up(gap, renewal.step) < item.regular.min_quantity:
        raise NotApplicableError(
            "item.regular.min_quantity", "The exact (s, S) formulas need S − s to reach the minimum order"
        )
    exposure, visits = renewal.exposure, renewal.visits(gap / renewal.step)
    positions, stops = level - renewal.step * np.arange(len(visits)), visits.sum()
    services = {
        measure: float(
            renewal.service(measure, visits @ renewal.service_term(measure, positions), stops, level)
        )
        for measure in batches.measures_of(exposure)
    }
    backorders = visits @ exposure.costed.loss(positions) / stops
    on_hand = max(0.0, visits @ positions / stops - exposure.costed.mean + backorders)
    costs = {
        "ordering": item.regular.order_cost * renewal.falls_per_time / stops,
        "holding": item.holding * on_hand,
        "backorder": item.backorder * backorders,
        "shortage": item.shortage * item.demand.mean * max(0.0, 1 - services["fill_rate"]),
    }
    performance = performance_of(
        costs, **services, emergency_share=0.0, average_on_hand=on_hand, average_backorders=backorders
    )
    return Assessment(performance, assumptions.of_exact_model(item))


def _solve(item: Item, options: CapOptions) -> Proposal[MinMax]:
    """Try every S for one S − s after another, adding a position to running sums each time."""
    require_no_cap(options.cap, "options.cap")
    renewal = _Renewal(item)
    exposure, step, regular = renewal.exposure, renewal.step, item.regular
    narrowest = max(1, math.ceil(max(regular.min_quantity, regular.order_quantity or 0) / step - 1e-9))
    widest = narrowest
    if not regular.order_quantity:
        known = float(batches.cost(exposure, *cheapest_batch(item)))
        widest = max(
            widest, math.ceil((widest_window(exposure, known) + renewal.fall.quantile(0.999)) / step)
        )
    visits = renewal.visits(widest)
    bottom = search.round_down(exposure.before.low, step)
    count = reserve_table((exposure.after.high - bottom) / step + widest + 2)
    work.spend(widest * (2000 + 3 * count))
    positions = bottom + step * np.arange(-widest, count)
    levels, stock_costs = positions[widest:], exposure.stock_costs(positions)
    terms = renewal.service_term(item.service.measure, positions) if item.service else positions
    summed_cost, summed_service, stops = np.zeros(count), np.zeros(count), 0.0
    best = (math.inf, 0.0, 0.0)
    for index, chance in enumerate(visits):
        window = slice(widest - index, widest - index + count)
        summed_cost += chance * stock_costs[window]
        summed_service += chance * terms[window]
        stops, gap = stops + chance, (index + 1) * step
        allowed = levels - gap >= lowest_point(exposure, gap)
        if item.service:
            allowed &= (
                renewal.service(item.service.measure, summed_service, stops, levels) >= item.service.target
            )
        costs = np.where(allowed, (regular.order_cost * renewal.falls_per_time + summed_cost) / stops, np.inf)
        cheapest = np.argmin(costs)
        if index + 1 >= narrowest and costs[cheapest] < best[0] * (1 - 1e-12):
            best = (costs[cheapest], levels[cheapest] - gap, levels[cheapest])
    point = max(float(best[1]), item.reorder_floor)
    return Proposal(MinMax(kind="min_max", reorder_point=point, order_up_to=float(best[2])))


def _space(item: Item, options: CapOptions) -> Space[MinMax]:
    point, quantity = starting_batch(item).values()
    starts = [
        MinMax(kind="min_max", reorder_point=point, order_up_to=point + share * quantity)
        for share in (1, 0.6)
    ]
    gap = Knob("order_up_to", max(spread(item), quantity / 3), item.unit, item.unit, above="reorder_point")
    return with_caps(Space(starts, [point_knob(item), gap]), item, options)


KIND = Kind(
    policy=MinMax,
    title="(s, S): minimum and maximum",
    summary=(
        "When the position falls to s, raise it to S. Suits large customer orders better than "
        "fixed batches do."
    ),
    example={"item": examples.STEADY_SELLER},
    idle={"reorder_point": -1, "order_up_to": 0},
    regular=Side(refill, _explain),
    options=CapOptions,
    options_in_contest=cap_in_contest,
    solvers={"exact": Solver(_solve, "exact")},
    defaults=("exact", TUNED),
    formulas={"exact": Formula(_assess, f"Demand in whole units. {EXACT.assumptions}", EXACT.exact)},
    space=_space,
)
