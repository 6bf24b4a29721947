"""Dual index (s₁, s₂): an order-up-to level for each source (Song and Zipkin, 2009)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Number, Positive
from app.inventory.formulas.dual_pipeline import Pipeline, require_exact_model
from app.inventory.formulas.lots import regular_lots
from app.inventory.formulas.objective import require_reason_to_stock
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import (
    emergency_points,
    explain_batches,
    fast_source_only,
    level_knob,
    quantity_knobs,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import (
    TUNED,
    Assessment,
    Basis,
    Formula,
    Kind,
    Knob,
    Policy,
    Proposal,
    Side,
    Situation,
    Solver,
    Space,
)
from app.inventory.policies.levels import explain_top_up
from app.inventory.policies.options import SolveOptions
from app.inventory.results import notice, performance_of
from app.inventory.rules.pipeline import emergency_position
from app.inventory.rules.quantities import batches_needed, emergency_order, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

_GAPS_TRIED = 2049
_MENU_SIZE = 24


class DualIndex(Policy):
    kind: Literal["dual_index"]
    regular_level: Number
    """s₁: regular orders raise the position to it."""
    emergency_level: Number
    """s₂: emergency orders raise the emergency position to it. May be negative."""
    order_quantity: Positive | None = None
    """Above 1, regular orders are batches of this size, at the reorder point s₁ − Q."""
    regular_cap: Positive | None = None
    """The most that one regular order may be."""

    def numbers(self) -> Sequence[float]:
        return self.regular_level, self.emergency_level, self.batch(), self.regular_cap or math.inf

    def batch(self) -> float:
        return self.order_quantity if self.order_quantity and self.order_quantity > 1 else 0.0

    def thresholds(self) -> dict[str, Basis]:
        return {"regular_level": "position", "emergency_level": "emergency_position"}

    def full_position(self) -> float:
        return max(self.regular_level, self.emergency_level)

    def check(self, item: Item) -> None:
        smallest = item.regular.smallest_order
        if self.regular_cap and self.regular_cap < smallest - 1e-9:
            raise InputError(
                "policy.regular_cap", f"Must be at least the smallest regular order, {smallest:g}"
            )


@compilable
def order_emergency(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return emergency_order(parameters[1] - emergency_position(terms, state), terms)


@compilable
def order_regular(parameters: Parameters, terms: Terms, state: State) -> Advice:
    level, _, batch, cap = parameters[:4]
    if batch:
        return regular_order(batch * batches_needed(state.position, level - batch, batch), terms, cap)
    return regular_order(level - state.position, terms, cap)


def _explain_emergency(seen: Situation) -> str:
    position = emergency_position(seen.terms, seen.state)
    return explain_top_up("The emergency position", position, "the emergency level", seen.parameters[1])


def _explain_regular(seen: Situation) -> str:
    level, _, batch, _ = seen.parameters[:4]
    if batch:
        return explain_batches(seen.state.position, level - batch, batch)
    return explain_top_up("The position", seen.state.position, "the regular level", level)


def _assess(item: Item, policy: DualIndex) -> Assessment:
    require_exact_model(item)
    if policy.batch():
        raise NotApplicableError(
            "policy.order_quantity", "The exact dual index formulas need an order quantity of 1"
        )
    if (item.regular.multiple != 1 and policy.regular_level % 1) or (
        policy.regular_cap and policy.regular_cap < 1
    ):
        raise NotApplicableError("policy", "The exact dual index formulas need whole units")
    level = math.ceil(policy.full_position() - 1e-9)
    pipeline = Pipeline(item, level - math.ceil(policy.emergency_level - 1e-9))
    ready, (on_hand, backorders) = pipeline.ready_rate(level), pipeline.stock(level)
    return Assessment(
        performance_of(
            pipeline.costs(level),
            fill_rate=ready,
            ready_rate=ready,
            line_fill_rate=ready,
            emergency_share=pipeline.emergency_share,
            average_on_hand=on_hand,
            average_backorders=backorders,
        )
    )


def _solve(item: Item, options: SolveOptions) -> Proposal[DualIndex]:
    require_exact_model(item)
    require_reason_to_stock(item)
    # Past this gap, fewer than one demand in a billion goes to the emergency source.
    widest = item.demand.over(item.time_gained).quantile(1 - 1e-9) + 1
    cost = np.vectorize(lambda gap: Pipeline(item, int(gap)).best_level()[1], otypes=[float])
    gap = float(search.minimise(cost, 0.0, widest, 1.0, _GAPS_TRIED))
    pipeline = Pipeline(item, int(gap))
    level = pipeline.best_level()[0]
    policy = DualIndex(kind="dual_index", regular_level=level, emergency_level=level - gap)
    if pipeline.emergency_share > 1e-6:
        return Proposal(policy)
    message = "The emergency level is so low that it is all but never reached: a single source is as cheap."
    return Proposal(policy, [notice("emergency_does_not_pay", message)])


def every_policy(item: Item) -> tuple[list[Policy], list[tuple[float, float, float]]]:
    """Pairs of levels across the whole range, each with its exact fill rate, stock on hand and cost."""
    require_exact_model(item)
    widest = item.demand.over(item.time_gained).quantile(0.999)
    policies: list[Policy] = []
    figures: list[tuple[float, float, float]] = []
    for gap in np.unique(np.linspace(0, widest, _MENU_SIZE).round()):
        pipeline = Pipeline(item, int(gap))
        low, high = pipeline.on_order.quantile(np.array([1e-3, 1 - 1e-5]))
        levels = np.unique(np.linspace(max(0.0, low - 1), high + 1, _MENU_SIZE).round())
        costs: Values = sum(pipeline.costs(levels).values())
        policies += [
            DualIndex(kind="dual_index", regular_level=level, emergency_level=level - gap)
            for level in levels.tolist()
        ]
        figures += zip(pipeline.ready_rate(levels), pipeline.stock(levels)[0], costs, strict=True)
    return policies, figures


def _space(item: Item, options: SolveOptions) -> Space[DualIndex]:
    plain, lots = starting_batch(item), regular_lots(item)
    batched = plain["order_quantity"] > max(1.0, lots.smallest if not lots.fixed else 0.0)
    lowest = item.reorder_floor if batched else item.reorder_floor + 1
    regular = replace(level_knob(item, "regular_level", lowest), above="order_quantity" if batched else "")
    knobs = [regular, level_knob(item, "emergency_level")]
    shape: dict[str, Any] = {}
    if batched:
        shape["order_quantity"] = plain["order_quantity"]
        knobs += quantity_knobs(item)
    top = plain["reorder_point"] + plain["order_quantity"]
    shapes = [shape]
    if item.review_period and not batched:
        # A cap above a period's largest demand never binds.
        demand = item.demand.over(item.review_period)
        loose = float(lots.at_least(demand.quantile(0.9999)))
        shapes = [{"regular_cap": float(lots.at_least(cap))} for cap in (1.2 * demand.mean, loose)]
        knobs.append(
            Knob(
                "regular_cap", max(lots.smallest, (loose - demand.mean) / 3), lots.step, lots.smallest, loose
            )
        )
    starts = [
        DualIndex(
            kind="dual_index",
            regular_level=top - cut * spread(item),
            emergency_level=point + 1,
            **shape,
        )
        for cut, point in zip((0, 0.3, 0.8), emergency_points(item), strict=True)
        for shape in shapes
    ]
    starts += [
        DualIndex(
            kind="dual_index",
            regular_level=shape.get("order_quantity", 1) - 1,
            emergency_level=point + min(quantity, 1),
            **shapes[-1],
        )
        for point, quantity in fast_source_only(item)
    ]
    return Space(starts, knobs)


KIND = Kind(
    policy=DualIndex,
    title="Dual index (s₁, s₂)",
    summary=(
        "Raise the emergency position to s₂ from the fast source, then the position to s₁ from the "
        "regular one."
    ),
    example={"item": examples.PART_5_BY_COST},
    idle={"regular_level": 0, "emergency_level": -1},
    regular=Side(order_regular, _explain_regular),
    emergency=Side(order_emergency, _explain_emergency),
    emergency_first=True,
    quiet_above=lambda policy, terms: policy.emergency_level,
    solvers={"exact": Solver(_solve, "exact")},
    defaults=("exact", TUNED),
    formulas={
        "exact": Formula(
            _assess,
            "Poisson demand, continuous review, orders of one unit, fixed lead times, and unmet "
            "demand waits.",
            lambda item: True,
        )
    },
    space=_space,
)
