"""Periodic order-up-to with one emergency order late in each cycle (Vlachos and Tagaras, 2001)."""

import math
from collections.abc import Sequence
from typing import Literal

from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Number
from app.inventory.formulas import assumptions
from app.inventory.formulas.periodic import PeriodicCycle
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import level_knob, spread
from app.inventory.policies.kind import (
    TUNED,
    Assessment,
    Formula,
    Kind,
    Proposal,
    Side,
    Situation,
    Solver,
    Space,
)
from app.inventory.policies.levels import TOP_UP, LevelPolicy, best_level, explain_top_up
from app.inventory.policies.options import SolveOptions
from app.inventory.results import counted, notice, percent
from app.inventory.rules.quantities import ceiling, emergency_order, floor, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

Timing = Literal["late", "early"]
# How many steps of its cycle are left when the emergency order arrives.
_STEPS_SERVED: dict[Timing, int] = {"late": 1, "early": 2}


class PeriodicEmergency(LevelPolicy):
    kind: Literal["periodic_emergency"]
    emergency_level: Number
    """r: the emergency order raises the level towards it."""
    timing: Timing = "late"
    """Whether the emergency order arrives for the cycle's last step, or for its last two."""

    def numbers(self) -> Sequence[float]:
        return self.order_up_to, self.emergency_level, _STEPS_SERVED[self.timing]

    def check(self, item: Item) -> None:
        _require_room(item, self.timing)


class PeriodicOptions(SolveOptions):
    timing: Literal["late", "early", "best"] = "best"


def _fits(item: Item, timing: Timing) -> bool:
    period = item.review_period
    needed = item.emergency_source.lead_time + _STEPS_SERVED[timing] * item.review_step(period)
    return period > 0 and needed <= period * (1 + 1e-9)


def _require_room(item: Item, timing: Timing) -> None:
    if not _fits(item, timing):
        raise InputError(
            "item.review_period",
            f"Must exceed the emergency lead time by at least {counted(_STEPS_SERVED[timing], 'step')} "
            f"for the timing {timing}",
        )


@compilable
def _steps(parameters: Parameters, terms: Terms, state: State) -> tuple[float, float]:
    """The current step and the step of the emergency order, both counted from 1 at the regular arrival."""
    step = terms.review_step
    count = floor(terms.review_period / step + 0.5)
    current = (floor(state.since_review / step) - ceiling(terms.lead_time / step)) % count + 1
    return current, count + 1 - parameters[2] - ceiling(terms.emergency_lead_time / step)


@compilable
def _ordered_this_step(terms: Terms, state: State) -> bool:
    into_step = state.since_review - floor(state.since_review / terms.review_step) * terms.review_step
    return state.last_emergency >= state.now - into_step - terms.review_step / 10


@compilable
def order_once_a_cycle(parameters: Parameters, terms: Terms, state: State) -> Advice:
    current, ordering = _steps(parameters, terms, state)
    if current != ordering or _ordered_this_step(terms, state):
        return no_advice()
    return emergency_order(parameters[1] - state.level, terms)


def _explain(seen: Situation) -> str:
    current, ordering = _steps(seen.parameters, seen.terms, seen.state)
    if current != ordering:
        return (
            f"This is step {current:.0f} after the regular delivery, and emergency orders go out in step "
            f"{ordering:.0f}"
        )
    if _ordered_this_step(seen.terms, seen.state):
        return "This cycle has had its emergency order"
    return explain_top_up(
        f"In step {current:.0f} the level", seen.state.level, "the emergency level", seen.parameters[1]
    )


def _assess(item: Item, policy: PeriodicEmergency) -> Assessment:
    cycle = PeriodicCycle(item, _STEPS_SERVED[policy.timing])
    warnings = [*assumptions.of_exact_model(item), *assumptions.of_costs_left_out(item, "shortage_cost")]
    if item.regular.lead_time > item.review_period:
        message = (
            "The lead time exceeds the review period, so the earlier emergency orders that the formula "
            "ignores add up."
        )
        warnings.append(assumptions.unmet("lead_time_exceeds_review_period", message))
    early = cycle.early_shortage_chance(policy.order_up_to)
    if early > 5 * assumptions.MATERIAL:
        message = (
            "The formula has no shortage before a cycle's last two steps, but its chance is "
            f"{percent(early)}."
        )
        warnings.append(assumptions.unmet("early_shortages_ignored", message))
    if max(item.regular.smallest_order, item.emergency_source.smallest_order) > 1:
        warnings.append(assumptions.unmet("packs_ignored", "The formula has orders of any size."))
    return Assessment(cycle.performance(policy.order_up_to, policy.emergency_level), warnings)


def _timings(item: Item, options: PeriodicOptions) -> list[Timing]:
    _require_room(item, "late" if options.timing == "best" else options.timing)
    return [timing for timing in _STEPS_SERVED if options.timing in ("best", timing) and _fits(item, timing)]


def _solve(item: Item, options: PeriodicOptions) -> Proposal[PeriodicEmergency]:
    timings = _timings(item, options)
    if not item.backorder:
        raise NotApplicableError(
            "item.backorder_cost", "The approximate periodic model needs a backorder_cost above 0"
        )
    proposals = []
    for timing in timings:
        cycle = PeriodicCycle(item, _STEPS_SERVED[timing])
        threshold = cycle.best_emergency_level()
        message = (
            "The premium is above the backorder cost that an emergency unit could save, so none is "
            "ever ordered."
        )
        warnings = [notice("emergency_does_not_pay", message)] if threshold is None else []
        threshold = cycle.out_of_reach if threshold is None else threshold
        level = cycle.best_order_up_to(threshold)
        policy = PeriodicEmergency(
            kind="periodic_emergency", order_up_to=level, emergency_level=threshold, timing=timing
        )
        proposals.append((cycle.performance(level, threshold).cost, Proposal(policy, warnings)))
    return min(proposals, key=lambda entry: entry[0])[1]


def _space(item: Item, options: PeriodicOptions) -> Space[PeriodicEmergency]:
    timings, starts = _timings(item, options), []
    plain, step = best_level(item, item.review_period), item.review_step(item.review_period)
    for timing in timings:
        time = item.emergency_source.lead_time + _STEPS_SERVED[timing] * step
        for cut, safety in ((0, -math.sqrt(item.review_period / step) - 2), (0.7, 0.5)):
            level, threshold = (
                plain - cut * spread(item),
                item.demand.mean * time + safety * spread(item, time),
            )
            starts.append(
                PeriodicEmergency(
                    kind="periodic_emergency", order_up_to=level, emergency_level=threshold, timing=timing
                )
            )
    return Space(
        starts, [level_knob(item, "order_up_to", item.reorder_floor + 1), level_knob(item, "emergency_level")]
    )


KIND = Kind(
    policy=PeriodicEmergency,
    title="Periodic review with an emergency order",
    summary=(
        "Order up to S each review, and top the level up to r once, shortly before the next regular delivery."
    ),
    example={"item": examples.WEEKLY_REVIEW, "options": {"timing": "late"}},
    idle={"order_up_to": 0, "emergency_level": -1},
    regular=TOP_UP,
    emergency=Side(order_once_a_cycle, _explain),
    acts_between_reviews=True,
    quiet_above=lambda policy, terms: policy.emergency_level,
    options=PeriodicOptions,
    solvers={"approximate": Solver(_solve, "approximate")},
    defaults=("approximate", TUNED),
    formulas={
        "approximate": Formula(
            _assess,
            "Unmet demand waits, only a cycle's last two steps run short, and earlier emergency orders "
            "are ignored.",
        )
    },
    space=_space,
)
