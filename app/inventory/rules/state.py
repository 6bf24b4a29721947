"""The plain values that a decision rule works on, the same in a live decision and in simulation.

A rule is an ordinary function marked `@compilable`. Python calls it as it stands, and numba inlines
it into the simulator, so it may use only numbers, these tuples, loops and `math`. Times are in the
item's time unit, on a clock that reads `State.now`.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from app.inventory.arrays import Floats
from app.inventory.item import Item

REGULAR, EMERGENCY, BUFFER = 0, 1, 2
PARAMETER_COUNT = 6

Parameters = tuple[float, ...]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compilable(function: _Function) -> _Function:
    register_jitable(forceinline=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    return function


class Supply(NamedTuple):
    """An open order. The simulator passes records with the same field names."""

    due: float
    quantity: float
    placed: float
    source: int


class State(NamedTuple):
    now: float
    level: float
    """On hand, less backorders and reserved stock."""
    position: float
    """The level plus all open orders."""
    orders: Sequence[Supply]
    """Soonest first."""
    buffer_on_hand: float
    recent_rate: float
    last_emergency: float
    """When the latest emergency order was placed; −∞ if never."""
    since_review: float


class Lookup(NamedTuple):
    """A function of time and stock, tabulated for rules that need the demand's own distribution."""

    times: Floats
    """Evenly spaced."""
    lowest: float
    step: float
    values: Floats
    """`values[i, j]` belongs to `times[i]` and the stock `lowest + j·step`."""


NO_LOOKUP = Lookup(np.zeros(0), 0.0, 1.0, np.zeros((0, 0)))


class Terms(NamedTuple):
    """What rules may know of the item."""

    mean: float
    sd: float
    lead_time: float
    min_quantity: float
    multiple: float
    order_cost: float
    emergency_lead_time: float
    emergency_min_quantity: float
    emergency_multiple: float
    emergency_order_cost: float
    capacity: float
    premium: float
    holding: float
    backorder: float
    shortage: float
    buffer_lead_time: float
    review_period: float
    review_step: float
    day: float
    instant: float
    """Times closer than this are the same moment."""
    loses_demand: float
    """1 when demand that finds no stock goes away, 0 when it waits."""
    lookup: Lookup


class Advice(NamedTuple):
    """A rule's answer."""

    quantity: float
    needed: float
    """The quantity before minimum, multiple and capacity were applied."""
    order: int
    """The index in `State.orders` of the order to expedite; −1 for anything else."""


Rule = Callable[[Parameters, Terms, State], Advice]


def terms_of(item: Item, review_period: float, lookup: Lookup = NO_LOOKUP) -> Terms:
    regular, emergency = item.regular, item.emergency
    has_holding = item.holding_cost is not None or (item.holding_rate is not None and regular.unit_cost > 0)
    numbers = (
        item.demand.mean,
        math.sqrt(item.demand.variance),
        regular.lead_time,
        regular.min_quantity,
        regular.multiple,
        regular.order_cost,
        emergency.lead_time if emergency else 0,
        emergency.min_quantity if emergency else 0,
        emergency.multiple if emergency else 1,
        emergency.order_cost if emergency else 0,
        emergency.capacity if emergency and emergency.capacity is not None else math.inf,
        item.premium if emergency else 0,
        item.holding if has_holding else 0,
        item.backorder,
        item.shortage,
        item.buffer.lead_time if item.buffer else 0,
        review_period,
        item.review_step(review_period) if review_period else 0,
        item.day,
        item.day / 86_400,
        item.unmet_demand == "lost",
    )
    # One int among the floats would make numba compile the simulator again.
    return Terms._make([*map(float, numbers), lookup])
