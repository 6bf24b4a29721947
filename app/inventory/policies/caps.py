"""A cap on each order, for the kinds that order up to a level."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Positive
from app.inventory.formulas.lots import regular_lots
from app.inventory.item import Item
from app.inventory.policies.kind import Knob, Space
from app.inventory.policies.levels import LevelPolicy
from app.inventory.policies.options import SolveOptions
from app.inventory.results import figure
from app.inventory.rules.pipeline import ordered_just_now
from app.inventory.rules.quantities import regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable


class CappedPolicy(LevelPolicy):
    cap: Annotated[Positive | None, Field(exclude_if=lambda cap: cap is None)] = None
    """The most that one order may be. Where unmet demand is lost, a cap can lower the cost."""

    def numbers(self) -> Sequence[float]:
        return self.order_up_to, self.cap or 0.0

    def usual_order(self, item: Item) -> float:
        return min(super().usual_order(item), self.cap or math.inf)

    def check(self, item: Item) -> None:
        if self.cap and self.cap < item.regular.smallest_order - 1e-9:
            raise InputError(
                "policy.cap", f"Must be at least the smallest regular order, {item.regular.smallest_order:g}"
            )


_C = TypeVar("_C", bound=CappedPolicy)


@compilable
def within_cap(needed: float, cap: float, terms: Terms, state: State) -> Advice:
    """A cap of 0 is none. What this review has ordered already counts against it."""
    left = max(0.0, cap - ordered_just_now(terms.lead_time, terms, state)) if cap else math.inf
    return regular_order(needed, terms, left)


@compilable
def top_up_within_cap(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return within_cap(parameters[0] - state.position, parameters[1], terms, state)


def _with_one_message(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError("Must be a number above 0, or best") from None


class CapOptions(SolveOptions):
    cap: Annotated[Positive | Literal["best"] | None, WrapValidator(_with_one_message)] = None
    """A limit on each order, or `best` to choose one. The method is then `tuned`."""


def require_no_cap(cap: object, field: str) -> None:
    if cap:
        raise NotApplicableError(field, "No formula allows for a cap on orders")


def cap_in_contest(item: Item) -> dict[str, Any]:
    """Where demand waits, a cap only delays what has to be ordered anyway."""
    return {"cap": "best"} if item.unmet_demand == "lost" and item.review_period else {}


def with_caps(space: Space[_C], item: Item, options: CapOptions) -> Space[_C]:
    if options.cap is None:
        return space
    period, lots = space.starts[0].period(item), regular_lots(item)
    if options.cap != "best":
        if item.unmet_demand == "backorder" and options.cap <= item.demand.mean * period:
            raise InputError(
                "options.cap",
                f"Must be above a review period's mean demand, {figure(item.demand.mean * period)}, or "
                "backorders grow without end",
            )
        if options.cap < item.regular.smallest_order:
            raise InputError(
                "options.cap", f"Must be at least the smallest regular order, {item.regular.smallest_order:g}"
            )
        return Space([start.model_copy(update={"cap": options.cap}) for start in space.starts], space.knobs)
    demand = item.demand.over(period)
    lot = max(start.usual_order(item) for start in space.starts)
    usual, loose = (
        max(lot, demand.mean, item.demand.lump),
        float(lots.at_least(lot + demand.quantile(0.9999) + item.demand.lump)),
    )
    caps = dict.fromkeys(min(loose, float(lots.at_least(cap))) for cap in (1.2 * usual, 1.7 * usual, loose))
    knob = Knob("cap", max(lots.smallest, (loose - usual) / 4), lots.step, lots.smallest, loose)
    starts = [start.model_copy(update={"cap": cap}) for start in space.starts for cap in caps]
    return Space(starts, [*space.knobs, knob])
