"""(S, T): every T, order up to S."""

from typing import Literal

from app.inventory.errors import InputError
from app.inventory.fields import Positive
from app.inventory.item import LONGEST_YEARS, Item
from app.inventory.policies import examples
from app.inventory.policies.batch import spread
from app.inventory.policies.kind import Formula, Kind, Knob, Proposal, Solver, Space
from app.inventory.policies.levels import TOP_UP, LevelPolicy, assess_level, best_level
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.rq import EXACT


class OrderUpTo(LevelPolicy):
    kind: Literal["order_up_to"]
    review_period: Positive
    """T: the time between two orders. It replaces the item's review period."""

    def period(self, item: Item) -> float:
        return self.review_period

    def check(self, item: Item) -> None:
        if not item.minute <= self.review_period <= _longest_period(item):
            raise InputError(
                "policy.review_period",
                f"Must be from a minute to {_longest_period(item):g} {item.time_unit}s",
            )


def _longest_period(item: Item) -> float:
    return LONGEST_YEARS * 365 * item.day


def _best(item: Item) -> OrderUpTo:
    """T is the item's review period, else √(2K/(hμ))."""
    period = item.review_period or min(item.economic_quantity / item.demand.mean, _longest_period(item))
    if not period:
        raise InputError(
            "item.review_period", "Give a review period above 0, or a regular.order_cost to derive it from"
        )
    period = max(period, item.minute)
    return OrderUpTo(kind="order_up_to", order_up_to=best_level(item, period), review_period=period)


def _space(item: Item, options: SolveOptions) -> Space[LevelPolicy]:
    # The period stays: stock is costed at the close of its steps, so costs under two periods do not compare.
    start = _best(item)
    scale = spread(item, item.regular.lead_time + start.review_period)
    return Space([start], [Knob("order_up_to", scale, item.unit, item.reorder_floor + 1)])


KIND: Kind[LevelPolicy] = Kind(
    policy=OrderUpTo,
    title="(S, T): periodic order-up-to",
    summary="Every T, raise the position to S. For suppliers that deliver on a schedule.",
    example={"item": examples.STEADY_SELLER | {"review_period": 7}},
    idle={"order_up_to": 0, "review_period": 1},
    regular=TOP_UP,
    solvers={"exact": Solver(lambda item, options: Proposal(_best(item)), "exact")},
    formulas={"exact": Formula(assess_level, EXACT.assumptions, EXACT.exact)},
    space=_space,
)
