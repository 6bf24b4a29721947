"""Base stock: replace every unit as it is sold."""

from typing import Literal

from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import level_knob
from app.inventory.policies.kind import Formula, Kind, Proposal, Solver, Space
from app.inventory.policies.levels import TOP_UP, LevelPolicy, assess_level, best_level
from app.inventory.policies.rq import EXACT


class BaseStock(LevelPolicy):
    kind: Literal["base_stock"]


def _best(item: Item) -> LevelPolicy:
    return BaseStock(kind="base_stock", order_up_to=best_level(item, item.review_period))


KIND: Kind[LevelPolicy] = Kind(
    policy=BaseStock,
    title="Base stock",
    summary="Keep the position at S by replacing whatever is sold. For dear parts with no fixed order cost.",
    example={"item": examples.PART_5},
    idle={"order_up_to": 0},
    regular=TOP_UP,
    solvers={"exact": Solver(lambda item, options: Proposal(_best(item)), "exact")},
    formulas={"exact": Formula(assess_level, EXACT.assumptions, EXACT.exact)},
    space=lambda item, options: Space(
        [_best(item)], [level_knob(item, "order_up_to", item.reorder_floor + 1)]
    ),
)
