"""(y, R, B): an (R, Q) policy backed by B units in a cheaper external store (El Hajjar, 2021)."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from app.inventory.arrays import Values
from app.inventory.errors import InputError
from app.inventory.fields import Amount
from app.inventory.formulas import assumptions, cycles
from app.inventory.formulas.cycles import Choice, Cycle, CycleSearch
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.objective import require_shortage_cost
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    compared,
    level_knob,
    lowered,
    starting_batch,
)
from app.inventory.policies.kind import Assessment, Formula, Kind, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import Notice, figure, notice
from app.inventory.rules.pipeline import lost_until, open_from
from app.inventory.rules.quantities import at_most, no_advice, orderable
from app.inventory.rules.state import BUFFER, Advice, Parameters, State, Terms, compilable


class RQBuffer(BatchPolicy):
    kind: Literal["rq_buffer"]
    buffer_stock: Amount
    """B: units kept in the external store, outside the position."""

    def buffer_target(self) -> float:
        return self.buffer_stock


@compilable
def _time_to_delivery(terms: Terms, state: State) -> float:
    for order in state.orders:
        if order.source != BUFFER:
            return order.due - state.now
    return terms.lead_time


@compilable
def transfer(parameters: Parameters, terms: Terms, state: State) -> Advice:
    level = state.level + open_from(BUFFER, state)
    if not at_most(level, terms.mean * terms.buffer_lead_time):
        return no_advice()
    wait = _time_to_delivery(terms, state)
    needed = terms.mean * wait - level - lost_until(min(wait, terms.buffer_lead_time), terms, state)[0]
    # The store is the company's own: the supplier's packs and minimum do not bind it.
    quantity = orderable(needed, 0.0, min(1.0, terms.multiple), np.inf)
    return Advice(min(quantity, state.buffer_on_hand), needed, -1)


def _explain(seen: Situation) -> str:
    terms, state = seen.terms, seen.state
    level, trigger = state.level + open_from(BUFFER, state), terms.mean * terms.buffer_lead_time
    subject = "The level with transfers under way" if level != state.level else "The level"
    sentence = compared(subject, level, "the demand during a transfer,", trigger)
    if not at_most(level, trigger):
        return sentence
    wait = _time_to_delivery(terms, state)
    lost = lost_until(min(wait, terms.buffer_lead_time), terms, state)[0]
    gone = f", of which {figure(lost)} are lost before a transfer could come," if lost else ""
    return (
        f"{sentence}; the next delivery is in {seen.span(wait)}, and {figure(terms.mean * wait)} units are "
        "needed until then"
        f"{gone} and the buffer holds {figure(state.buffer_on_hand)}"
    )


def _shared(exposure: Exposure, point: Values, buffer: Values) -> tuple[dict[str, Values], Values, Values]:
    """The costs per cycle that both models have, the buffer's share of them, and the units drawn."""
    item, demand = exposure.item, exposure.before
    short = demand.loss(point + buffer)
    # The average buffer stock is B − [n₂(R) − n₂(R + B)]/(2y): the second term falls per cycle.
    drained = (demand.squared_loss(point) - demand.squared_loss(point + buffer)) / (2 * item.demand.mean)
    per_cycle = {"ordering": item.regular.order_cost, "shortage": item.shortage * short}
    return per_cycle, -item.buffer_store.holding_cost * drained, demand.loss(point) - short


def published(exposure: Exposure, point: Values, buffer: Values) -> Cycle:
    item, store, demand = exposure.item, exposure.item.buffer_store, exposure.before
    per_cycle, saved, drawn = _shared(exposure, point, buffer)
    calls = store.call_cost * (demand.above(point) - demand.above(point + buffer))
    # The author works in years, and charges one cycle's units once in each.
    steady = store.holding_cost * buffer + store.unit_cost * drawn / (365 * item.day)
    least = np.where(buffer > 0, demand.loss(point), 0.0)
    return Cycle({**per_cycle, "buffer": calls + saved}, point - demand.mean, {"buffer": steady}, 0.0, least)


def consistent(exposure: Exposure, point: Values, buffer: Values) -> Cycle:
    store, demand = exposure.item.buffer_store, exposure.before
    per_cycle, saved, drawn = _shared(exposure, point, buffer)
    calls = store.call_cost * demand.above(point) * (buffer > 0)
    return Cycle(
        {**per_cycle, "buffer": calls + store.unit_cost * drawn + saved},
        point - demand.mean + demand.loss(point),
        {"buffer": store.holding_cost * buffer},
        # A smaller batch could not refill the buffer, whose average stock would come out negative.
        least_quantity=np.where(buffer > 0, demand.loss(point), 0.0),
    )


