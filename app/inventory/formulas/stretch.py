"""What a given stock leads to over a stretch of time in which no order arrives. For whole-unit demand."""

import math
from typing import NamedTuple

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.demand.distributions import Table, mix_tables
from app.inventory.demand.models import EmpiricalDemand
from app.inventory.errors import NotApplicableError
from app.inventory.item import Item

_PARTS_OF_A_PERIOD = 12
_GAUSS_POINTS = 0.5 + np.array([-1, 1]) / math.sqrt(12)


class Figures(NamedTuple):
    """Sums over the stretch, each with a value for every stock."""

    on_hand: Floats
    backorders: Floats
    short: Floats
    """Units that found no stock."""
    unready: Floats
    """Time without stock."""

    def cost(self, item: Item) -> Floats:
        return item.holding * self.on_hand + item.backorder * self.backorders + item.shortage * self.short


def demand_over(item: Item, time: float) -> Table:
    table = item.demand.over(time)
    assert isinstance(table, Table)
    return table


def require_countable(item: Item, period: float) -> None:
    """Whole units, punctual orders, and periods whose demands are independent."""
    if not item.unit:
        raise NotApplicableError(
            "item.demand.distribution",
            "This method counts whole units, and needs poisson, compound_poisson, negative_binomial or "
            "empirical demand",
        )
    for name in ("regular", "emergency"):
        if (source := getattr(item, name)) and source.lead_time_sd:
            raise NotApplicableError(
                f"item.{name}.lead_time_sd", "This method needs lead times that do not vary"
            )
    if isinstance(item.demand, EmpiricalDemand) and (not period or item.review_step(period) != 1):
        raise NotApplicableError(
            "item.review_period",
            "With empirical demand, this method needs the review period and lead times in whole "
            f"{item.time_unit}s",
        )


def over_stretch(item: Item, period: float, stock: Floats, start: float, end: float, loses: bool) -> Figures:
    """Times count from a review. `stock` is that at the review, or where demand is lost that at `start`."""
    since = start if loses else 0.0
    moments, weight = _costed_moments(item, period, start, end)
    work.spend(10 * len(stock))
    short = demand_over(item, end - since).loss(stock) - demand_over(item, start - since).loss(stock)
    if not len(moments):
        return Figures(0 * stock, 0 * stock, short, 0 * stock)
    demand = mix_tables([demand_over(item, moment - since) for moment in moments], [1.0] * len(moments))
    time, owed = weight * len(moments), demand.loss(stock)
    on_hand = np.maximum(stock - demand.mean + owed, 0.0)
    return Figures(time * on_hand, time * owed * (not loses), short, time * demand.above(stock - 0.5))


def _costed_moments(item: Item, period: float, start: float, end: float) -> tuple[Floats, float]:
    """When stock is costed, and the time for which each of these moments stands."""
    if period and item.costs_at_closings:
        # Steps close just before a regular order arrives.
        step, arrival = item.review_step(period), item.regular.lead_time
        first, last = (math.floor((time - arrival) / step + 1e-6) for time in (start, end))
        work.spend(1000 * (last - first))
        return arrival + step * np.arange(first + 1.0, last + 1), step
    if isinstance(item.demand, EmpiricalDemand):
        # Within a time unit, it is linear in time.
        return np.arange(start + 0.5, end), 1.0
    parts = math.ceil(_PARTS_OF_A_PERIOD * (end - start) / period) if period else 1
    work.spend(2000 * parts)
    shares = (np.arange(parts)[:, None] + _GAUSS_POINTS).ravel() / max(parts, 1)
    return start + (end - start) * shares, (end - start) / max(len(shares), 1)
