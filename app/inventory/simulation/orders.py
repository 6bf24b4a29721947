"""The engine's list of open orders, kept in the order in which they are expected."""

import math
from typing import Any

from app.inventory.rules.pipeline import expected_arrival
from app.inventory.rules.state import Terms, compilable

# numpy's stubs do not know the attribute access that numba gives to records.
Record = Any


@compilable
def _swap_with_previous(orders: Record, index: int) -> None:
    # The last slot is kept free as scratch space, since the engine cannot allocate.
    spare = len(orders) - 1
    orders[spare] = orders[index]
    orders[index] = orders[index - 1]
    orders[index - 1] = orders[spare]


@compilable
def sort_in(book: Record, orders: Record, index: int) -> None:
    """Move one order forward to its place."""
    for place in range(index, book.head, -1):
        this, previous = orders[place], orders[place - 1]
        if previous.due <= this.due:
            break
        _swap_with_previous(orders, place)


@compilable
def make_room(book: Record, orders: Record) -> bool:
    """Ensure space for one decision's orders. False when the list itself has to grow."""
    count = book.tail - book.head
    if 2 * (count + 3) > len(orders):
        return False
    for index in range(count):
        orders[index] = orders[book.head + index]
    book.head, book.tail = 0, count
    return True


@compilable
def next_to_arrive(book: Record, orders: Record, may_cross: bool) -> int:
    first: int = book.head
    if may_cross:
        for index in range(book.head + 1, book.tail):
            if orders[index].arrives < orders[first].arrives:
                first = index
    return first


@compilable
def next_arrival_time(book: Record, orders: Record, may_cross: bool) -> float:
    return (
        float(orders[next_to_arrive(book, orders, may_cross)].arrives) if book.tail > book.head else math.inf
    )


@compilable
def remove(book: Record, orders: Record, index: int) -> None:
    for place in range(index, book.head, -1):
        orders[place] = orders[place - 1]
    book.head += 1


@compilable
def postpone_overdue(book: Record, orders: Record, terms: Terms) -> None:
    """Give late orders the expected arrival that a live decision would give them."""
    for index in range(book.head, book.tail):
        order = orders[index]
        order.due = expected_arrival(order.promised, order.lead_time, book.now, terms)
        sort_in(book, orders, index)