def _assess(item: Item, policy: RQBuffer, model: cycles.CycleModel) -> Assessment:
    warnings = assumptions.of_cycle_model(item, policy.order_quantity)
    if item.buffer_store.lead_time:
        message = "The formula has buffer stock arrive at once."
        warnings.append(assumptions.unmet("buffer_lead_time_ignored", message))
    performance = cycles.performance(
        item, model, policy.reorder_point, policy.order_quantity, policy.buffer_stock
    )
    return Assessment(performance, warnings)


def _assess_published(item: Item, policy: RQBuffer) -> Assessment:
    assessment = _assess(item, policy, published)
    real_cost = _assess(item, policy, consistent).performance.cost
    warnings = list(assessment.warnings)
    if policy.buffer_stock and item.holding:
        plain = CycleSearch(item, consistent).without_reserve(0.0).cost
        if real_cost >= plain:
            message = (
                "The published cost charges buffer units once a year rather than once a cycle. Counted "
                f"consistently this policy costs {figure(real_cost)}, against {figure(plain)} for the best "
                "one with no buffer. Use the method consistent."
            )
            warnings.append(notice("published_cost_understates", message))
    return Assessment(assessment.performance, warnings, {"consistent_cost": real_cost})


def _proposal(choice: Choice, warnings: Sequence[Notice] = ()) -> Proposal[RQBuffer]:
    policy = RQBuffer(
        kind="rq_buffer",
        reorder_point=choice.point,
        order_quantity=choice.quantity,
        buffer_stock=choice.reserve,
    )
    return Proposal(policy, warnings)


def _solve_published(item: Item, options: SolveOptions) -> Proposal[RQBuffer]:
    require_shortage_cost(item, "published")
    # Lower down, the published holding cost turns negative and makes R = 0 a false optimum.
    bound = item.demand.mean * item.regular.lead_time
    with suppress(InputError):
        bound = min(bound, cycles.hadley_whitin_choice(item).point)
    finder = CycleSearch(item, published)
    choice = finder.best(bound)
    if choice.point >= bound + (finder.step or 1e-6 * finder.top) or not choice.reserve:
        return _proposal(choice)
    message = (
        f"The reorder point sits at the search's lower bound, {figure(bound)}. Below it the published "
        "holding cost turns negative. The method consistent has no such bound."
    )
    return _proposal(choice, [notice("reorder_point_at_bound", message)])


def _solve_consistent(item: Item, options: SolveOptions) -> Proposal[RQBuffer]:
    require_shortage_cost(item, "consistent")
    return _proposal(CycleSearch(item, consistent).best(0.0))


def _space(item: Item, options: SolveOptions) -> Space[RQBuffer]:
    plain = starting_batch(item)
    starts = [
        RQBuffer(kind="rq_buffer", **start, buffer_stock=plain["reorder_point"] - start["reorder_point"])
        for start in lowered(item, plain)
    ]
    return Space(starts, [*batch_knobs(item), level_knob(item, "buffer_stock", 0.0)])


_ASSUMED = "Continuous review, one order open at a time, instant transfers, and a cost once per unit short."

KIND = Kind(
    policy=RQBuffer,
    title="(y, R, B): buffer stock",
    summary="(R, Q), with B units in a cheaper external store that are drawn when the shelf runs empty.",
    example={"item": examples.BUFFER_AND_RUSH, "options": {"method": "consistent"}},
    idle={**NO_STOCK, "buffer_stock": 0},
    regular=BATCHES,
    emergency=Side(transfer, _explain),
    action="transfer",
    quiet_above=lambda policy, terms: terms.mean * terms.buffer_lead_time,
    solvers={
        "published": Solver(_solve_published, "published"),
        "consistent": Solver(_solve_consistent, "consistent"),
        "approximate": Solver(
            lambda item, options: _proposal(cycles.approximate_choice(item, published)), "published"
        ),
    },
    formulas={
        "published": Formula(_assess_published, f"{_ASSUMED} Understates the cost of using the buffer."),
        "consistent": Formula(lambda item, policy: _assess(item, policy, consistent), _ASSUMED),
    },
    space=_space,
)
