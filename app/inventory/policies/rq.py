"""(R, Q): order batches of Q when the position falls to R."""

import math
from typing import Literal

from app.inventory.demand.models import NormalDemand
from app.inventory.formulas import assumptions, batches, cycles
from app.inventory.formulas.batch_search import lowest_point, lowest_point_for_target
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import regular_lots
from app.inventory.formulas.objective import require_reason_to_stock, require_shortage_cost
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    BATCHES,
    NO_STOCK,
    BatchPolicy,
    batch_knobs,
    plain_batch,
    starting_batch,
)
from app.inventory.policies.kind import Assessment, Formula, Kind, Proposal, Solver, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, notice

_DEVIATIONS_ABOVE_ZERO = 3


class RQ(BatchPolicy):
    kind: Literal["rq"]


def exact_for(item: Item) -> bool:
    """Whether the single-source formulas describe the item without any approximation."""
    demand = item.demand
    if isinstance(demand, NormalDemand) and demand.sd:
        # Real demand is never negative, and a step's normal demand must be all but so.
        step = item.review_step(item.review_period) if item.review_period else 0.0
        if demand.mean * step < _DEVIATIONS_ABOVE_ZERO * demand.sd * math.sqrt(step) or not step:
            return False
    return not (assumptions.of_exact_model(item) or assumptions.of_demand(item))


def assess_exactly(item: Item, policy: BatchPolicy) -> Assessment:
    exposure = Exposure(item, item.review_period)
    performance = batches.performance(exposure, policy.reorder_point, policy.order_quantity)
    warnings = [
        *assumptions.of_exact_model(item),
        *assumptions.of_smooth_flow(exposure, policy.reorder_point, policy.order_quantity),
    ]
    ready = performance.ready_rate or 0.0
    if item.service and ready < 1:
        return Assessment(
            performance, warnings, {"implied_backorder_cost": item.holding * ready / (1 - ready)}
        )
    return Assessment(performance, warnings)


EXACT: Formula[BatchPolicy] = Formula(
    assess_exactly, "One source, a fixed lead time, and unmet demand waits.", exact_for
)


def _assess_hadley_whitin(item: Item, policy: BatchPolicy) -> Assessment:
    point, quantity = policy.reorder_point, policy.order_quantity
    warnings = [*assumptions.of_backorders(item), *assumptions.of_cycle_model(item, quantity)]
    if point < item.demand.mean * item.regular.lead_time:
        message = "Below mean lead-time demand this formula counts backorders as negative stock. Use exact."
        warnings.append(notice("holding_cost_understated", message))
    return Assessment(cycles.performance(item, cycles.hadley_whitin, point, quantity, 0.0), warnings)


def _solve_exactly(item: Item, options: SolveOptions) -> Proposal[BatchPolicy]:
    policy = RQ(kind="rq", **plain_batch(item))
    unstocked = item.shortage * item.demand.mean
    if item.backorder or item.service or assess_exactly(item, policy).performance.cost < unstocked:
        return Proposal(policy)
    message = f"Serving no demand at all would cost only {figure(unstocked)}. Check shortage_cost."
    return Proposal(policy, [notice("stocking_does_not_pay", message)])


def _solve_hadley_whitin(item: Item, options: SolveOptions) -> Proposal[BatchPolicy]:
    require_shortage_cost(item, "hadley_whitin")
    choice = cycles.hadley_whitin_choice(item)
    return Proposal(RQ(kind="rq", reorder_point=choice.point, order_quantity=choice.quantity))


def _solve_eoq_fractile(item: Item, options: SolveOptions) -> Proposal[BatchPolicy]:
    """Q = √(2Kμ/h), and the highest R that a cost's fractile or the target asks for."""
    require_reason_to_stock(item)
    exposure = Exposure(item, item.review_period)
    quantity = float(regular_lots(item).cheapest(item.regular.order_cost, item))
    penalties = (item.backorder, item.shortage * item.demand.mean / quantity)
    points = [exposure.costed.quantile(cost / (cost + item.holding)) for cost in penalties if cost]
    points.append(
        lowest_point_for_target(exposure, quantity) if item.service else lowest_point(exposure, quantity)
    )
    return Proposal(
        RQ(kind="rq", reorder_point=max(float(max(points)), item.reorder_floor), order_quantity=quantity)
    )


KIND: Kind[BatchPolicy] = Kind(
    policy=RQ,
    title="(R, Q): reorder point and batch",
    summary=(
        "Order batches of Q when the position falls to R. The plain policy, and the baseline for the others."
    ),
    example={"item": examples.PART_3},
    idle=NO_STOCK,
    regular=BATCHES,
    solvers={
        "exact": Solver(_solve_exactly, "exact"),
        "hadley_whitin": Solver(_solve_hadley_whitin, "hadley_whitin"),
        "eoq_fractile": Solver(_solve_eoq_fractile, "exact"),
    },
    formulas={
        "exact": EXACT,
        "hadley_whitin": Formula(
            _assess_hadley_whitin, "Continuous review, rare shortages, and one order open at a time."
        ),
    },
    space=lambda item, options: Space([RQ(kind="rq", **starting_batch(item))], batch_knobs(item)),
)
