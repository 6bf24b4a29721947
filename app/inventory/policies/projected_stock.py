"""Order by the stock that the order is expected to find.

After van Jaarsveld and Arts for lost sales, and Drent and Arts for two sources.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from app.inventory.errors import InputError
from app.inventory.fields import Amount, Number
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import emergency_points, spread, starting_batch
from app.inventory.policies.kind import Basis, Kind, Knob, Policy, Side, Situation, Space
from app.inventory.policies.levels import explain_top_up
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure, percent
from app.inventory.rules.projected import (
    NEVER,
    order_to_projection,
    projected_stock,
    rush_to_level,
    stock_in_reach,
)


class ProjectedStock(Policy):
    has_full_position = False

    kind: Literal["projected_stock"]
    target_stock: Number
    """A regular order raises the stock that is expected just after it arrives to this."""
    order_extra: Amount = 0
    """Each regular order brings this much more, so that fewer are placed."""
    response: Annotated[float, Field(strict=True, gt=0, le=1)] = 1
    """Below 1, orders are steadier: they move only this share of the way from a review's mean demand."""
    relief_weight: Amount = 1
    """How much of the demand that will be lost, or met by emergency orders, the projection leaves out."""
    emergency_level: Number | None = None
    """Emergency orders raise the emergency position to it. Null for one source."""
    emergency_extra: Amount = 0
    """Each emergency order brings this much more."""

    def numbers(self) -> Sequence[float]:
        level = NEVER if self.emergency_level is None else self.emergency_level
        return (
            self.target_stock,
            self.order_extra,
            self.relief_weight,
            level,
            self.emergency_extra,
            self.response,
        )

    @property
    def uses_emergency(self) -> bool:
        return self.emergency_level is not None

    def full_position(self) -> float:
        return self.target_stock + self.order_extra

    def trigger(self) -> float:
        return max(self.target_stock - 1, -1.0)

    def usual_order(self, item: Item) -> float:
        return self.order_extra

    def thresholds(self) -> dict[str, Basis]:
        return {"emergency_level": "emergency_position"} if self.uses_emergency else {}

    def check(self, item: Item) -> None:
        if self.uses_emergency:
            _ = item.emergency_source


def _explain_regular(seen: Situation) -> str:
    subject = f"When an order would arrive, in {seen.span(seen.terms.lead_time)}, the expected stock"
    stock = projected_stock(seen.parameters, seen.terms, seen.state)
    sentence, response = explain_top_up(subject, stock, "the target", seen.parameters[0]), seen.parameters[5]
    if response < 1:
        usual = figure(seen.terms.mean * seen.terms.review_period)
        sentence += f", and an order moves {percent(response)} of the way from the usual {usual} to that gap"
    return sentence + _with(seen, seen.parameters[1])


def _explain_emergency(seen: Situation) -> str:
    stock, level = stock_in_reach(seen.terms, seen.state), seen.parameters[3]
    subject = (
        "The emergency position, with the sales that will be lost before one could come,"
        if seen.terms.loses_demand and seen.terms.emergency_lead_time
        else "The emergency position"
    )
    return explain_top_up(subject, stock, "the emergency level", level) + _with(seen, seen.parameters[4])


def _with(seen: Situation, extra: float) -> str:
    return f", and an order brings {figure(extra)} more" if extra and seen.advice.needed else ""


def _space(item: Item, options: SolveOptions) -> Space[ProjectedStock]:
    (point, quantity), mean, scale = starting_batch(item).values(), item.demand.mean, spread(item)
    per_review = mean * item.review_period
    extra = max(0.0, quantity - max(per_review / 2, 1)) if item.regular.order_cost else 0.0
    target = point + 0.5 * item.unit - mean * item.regular.lead_time
    lowest = item.reorder_floor + 1e-3 - mean * item.regular.lead_time
    knobs = [Knob("target_stock", scale, low=lowest), Knob("relief_weight", 0.4, low=0.0, high=2.0)]
    if item.regular.order_cost:
        knobs.append(Knob("order_extra", max(scale, extra / 3), low=0.0))
    steady = {"response": 0.65, "relief_weight": 1.2} if per_review > extra else {}
    knobs += [Knob("response", 0.25, low=0.2, high=1.0)] * bool(steady)
    shapes: list[dict[str, Any]] = [{"target_stock": target + cut * scale} for cut in (0, -0.3, 0.3)]
    if fast := item.emergency:
        near = spread(item, fast.lead_time + item.review_period)
        lot = min(scale, math.sqrt(2 * fast.order_cost * mean / item.holding))
        knobs.append(Knob("emergency_level", near, item.unit))
        knobs += [Knob("emergency_extra", near, item.unit, 0.0)] * bool(fast.order_cost)
        never, sparing, ready = emergency_points(item)
        lean = ready + 1 - mean * fast.lead_time
        shapes = [
            {"target_stock": stock, "emergency_level": level + 1, "emergency_extra": lot}
            for stock, level in (
                (target, never),
                (target - 0.2 * scale, sparing),
                (lean, sparing),
                (lean, ready),
            )
        ]
    return Space(
        [ProjectedStock(kind="projected_stock", order_extra=extra, **shape, **steady) for shape in shapes],
        knobs,
    )


def _require_promise(item: Item) -> None:
    if not item.review_period:
        raise InputError("item.review_period", "Required for this policy to gain on the others")
    if item.unmet_demand == "backorder" and not item.emergency:
        raise InputError("item.unmet_demand", "With one source and backorders, it is the same as min_max")


_ONE_SOURCE = Kind(
    policy=ProjectedStock,
    title="Projected stock",
    summary=(
        "Order so that the stock expected at the delivery reaches a target. Close to the optimum when unmet "
        "demand is lost, or with two sources."
    ),
    example={"item": examples.WEEKLY_LOST_SALES, "options": {"effort": "quick"}},
    idle={"target_stock": 0},
    regular=Side(order_to_projection, _explain_regular),
    emergency_first=True,
    regular_cost=2.0,
    on_paper=False,
    require_promise=_require_promise,
    space=_space,
)
KIND = replace(
    _ONE_SOURCE,
    with_emergency=replace(
        _ONE_SOURCE,
        emergency=Side(rush_to_level, _explain_emergency),
        quiet_above=lambda policy, terms: policy.emergency_level or 0.0,
    ),
)
