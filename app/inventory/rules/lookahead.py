"""The rule of `rq_lookahead`. It orders the q that would be best if no further emergency order followed:

    Ke·(1 if q > 0) + e·q + ∫ from Le to L of g(t, xₜ + q) dt + V(position + q)

Its table has a row of ∫ g for each time, two rows on V, and then one row for each way in which a wait
may turn out.
"""

import math
from typing import NamedTuple

from app.inventory.compiling import jitable
from app.inventory.rules.lookup import row_at, value_at
from app.inventory.rules.pipeline import emergency_position, lost_until
from app.inventory.rules.quantities import batches_needed, gain_per_unit, orderable
from app.inventory.rules.state import Advice, Parameters, State, Terms, compilable

DELAY, DEMANDED, CHANCE, ENDS_A_WAIT = range(4)
"""The columns of a wait's outcome. The outcomes of one wait stand together."""
TRIALS = 512
_MOST_ROUNDS = 16
_MOST_MOVES = 4


class Verdict(NamedTuple):
    quantity: float
    """The best one to order now, were waiting no choice."""
    saving: float
    """What that saves, after its price. Without one, what the smallest order would."""
    saving_later: float
    """What waiting is expected to save, as far as it had to be worked out."""


@compilable
def _cost_between(start: float, end: float, supply: float, terms: Terms) -> tuple[float, float]:
    """∫ g(t, supply) dt, and a lower bound on it: the holding cost of the mean level."""
    lookup = terms.lookup
    cost = value_at(lookup, row_at(lookup, end), supply) - value_at(lookup, row_at(lookup, start), supply)
    return cost, terms.holding * (supply - terms.mean * (start + end) / 2) * (end - start)


@compilable
def _cost_until_lead_time(extra: float, delay: float, terms: Terms, state: State) -> tuple[float, float]:
    """From Le to L. What the position holds beyond the open orders was ordered `delay` ago."""
    supply, start, count = state.level + extra, terms.emergency_lead_time, len(state.orders)
    cost = held = 0.0
    for index in range(count + (2 if delay else 1)):
        end = terms.lead_time - delay if index == count else terms.lead_time
        if index < count:
            end = min(end, state.orders[index].due - state.now)
        if end > start:
            exact, least = _cost_between(start, end, supply, terms)
            cost, held, start = cost + exact, held + least, end
        supply = supply + state.orders[index].quantity if index < count else state.position + extra
    return cost, held


@compilable
def _cost_afterwards(position: float, row: int, parameters: Parameters, terms: Terms) -> float:
    """V(position), by the table row of V without its order costs, or the row of its least from here up."""
    reorder_point, quantity = parameters[:2]
    after_ordering = position + quantity * batches_needed(position, reorder_point, quantity)
    return value_at(terms.lookup, (row, row, 0.0), after_ordering) - terms.order_cost * position / quantity


@jitable
def _future_cost(
    quantity: float, delay: float, parameters: Parameters, terms: Terms, state: State
) -> tuple[float, float]:
    """The expected cost of ordering this quantity, and a bound that also holds for larger ones."""
    until, least_until = _cost_until_lead_time(quantity, delay, terms, state)
    price = terms.emergency_order_cost + terms.premium * quantity if quantity > 0 else 0.0
    position, rows = state.position + quantity, len(terms.lookup.times)
    lowest_reachable = max(position, math.floor(parameters[0]) + 1.0)
    least_after = _cost_afterwards(lowest_reachable, rows + 1, parameters, terms)
    least_after += terms.order_cost * (lowest_reachable - position) / parameters[1]
    least_after += gain_per_unit(terms, parameters[1]) * position
    after = _cost_afterwards(position, rows, parameters, terms)
    return price + until + after, price + least_until + least_after


@compilable
def _moved(state: State, delay: float, to_level: float, to_position: float) -> State:
    return State(
        state.now + delay,
        state.level + to_level,
        state.position + to_position,
        state.orders,
        state.buffer_on_hand,
        state.recent_rate,
        state.last_emergency,
        state.since_review,
    )


@compilable
def _step(terms: Terms) -> float:
    return terms.emergency_multiple * max(1, math.ceil(1 / terms.emergency_multiple - 1e-9))


@compilable
def smallest_order(terms: Terms) -> float:
    return orderable(_step(terms), terms.emergency_min_quantity, terms.emergency_multiple, math.inf)


