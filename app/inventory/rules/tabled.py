"""The rules of `optimal`: find the table's state that is nearest to the stock, and allow for the rest.

The `Lookup` has the times of the level, of each slot and of a new regular order, the lowest level, and the
table's unit as its step. Its one row holds the highest level that emergency orders raise stock to, each
slot's step and most, the ladder of `optimum.space`, and the orders of every state.
"""

import math
from typing import NamedTuple

from app.inventory.compiling import jitable
from app.inventory.rules.pipeline import set_aside
from app.inventory.rules.quantities import emergency_order, no_advice, regular_order
from app.inventory.rules.state import EMERGENCY, Advice, Parameters, State, Terms, compilable

EMERGENCY_FACTOR = 2**16
"""A state's entry is its regular order plus this many times its emergency order."""
# A hair over, so that representation error never decides which way a half is rounded.
_HALF = 0.5 + 1e-7


class Row(NamedTuple):
    """A state of the table and its orders, in the item's own units."""

    level: float
    position: float
    regular: float
    emergency: float


@jitable
def supply_by(slot: int, terms: Terms, state: State) -> float:
    """Slot 0 is the level. An order that is due between two slots is shared between them."""
    start, end, supply = terms.lookup.times[slot], terms.lookup.times[slot + 1], state.level
    if end <= start:
        return state.position
    for order in state.orders:
        # One that was rushed at this very moment stands for the state's own emergency order.
        if order.source != EMERGENCY or order.placed < state.now - terms.instant:
            supply += order.quantity * min(1.0, max(0.0, (end - order.due + state.now) / (end - start)))
    return float(supply)


@jitable
def _row(
    added: float, reserve: float, limit: float, parameters: Parameters, terms: Terms, state: State
) -> Row:
    """With `added` to the level, and room for it to reach `reserve`. What a slot cannot hold moves on.

    The latest orders, and then the level, count only up to `limit`.
    """
    lookup, span = terms.lookup, int(parameters[0])
    table, slots, unit = lookup.values[0], len(lookup.times) - 2, lookup.step
    level = min(
        max(math.floor((min(supply_by(0, terms, state) + added, limit) - lookup.lowest) / unit + _HALF), 0),
        span,
    )
    index, held, room = float(level), 0, span - max(level, int(reserve))
    for slot in range(slots):
        step, most = table[1 + 2 * slot], table[2 + 2 * slot]
        left = (min(supply_by(slot + 1, terms, state) + added, limit) - lookup.lowest) / unit - level - held
        quantity = int(step * max(0.0, min((left + step * _HALF) // step, min(most, room - held) // step)))
        rung = 1 + 2 * slots + slot * (span + 1) + span - held
        index, held = index + table[rung] - table[rung - quantity], held + quantity
    emergency, regular = divmod(table[1 + slots * (span + 3) + int(index)], EMERGENCY_FACTOR)
    start = lookup.lowest + unit * level
    return Row(start, start + unit * held, unit * regular, unit * emergency)


@jitable
def _backlog_to_rush(terms: Terms, state: State) -> float:
    """Of a backlog below the table: what would cost more to leave waiting than to buy at the premium."""
    lookup, gain = terms.lookup, terms.lead_time - terms.emergency_lead_time
    backlog, saving = lookup.lowest - supply_by(0, terms, state), terms.backorder * gain - terms.premium
    if backlog <= 0 or saving <= 0 or terms.loses_demand:
        return 0.0
    for slot in range(1, len(lookup.times) - 1):
        if terms.backorder * (lookup.times[slot] - terms.emergency_lead_time) <= terms.premium:
            backlog = lookup.lowest - supply_by(slot, terms, state)
    return min(backlog, terms.capacity) if backlog * saving > terms.emergency_order_cost else 0.0


@jitable
def consult(parameters: Parameters, terms: Terms, state: State) -> tuple[Row, float, float]:
    """The nearest state, and the regular and the emergency order that the stock itself needs."""
    span, step, largest, usual_lowest, has_emergency = parameters[:5]
    lookup, emergency = terms.lookup, 0.0
    rushed = _backlog_to_rush(terms, state) if has_emergency else 0.0
    row = _row(rushed, 0.0, math.inf, parameters, terms, state)
    if has_emergency and state.last_emergency < state.now - terms.instant:
        emergency = row.emergency
        if row.position + emergency >= lookup.lowest + lookup.step * span:
            # At the highest position the table had no room for an order, however empty the shelf.
            emergency = _row(rushed, lookup.values[0, 0], math.inf, parameters, terms, state).emergency
        backlog = row.level - rushed - supply_by(0, terms, state)
        if emergency and backlog >= lookup.step and not rushed:
            # The table's order is meant to serve new demand, which it can only behind the backlog.
            gain = terms.lead_time - terms.emergency_lead_time
            loss = backlog * (terms.premium - terms.backorder * gain)
            emergency = emergency + backlog if loss <= terms.shortage * terms.mean * gain else 0.0
        emergency += rushed
    position = state.position + min(emergency, terms.capacity)
    has_set_aside = set_aside(state) > 1e-6
    if has_set_aside:
        row = _row(rushed, 0.0, state.position + rushed, parameters, terms, state)
    surplus = position - row.position - row.emergency
    regular = row.regular - surplus
    if surplus > row.regular * _HALF and (terms.order_cost or terms.min_quantity > step):
        regular = 0.0
    if has_set_aside or (row.regular > largest - step and not terms.loses_demand):
        regular = max(regular, usual_lowest - position)
    return row, step * max(0.0, math.ceil(regular / step - _HALF)), emergency


@compilable
def order_by_table(parameters: Parameters, terms: Terms, state: State) -> Advice:
    return regular_order(consult(parameters, terms, state)[1], terms, math.inf)


@compilable
def rush_by_table(parameters: Parameters, terms: Terms, state: State) -> Advice:
    needed = consult(parameters, terms, state)[2]
    return emergency_order(needed, terms) if needed else no_advice()
