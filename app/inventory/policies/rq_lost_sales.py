"""(R, Q) that buys unmet demand from the emergency source (Jonsson Åberg and Theander, 2016)."""

import math
from typing import Literal

import numpy as np

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.demand.distributions import Distribution
from app.inventory.formulas import assumptions
from app.inventory.formulas.lots import as_ordered, regular_lots
from app.inventory.formulas.objective import goal
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    explain_batches,
    lowered,
    plain_batch,
)
from app.inventory.policies.kind import Assessment, Formula, Kind, Proposal, Side, Situation, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, performance_of
from app.inventory.rules.pipeline import open_from
from app.inventory.rules.quantities import batches_needed, emergency_order, regular_order
from app.inventory.rules.state import EMERGENCY, Advice, Parameters, State, Terms, compilable


class RQLostSales(BatchPolicy):
    kind: Literal["rq_lost_sales"]


@compilable
def _uncovered(state: State) -> float:
    return max(0.0, -state.level - open_from(EMERGENCY, state)) if state.level < 0 else 0.0


@compilable
def buy_shortages(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return emergency_order(_uncovered(state), terms)


@compilable
def order_batches_for_stock(parameters: Parameters, terms: Terms, state: State) -> Advice:
    """The regular rule, on a position without the backorders that the emergency source is about to cover."""
    reorder_point, quantity = parameters[:2]
    count = batches_needed(state.position + _uncovered(state), reorder_point, quantity)
    return regular_order(count * quantity, terms, math.inf)


def _explain_regular(seen: Situation) -> str:
    uncovered = _uncovered(seen.state)
    sentence = explain_batches(seen.state.position + uncovered, *seen.parameters[:2])
    return (
        f"{sentence} (without the {figure(uncovered)} backorders left to the emergency source)"
        if uncovered
        else sentence
    )


def _explain_emergency(seen: Situation) -> str:
    if seen.state.level >= 0:
        return "No demand is waiting"
    covered = open_from(EMERGENCY, seen.state)
    return f"Backorders are {figure(-seen.state.level)} and open emergency orders bring {figure(covered)}"


def _costs(item: Item, demand: Distribution, point: Values, quantity: Values) -> dict[str, Values]:
    """[h·Q·(Q/2 + R − μL + n(R)) + e·μ·n(R) + K·μ] / (Q + n(R)), term by term."""
    short = demand.loss(point)
    cycle = quantity + short
    return {
        "holding": item.holding * quantity * (quantity / 2 + point - demand.mean + short) / cycle,
        "emergency": item.premium * item.demand.mean * short / cycle,
        "ordering": item.regular.order_cost * item.demand.mean / cycle,
    }


def _assess(item: Item, policy: RQLostSales) -> Assessment:
    demand, point, quantity = (
        item.lead_time_demand(),
        policy.reorder_point,
        as_ordered(item, policy.order_quantity),
    )
    short = float(demand.loss(point))
    fill_rate = quantity / (quantity + short)
    warnings = [
        *assumptions.of_lead_time(item),
        *assumptions.of_continuous_review(item),
        *assumptions.of_unit_demands(item),
        *assumptions.of_costs_left_out(item, "backorder_cost", "shortage_cost", "emergency.order_cost"),
    ]
    if point > quantity:
        message = "The formula assumes a reorder point no larger than the order quantity."
        warnings.append(assumptions.unmet("several_orders_open", message))
    performance = performance_of(
        _costs(item, demand, point, quantity),
        fill_rate=fill_rate,
        ready_rate=fill_rate,
        line_fill_rate=fill_rate if item.unit and not assumptions.of_unit_demands(item) else None,
        cycle_service=demand.at_most(point),
        emergency_share=1 - fill_rate,
        average_on_hand=fill_rate * (quantity / 2 + point - demand.mean + short),
    )
    return Assessment(performance, warnings)


def _published(item: Item) -> RQLostSales:
    demand, lots = item.lead_time_demand(), regular_lots(item)
    per_cycle_target = bool(item.service and item.service.measure == "cycle_service")

    def best_quantity(point: Values) -> Values:
        if lots.fixed:
            return lots.smallest + 0 * point
        short = demand.loss(point)
        least = short * goal(item) / (1 - goal(item)) if item.service and not per_cycle_target else 0.0
        # The cost's derivative in Q is 0 where Q² + 2nQ + 2n·(R − μL + n) = 2μ·(e·n + K)/h.
        pull = 2 * item.demand.mean * (item.premium * short + item.regular.order_cost) / item.holding
        real = np.sqrt(np.maximum(short**2 - 2 * short * (point - demand.mean + short) + pull, 0.0)) - short
        below, above = (lots.at_least(np.maximum(real - shift, least)) for shift in (lots.step, 0.0))
        return np.where(total(point, below) <= total(point, above), below, above)

    def total(point: Values, quantity: Values) -> Values:
        return sum(_costs(item, demand, point, quantity).values())

    def meets_target(point: Values) -> Values:
        if per_cycle_target:
            return demand.at_most(point) >= goal(item)
        quantity = best_quantity(point)
        return quantity / (quantity + demand.loss(point)) >= goal(item) - 1e-14

    top = demand.high + 1
    low = search.lowest(meets_target, 0.0, top, 1.0) if item.service else 0.0
    point = search.minimise(lambda point: total(point, best_quantity(point)), low, top, 1.0, 4097)
    return RQLostSales(
        kind="rq_lost_sales", reorder_point=float(point), order_quantity=float(best_quantity(point))
    )


def _space(item: Item, options: SolveOptions) -> Space[RQLostSales]:
    plain = _published(item).model_dump(exclude={"kind"})
    return Space(
        [RQLostSales(kind="rq_lost_sales", **start) for start in lowered(item, plain)], batch_knobs(item)
    )


KIND = Kind(
    policy=RQLostSales,
    title="(R, Q) that buys in its shortages",
    summary="(R, Q), with every unit that finds no stock bought from the emergency source.",
    example={
        "item": examples.STEADY_SELLER
        | {"shortage_cost": None, "emergency": {"lead_time": 2, "unit_cost": 70}}
    },
    idle=NO_STOCK,
    regular=Side(order_batches_for_stock, _explain_regular),
    emergency=Side(buy_shortages, _explain_emergency),
    buys_shortages=True,
    quiet_above=lambda policy, terms: 0.0,
    solvers={
        "published": Solver(lambda item, options: Proposal(_published(item)), "published"),
        "add_on": Solver(
            lambda item, options: Proposal(RQLostSales(kind="rq_lost_sales", **plain_batch(item)))
        ),
    },
    formulas={
        "published": Formula(
            _assess,
            "Continuous review, a reorder point no larger than Q, and the premium as the only cost "
            "of a shortage.",
        )
    },
    space=_space,
)