@jitable
def _cheapest(parameters: Parameters, terms: Terms, state: State) -> tuple[float, float]:
    """The best quantity, and what it saves."""
    lookup, step, smallest = terms.lookup, _step(terms), smallest_order(terms)
    # With this much stock in sight of the emergency source, the table's last column, nothing runs short.
    useful = lookup.lowest + lookup.values.shape[1] - emergency_position(terms, state)
    count = math.floor((min(max(useful, smallest), terms.capacity) - smallest) / step + 1e-9) + 1
    without = _future_cost(0.0, 0.0, parameters, terms, state)[0]
    best, least = 0.0, without
    # A deep backlog offers millions of quantities. Apart from a ripple of the batches the cost is convex in
    # them, so each round tries a few, and the next looks more closely around the cheapest.
    first, end = 0, count
    for _ in range(_MOST_ROUNDS):
        stride, centre, lowest = max(1, (end - first + TRIALS - 1) // TRIALS), first, math.inf
        for index in range(first, end, stride):
            quantity = smallest + index * step
            cost, bound = _future_cost(quantity, 0.0, parameters, terms, state)
            if cost < lowest:
                centre, lowest = index, cost
            if cost < least - 1e-9 * abs(least):
                best, least = quantity, cost
            if bound >= least:
                break
        if stride == 1:
            break
        first, end = max(0, centre - TRIALS // 16 * stride), min(count, centre + TRIALS // 16 * stride)
    return best, without - least


@compilable
def _regular_order(parameters: Parameters, terms: Terms, state: State) -> float:
    needed = parameters[1] * batches_needed(state.position, parameters[0], parameters[1])
    return orderable(needed, terms.min_quantity, terms.multiple, math.inf)


@jitable
def _saving_near(guess: float, delay: float, parameters: Parameters, terms: Terms, state: State) -> float:
    """Of the best order that a short walk from the guess finds. Missing a better one ends a wait early."""
    step, smallest = _step(terms), smallest_order(terms)
    quantity = orderable(max(guess, smallest), terms.emergency_min_quantity, step, terms.capacity)
    least = _future_cost(quantity, delay, parameters, terms, state)[0]
    for move in range(_MOST_MOVES):
        fits = smallest <= quantity + step <= terms.capacity
        cost = _future_cost(quantity + step, delay, parameters, terms, state)[0] if fits else math.inf
        if cost < least:
            quantity, least = quantity + step, cost
        elif move:
            break
        else:
            step = -step
    return max(0.0, _future_cost(0.0, delay, parameters, terms, state)[0] - least)


@jitable
def _saving_later(
    quantity: float, enough: float, ordered: float, parameters: Parameters, terms: Terms, state: State
) -> float:
    """By the best wait, after which the order is chosen anew. The sum stops once it is above `enough`."""
    outcomes, best, saving = terms.lookup.values, 0.0, 0.0
    for row in range(len(terms.lookup.times) + 2, len(outcomes)):
        delay, demanded = outcomes[row, DELAY], outcomes[row, DEMANDED]
        later = _moved(state, delay, -demanded, ordered - demanded)
        guess = quantity + demanded - terms.mean * delay
        saving += outcomes[row, CHANCE] * _saving_near(guess, delay, parameters, terms, later)
        best = max(best, saving)
        if best > enough:
            break
        if outcomes[row, ENDS_A_WAIT]:
            saving = 0.0
    return best


@compilable
def is_silent(terms: Terms, state: State) -> bool:
    return not len(terms.lookup.times) or state.last_emergency >= state.now - terms.instant


@compilable
def _without_losses(terms: Terms, state: State) -> State:
    """The tables let all demand wait, so what is lost before an emergency order could come is given back."""
    lost = lost_until(terms.emergency_lead_time, terms, state)[0]
    return _moved(state, 0.0, lost, lost)


@jitable
def _weighed(parameters: Parameters, terms: Terms, given: State) -> Verdict:
    state, ordered = _without_losses(terms, given), _regular_order(parameters, terms, given)
    quantity, saving = _cheapest(parameters, terms, state)
    later = _saving_later(quantity, saving, ordered, parameters, terms, state) if quantity else 0.0
    if later > saving and ordered:
        # A wait must still be worth it once this decision's regular order has been placed.
        after = _moved(state, 0.0, 0.0, ordered)
        second, second_saving = _cheapest(parameters, terms, after)
        if second and _saving_later(second, second_saving, 0.0, parameters, terms, after) <= second_saving:
            later = 0.0
    return Verdict(quantity, saving, later)


@compilable
def advice_from(verdict: Verdict) -> Advice:
    quantity = verdict.quantity if verdict.saving >= verdict.saving_later else 0.0
    return Advice(quantity, quantity, -1)


@compilable
def order_cheapest_future(parameters: Parameters, terms: Terms, state: State) -> Advice:
    if is_silent(terms, state):
        return Advice(0.0, 0.0, -1)
    return advice_from(_weighed(parameters, terms, state))


@compilable
def weigh_futures(parameters: Parameters, terms: Terms, given: State) -> Verdict:
    """What the rule finds, for a live decision and its reason."""
    if is_silent(terms, given):
        return Verdict(0.0, 0.0, 0.0)
    verdict = _weighed(parameters, terms, given)
    if verdict.quantity:
        return verdict
    state = _without_losses(terms, given)
    without = _future_cost(0.0, 0.0, parameters, terms, state)[0]
    return Verdict(0.0, without - _future_cost(smallest_order(terms), 0.0, parameters, terms, state)[0], 0.0)
