"""Order up to S from one source or the other (after Chiang and Gutierrez, 1996)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats, Values
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Number, Positive
from app.inventory.formulas.objective import require_reason_to_stock
from app.inventory.formulas.stretch import Figures, demand_over, over_stretch, require_countable
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import compared, level_knob, spread
from app.inventory.policies.kind import (
    TUNED,
    Assessment,
    Basis,
    Formula,
    Kind,
    Proposal,
    Side,
    Situation,
    Solver,
    Space,
)
from app.inventory.policies.levels import TOP_UP, LevelPolicy, best_level, require_period
from app.inventory.policies.options import SolveOptions
from app.inventory.results import notice, performance_of
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class OrderUpToEither(LevelPolicy):
    kind: Literal["order_up_to_either"]
    indifference_level: Number
    """At or below this position, the order goes to the emergency source."""
    review_period: Positive
    """The time between two orders. It replaces the item's review period."""

    def numbers(self) -> Sequence[float]:
        return self.order_up_to, self.indifference_level

    def thresholds(self) -> dict[str, Basis]:
        return {"order_up_to": "position", "indifference_level": "position"}

    def period(self, item: Item) -> float:
        return self.review_period

    def check(self, item: Item) -> None:
        require_period(item, self.review_period)


@compilable
def top_up_urgently(parameters: Parameters, terms: Terms, state: State) -> Advice:
    """The regular rule runs afterwards, and finds something to order only if the capacity was too small."""
    if not at_most(state.position, parameters[1]):
        return no_advice()
    return emergency_order(parameters[0] - state.position, terms)


def _explain(seen: Situation) -> str:
    return compared("The position", seen.state.position, "the indifference level", seen.parameters[1])


class _Cycle:
    """Every review starts from S less a period's demand. The source matters only from Le to L."""

    def __init__(self, item: Item, period: float) -> None:
        require_countable(item, period)
        fast = item.emergency_source
        if item.time_gained > period * (1 + 1e-9):
            raise NotApplicableError(
                "item.review_period", "The formula needs lead times that differ by at most a review period"
            )
        if item.unmet_demand == "lost":
            raise NotApplicableError("item.unmet_demand", "The formula needs unmet demand to wait")
        if (
            max(fast.smallest_order, item.regular.smallest_order) > 1
            or fast.capacity is not None
            or 1 % fast.multiple > 1e-9
        ):
            raise NotApplicableError(
                "item.emergency", "The formula needs orders of any size from both sources"
            )
        self.item, self.period, self.demand = item, period, demand_over(item, period)

    def sums(self, levels: Floats) -> tuple[Floats, Floats]:
        """By figure, level S and demand: the sum over a cycle with a regular order, and with a fast one."""
        item, period, falls = self.item, self.period, self.demand.values
        near, far = item.emergency_source.lead_time, item.regular.lead_time
        work.spend(40 * len(levels) * len(falls))
        early = np.array(
            over_stretch(item, period, (levels[:, None] - np.append(0.0, falls)).ravel(), near, far, False)
        )
        early = early.reshape(len(early), len(levels), -1)
        late = np.array(over_stretch(item, period, levels, far, near + period, False))[:, :, None]
        return early[:, :, 1:] + late, early[:, :, :1] + late

    def order_costs(self) -> tuple[Values, Values]:
        item, falls = self.item, self.demand.values
        return item.regular.order_cost * (falls > 0), item.emergency_source.order_cost * (
            falls > 0
        ) + item.premium * falls


def _assess(item: Item, policy: OrderUpToEither) -> Assessment:
    cycle, level = _Cycle(item, policy.review_period), math.ceil(policy.order_up_to - 1e-9)
    if level != policy.order_up_to and min(item.regular.multiple, item.emergency_source.multiple) < 1:
        raise NotApplicableError("policy.order_up_to", "The formula needs whole units")
    rates, falls = cycle.demand.chances / policy.review_period, cycle.demand.values
    is_fast = level - falls <= policy.indifference_level + 1e-9
    slow, fast = cycle.sums(np.array([float(level)]))
    sums, (regular, emergency) = Figures(*np.where(is_fast, fast, slow)[:, 0] @ rates), cycle.order_costs()
    costs = {
        "holding": item.holding * sums.on_hand,
        "backorder": item.backorder * sums.backorders,
        "shortage": item.shortage * sums.short,
        "ordering": regular * ~is_fast @ rates,
        "emergency": emergency * is_fast @ rates,
    }
    return Assessment(
        performance_of(
            {name: float(cost) for name, cost in costs.items()},
            fill_rate=1 - float(sums.short) / item.demand.mean,
            ready_rate=1 - float(sums.unready),
            emergency_share=float(falls * is_fast @ rates) / item.demand.mean,
            average_on_hand=float(sums.on_hand),
            average_backorders=float(sums.backorders),
        )
    )


