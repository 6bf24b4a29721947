"""(R, Q) with emergency (s, S) levels that depend on the time left until the regular order arrives.

After Johansen and Thorstenson: 1998 under continuous review, and 2014 under periodic review.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.inventory.demand.models import OrderedDemand
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Number, Positive, invalid
from app.inventory.formulas.emergency_levels import Levels, Model
from app.inventory.formulas.lots import regular_lots
from app.inventory.formulas.stretch import require_countable
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    compared,
    emergency_points,
    lowered,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import TUNED, Kind, Knob, Live, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, notice
from app.inventory.rules.pipeline import emergency_position
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import REGULAR, Advice, Lookup, Parameters, State, Terms, compilable

_MOST_STEPS = 200
_FEWEST_STEPS, _STEPS_PER_SALE, _ENOUGH_STEPS = 16, 4, 64
_MOST_MOVES = 60
# The tuner's starts must be quick: in a recommendation, this kind is one of many.
_STEPS_OF_A_START, _LEVELS_OF_A_START = 16, 130

_Heights = Annotated[tuple[Number, ...], Field(min_length=1, max_length=_MOST_STEPS)]


class RQStateDependent(BatchPolicy):
    kind: Literal["rq_state_dependent"]
    emergency_points: _Heights
    """s(j): order at or below this emergency position.

    The first is for a regular order that is due at most `time_step` after an emergency one would be, the
    second for up to two steps, and the last for all later ones.
    """
    emergency_levels: _Heights
    """S(j): what that order raises the emergency position to."""
    time_step: Positive = 1
    emergency_shift: Number = 0
    """Added to all points and levels."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.emergency_levels) != len(self.emergency_points):
            raise invalid("emergency_levels", "Must have as many entries as emergency_points")
        if any(
            level < point for point, level in zip(self.emergency_points, self.emergency_levels, strict=True)
        ):
            raise invalid("emergency_levels", "Each must be at least its entry in emergency_points")
        return self

    def numbers(self) -> Sequence[float]:
        return *super().numbers(), self.time_step, self.emergency_shift


class StateDependentOptions(SolveOptions):
    constant_levels: bool = False
    """One emergency point and level, whatever the time left."""


@compilable
def _time_left(terms: Terms, state: State) -> float:
    """By how much an emergency order would beat the next regular one that it can; 0 without one."""
    for order in state.orders:
        left = order.due - state.now - terms.emergency_lead_time
        if order.source == REGULAR and left > terms.instant:
            return float(left)
    return 0.0


@compilable
def _heights(left: float, parameters: Parameters, terms: Terms) -> tuple[float, float]:
    table = terms.lookup.values
    step = int(min((left - terms.instant) / parameters[2], table.shape[1] - 1.0))
    return float(table[0, step] + parameters[3]), float(table[1, step] + parameters[3])


@compilable
def order_by_time_left(parameters: Parameters, terms: Terms, state: State) -> Advice:
    left = _time_left(terms, state)
    if not left:
        return no_advice()
    (point, level), position = _heights(left, parameters, terms), emergency_position(terms, state)
    return emergency_order(level - position, terms) if at_most(position, point) else no_advice()


def _explain(seen: Situation) -> str:
    terms, left = seen.terms, _time_left(seen.terms, seen.state)
    if not left:
        return "No open regular order is due later than an emergency one would be"
    point, level = _heights(left, seen.parameters, terms)
    comparison = compared("the emergency position", emergency_position(terms, seen.state), "its point", point)
    sentence = (
        f"With the next regular order due in {seen.span(left + terms.emergency_lead_time)}, {comparison}"
    )
    return f"{sentence}, and is raised to {figure(level)}" if seen.advice.needed else sentence


def _lookup(item: Item, policy: RQStateDependent, live: Live | None) -> Lookup:
    return Lookup(np.zeros(0), 0.0, 1.0, np.array([policy.emergency_points, policy.emergency_levels], float))


def _steps(item: Item, enough: int) -> int:
    require_countable(item, item.review_period)
    if item.unmet_demand == "lost":
        raise NotApplicableError("item.unmet_demand", "Policy iteration needs unmet demand to wait")
    if not item.review_period:
        assert isinstance(item.demand, OrderedDemand)
        return min(
            enough, max(_FEWEST_STEPS, math.ceil(_STEPS_PER_SALE * item.demand.order_rate * item.time_gained))
        )
    if (steps := math.ceil(item.time_gained / item.review_period - 1e-9)) > _MOST_STEPS:
        raise NotApplicableError(
            "item.review_period",
            f"Policy iteration needs at most {_MOST_STEPS} reviews between the lead times",
        )
    return steps


def _policy(model: Model, quantity: int, levels: Levels) -> RQStateDependent:
    """Where the model never orders, the point is put out of reach of any backlog that it had no state for."""
    never = 10 * model.lowest - 100 * model.count if model.lowest < 0 else -100 * model.count
    pairs = [
        (point, level) if point >= model.lowest else (never, never)
        for point, level in zip(*levels, strict=True)
    ]
    return RQStateDependent(
        kind="rq_state_dependent",
        reorder_point=model.point,
        order_quantity=quantity,
        emergency_points=tuple(point for point, _ in pairs),
        emergency_levels=tuple(level for _, level in pairs),
        time_step=model.step,
    )


def _one_order_quantity(item: Item) -> int:
    """The model has one order open at a time, which is too little below the demand of that time."""
    lots = regular_lots(item)
    least = (
        lots.smallest
        if lots.fixed
        else lots.at_least(1.2 * item.demand.mean * max(item.time_gained, item.review_period))
    )
    return int(max(least, starting_batch(item)["order_quantity"]))


