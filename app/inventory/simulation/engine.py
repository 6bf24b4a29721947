"""The event loop: demand, arrivals, reviews and the closing of steps, in the order of their times.

The engine works through a block of demands that it is given, and can be resumed. It draws nothing
and allocates nothing, so its memory is flat and any source of demand can drive it.
"""

import math

from app.inventory.arrays import Floats
from app.inventory.rules.state import (
    BUFFER,
    EMERGENCY,
    REGULAR,
    Advice,
    Parameters,
    Rule,
    State,
    Terms,
    compilable,
)
from app.inventory.simulation.dispatch import ask_regular
from app.inventory.simulation.orders import (
    Record,
    make_room,
    next_arrival_time,
    next_to_arrive,
    postpone_overdue,
    remove,
    sort_in,
)
from app.inventory.simulation.records import (
    ARRIVAL,
    DECISION,
    DEMAND,
    EMERGENCY_ORDER,
    EXPEDITE,
    REGULAR_ORDER,
    Setup,
)

# Less stock than this is what is left of a sum of fractions, not stock.
_DUST = 1e-9


@compilable
def _log(book: Record, log: Record, event: int, quantity: float, serial: int) -> None:
    if book.logged < len(log):
        entry = log[book.logged]
        entry.time, entry.event, entry.quantity, entry.serial = book.now, event, quantity, serial
        entry.level, entry.position, entry.buffer = book.level, book.level + book.on_order, book.buffer
        book.logged += 1


@compilable
def _charge(book: Record, sums: Record, duration: float) -> None:
    sums.time += duration
    sums.on_hand += duration * max(book.level, 0.0)
    sums.backorders += duration * max(-book.level, 0.0)
    sums.unready += duration * (book.level <= _DUST)
    sums.buffer += duration * book.buffer


@compilable
def _pass_time(setup: Setup, book: Record, sums: Record, time: float) -> None:
    if time > book.now:
        if setup.costs_over_time:
            _charge(book, sums, time - book.now)
        book.now = time


@compilable
def _serve(setup: Setup, book: Record, sums: Record, size: float) -> None:
    short = size - max(book.level, 0.0)
    sums.demand += size
    sums.lines += 1
    book.demand_since_regular += size
    book.level -= size
    if short > _DUST:
        sums.short += short
        sums.lines_short += 1
        book.ran_short = 1
        if setup.loses_demand:
            book.level = 0.0


@compilable
def _receive(setup: Setup, book: Record, orders: Record, sums: Record, log: Record) -> None:
    may_cross = setup.random_regular or setup.random_emergency
    index = next_to_arrive(book, orders, may_cross)
    quantity = shelved = orders[index].quantity
    _log(book, log, ARRIVAL, quantity, orders[index].serial)
    if orders[index].source == REGULAR:
        # A delivery is late if demand ran short since the one before, or is still waiting from earlier.
        sums.cycles += 1
        sums.cycles_short += book.ran_short or book.level < -_DUST
        book.ran_short = 0
        refill = min(quantity, setup.buffer_target - book.buffer)
        book.buffer += refill
        shelved -= refill
    remove(book, orders, index)
    book.level += shelved
    book.on_order = book.on_order - quantity if book.tail > book.head else 0.0
    book.next_arrival = next_arrival_time(book, orders, may_cross)


@compilable
def _place(
    book: Record, orders: Record, source: int, quantity: float, lead_time: float, drawn: float
) -> None:
    order = orders[book.tail]
    order.source, order.quantity, order.serial = source, quantity, book.serial
    order.placed, order.lead_time, order.arrives = book.now, lead_time, book.now + drawn
    order.due = order.promised = book.now + lead_time
    book.on_order += quantity
    book.next_arrival = min(book.next_arrival, order.arrives)
    book.serial += 1
    book.tail += 1
    sort_in(book, orders, book.tail - 1)


@compilable
def _order_regularly(
    setup: Setup,
    terms: Terms,
    book: Record,
    orders: Record,
    sums: Record,
    quantity: float,
    draws: Floats,
    log: Record,
) -> None:
    drawn = terms.lead_time
    if setup.random_regular:
        drawn = draws[0, book.regular_draws]
        book.regular_draws += 1
    _log(book, log, REGULAR_ORDER, quantity, book.serial)
    _place(book, orders, REGULAR, quantity, terms.lead_time, drawn)
    several = setup.batch and quantity > 1.5 * setup.batch
    sums.regular_orders += math.floor(quantity / setup.batch + 0.5) if several else 1.0
    sums.regular_units += quantity
    sums.in_transit += quantity * drawn
    book.last_regular, book.demand_since_regular = book.now, 0.0


