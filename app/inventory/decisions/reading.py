"""From a snapshot's timestamps and ERP habits to the plain state that rules see."""

import math
from datetime import date, datetime, timedelta
from typing import NamedTuple

from app.inventory.calendars import home_zone
from app.inventory.decisions.reviews import since_review, until_review
from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.errors import InputError
from app.inventory.item import DAYS, Item
from app.inventory.policies.kind import Policy
from app.inventory.results import Notice, figure, notice
from app.inventory.rules.pipeline import expected_arrival
from app.inventory.rules.state import BUFFER, EMERGENCY, REGULAR, State, Supply, Terms
from app.inventory.timetable import soonest_arrival

_SOURCES = {"regular": REGULAR, "emergency": EMERGENCY, "buffer": BUFFER}
_NAMED_ORDERS = 3


class Clock(NamedTuple):
    """Converts between timestamps and time units from the snapshot's moment."""

    as_of: datetime
    seconds_per_unit: float

    def offset(self, moment: datetime) -> float:
        return (moment - self.as_of).total_seconds() / self.seconds_per_unit

    def moment(self, offset: float) -> datetime:
        """To the nearest second of the clock, which the rules take for the same moment."""
        seconds = round(offset * self.seconds_per_unit + self.as_of.microsecond / 1e6)
        return self.as_of.replace(microsecond=0) + timedelta(seconds=seconds)

    def day(self, offset: float) -> date:
        return self.moment(offset).astimezone(home_zone()).date()


class Reading(NamedTuple):
    clock: Clock
    state: State
    order_ids: dict[int, str | None]
    """The caller's id of each order in the state, by the order's identity."""
    promised: dict[int, float]
    """When each was promised for, likewise."""
    next_review: float
    """The time to the review after this decision; 0 under continuous review."""
    warnings: list[Notice]


def read(item: Item, policy: Policy, terms: Terms, snapshot: Snapshot) -> Reading:
    clock = Clock(snapshot.as_of, 86_400 * DAYS[item.time_unit])
    for name in ("last_emergency_at", "last_review_at"):
        moment = getattr(snapshot, name)
        if moment and clock.offset(moment) > terms.instant:
            raise InputError(f"snapshot.{name}", "Must not be later than as_of")
    last_emergency = clock.offset(snapshot.last_emergency_at) if snapshot.last_emergency_at else -math.inf
    orders, ids, promises, overdue, distant = [], {}, {}, [], []
    for index, order in enumerate(snapshot.open_orders):
        if not order.outstanding and (order.status == "cancelled" or order.source != "emergency"):
            continue
        lead_time = _lead_time(item, order, index)
        promised, placed = _dates(clock, order, lead_time)
        if order.source == "emergency":
            last_emergency = max(last_emergency, placed)
        if not order.outstanding:
            continue
        latest, due = terms.lead_time, promised
        if order.recorded_at:
            latest, due = _since_the_count(item, terms, clock, order, promised)
        supply = Supply(
            expected_arrival(due, lead_time, 0.0, terms),
            order.outstanding,
            placed,
            _SOURCES[order.source],
        )
        orders.append(supply)
        ids[id(supply)], promises[id(supply)] = order.id, promised
        name = order.id or f"number {index + 1}"
        if promised < -terms.instant:
            overdue.append(f"{name} (now expected {clock.moment(supply.due):%Y-%m-%d})")
        elif promised > latest + terms.instant:
            distant.append(f"{name} (due {clock.moment(promised):%Y-%m-%d})")
    level = snapshot.on_hand - snapshot.backorders - snapshot.reserved
    for promise in snapshot.customer_orders:
        level -= promise.quantity if clock.offset(promise.due_at) <= terms.instant else 0.0
    state = State(
        now=0.0,
        level=level,
        position=math.fsum([level, *(order.quantity for order in orders)]),
        orders=sorted(orders),
        buffer_on_hand=policy.buffer_target() if snapshot.buffer_on_hand is None else snapshot.buffer_on_hand,
        recent_rate=terms.mean if snapshot.recent_demand_rate is None else snapshot.recent_demand_rate,
        last_emergency=last_emergency,
        since_review=since_review(clock.as_of, snapshot.last_review_at, terms),
    )
    last_review = snapshot.last_review_at if state.since_review else None
    next_review = until_review(clock.as_of, last_review, terms) if terms.review_period else 0.0
    return Reading(clock, state, ids, promises, next_review, _warnings(snapshot, overdue, distant))


def _since_the_count(
    item: Item, terms: Terms, clock: Clock, order: OpenOrder, promised: float
) -> tuple[float, float]:
    """For an order recorded after the count: when a regular one would arrive, and when this one counts.

    No other order could come sooner than a fast one of that moment. It must count as one that was placed at
    the count, or a rule would ask for it again.
    """
    assert order.recorded_at is not None
    source, fast_time = (
        ("buffer", terms.buffer_lead_time)
        if order.source == "buffer"
        else ("emergency", terms.emergency_lead_time)
    )
    regular, fast = (soonest_arrival(item, name, order.recorded_at) for name in ("regular", source))
    is_fast = (
        fast and clock.offset(order.recorded_at) - terms.day <= promised <= clock.offset(fast) + terms.instant
    )
    return max(terms.lead_time, clock.offset(regular or clock.as_of)), min(
        promised, fast_time
    ) if is_fast else promised


def _lead_time(item: Item, order: OpenOrder, index: int) -> float:
    source = {"regular": item.regular, "emergency": item.emergency, "buffer": item.buffer}[order.source]
    if source is None and order.expected_at is None:
        raise InputError(
            f"snapshot.open_orders.{index}.expected_at",
            f"Required: the item has no {order.source} source whose lead time could be added to ordered_at",
        )
    return (source or item.regular).lead_time


def _dates(clock: Clock, order: OpenOrder, lead_time: float) -> tuple[float, float]:
    """When the order was promised for and when it was placed, which is now at the latest."""
    ordered = clock.offset(order.ordered_at) if order.ordered_at else None
    promised = clock.offset(order.expected_at) if order.expected_at else (ordered or 0.0) + lead_time
    return promised, min(0.0, promised - lead_time if ordered is None else ordered)


def _warnings(snapshot: Snapshot, overdue: list[str], distant: list[str]) -> list[Notice]:
    warnings = []
    if snapshot.on_hand < 0:
        message = (
            f"on_hand is {figure(snapshot.on_hand)}; it is read as backorders, on top of those reported."
        )
        warnings.append(notice("negative_on_hand", message))
    if snapshot.customer_orders and 0 < snapshot.reserved == sum(
        one.quantity for one in snapshot.customer_orders
    ):
        message = (
            f"reserved is {figure(snapshot.reserved)}, and so are the customer orders together. Both count."
        )
        warnings.append(notice("reserved_may_repeat", message))
    if overdue:
        message = f"Overdue, and still counted in the position: order {_listed(overdue)}."
        warnings.append(notice("order_overdue", message))
    if distant:
        message = (
            f"Counted in the position, but due after a new regular order would be: order {_listed(distant)}."
        )
        warnings.append(notice("order_beyond_lead_time", message))
    return warnings


def _listed(names: list[str]) -> str:
    more = len(names) - _NAMED_ORDERS
    return ", ".join(names[:_NAMED_ORDERS]) + (f" and {more} more" if more > 0 else "")
