"""The economic order quantity: (R, Q) for demand that is known."""

import math
from typing import Literal

from app.inventory import search
from app.inventory.demand.models import NormalDemand
from app.inventory.formulas import batches
from app.inventory.formulas.batch_search import lowest_point_for_target
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import as_ordered, regular_lots
from app.inventory.item import Item
from app.inventory.policies import examples
from app.inventory.policies.batch import BATCHES, NO_STOCK, BatchPolicy, batch_knobs
from app.inventory.policies.kind import Assessment, Formula, Kind, Proposal, Solver, Space
from app.inventory.policies.rq import EXACT
from app.inventory.results import figure, notice, performance_of


class EOQ(BatchPolicy):
    kind: Literal["eoq"]


def _best(item: Item) -> BatchPolicy:
    """Q = √(2Kμ/h) and R = μL.

    With a backorder cost b, Q grows by √((h + b)/b) and R falls by Q·h/(h + b).
    """
    waits = item.backorder and item.unmet_demand == "backorder"
    short_share = item.holding / (item.holding + item.backorder) if waits else 0.0
    quantity = float(regular_lots(item).cheapest(item.regular.order_cost / (1 - short_share), item))
    point = item.demand.mean * item.regular.lead_time - quantity * short_share
    if item.unit:
        point = math.floor(point + 0.5)
    if item.service:
        point = max(point, float(lowest_point_for_target(Exposure(item, item.review_period), quantity)))
    return EOQ(kind="eoq", reorder_point=max(point, item.reorder_floor), order_quantity=quantity)


def _assess(item: Item, policy: BatchPolicy) -> Assessment:
    """The costs of known demand, beside the service that the item's real demand gets."""
    certain = item.model_copy(
        update={
            "demand": NormalDemand(distribution="normal", mean=item.demand.mean, sd=0),
            "regular": item.regular.model_copy(update={"lead_time_sd": 0}),
        }
    )
    point, quantity = policy.reorder_point, as_ordered(item, policy.order_quantity)
    known, real = Exposure(certain, 0.0), Exposure(item, item.review_period)
    on_hand, backorders = batches.stock(known, point, quantity)
    performance = performance_of(
        batches.costs(known, point, quantity),
        **batches.services(real, point, quantity),
        emergency_share=0.0,
        average_on_hand=on_hand,
        average_backorders=backorders,
    )
    if not (item.demand.variance or item.regular.lead_time_sd or item.review_period):
        return Assessment(performance)
    real_cost = batches.performance(real, float(search.round_down(point, item.unit)), quantity).cost
    message = (
        "The cost and the stock figures assume known demand, a fixed lead time and continuous review. "
        f"For this item as it is, the policy costs {figure(real_cost)}. The kind rq allows for that."
    )
    return Assessment(performance, [notice("variation_ignored", message)])


KIND: Kind[BatchPolicy] = Kind(
    policy=EOQ,
    title="Economic order quantity",
    summary="(R, Q) for steady, known demand, with planned backorders when they have a cost.",
    example={"item": examples.STEADY_SELLER | {"demand": {"distribution": "normal", "mean": 2, "sd": 0}}},
    idle=NO_STOCK,
    special_case_of="rq",
    regular=BATCHES,
    solvers={"formula": Solver(lambda item, options: Proposal(_best(item)), "formula")},
    formulas={
        "formula": Formula(_assess, "Known, steady demand, a fixed lead time and continuous review."),
        "exact": EXACT,
    },
    space=lambda item, options: Space([_best(item)], batch_knobs(item)),
)