def _solve(item: Item, options: StateDependentOptions) -> Proposal[RQStateDependent]:
    """The cost is quasi-convex in Q, so a walk over R and Q with shrinking strides finds the best."""
    steps, lots, fast = _steps(item, _ENOUGH_STEPS), regular_lots(item), item.emergency_source
    if item.service or not (item.backorder or item.shortage):
        raise NotApplicableError(
            "item.service", "Policy iteration goes by a backorder or shortage cost, and keeps no target"
        )
    if fast.capacity is not None or fast.smallest_order > 1:
        raise NotApplicableError("item.emergency", "Policy iteration needs emergency orders of any size")
    start = int(starting_batch(item)["reorder_point"]), _one_order_quantity(item)
    largest, floor = (
        4 * start[1] + int(10 * spread(item)),
        item.reorder_floor if item.backorder else max(item.reorder_floor, -1),
    )
    model_for = cache(lambda point: Model(item, point, largest, steps))

    @cache
    def solved(pair: tuple[int, int]) -> tuple[float, Levels]:
        point, quantity = pair
        if point < floor or not lots.smallest <= quantity <= largest or (lots.fixed and quantity != start[1]):
            return math.inf, Levels([], [])
        return model_for(point).solve(quantity, options.constant_levels)

    best, stride = (
        (int(max(start[0], math.ceil(max(floor, -1e12)))), start[1]),
        max(1, round(spread(item) / 2)),
    )
    for _ in range(_MOST_MOVES):
        packs = (
            int(lots.step) * max(1, round(stride * max(1.0, best[1] / 4 / spread(item)) / lots.step))
            if stride > 1
            else int(lots.step)
        )
        moves = [
            (0, 0),
            (-stride, 0),
            (stride, 0),
            (0, packs),
            (0, -packs),
            (-stride, packs),
            (stride, -packs),
        ]
        last, best = (
            best,
            min(((best[0] + up, best[1] + more) for up, more in moves), key=lambda pair: solved(pair)[0]),
        )
        if best == last and stride == 1:
            break
        stride = stride // 2 if best == last else stride
    policy, warnings = _policy(model_for(best[0]), best[1], solved(best)[1]), []
    if item.demand.over(item.time_gained).above(best[1] - 1.0) > 0.2:
        message = (
            "Policy iteration has one regular order open at a time, but demand often calls for the next one "
            "sooner. The figures are simulated, and the method tuned may find a cheaper policy."
        )
        warnings.append(notice("several_orders_open", message))
    return Proposal(policy, warnings)


def _space(item: Item, options: StateDependentOptions) -> Space[RQStateDependent]:
    plain, near = starting_batch(item), spread(item, item.emergency_source.lead_time + item.review_period)
    starts = [
        RQStateDependent(
            kind="rq_state_dependent", **start, emergency_points=(point,), emergency_levels=(point + size,)
        )
        for point, start in zip(emergency_points(item), lowered(item, plain), strict=True)
        for size in [round(spread(item)) if item.emergency_source.order_cost else item.unit]
    ]
    with suppress(NotApplicableError):
        starts = [*_iterated_starts(item, options), *starts[:2]]
    return Space(starts, [*batch_knobs(item), Knob("emergency_shift", near, item.unit)])


def _iterated_starts(item: Item, options: StateDependentOptions) -> list[RQStateDependent]:
    """Under a target, with a penalty on shortages that makes an emergency order worth its price."""
    steps, quantity, starts = _steps(item, _STEPS_OF_A_START), _one_order_quantity(item), []
    if (
        steps > 2 * _STEPS_OF_A_START
        or 12 * spread(item) + item.demand.mean * item.time_gained > _LEVELS_OF_A_START
    ):
        raise NotApplicableError("item.demand", "Policy iteration would take too long")
    price = (
        item.premium + item.emergency_source.order_cost / spread(item) + item.holding * item.regular.lead_time
    )
    for start, worth in zip(lowered(item, starting_batch(item))[:2], (2, 5), strict=True):
        point = round(max(start["reorder_point"], item.reorder_floor))
        model = Model(item, point, quantity, steps, worth * price if item.service else 0.0)
        policy = _policy(model, quantity, model.solve(quantity, options.constant_levels)[1])
        starts += [policy, policy.model_copy(update={"order_quantity": start["order_quantity"]})]
    return starts


def _require_promise(item: Item) -> None:
    if starting_batch(item)["order_quantity"] < item.demand.mean * item.time_gained / 2:
        raise InputError(
            "item.regular.order_cost",
            "It is for batches that last about a lead time, and this item's are far smaller",
        )


KIND = Kind(
    policy=RQStateDependent,
    title="(R, Q) with emergency levels by time left",
    summary=(
        "(R, Q), with an emergency minimum and maximum that depend on how soon the regular order arrives. "
        "For batches that outlast a lead time."
    ),
    example={"item": examples.STEADY_SELLER | {"backorder_cost": 2}},
    idle={**NO_STOCK, "emergency_points": (-1,), "emergency_levels": (-1,)},
    regular=BATCHES,
    emergency=Side(order_by_time_left, _explain),
    lookup=_lookup,
    quiet_above=lambda policy, terms: max(policy.emergency_points) + policy.emergency_shift,
    require_promise=_require_promise,
    options=StateDependentOptions,
    solvers={"policy_iteration": Solver(_solve)},
    defaults=("policy_iteration", TUNED),
    space=_space,
)
