"""Dual reorder points (s₁, s₂, Q): a second, lower point triggers an emergency batch (Lee, 2008)."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from app.inventory import search
from app.inventory.fields import Number
from app.inventory.formulas.lots import regular_lots
from app.inventory.formulas.objective import require_reason_to_stock
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    compared,
    emergency_points,
    fast_source_only,
    level_knob,
    lowered,
    starting_batch,
)
from app.inventory.policies.kind import TUNED, Grid, Kind, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, notice
from app.inventory.rules.pipeline import time_to_next_arrival
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

_SAFETY_FACTORS = np.linspace(0.8, 4.0, 65).round(2)
_DEMAND_PARAMETERS = np.linspace(0.2, 1.1, 19).round(2)


class DualReorder(BatchPolicy):
    kind: Literal["dual_reorder"]
    expedite_point: Number
    """s₂: at or below this level, a batch may be ordered from the emergency source."""

    def numbers(self) -> Sequence[float]:
        return *super().numbers(), self.expedite_point


class DualReorderOptions(SolveOptions):
    safety_factor: Annotated[float, Field(strict=True, ge=-10, le=10)] | None = None
    """k, for the method `formula`: deviations of lead-time demand held as safety stock."""
    demand_parameter: Annotated[float, Field(strict=True, ge=0, le=100)] | None = None
    """δ, for the method `formula`: the larger, the lower the expedite point."""


@compilable
def order_emergency_batch(parameters: Parameters, terms: Terms, state: State) -> Advice:
    _, quantity, expedite_point = parameters[:3]
    wait = time_to_next_arrival(terms, state)
    runs_out = not at_most(state.recent_rate * wait, state.level)
    if at_most(state.level, expedite_point) and runs_out and terms.emergency_lead_time + terms.instant < wait:
        return emergency_order(quantity, terms)
    return no_advice()


def _explain(seen: Situation) -> str:
    terms, state = seen.terms, seen.state
    sentence = compared("The level", state.level, "the expedite point", seen.parameters[2])
    if not at_most(state.level, seen.parameters[2]):
        return sentence
    wait = time_to_next_arrival(terms, state)
    if wait <= terms.emergency_lead_time + terms.instant:
        return (
            f"{sentence}, but the next delivery, in {seen.span(wait)}, comes no later than an emergency order"
        )
    verdict = "and below" if seen.advice.needed else "but covers"
    return (
        f"{sentence} {verdict} the {figure(state.recent_rate * wait)} units that a demand rate of "
        f"{figure(state.recent_rate)} takes in the {seen.span(wait)} to the next delivery"
    )


def _by_formula(item: Item, safety_factor: float, demand_parameter: float) -> DualReorder:
    """s₁ = μL + k·√(Lσ² + μ²σ_L²) and s₂ = s₁ − δ·(μ²/σ)·(L − Le)."""
    mean, variance, regular = item.demand.mean, item.demand.variance, item.regular
    quantity = float(regular_lots(item).cheapest(regular.order_cost, item))
    deviation = math.sqrt(item.demand.variance_over(regular.lead_time, regular.lead_time_sd))
    point = mean * regular.lead_time + safety_factor * deviation
    # As σ goes to 0 the formula sends s₂ to −∞. Any level that stock never falls to acts the same.
    out_of_reach = 2 * abs(point) + mean * regular.lead_time + 10 * deviation + quantity
    drop = demand_parameter * mean**2 / math.sqrt(variance) * item.time_gained if variance else out_of_reach
    return DualReorder(
        kind="dual_reorder",
        reorder_point=float(search.round_up(point, item.unit)),
        order_quantity=quantity,
        expedite_point=float(search.round_up(point - drop, item.unit)),
    )


def _solve_by_formula(item: Item, options: DualReorderOptions) -> Proposal[DualReorder]:
    given = {"safety_factor": options.safety_factor, "demand_parameter": options.demand_parameter}
    middle = {"safety_factor": 2.4, "demand_parameter": 0.65}
    chosen = {name: middle[name] if value is None else value for name, value in given.items()}
    warnings = [
        notice(
            "option_defaulted",
            f"options.{name} was not given; {middle[name]} is the middle of the published grid.",
        )
        for name, value in given.items()
        if value is None
    ]
    return Proposal(_by_formula(item, **chosen), warnings)


def _grid(item: Item, options: DualReorderOptions) -> Grid[DualReorder]:
    require_reason_to_stock(item)
    settings = [
        {"safety_factor": float(factor), "demand_parameter": float(parameter)}
        for factor in _SAFETY_FACTORS
        for parameter in _DEMAND_PARAMETERS
    ]
    return Grid([(setting, _by_formula(item, **setting)) for setting in settings])


def _space(item: Item, options: DualReorderOptions) -> Space[DualReorder]:
    starts = [
        DualReorder(kind="dual_reorder", **start, expedite_point=point)
        for point, start in zip(emergency_points(item), lowered(item, starting_batch(item)), strict=True)
    ]
    if item.regular.order_quantity is None:
        starts += [
            DualReorder(kind="dual_reorder", reorder_point=-1, order_quantity=quantity, expedite_point=point)
            for point, quantity in fast_source_only(item)
        ]
    return Space(starts, [*batch_knobs(item), level_knob(item, "expedite_point")])


KIND = Kind(
    policy=DualReorder,
    title="Dual reorder points (s₁, s₂, Q)",
    summary=(
        "(R, Q), with a batch from the fast source when stock is below s₂ and will not last to the "
        "next delivery."
    ),
    example={
        "item": examples.DISTRIBUTION_CENTRE,
        "options": {"method": "formula", "safety_factor": 2.4, "demand_parameter": 0.6},
    },
    idle={**NO_STOCK, "expedite_point": -1},
    regular=BATCHES,
    emergency=Side(order_emergency_batch, _explain),
    quiet_above=lambda policy, terms: policy.expedite_point,
    options=DualReorderOptions,
    solvers={"formula": Solver(_solve_by_formula), "published_grid": Solver(_grid)},
    defaults=(TUNED,),
    space=_space,
)
