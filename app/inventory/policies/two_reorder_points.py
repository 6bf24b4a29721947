"""Two reorder points, each with its own quantity (Moinzadeh and Nahmias, 1988)."""

from collections.abc import Sequence
from typing import Literal

from app.inventory.fields import Amount, Number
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
    rarely_regular,
    spread,
    starting_batch,
)
from app.inventory.policies.kind import Kind, Side, Situation, Space
from app.inventory.policies.options import SolveOptions
from app.inventory.rules.pipeline import open_from, time_to_next_arrival
from app.inventory.rules.quantities import at_most, emergency_order, no_advice
from app.inventory.rules.state import EMERGENCY, Advice, Parameters, State, Terms, compilable


class TwoReorderPoints(BatchPolicy):
    kind: Literal["two_reorder_points"]
    emergency_point: Number
    """At or below this level, the emergency quantity is ordered."""
    emergency_quantity: Amount

    def numbers(self) -> Sequence[float]:
        return *super().numbers(), self.emergency_point, self.emergency_quantity


@compilable
def order_emergency_quantity(parameters: Parameters, terms: Terms, state: State) -> Advice:
    point, quantity = parameters[2:4]
    if not at_most(state.level, point) or open_from(EMERGENCY, state) > 0:
        return no_advice()
    in_time = terms.emergency_lead_time + terms.instant < time_to_next_arrival(terms, state)
    return emergency_order(quantity, terms) if in_time else no_advice()


def _explain(seen: Situation) -> str:
    state = seen.state
    sentence = compared("The level", state.level, "the emergency point", seen.parameters[2])
    if not at_most(state.level, seen.parameters[2]):
        return sentence
    if open_from(EMERGENCY, state) > 0:
        return f"{sentence}, but an emergency order is already open"
    return (
        f"{sentence}; an emergency order takes {seen.span(seen.terms.emergency_lead_time)} and the next "
        f"regular one {seen.span(time_to_next_arrival(seen.terms, state))}"
    )


def _space(item: Item, options: SolveOptions) -> Space[TwoReorderPoints]:
    near_time = item.emergency_source.lead_time + item.review_period
    starts = [
        TwoReorderPoints(
            kind="two_reorder_points",
            **start,
            emergency_point=point,
            emergency_quantity=spread(item),
        )
        for point, start in zip(emergency_points(item), lowered(item, starting_batch(item)), strict=True)
    ]
    starts += [
        TwoReorderPoints(
            kind="two_reorder_points",
            **rarely_regular(item),
            emergency_point=point,
            emergency_quantity=max(quantity, item.demand.mean * near_time),
        )
        for point, quantity in fast_source_only(item)
    ]
    knobs = [level_knob(item, "emergency_point"), level_knob(item, "emergency_quantity", 0.0)]
    return Space(starts, [*batch_knobs(item), *knobs])


KIND = Kind(
    policy=TwoReorderPoints,
    title="Two reorder points",
    summary=(
        "(R, Q), with a second reorder point on the level and a quantity of its own for the emergency source."
    ),
    example={"item": examples.STEADY_SELLER, "options": {"effort": "quick"}},
    idle={**NO_STOCK, "emergency_point": -1, "emergency_quantity": 0},
    regular=BATCHES,
    emergency=Side(order_emergency_quantity, _explain),
    quiet_above=lambda policy, terms: policy.emergency_point,
    space=_space,
)
