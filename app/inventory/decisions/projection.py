"""The stock that a snapshot leads to, with and without the advice, for charts."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from app.inventory import work
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.decide import before_and_after
from app.inventory.decisions.promises import Promises
from app.inventory.decisions.reading import Reading
from app.inventory.decisions.shelf import Shelf
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.demand.distributions import BAND
from app.inventory.fields import Figure, Model
from app.inventory.item import Item
from app.inventory.policies.kind import Basis, Policy
from app.inventory.policies.registry import kind_of
from app.inventory.rules.state import BUFFER, EMERGENCY, REGULAR, Supply

_STEPS = 48
_BEYOND_LEAD_TIME = 1.25
_FEWEST_DAYS = 7

Moments = Sequence[tuple[float, bool]]
"""Times, each with whether that moment's orders have arrived."""
Origin = Literal["regular", "emergency", "buffer"]
_ORIGINS: dict[int, Origin] = {REGULAR: "regular", EMERGENCY: "emergency", BUFFER: "buffer"}


class Spread(Model):
    mean: float
    low: float
    high: float


class Stage(Model):
    at: datetime
    without_advice: Spread
    """The level: stock on hand, or below 0 the demand that waits."""
    with_advice: Spread
    position: float
    """At mean demand, without the advice."""


class Arrival(Model):
    at: datetime
    quantity: Figure
    source: Origin
    order_id: str | None
    advised: bool
    """An order of this decision, or an open one at the date to which it is expedited."""


class Threshold(Model):
    name: str
    value: Figure
    compared_with: Basis


class Projection(Model):
    """No later orders are placed, and orders arrive when expected. Lost demand leaves the level at 0."""

    band: float
    """The level is between `low` and `high` with at least this chance."""
    stages: list[Stage]
    """A moment at which an order arrives, or a customer order is due, comes twice: before and after."""
    arrivals: list[Arrival]
    thresholds: list[Threshold]


def project(item: Item, policy: Policy, snapshot: Snapshot) -> Projection:
    reading, after, demand, allowances = before_and_after(item, policy, snapshot)
    promises = allowances.promises if allowances else None
    state, clock = reading.state, reading.clock
    covered = item.regular.lead_time + policy.period(item)
    if allowances:
        covered = max(covered, allowances.covered)
    horizon = max(_BEYOND_LEAD_TIME * covered, _FEWEST_DAYS * item.day)
    dates = [*(order.due for order in (*state.orders, *after.orders)), *(promises.dates if promises else ())]
    jumps = {date for date in dates if date <= horizon}
    work.spend(40 * (_STEPS + len(jumps)) * len(after.orders))
    moments = [
        (time, arrived)
        for time in sorted({*np.linspace(0, horizon, _STEPS + 1).tolist(), *jumps})
        for arrived in ((False, True) if time in jumps else (True,))
    ]
    loses = kind_of(policy).loses_demand(item)
    levels = _levels_with_losses if loses else _levels_with_waiting
    without, advised = (
        levels(demand, state.level, orders, moments, promises) for orders in (state.orders, after.orders)
    )
    on_order = state.position - state.level
    stages = [
        Stage(
            at=clock.moment(time),
            without_advice=plain,
            # Two grids can differ by a cell, but more supply never leaves less stock.
            with_advice=Spread(**{name: max(value, getattr(plain, name)) for name, value in helped}),
            position=plain.mean + on_order - _due(state.orders, time, arrived),
        )
        for (time, arrived), plain, helped in zip(moments, without, advised, strict=True)
    ]
    added = [order for order in after.orders if id(order) not in reading.order_ids]
    return Projection(
        band=BAND,
        stages=stages,
        arrivals=[_arrival(order, reading) for order in sorted([*state.orders, *added])],
        thresholds=[
            Threshold(name=name, value=getattr(policy, name), compared_with=basis)
            for name, basis in policy.thresholds().items()
        ],
    )


def _levels_with_waiting(
    demand: DemandAhead, level: float, orders: Sequence[Supply], moments: Moments, promises: Promises | None
) -> list[Spread]:
    spreads = []
    for time, arrived in moments:
        supply, (least, most) = level + _due(orders, time, arrived), demand.band(time)
        if promises:
            added = promises.added(time, arrived)
            supply, least = supply - added, max(least, promises.booked(time, arrived) - added)
        spreads.append(
            Spread(mean=supply - demand.over(time).mean, low=supply - max(least, most), high=supply - least)
        )
    return spreads


def _levels_with_losses(
    demand: DemandAhead, level: float, orders: Sequence[Supply], moments: Moments, promises: Promises | None
) -> list[Spread]:
    end = moments[-1][0]
    shelf = Shelf(demand, level, level + _due(orders, end, True), end, loses=True)
    received, taken, was_emptied, spreads = 0.0, 0.0, False, list[Spread]()
    for time, arrived in moments:
        due, promised = _due(orders, time, arrived), promises.added(time, arrived) if promises else 0.0
        was_emptied |= (
            promised > taken and (spreads[-1].mean if spreads else level) + due - promised < received
        )
        # The forecast that a promise consumes comes back only if the shelf had that much to give.
        taken = max(taken, promised) if was_emptied else promised
        if (supply := due - taken) != received:
            shelf.run_until(time)
            shelf.receive(supply - received)
            # What a customer order finds missing is lost like any demand.
            shelf.lowest = shelf.lowest if shelf.step else max(shelf.lowest, min(level, 0.0))
            received = supply
        mean, low, high = shelf.spread_at(time)
        spreads.append(Spread(mean=mean, low=low, high=high))
    return spreads


def _due(orders: Sequence[Supply], time: float, inclusive: bool) -> float:
    return sum(order.quantity for order in orders if order.due < time or (inclusive and order.due == time))


def _arrival(order: Supply, reading: Reading) -> Arrival:
    return Arrival(
        at=reading.clock.moment(order.due),
        quantity=order.quantity,
        source=_ORIGINS[order.source],
        order_id=reading.order_ids.get(id(order)),
        advised=id(order) not in reading.order_ids,
    )