def _period_of(item: Item) -> float:
    if not item.review_period:
        raise InputError("item.review_period", "Required for this policy: give the time between two orders")
    return item.review_period


def _solve(item: Item, options: SolveOptions) -> Proposal[OrderUpToEither]:
    """Every S, with every demand from which on the order is a fast one."""
    require_reason_to_stock(item)
    cycle, measure = _Cycle(item, _period_of(item)), item.service.measure if item.service else None
    if measure not in (None, "fill_rate", "ready_rate"):
        raise NotApplicableError(
            "item.service.measure", "The formula gives only the fill rate and the ready rate"
        )
    top = demand_over(item, item.regular.lead_time + cycle.period).high
    levels = np.arange(max(0.0, item.reorder_floor + 1), top + 1)
    chances, falls = cycle.demand.chances, cycle.demand.values

    def by_threshold(slow: Floats, fast: Floats) -> Floats:
        """Column k has the demands from the k-th on ordered fast; the last column has none."""
        changes = np.cumsum(((fast - slow) * chances)[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((slow @ chances)[:, None] + np.pad(changes, ((0, 0), (0, 1))))

    (slow, fast), (regular, emergency) = (Figures(*sums) for sums in cycle.sums(levels)), cycle.order_costs()
    costs = by_threshold(slow.cost(item) + regular, fast.cost(item) + emergency)
    if item.service:
        name, base = ("unready", 1.0) if measure == "ready_rate" else ("short", item.demand.mean)
        missed = by_threshold(getattr(slow, name), getattr(fast, name)) / base / cycle.period
        costs[missed > 1 - item.service.target] = math.inf
    # Of the thresholds that cost the same, the one that uses the fast source least.
    row, column = np.argwhere(costs[:, ::-1] <= costs.min() * (1 + 1e-9))[0]
    level, first_fast = float(levels[row]), np.append(falls, falls[-1] + 1)[::-1][column]
    policy = OrderUpToEither(
        kind="order_up_to_either",
        order_up_to=level,
        indifference_level=level - max(float(first_fast), 1),
        review_period=cycle.period,
    )
    if chances[falls >= first_fast].sum() > 1e-6:
        return Proposal(policy)
    message = (
        "The indifference level is so low that it is all but never reached: a single source is as cheap."
    )
    return Proposal(policy, [notice("emergency_does_not_pay", message)])


def _space(item: Item, options: SolveOptions) -> Space[OrderUpToEither]:
    period = _period_of(item)
    level, demand = best_level(item, period), item.demand.over(period)
    gained = item.demand.mean * item.time_gained
    starts = [
        OrderUpToEither(
            kind="order_up_to_either",
            order_up_to=level - cut,
            indifference_level=level - cut - float(demand.quantile(chance)),
            review_period=period,
        )
        for cut, chance in ((0.0, 0.99999), (0.3 * spread(item), 0.9), (gained + 0.3 * spread(item), 0.001))
    ]
    below = replace(level_knob(item, "indifference_level"), scale=spread(item, period), above="order_up_to")
    return Space(starts, [level_knob(item, "order_up_to", item.reorder_floor + 1), below])


def _require_promise(item: Item) -> None:
    if item.review_period and item.time_gained > 2 * item.review_period:
        raise InputError(
            "item.review_period",
            "With several orders open, the position does not show a shortage",
        )


KIND = Kind(
    policy=OrderUpToEither,
    title="Order up to S from either source",
    summary="Every review, raise the position to S from one source: the fast one if stock is very low.",
    example={"item": examples.EITHER_SOURCE},
    idle={"order_up_to": 0, "indifference_level": -1, "review_period": 1},
    regular=TOP_UP,
    emergency=Side(top_up_urgently, _explain),
    emergency_first=True,
    quiet_above=lambda policy, terms: policy.indifference_level,
    require_promise=_require_promise,
    solvers={"exact": Solver(_solve, "exact")},
    defaults=("exact", TUNED),
    formulas={
        "exact": Formula(
            _assess,
            "Whole units without packs, lead times that do not vary and differ by at most a review period, "
            "and unmet demand waits.",
            lambda item: True,
        )
    },
    space=_space,
)
