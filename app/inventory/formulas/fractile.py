"""The chance with which `time_phased` should cover demand, from an item's costs and target.

After a review the position is the level y, or up to `width` above it where orders come in lots. With
D(t) the demand in a time t, L the lead time and R the review period, one review leaves
E(D(L + R) − y)⁺ − E(D(L) − y)⁺ units short. Each figure is averaged over the positions.
"""

import math
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable
from app.inventory.demand.curve import MEAN, QUANTILES, TABLE_WIDTH, VARIANCE, Curve, tabulate
from app.inventory.demand.quantiles import chance_above, quantile_at, shortage
from app.inventory.item import Item, Measure

LEAST_LOG_ODDS, MOST_LOG_ODDS = -8.0, 16.0
# The tables of one review: at its order's arrival, at the next one's, and at the moments that are costed.
_ARRIVAL, _NEXT, _COSTED = 0, 1, 2
_MOST_MOMENTS = 4
_POSITIONS = 8
_HALVINGS = 12
_FILL, _CYCLE, _READY, _COST = range(4)
_MEASURES: dict[Measure, int] = {
    "fill_rate": _FILL,
    "line_fill_rate": _FILL,
    "cycle_service": _CYCLE,
    "ready_rate": _READY,
}
# A target buys no unit that is needed less often than this share of the misses that it allows.
_DEAD_STOCK = 0.02
# A unit that is not sold this review is still there in the next. Measured on Zipkin's (2008) cases.
_LOST_SALES_SHIFT = -0.35


class Goal(NamedTuple):
    holding: float
    backorder: float
    shortage: float
    """The cost of a unit short, divided by the review period."""
    measure: int
    allowed: float
    """The share of misses; 1 without a target."""
    cover_reviews: float
    """For how many further reviews an order lasts."""
    min_quantity: float
    pack: float
    whole: bool
    loses: bool
    lost_shift: float


def goal_of(item: Item, review: float, cover: float, whole: bool) -> Goal:
    regular, loses = item.regular, item.unmet_demand == "lost"
    return Goal(
        holding=float(item.holding),
        backorder=0.0 if loses else float(item.backorder),
        shortage=item.shortage / review,
        measure=_MEASURES[item.service.measure if item.service else "fill_rate"],
        allowed=1 - item.service.target if item.service else 1.0,
        cover_reviews=cover / review,
        min_quantity=float(regular.min_quantity),
        pack=float(max(regular.multiple, regular.order_quantity or 0)),
        whole=whole,
        loses=loses,
        lost_shift=_LOST_SALES_SHIFT * min(1.0, regular.lead_time / review) / (1 + cover / review) * loses,
    )


def times_for(item: Item, review: float) -> Floats:
    """The times that one review's tables reach to."""
    steps = round(review / item.review_step(review))
    if item.costs_at_closings and steps <= _MOST_MOMENTS:
        costed = np.arange(1, steps + 1) / steps
    else:
        half_a_step = 0.5 / steps if item.costs_at_closings else 0.0
        costed = (np.arange(_MOST_MOMENTS) + 0.5) / _MOST_MOMENTS + half_a_step
    return np.asarray(item.regular.lead_time + review * np.concatenate([[0.0, 1.0], costed]))


def empty_tables(times: Floats, reviews: int) -> Floats:
    return np.zeros((reviews, len(times), TABLE_WIDTH))


@jitable
def fill_tables(curve: Curve, times: Floats, lead_time_sd: float, first: float, tables: Floats) -> None:
    """For the review at `first`, and for each one after it."""
    for review in range(len(tables)):
        start = first + review * (times[_NEXT] - times[_ARRIVAL])
        for index in range(len(times)):
            tabulate(curve, start, start + times[index], lead_time_sd, tables[review, index])


@jitable
def _at_position(tables: Floats, goal: Goal, measure: int, position: float) -> float:
    """Units short, a chance of a miss, or what one more unit would save per time unit."""
    arrival, following = tables[_ARRIVAL, QUANTILES:], tables[_NEXT, QUANTILES:]
    if measure == _FILL:
        return max(0.0, shortage(following, goal.whole, position) - shortage(arrival, goal.whole, position))
    if measure == _CYCLE:
        return chance_above(following, goal.whole, position)
    stock = position - 1 if measure == _READY and goal.whole else position
    empty = 0.0
    for index in range(_COSTED, len(tables)):
        empty += chance_above(tables[index, QUANTILES:], goal.whole, stock) / (len(tables) - _COSTED)
    if measure == _READY:
        return empty
    sold = chance_above(following, goal.whole, position)
    if not goal.loses or goal.cover_reviews:
        sold -= chance_above(arrival, goal.whole, position)
    # A unit that is sold is no longer held. Lost demand does not take the units that arrive later.
    return (goal.holding + goal.backorder) * (
        min(empty, sold) if goal.loses else empty
    ) + goal.shortage * sold


