"""How one item has done, week by week, in sums that add up over a catalogue."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.inventory.arrays import Floats
from app.inventory.history.record import History

WEEKS = 26
WINDOW_DAYS = 28
"""Forecasts are judged over this long, since a single week of a slow item is mostly chance."""
COVER_DAYS = 90
_YEAR, _KNOWN_FOR_DEAD = 365, 182


class Counts(NamedTuple):
    """An item's stock counts of one week."""

    last_on_hand: float
    total: int
    empty: int


class Foretold(NamedTuple):
    """A forecast: the day on which each period begins and the last one ends, and the periods' means."""

    edges: Floats
    means: Sequence[float]


@dataclass(frozen=True)
class Past:
    price: float
    rate: float | None
    """The item's own demand a day, for want of a history."""
    highest_stock: float | None
    """That its policy ever aims for."""
    target: float | None
    history: History | None
    counts: Mapping[int, Counts]
    """By week from 0. Under −1 stand those from before."""
    forecasts: Sequence[Foretold]
    """Oldest first."""


def week_ends(today: int) -> Floats:
    """The day after each week. The last week ends with today."""
    return np.arange(today + 1 - 7 * (WEEKS - 1), today + 2, 7, dtype=np.float64)


def _sold(history: History, starts: Floats, ends: Floats) -> Floats:
    """A period's total is spread evenly over its days."""
    spans = np.maximum(history.spans, 1)
    earlier, later = (np.clip((days[:, None] - history.days) / spans, 0, 1) for days in (starts, ends))
    return np.asarray((later - earlier) @ history.quantities)


def _rates(past: Past, history: History | None, ends: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Demand a day in the year before each end, and whether the item is dead then. NaN where unknown."""
    given = np.full(WEEKS, np.nan if past.rate is None else past.rate)
    if not (history and history.covered):
        return given, given == 0
    ends = np.minimum(ends, history.covered[-1][1])
    known, sold = history.elapsed(ends) - history.elapsed(ends - _YEAR), _sold(history, ends - _YEAR, ends)
    return np.where(known >= WINDOW_DAYS, sold / np.maximum(known, 1), given), (known >= _KNOWN_FOR_DEAD) & (
        sold <= 0
    )


def _misses(past: Past, history: History | None, ends: Floats) -> tuple[Floats, Floats]:
    """Of the latest forecast that began by each window's start, and the demand in that window."""
    misses, demand = np.zeros((2, WEEKS))
    if history and past.forecasts:
        # Today is not over, and so not in the history yet.
        ends = np.minimum(ends, ends[-1] - 1)
        starts = ends - WINDOW_DAYS
        is_known = history.elapsed(ends) - history.elapsed(starts) == WINDOW_DAYS
        sold = _sold(history, starts, ends)
        for edges, means in past.forecasts:
            judged = is_known & (edges[0] <= starts) & (ends <= edges[-1])
            totals = np.append(0.0, np.cumsum(means))
            expected = np.interp(ends, edges, totals) - np.interp(starts, edges, totals)
            misses, demand = np.where(judged, abs(expected - sold), misses), np.where(judged, sold, demand)
    return misses, demand


def weekly_sums(past: Past, today: int) -> dict[str, Floats]:
    ends, history = week_ends(today), past.history.net_of_returns()[0] if past.history else None
    stock, available, counted = np.zeros((3, WEEKS))
    last = past.counts.get(-1)
    for week in range(WEEKS):
        if own := past.counts.get(week):
            last, counted[week], available[week] = own, own.total > 0, 1 - own.empty / max(own.total, 1)
        stock[week] = max(0.0, last.last_on_hand) if last else 0.0
    rates, is_dead = _rates(past, history, ends)
    needed = np.fmax(COVER_DAYS * rates, np.nan if past.highest_stock is None else past.highest_stock)
    excess = np.where(is_dead | np.isnan(needed), 0.0, np.maximum(stock - np.nan_to_num(needed), 0.0))
    # An item without a price still counts for service.
    worth = past.price or 1.0
    weight = worth * np.nan_to_num(rates) * counted
    misses, demand = _misses(past, history, ends)
    first = min(past.counts, default=WEEKS)
    return {
        "items": (np.arange(WEEKS) >= first).astype(float),
        "stock_value": past.price * stock,
        "excess_value": past.price * excess,
        "dead_value": past.price * stock * is_dead,
        "available": weight * available,
        "counted": weight,
        "promised": weight * (past.target or 0.0),
        "with_promise": weight * (past.target is not None),
        "forecast_misses": worth * misses,
        "forecast_demand": worth * demand,
    }