@compilable
def _act_urgently(
    setup: Setup, book: Record, orders: Record, sums: Record, advice: Advice, draws: Floats, log: Record
) -> None:
    drawn = setup.fast_lead_time
    if setup.random_emergency:
        drawn = draws[1, book.emergency_draws]
        book.emergency_draws += 1
    sums.emergency_orders += 1
    sums.emergency_units += advice.quantity
    if advice.order >= 0:
        order = orders[book.head + advice.order]
        _log(book, log, EXPEDITE, advice.quantity, order.serial)
        sums.in_transit += advice.quantity * (book.now + drawn - order.arrives)
        order.arrives, order.lead_time = book.now + drawn, setup.fast_lead_time
        order.due = order.promised = book.now + setup.fast_lead_time
        sort_in(book, orders, book.head + advice.order)
        book.next_arrival = next_arrival_time(book, orders, True)
        return
    _log(book, log, EMERGENCY_ORDER, advice.quantity, book.serial)
    _place(book, orders, setup.emergency_source, advice.quantity, setup.fast_lead_time, drawn)
    sums.in_transit += advice.quantity * drawn
    if setup.emergency_source == BUFFER:
        book.buffer -= advice.quantity
    elif setup.emergency_source == EMERGENCY:
        book.last_emergency = book.now


@compilable
def _state(book: Record, orders: Record, recent_rate: float, since_review: float) -> State:
    open_orders = orders[book.head : book.tail]
    position = book.level + book.on_order
    return State(
        book.now,
        book.level,
        position,
        open_orders,
        book.buffer,
        recent_rate,
        book.last_emergency,
        since_review,
    )


@compilable
def _decide(
    setup: Setup,
    emergency_rule: Rule,
    parameters: Parameters,
    terms: Terms,
    book: Record,
    orders: Record,
    sums: Record,
    since_review: float,
    draws: Floats,
    log: Record,
) -> None:
    recent_rate, has_emergency = terms.mean, setup.has_emergency and book.level <= setup.quiet_above
    if has_emergency:
        if book.now > book.last_regular:
            recent_rate = book.demand_since_regular / (book.now - book.last_regular)
        if setup.random_regular or setup.random_emergency:
            postpone_overdue(book, orders, terms)
    if book.logged < len(log):
        log[book.logged].recent_rate, log[book.logged].since_review = recent_rate, since_review
        _log(book, log, DECISION, 0.0, -1)
    # A loop rather than two branches, so that each set of rules is compiled into the engine once.
    for turn in range(2 if has_emergency else 1):
        state = _state(book, orders, recent_rate, since_review)
        if has_emergency and (turn == 0) == setup.emergency_first:
            advice = emergency_rule(parameters, terms, state)
            if advice.quantity > 0:
                _act_urgently(setup, book, orders, sums, advice, draws, log)
        elif since_review == 0:
            quantity = ask_regular(setup.regular_rule, parameters, terms, state).quantity
            if quantity > 0:
                _order_regularly(setup, terms, book, orders, sums, quantity, draws, log)


@compilable
def _scheduled_event(
    setup: Setup, terms: Terms, book: Record, orders: Record, sums: Record, log: Record
) -> float:
    """Handle the next event that is no demand.

    Gives the time since the review if it is a decision, else −1.
    """
    since_review, time, margin = -1.0, book.next_event, abs(setup.arrival_lead)
    # Events of one moment go: the old step closes, a batch ends, orders arrive, the rules decide.
    if book.next_closing <= time + margin:
        _charge(book, sums, terms.review_step)
        book.closings += 1
        book.next_closing = setup.first_closing + book.closings * terms.review_step
    elif book.next_boundary <= time + margin:
        _pass_time(setup, book, sums, book.next_boundary)
        book.batch += 1
        book.next_boundary = setup.warm_up + book.batch * setup.batch_length
    elif book.next_arrival <= time + margin:
        _pass_time(setup, book, sums, time)
        _receive(setup, book, orders, sums, log)
    else:
        _pass_time(setup, book, sums, book.next_review)
        book.now = book.next_review
        since_review = book.reviews % setup.decisions_per_review * setup.decision_step
        book.reviews += 1
        book.next_review = book.reviews * setup.decision_step
    return since_review


@compilable
def advance(
    setup: Setup,
    emergency_rule: Rule,
    parameters: Parameters,
    terms: Terms,
    books: Record,
    orders: Record,
    totals: Record,
    times: Floats,
    sizes: Floats,
    index: int,
    draws: Floats,
    log: Record,
) -> int:
    """Work through the demands from `index` on, and give the index reached.

    Stops early when the last batch ends, when `orders` is too small, or when `draws` of lead times run out.
    """
    book = books[0]
    while index < len(times) and book.batch < len(totals):
        if book.tail + 3 > len(orders) and not make_room(book, orders):
            break
        if max(book.regular_draws, book.emergency_draws) == draws.shape[1]:
            break
        sums = totals[book.batch]
        book.next_event = min(
            min(book.next_arrival, book.next_boundary), min(book.next_review, book.next_closing)
        )
        if book.next_event <= times[index] + setup.arrival_lead:
            since_review = _scheduled_event(setup, terms, book, orders, sums, log)
        else:
            _pass_time(setup, book, sums, times[index])
            size = book.unserved or sizes[index]
            # A flow pauses where it empties the shelf, so that the rules can answer before demand goes unmet.
            pauses = setup.pauses_when_empty and not book.unserved and _DUST < book.level < size
            book.unserved = size - book.level if pauses else 0.0
            size = book.level if pauses else size
            index += not pauses
            if size > 0:
                _log(book, log, DEMAND, size, -1)
                _serve(setup, book, sums, size)
            since_review = 0.0 if size > 0 and not setup.decision_step else -1.0
        if since_review >= 0:
            _decide(setup, emergency_rule, parameters, terms, book, orders, sums, since_review, draws, log)
    return index
