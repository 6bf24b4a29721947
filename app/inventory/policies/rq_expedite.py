"""(R, Q) that speeds up an open order when stock runs low (Allen and D'Esopo, 1968; Chiang, 2002)."""

import math
from collections.abc import Sequence
from typing import Literal

from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Amount, Number
from app.inventory.formulas import assumptions, expediting
from app.inventory.formulas.lots import as_ordered
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    compared,
    emergency_points,
    level_knob,
    lowered,
    starting_batch,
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
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure
from app.inventory.rules.quantities import at_most, no_advice
from app.inventory.rules.state import REGULAR, Advice, Parameters, State, Terms, compilable


class RQExpedite(BatchPolicy):
    kind: Literal["rq_expedite"]
    expedite_level: Number
    """E: at or below this level, an open order is expedited."""
    threshold_time: Amount | None = None
    """τ: only orders up to this age are expedited. By default L − Le."""

    def numbers(self) -> Sequence[float]:
        return (
            *super().numbers(),
            self.expedite_level,
            -1 if self.threshold_time is None else self.threshold_time,
        )


class ExpediteOptions(SolveOptions):
    threshold_time: Amount | None = None
    """Fixes τ. By default it is searched."""


@compilable
def _oldest_age(parameters: Parameters, terms: Terms) -> float:
    return parameters[3] if parameters[3] >= 0 else terms.lead_time - terms.emergency_lead_time


@compilable
def _relief(terms: Terms, state: State) -> tuple[float, bool]:
    """What has been brought forward and is on its way, and whether one more order would only repeat that.

    An ERP may show an expedited order by its new date alone, so any order due in the last day before Le
    is taken for one.
    """
    hurried, repeats = 0.0, state.last_emergency >= state.now - terms.instant
    for order in state.orders:
        spare = state.now + terms.emergency_lead_time - order.due
        if spare < -terms.instant:
            break
        if order.source != REGULAR or order.due - order.placed < terms.lead_time - terms.instant:
            hurried += order.quantity
        repeats = repeats or spare < terms.day - terms.instant
    return hurried, repeats


@compilable
def expedite(parameters: Parameters, terms: Terms, state: State) -> Advice:
    if not at_most(state.level, parameters[2]):
        return no_advice()
    hurried, repeats = _relief(terms, state)
    if repeats or not at_most(state.level + hurried, parameters[2]):
        return no_advice()
    earliest = state.now - _oldest_age(parameters, terms) - terms.instant
    advice, placed = no_advice(), math.inf
    for index in range(len(state.orders)):
        order = state.orders[index]
        gains = order.source == REGULAR and order.due > state.now + terms.emergency_lead_time + terms.instant
        if gains and earliest <= order.placed < placed and at_most(order.quantity, terms.capacity):
            advice, placed = Advice(order.quantity, order.quantity, index), order.placed
    return advice


def _explain(seen: Situation) -> str:
    terms, state = seen.terms, seen.state
    sentence = compared("The level", state.level, "the expedite level", seen.parameters[2])
    if not at_most(state.level, seen.parameters[2]):
        return sentence
    hurried, repeats = _relief(terms, state)
    if not at_most(state.level + hurried, seen.parameters[2]):
        return f"{sentence}, but the {figure(hurried)} units already brought forward lift it above"
    if repeats:
        return f"{sentence}, but a delivery is already due as soon as an expedited one would be"
    oldest, fast = seen.span(_oldest_age(seen.parameters, terms)), seen.span(terms.emergency_lead_time)
    if seen.advice.order < 0:
        fits = f" and within the capacity {figure(terms.capacity)}" if terms.capacity < math.inf else ""
        return f"{sentence}, but no regular order is at most {oldest} old, more than {fast} away{fits}"
    order = state.orders[seen.advice.order]
    return (
        f"{sentence}, and an order that is {seen.span(state.now - order.placed)} old (at most {oldest}) "
        f"can come in {fast} instead of {seen.span(order.due - state.now)}"
    )


def _require_published_model(item: Item) -> None:
    if item.regular.lead_time_sd or item.emergency_source.lead_time_sd:
        field = "regular" if item.regular.lead_time_sd else "emergency"
        raise NotApplicableError(
            f"item.{field}.lead_time_sd", "The published expediting model needs fixed lead times"
        )
    if item.emergency_source.capacity is not None:
        raise NotApplicableError("item.emergency.capacity", "The published expediting model has no capacity")


def _assess(item: Item, policy: RQExpedite) -> Assessment:
    _require_published_model(item)
    quantity = as_ordered(item, policy.order_quantity)
    threshold = min(item.time_gained, math.inf if policy.threshold_time is None else policy.threshold_time)
    performance = expediting.performance(
        item, policy.reorder_point, quantity, policy.expedite_level, threshold
    )
    return Assessment(
        performance, [*assumptions.of_backorders(item), *assumptions.of_cycle_model(item, quantity)]
    )


def _solve(item: Item, options: ExpediteOptions) -> Proposal[RQExpedite]:
    _require_published_model(item)
    if not (item.shortage or item.service):
        raise NotApplicableError(
            "item.shortage_cost", "The published expediting model needs a shortage_cost or a service target"
        )
    if (options.threshold_time or 0) > item.time_gained:
        raise InputError(
            "options.threshold_time",
            f"Must be at most L − Le = {item.time_gained:g}: older orders gain nothing",
        )
    point, quantity, level, threshold = expediting.cheapest(item, options.threshold_time)
    return Proposal(
        RQExpedite(
            kind="rq_expedite",
            reorder_point=point,
            order_quantity=quantity,
            expedite_level=level,
            threshold_time=threshold,
        )
    )


def _space(item: Item, options: ExpediteOptions) -> Space[RQExpedite]:
    fixed = options.threshold_time
    starts = [
        RQExpedite(
            kind="rq_expedite",
            **start,
            expedite_level=point,
            threshold_time=0.8 * item.time_gained if fixed is None else fixed,
        )
        for point, start in zip(emergency_points(item), lowered(item, starting_batch(item)), strict=True)
    ]
    age = (
        [Knob("threshold_time", item.time_gained / 4, low=0.0, high=item.time_gained)]
        if fixed is None
        else []
    )
    return Space(starts, [*batch_knobs(item), level_knob(item, "expedite_level"), *age])


KIND = Kind(
    policy=RQExpedite,
    title="(R, Q) with expediting",
    summary="(R, Q), in which low stock speeds up an open order instead of placing a new one.",
    example={"item": examples.STEADY_SELLER},
    idle={**NO_STOCK, "expedite_level": -1},
    regular=BATCHES,
    emergency=Side(expedite, _explain),
    action="expedite",
    quiet_above=lambda policy, terms: policy.expedite_level,
    options=ExpediteOptions,
    solvers={"published": Solver(_solve, "published")},
    defaults=("published", TUNED),
    formulas={
        "published": Formula(
            _assess, "Continuous review, fixed lead times, one order open at a time, and rare shortages."
        )
    },
    space=_space,
)
