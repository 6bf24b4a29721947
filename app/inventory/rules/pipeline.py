"""Questions about the open orders."""

import math

from app.inventory.rules.state import REGULAR, State, Terms, compilable


@compilable
def available_within(horizon: float, terms: Terms, state: State) -> float:
    """The level, all open emergency orders, and the regular orders due within the horizon."""
    total = state.level
    for order in state.orders:
        if order.source != REGULAR or order.due <= state.now + horizon + terms.instant:
            total += order.quantity
    return total


@compilable
def emergency_position(terms: Terms, state: State) -> float:
    return available_within(terms.emergency_lead_time, terms, state)


@compilable
def lost_until(horizon: float, terms: Terms, state: State) -> tuple[float, float]:
    """At mean demand: the units lost within the horizon, and the time of the last loss.

    No later delivery has to make up for them. Where demand waits, both are 0.
    """
    lost = last_loss = 0.0
    if not terms.loses_demand:
        return lost, last_loss
    stock, start = state.level, 0.0
    for index in range(len(state.orders) + 1):
        last = index == len(state.orders) or state.orders[index].due - state.now >= horizon
        end = horizon if last else state.orders[index].due - state.now
        demand = terms.mean * (end - start)
        served = min(demand, max(stock, 0.0))
        if served < demand:
            lost, last_loss = lost + demand - served, end
        if last:
            break
        stock, start = stock - served + state.orders[index].quantity, end
    return lost, last_loss


@compilable
def last_arrival_within(horizon: float, terms: Terms, state: State) -> float:
    """The time to it; 0 without one."""
    latest = 0.0
    for order in state.orders:
        if order.due <= state.now + horizon + terms.instant:
            latest = order.due - state.now
    return latest


@compilable
def open_from(source: int, state: State) -> float:
    total = 0.0
    for order in state.orders:
        if order.source == source:
            total += order.quantity
    return total


@compilable
def set_aside(state: State) -> float:
    """What a decision has taken off the position, for demand that the regular order has to allow for."""
    supply = state.level
    for order in state.orders:
        supply += order.quantity
    return float(supply - state.position)


@compilable
def ordered_just_now(horizon: float, terms: Terms, state: State) -> float:
    """Regularly, at this very moment, and due within the horizon. It is this review's own order."""
    total = 0.0
    for order in state.orders:
        is_new = order.source == REGULAR and order.placed >= state.now - terms.instant
        total += order.quantity if is_new and order.due <= state.now + horizon + terms.instant else 0.0
    return total


@compilable
def time_to_next_arrival(terms: Terms, state: State) -> float:
    """From any source; the regular lead time when nothing is open."""
    return state.orders[0].due - state.now if len(state.orders) else terms.lead_time


@compilable
def time_to_regular_arrival(after: float, terms: Terms, state: State) -> float:
    """Of the first regular order due later than `after` from now; the regular lead time without one."""
    for order in state.orders:
        if order.source == REGULAR and order.due > state.now + after + terms.instant:
            return order.due - state.now
    return terms.lead_time


@compilable
def oldest_regular_placed(state: State) -> float:
    """When the oldest open regular order was placed; ∞ without one."""
    oldest = math.inf
    for order in state.orders:
        if order.source == REGULAR:
            oldest = min(oldest, order.placed)
    return oldest


@compilable
def expected_arrival(promised: float, lead_time: float, now: float, terms: Terms) -> float:
    """A late order is expected after as long again as it is late: at least a day, at most its lead time."""
    late = now - promised
    if late <= terms.instant:
        return max(promised, now)
    return now + min(max(late, terms.day), lead_time)
