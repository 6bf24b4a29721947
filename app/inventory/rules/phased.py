"""The rules of `time_phased`. They read the row of a schedule that belongs to this review.

In the schedule's `Lookup`, `step` is the review period, and `times` divide the regular lead time.
The rows repeat after the last.
"""

import math

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable
from app.inventory.demand.curve import MEAN, QUANTILES, TABLE_WIDTH, VARIANCE
from app.inventory.demand.quantiles import quantile_at
from app.inventory.rules.projected import capped
from app.inventory.rules.quantities import at_most, ceiling, emergency_order, no_advice, regular_order
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

# The columns of a row.
WHOLE, SHIFT, EMERGENCY_SHIFT, COVER = range(4)
"""The shifts add to the policy's log odds. COVER is the demand that an order covers beyond the level."""
REGULAR_TABLE = 4
"""Of demand until the next review's order could arrive."""
EMERGENCY_TABLE = REGULAR_TABLE + TABLE_WIDTH
"""Of demand until `emergency_reach`."""
PROGRESS = EMERGENCY_TABLE + TABLE_WIDTH
"""The mean demand by each of the schedule's `times`, and after them its variance."""

NEVER = -1000.0
"""The emergency log odds of a policy with one source."""
# Demand is this many deviations below its mean, or more, one time in five.
_ALL_BUT_CERTAIN = 0.84


@jitable
def review_now(terms: Terms, state: State) -> int:
    return int((state.now + terms.instant) / terms.lookup.step) % len(terms.lookup.values)


@jitable
def emergency_reach(terms: Terms) -> float:
    """After this time, another order can take over from an emergency order that is placed now."""
    return min(terms.lead_time, terms.emergency_lead_time + terms.review_period)


@jitable
def regular_level(parameters: Parameters, row: Floats) -> float:
    return quantile_at(row[REGULAR_TABLE + QUANTILES : EMERGENCY_TABLE], parameters[0] + row[SHIFT])


@jitable
def emergency_safety(parameters: Parameters, row: Floats) -> float:
    level = quantile_at(row[EMERGENCY_TABLE + QUANTILES : PROGRESS], parameters[2] + row[EMERGENCY_SHIFT])
    return float(max(level, 0.0) - row[EMERGENCY_TABLE + MEAN])


@jitable
def _demand_by(time: float, terms: Terms, row: Floats) -> tuple[float, float]:
    """Its mean and its variance."""
    count = len(terms.lookup.times)
    place = min(time / terms.lead_time, 1.0) * (count - 1)
    before = min(int(place), count - 2)
    means, variances, weight = PROGRESS + before, PROGRESS + count + before, place - before
    return (
        row[means] + weight * (row[means + 1] - row[means]),
        row[variances] + weight * (row[variances + 1] - row[variances]),
    )


@jitable
def relief(end: float, floor: float, terms: Terms, state: State, row: Floats) -> tuple[float, float]:
    """How much of the demand until `end`, and of its variance, today's stock and orders never have to bear.

    It is lost, or later emergency orders bear it, which keep the stock above `floor`. NEVER without them.
    """
    mean = variance = borne = spread = 0.0
    supply, checked = state.level, terms.instant
    for index in range(len(state.orders) + 1):
        last = index == len(state.orders) or state.orders[index].due - state.now >= end - terms.instant
        time = end if last else state.orders[index].due - state.now
        if time > checked:
            checked = time + terms.instant
            mean_by_now, variance_by_now = _demand_by(time, terms, row)
            borne, spread = borne + mean_by_now - mean, spread + max(0.0, variance_by_now - variance)
            mean, variance = mean_by_now, variance_by_now
            cap = max(supply, 0.0) if terms.loses_demand else math.inf
            # Orders of this review are among the open ones already.
            later = ceiling((time - terms.emergency_lead_time) / terms.review_period) - 1
            if floor != NEVER and later > 0:
                cap = min(cap, max(supply - floor, mean - later * terms.capacity))
            borne, spread = capped(borne, spread, cap)
        if last:
            break
        supply += state.orders[index].quantity
    return max(0.0, mean - borne), max(0.0, variance - spread)


@jitable
def _in_units(quantity: float, row: Floats) -> float:
    return float(np.floor(quantity + 0.5)) if row[WHOLE] else quantity


