"""Find recorded lines in the ERP's list of an item's open orders, so that each counts once.

An item's orders often all have one quantity. So only an order that is new in the list can be taken for a
recorded one without its number, and one that merely changed its number is not new.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime, timedelta

from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.purchasing.lines import Line

_DAY = timedelta(days=1)
# An ERP may show only the day, and may get an order some days after the supplier did.
_ENTERED_WITHIN = 7 * _DAY
_DUE_WITHIN = 5 * _DAY
# What tells that two lists show the same order, the surest first.
_IDENTITIES: tuple[Callable[[OpenOrder], Hashable], ...] = (
    lambda order: order.id and (order.id, order.quantity, order.expected_at),
    lambda order: order.id,
    lambda order: (order.source, _units(order), order.ordered_at, order.expected_at),
    lambda order: order.ordered_at and (order.source, _units(order), order.ordered_at),
    lambda order: (order.source, order.ordered_at, order.expected_at),
)


def _units(order: OpenOrder) -> float:
    return round(order.quantity * order.unit_size, 6)


def _successors(before: Sequence[OpenOrder], now: Sequence[OpenOrder]) -> dict[int, int]:
    """From the place of each order in the earlier list to its place in the later one, if it has one."""
    found: dict[int, int] = {}
    for identity in _IDENTITIES:
        free, taken = defaultdict[Hashable, list[int]](list), set(found.values())
        for place, order in enumerate(now):
            if place not in taken:
                free[identity(order)].append(place)
        for place, order in enumerate(before):
            if place not in found and (key := identity(order)) and free[key]:
                found[place] = free[key].pop(0)
    return found


def _distance(line: Line, order: OpenOrder) -> timedelta | None:
    """How far apart their dates are. None if they cannot be the same order."""
    quantities = line.quantity, line.quantity - line.received
    if not any(
        math.isclose(_units(order), quantity, abs_tol=1e-6) for quantity in quantities if quantity > 0
    ):
        return None
    dates = line.promised_at, line.expected_at
    due = min(abs(order.expected_at - date) for date in dates) if order.expected_at else None
    # Few lists name the source, so a line without one is an emergency order if it is due like that.
    is_unnamed = "source" not in order.model_fields_set and due is not None and due <= _DAY
    if order.source != line.source and not is_unnamed:
        return None
    if order.ordered_at is None:
        return due if due is not None and due <= _DUE_WITHIN else None
    entered = order.ordered_at - line.ordered_at
    return abs(entered) + (due or timedelta()) if -_DAY < entered <= _ENTERED_WITHIN else None


def followed(lines: Sequence[Line], before: Sequence[OpenOrder], snapshot: Snapshot) -> list[Line]:
    """The lines once this snapshot's list has replaced `before`."""
    now, lines = snapshot.open_orders, [_released(line, lines) for line in lines]
    successors = _successors(before, now)
    places = _by_number(lines, now)
    taken = {place for own in places for place in own}
    for line, own in zip(lines, places, strict=True):
        if line.listed and not line.closed_at:
            heirs = {new for old, new in successors.items() if before[old] in line.listed} - taken
            own += sorted(heirs)[: max(0, len(line.listed) - len(own))]
            taken.update(own)
    _by_likeness(lines, now, places, taken | set(successors.values()))
    return [
        _shown_as(line, [now[place] for place in own], snapshot.as_of)
        for line, own in zip(lines, places, strict=True)
    ]


def found_in(snapshot: Snapshot, line: Line, others: Sequence[Line], by_likeness: bool) -> Line:
    """A line that is recorded, or given its ERP number, when the current list may show it already."""
    claimed = [order for other in others for order in other.listed]
    numbered = [order for order in snapshot.open_orders if line.has_number_of(order)]
    # Where another line has to give way, the next list settles both. Until then their sum is right as it is.
    if any(_released(other, [line]) is not other for other in others):
        return line
    alike = [
        order
        for order in snapshot.open_orders
        if by_likeness
        and order not in claimed
        and (distance := _distance(line, order)) is not None
        and distance < (2 if order.ordered_at and order.expected_at else 1) * _DAY
    ]
    return _shown_as(line, numbered or alike[:1], snapshot.as_of)


def _released(line: Line, claimants: Sequence[Line]) -> Line:
    """One that was taken for an ERP line by likeness gives way to a line that has its number."""
    if not line.listed or any(map(line.has_number_of, line.listed)):
        return line
    is_anothers = any(other.has_number_of(order) for other in claimants for order in line.listed)
    return line.model_copy(update={"listed": [], "closed_at": None}) if is_anothers else line


def _by_number(lines: Sequence[Line], orders: Sequence[OpenOrder]) -> list[list[int]]:
    """For each line, the places of the orders that bear its number, or the one that it had in the ERP.

    Several recorded orders may have become one in the ERP. An order that a list left out may be back.
    """
    return [
        [
            place
            for place, order in enumerate(orders)
            if line.has_number_of(order) or (order.id and any(order.id == old.id for old in line.listed))
        ]
        for line in lines
    ]


def _by_likeness(
    lines: Sequence[Line], orders: Sequence[OpenOrder], places: list[list[int]], taken: set[int]
) -> None:
    """Adds to `places`, the nearest pairs first. A cancelled line must not hide somebody else's order."""
    pairs = [
        (distance, index, place)
        for index, line in enumerate(lines)
        if not (line.listed or line.cancelled_at)
        for place, order in enumerate(orders)
        if place not in taken and (distance := _distance(line, order)) is not None
    ]
    for _, index, place in sorted(pairs):
        if not places[index] and place not in taken:
            places[index].append(place)
            taken.add(place)


def _due(orders: Sequence[OpenOrder]) -> datetime | None:
    return max((order.expected_at for order in orders if order.expected_at), default=None)


def _shown_as(line: Line, orders: list[OpenOrder], as_of: datetime) -> Line:
    if not orders:
        return line.model_copy(update={"closed_at": as_of}) if line.listed and not line.closed_at else line
    changes: dict[str, object] = {"listed": orders, "closed_at": None}
    if due := _due(orders):
        if line.listed:
            lags = due == _due(line.listed)
        else:
            lags = abs(due - line.promised_at) < abs(due - line.expected_at)
        if not (line.dated_at and lags):
            changes |= {"expected_at": due, "dated_at": None}
    return line.model_copy(update=changes)
