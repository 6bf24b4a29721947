"""The regular (R, Q) rule and the other pieces that kinds built on it share."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from app.inventory.fields import Number, Positive
from app.inventory.formulas import batches
from app.inventory.formulas.batch_search import cheapest_batch
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import regular_lots
from app.inventory.item import Item, RegularSource
from app.inventory.policies.kind import Knob, Policy, Side, Situation
from app.inventory.results import figure
from app.inventory.rules.quantities import at_most, batches_needed, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

_WORTH_A_START = 1.3


class BatchPolicy(Policy):
    reorder_point: Number
    """R: order when the position is at or below it."""
    order_quantity: Positive
    """Q: the size of one batch."""

    def numbers(self) -> Sequence[float]:
        return self.reorder_point, self.order_quantity

    def batch(self) -> float:
        return self.order_quantity

    def full_position(self) -> float:
        return self.reorder_point + self.order_quantity


@compilable
def order_batches(parameters: Parameters, terms: Terms, state: State) -> Advice:
    reorder_point, quantity = parameters[:2]
    return regular_order(quantity * batches_needed(state.position, reorder_point, quantity), terms, math.inf)


def compared(subject: str, value: float, threshold: str, limit: float) -> str:
    """As in "The position 220 is at or below the reorder point 220"."""
    relation = "at or below" if at_most(value, limit) else "above"
    digits = next((count for count in (4, 7, 10) if figure(value, count) != figure(limit, count)), 4)
    return f"{subject} {figure(value, digits)} is {relation} {threshold} {figure(limit, digits)}"


def explain_batches(position: float, reorder_point: float, quantity: float) -> str:
    count = batches_needed(position, reorder_point, quantity)
    sentence = compared("The position", position, "the reorder point", reorder_point)
    return (
        f"{sentence}, and takes {count:.0f} batches of {figure(quantity)} to pass it"
        if count > 1
        else sentence
    )


def _explain(seen: Situation) -> str:
    return explain_batches(seen.state.position, *seen.parameters[:2])


BATCHES = Side(order_batches, _explain)
NO_STOCK = {"reorder_point": -1, "order_quantity": 1}


def plain_batch(item: Item) -> dict[str, Any]:
    """The parameters of the best single-source (R, Q)."""
    point, quantity = cheapest_batch(item)
    return {"reorder_point": point, "order_quantity": quantity}


def starting_batch(item: Item) -> dict[str, Any]:
    """`plain_batch`, worked out once for the many kinds whose search starts from it."""
    return dict(_remembered_batch(item.model_dump_json(include=set(Item.model_fields))))


@lru_cache(maxsize=16)
def _remembered_batch(item_json: str) -> dict[str, Any]:
    return plain_batch(Item.model_validate_json(item_json))


def _from_fast_source(item: Item, **terms: float) -> Item:
    source = RegularSource(**item.emergency_source.model_dump(exclude={"capacity"}) | terms)
    changes = {"regular": source, "emergency": None, "holding_cost": item.holding, "holding_rate": None}
    return item.model_copy(update=changes)


def emergency_points(item: Item) -> list[float]:
    """Levels at which to start an emergency rule, to go with `lowered`: never, sparingly and readily.

    The highest that makes sense is the reorder point of the emergency source on its own.
    """
    near_time = item.emergency_source.lead_time + item.review_period
    highest = starting_batch(_from_fast_source(item, order_cost=0.0))["reorder_point"]
    never = min(highest, item.demand.mean * near_time) - 3 * spread(item, near_time)
    return [never, highest - spread(item, near_time), highest]


def fast_source_only(item: Item) -> list[tuple[float, float]]:
    """The best (R, Q) from the emergency source alone, unless that is far dearer than the regular one.

    Such a policy is a long way from the plain one, and a local search would seldom get there.
    """

    def priced(item: Item) -> tuple[float, tuple[float, float]]:
        point, quantity = starting_batch(item).values()
        return float(batches.cost(Exposure(item, item.review_period), point, quantity)), (point, quantity)

    limit = _WORTH_A_START * priced(item)[0] - item.premium * item.demand.mean
    if limit <= 0:
        return []
    cost, batch = priced(_from_fast_source(item))
    return [batch] if cost < limit else []


def spread(item: Item, time: float | None = None) -> float:
    """A change of stock that matters: the deviation of demand over the time, by default the lead time."""
    demand, regular = item.demand, item.regular
    if time is None:
        time = regular.lead_time + item.review_period
    deviation = math.sqrt(demand.variance_over(time, regular.lead_time_sd))
    return max(deviation, demand.lump, 0.02 * demand.mean * time, regular.multiple * 0.1)


def level_knob(item: Item, name: str, low: float = -math.inf) -> Knob:
    return Knob(name, spread(item), item.unit, low)


def point_knob(item: Item) -> Knob:
    return level_knob(item, "reorder_point", 0.0 if item.unmet_demand == "lost" else item.reorder_floor)


def quantity_knobs(item: Item) -> list[Knob]:
    lots = regular_lots(item)
    return (
        []
        if lots.fixed
        else [Knob("order_quantity", 0.4, lots.step or item.regular.multiple, lots.smallest, ratio=True)]
    )


def batch_knobs(item: Item) -> list[Knob]:
    return [point_knob(item), *quantity_knobs(item)]


def rarely_regular(item: Item) -> dict[str, Any]:
    """The regular rule of a policy that lives off the emergency source."""
    return {**starting_batch(item), "reorder_point": -1}


def lowered(item: Item, plain: dict[str, Any]) -> list[dict[str, Any]]:
    """The plain (R, Q), and two with less safety stock, which an emergency rule may make up for."""
    return [{**plain, "reorder_point": plain["reorder_point"] - cut * spread(item)} for cut in (0, 0.6, 1.4)]
