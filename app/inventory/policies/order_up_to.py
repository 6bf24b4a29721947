"""(S, T): every T, order up to S."""

from typing import Literal

from app.inventory.errors import InputError
from app.inventory.fields import Positive
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import spread
from app.inventory.policies.caps import (
    CapOptions,
    CappedPolicy,
    cap_in_contest,
    require_no_cap,
    top_up_within_cap,
    with_caps,
)
from app.inventory.policies.kind import TUNED, Assessment, Formula, Kind, Knob, Proposal, Side, Solver, Space
from app.inventory.policies.levels import TOP_UP, assess_level, best_level, longest_period, require_period
from app.inventory.policies.rq import EXACT


class OrderUpTo(CappedPolicy):
    kind: Literal["order_up_to"]
    review_period: Positive
    """T: the time between two orders. It replaces the item's review period."""

    def period(self, item: Item) -> float:
        return self.review_period

    def check(self, item: Item) -> None:
        super().check(item)
        require_period(item, self.review_period)


def _best(item: Item) -> OrderUpTo:
    """T is the item's review period, else √(2K/(hμ))."""
    period = item.review_period or min(item.economic_quantity / item.demand.mean, longest_period(item))
    if not period:
        raise InputError(
            "item.review_period", "Give a review period above 0, or a regular.order_cost to derive it from"
        )
    period = max(period, item.minute)
    return OrderUpTo(kind="order_up_to", order_up_to=best_level(item, period), review_period=period)


def _propose(item: Item, options: CapOptions) -> Proposal[OrderUpTo]:
    require_no_cap(options.cap, "options.cap")
    return Proposal(_best(item))


def _assess(item: Item, policy: OrderUpTo) -> Assessment:
    require_no_cap(policy.cap, "policy.cap")
    return assess_level(item, policy)


def _space(item: Item, options: CapOptions) -> Space[OrderUpTo]:
    # The period stays: stock is costed at the close of its steps, so costs under two periods do not compare.
    start = _best(item)
    scale = spread(item, item.regular.lead_time + start.review_period)
    return with_caps(
        Space([start], [Knob("order_up_to", scale, item.unit, item.reorder_floor + 1)]), item, options
    )


KIND = Kind(
    policy=OrderUpTo,
    title="(S, T): periodic order-up-to",
    summary="Every T, raise the position to S. For suppliers that deliver on a schedule.",
    example={"item": examples.STEADY_SELLER | {"review_period": 7}},
    idle={"order_up_to": 0, "review_period": 1},
    regular=Side(top_up_within_cap, TOP_UP.explain),
    options=CapOptions,
    options_in_contest=cap_in_contest,
    solvers={"exact": Solver(_propose, "exact")},
    defaults=("exact", TUNED),
    formulas={"exact": Formula(_assess, EXACT.assumptions, EXACT.exact)},
    space=_space,
)