@jitable
def _at_level(tables: Floats, goal: Goal, measure: int, level: float) -> float:
    unit, demand = 1.0 * goal.whole, max(tables[_NEXT, MEAN] - tables[_ARRIVAL, MEAN], 1e-12)
    fall = max(demand, (tables[_NEXT, VARIANCE] - tables[_ARRIVAL, VARIANCE]) / demand / 2 + unit / 2)
    covered = goal.cover_reviews * demand
    covered = np.floor(covered + 0.5) if goal.whole else covered
    width = max(covered, max(goal.min_quantity - fall, goal.pack - unit))
    if width < 1e-9:
        return _at_position(tables, goal, measure, level)
    if measure == _CYCLE:
        # What counts is the last position before an order, which is within one fall of the level.
        width, covered = min(width, max(fall - unit, 0.0)), 0.0
    # An order that is neither a minimum nor a pack puts the position right at the top.
    on_top = max(fall - unit, 0.0) / (fall + width) if covered >= width > 0 else 0.0
    width += unit
    # Far above the level nothing is short, so the points are not wasted there.
    reach = min(width, max(quantile_at(tables[_NEXT, QUANTILES:], 9.0) - level, 0.0) + unit)
    points = int(min(np.ceil(reach), _POSITIONS)) if goal.whole else _POSITIONS
    total = 0.0
    for point in range(points):
        above = (point + 0.5) / points * reach
        total += _at_position(tables, goal, measure, level + (np.floor(above) if goal.whole else above))
    spread_out = total / points * (reach / width if width else 1.0)
    if not on_top:
        return spread_out
    return (1 - on_top) * spread_out + on_top * _at_position(tables, goal, measure, level + width - unit)


@jitable
def _figure(tables: Floats, shifts: Floats, goal: Goal, measure: int, log_odds: float) -> float:
    """Over these reviews: the share of misses, or what one more unit would save."""
    total = demand = 0.0
    for review in range(len(tables)):
        level = max(0.0, quantile_at(tables[review, _NEXT, QUANTILES:], log_odds + shifts[review]))
        total += _at_level(tables[review], goal, measure, np.floor(level + 0.5) if goal.whole else level)
        demand += tables[review, _NEXT, MEAN] - tables[review, _ARRIVAL, MEAN]
    return total / (max(demand, 1e-12) if measure == _FILL else len(tables))


@jitable
def _least(tables: Floats, shifts: Floats, goal: Goal, measure: int, limit: float, most: float) -> float:
    """The least log odds at which the figure keeps within the limit, coming from above."""
    high = most
    # What a unit saves does not fall all the way: at a low level, it would be owed before it arrives.
    while high > LEAST_LOG_ODDS and _figure(tables, shifts, goal, measure, high - 2) <= limit:
        high -= 2
    low = high - 2
    for _ in range(_HALVINGS if high > LEAST_LOG_ODDS else 0):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if _figure(tables, shifts, goal, measure, middle) <= limit else (middle, high)
        )
    return max(high, LEAST_LOG_ODDS)


@jitable
def cheapest_log_odds(tables: Floats, unshifted: Floats, goal: Goal) -> float:
    """Levels are not rounded here, so that the answer holds for reviews with other demand too."""
    dear = goal.backorder + goal.shortage
    if dear <= 0:
        return LEAST_LOG_ODDS
    flowing = Goal(
        goal.holding, goal.backorder, goal.shortage, goal.measure, goal.allowed, goal.cover_reviews,
        goal.min_quantity, goal.pack - goal.whole, False, goal.loses, goal.lost_shift,
    )  # fmt: skip
    most = min(MOST_LOG_ODDS, math.log(dear / goal.holding) + 1)
    return _least(tables, unshifted, flowing, _COST, goal.holding, most) + goal.lost_shift


@jitable
def promised_log_odds(tables: Floats, shifts: Floats, goal: Goal) -> tuple[float, float]:
    """The least that keep the target, and the share of misses then."""
    most = min(MOST_LOG_ODDS, -math.log(_DEAD_STOCK * goal.allowed)) - shifts[0]
    log_odds = _least(tables, shifts, goal, goal.measure, goal.allowed, most)
    return log_odds, _figure(tables, shifts, goal, goal.measure, log_odds)