@jitable
def wanted_position(parameters: Parameters, terms: Terms, state: State, row: Floats) -> tuple[float, float]:
    """The position below which to order, and the relief that it allows for."""
    level, relieved = regular_level(parameters, row), 0.0
    mean, variance = row[REGULAR_TABLE + MEAN], row[REGULAR_TABLE + VARIANCE]
    if len(terms.lookup.times) and level > 0:
        floor = NEVER if parameters[2] == NEVER else emergency_safety(parameters, row)
        relieved, calmed = relief(terms.lead_time, floor, terms, state, row)
        calm = math.sqrt(max(0.0, 1 - calmed / variance)) if variance > 0 else 1.0
        level = mean - relieved + (level - mean) * calm
    wanted = _in_units(level, row)
    # Emergency orders can take over what is owed. Without them, it is always ordered.
    return (wanted if wanted > 0 or relieved > 0 else 0.0), relieved


@jitable
def _order_ahead(parameters: Parameters, terms: Terms, state: State) -> Advice:
    row, batch = terms.lookup.values[review_now(terms, state)], parameters[4]
    wanted = wanted_position(parameters, terms, state, row)[0]
    if at_most(wanted, state.position):
        return no_advice()
    needed = wanted + _in_units(row[COVER], row) - state.position
    return regular_order(ceiling(needed / batch) * batch if batch else needed, terms, math.inf)


@compilable
def order_ahead(parameters: Parameters, terms: Terms, state: State) -> Advice:
    """Not inlined, so that the engine stays small and quick for the other kinds."""
    return _order_ahead(parameters, terms, state)


@jitable
def gaps(parameters: Parameters, terms: Terms, state: State, row: Floats) -> tuple[float, float, float]:
    """The quantity that has to be ordered now, the time at which it is needed, and what is worth adding.

    Within its reach, an order must keep the safety stock. Beyond it, it must bring what later orders lack
    the capacity for. It also fills a gap that is all but certain within the emergency cover.
    """
    start, reach = terms.emergency_lead_time, emergency_reach(terms)
    covered = min(terms.lead_time, reach + parameters[3])
    safety, variance_in_reach = emergency_safety(parameters, row), row[EMERGENCY_TABLE + VARIANCE]
    lost, calmed = relief(start, NEVER, terms, state, row) if terms.loses_demand else (0.0, 0.0)
    early = not terms.emergency_order_cost or covered >= terms.lead_time - terms.instant
    limited = terms.capacity < math.inf
    stride = max(terms.review_period, terms.lookup.times[1])
    needed, needed_at, likely = -math.inf, reach, 0.0
    supply, time, index = state.level + lost, start, 0
    # Each pass moves on to an arrival, or to one of a bounded number of fixed times.
    while time < (terms.lead_time if limited else covered) - terms.instant:
        while index < len(state.orders) and state.orders[index].due - state.now <= time + terms.instant:
            supply, index = supply + state.orders[index].quantity, index + 1
        fixed = (
            reach if time < reach - terms.instant else covered if time < covered - terms.instant else math.inf
        )
        arrival = state.orders[index].due - state.now if index < len(state.orders) else math.inf
        time = min(min(fixed, arrival), min(terms.lead_time, time + stride if limited else math.inf))
        mean, variance = _demand_by(time, terms, row)
        if abs(time - reach) <= terms.instant:
            mean, variance = row[EMERGENCY_TABLE + MEAN], variance_in_reach
        variance = max(0.0, variance - calmed)
        share = math.sqrt(min(1.0, variance / variance_in_reach)) if variance_in_reach > 0 else 1.0
        later = max(0.0, ceiling((time - start) / terms.review_period) - 1)
        gap = mean + safety * share - supply - (later * terms.capacity if later else 0.0)
        if time <= covered + terms.instant:
            likely = max(likely, mean + min(safety, 0.0) - supply)
            if early:
                gap = max(gap, mean + min(safety, 0.0) - _ALL_BUT_CERTAIN * math.sqrt(variance) - supply)
        if gap > needed:
            needed, needed_at = gap, time
    needed = _in_units(needed, row)
    return needed, needed_at, max(0.0, _in_units(likely, row) - needed) if terms.emergency_order_cost else 0.0


@compilable
def bridge_the_gap(parameters: Parameters, terms: Terms, state: State) -> Advice:
    needed, _, extra = gaps(parameters, terms, state, terms.lookup.values[review_now(terms, state)])
    return no_advice() if at_most(needed, 0.0) else emergency_order(needed + extra, terms)
