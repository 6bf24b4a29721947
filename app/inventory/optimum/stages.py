"""One review period as a series of stages, each of which leads from one space of states to the next."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from app.inventory.arrays import Floats, Indices
from app.inventory.formulas.stretch import Figures, demand_over, over_stretch
from app.inventory.optimum.frame import Frame, Supplier
from app.inventory.optimum.kernels import Choice, Route, kernels
from app.inventory.optimum.space import SAME_TIME, Space

_NEGLIGIBLE_TAIL = 1e-13
_NO_ORDER = np.zeros(1, np.int32)


class Rows:
    """Made when first needed, so that a programme can be sized without being built."""

    def __init__(self, space: Space) -> None:
        self.space = space

    @cached_property
    def lengths(self) -> Indices:
        space = self.space
        lengths = np.empty(int(space.rows), np.int32)
        kernels().measure_rows(space.span, space.limits, np.zeros(len(space.slots), np.int32), lengths)
        return lengths

    def locate(self, states: Indices) -> tuple[Indices, Indices]:
        """Each state's row and level."""
        ends = np.cumsum(self.lengths, dtype=np.int32)
        rows = np.searchsorted(ends, states, side="right").astype(np.int32)
        return rows, states - (ends[rows] - self.lengths[rows])


@dataclass
class Move:
    """An order is chosen, or the soonest one arrives."""

    rows: Rows
    after: Space
    supplier: Supplier | None = None
    costs: Floats | None = None
    """Of each quantity."""
    is_emergency: bool = False
    most_room: int = 2**30

    @cached_property
    def quantities(self) -> Indices:
        return self.supplier.quantities if self.supplier else _NO_ORDER

    def _links_by_row(self) -> Indices:
        by_length = np.searchsorted(self.quantities, np.arange(self.after.span + 2)).astype(np.int32)
        return by_length[self.rows.lengths]

    @cached_property
    def targets(self) -> Indices:
        before, after = self.rows.space, self.after
        places = np.array([after.slot_at(slot.due) for slot in before.slots], np.int32)
        into = after.slot_at(self.supplier.delay) if self.supplier else -1
        route = Route(before.span, before.limits, places, into, self.quantities, after.limits, after.ladder)
        targets = np.empty(int(self._links_by_row().sum()), np.int32)
        kernels().link(
            route, np.zeros(len(places), np.int32), np.zeros(len(after.slots) + 1, np.int32), targets
        )
        return targets

    @cached_property
    def choice(self) -> Choice:
        assert self.costs is not None
        return Choice(self.rows.lengths, self.targets, self.quantities, self.costs, self.most_room)

    def follow(self, states: Indices, options: Indices | int) -> Indices | None:
        """Where the states go with these of the quantities. None if one of them has no room."""
        (rows, levels), counts = self.rows.locate(states), self._links_by_row()
        if np.any(levels + self.quantities[options] >= self.rows.lengths[rows]):
            return None
        targets = self.targets[(np.cumsum(counts, dtype=np.int32) - counts)[rows] + options]
        return targets + levels if targets.min() >= 0 else None

    @property
    def operations(self) -> float:
        space = self.rows.space
        options = min(len(self.quantities), space.size / space.rows / 2 + 1)
        return options * (0.06 * space.size + 0.9 * space.rows)


@dataclass
class Passage:
    """Time passes. Where demand waits, it is all taken off in the period's last passage."""

    rows: Rows
    frame: Frame
    start: float
    end: float
    """Both in review periods."""
    takes_demand: bool

    @property
    def after(self) -> Space:
        return self.rows.space

    @cached_property
    def figures(self) -> Figures:
        frame, period = self.frame, self.frame.item.review_period
        stock = frame.unit * np.arange(frame.lowest, frame.highest + 1.0)
        start, end = (frame.origin + period * time for time in (self.start, self.end))
        return over_stretch(frame.item, period, stock, start, end, frame.loses)

    @cached_property
    def falls(self) -> tuple[Floats, Floats, Floats]:
        """The chances of demand, the largest first. By level, the chance of more, and the mean excess."""
        frame = self.frame
        periods = self.end - self.start if frame.loses else float(self.takes_demand)
        demand = demand_over(frame.item, periods * frame.item.review_period)
        levels = frame.unit * np.arange(frame.span + 1.0)
        beyond = demand.above(levels)
        count = min(len(beyond), int(np.count_nonzero(beyond > _NEGLIGIBLE_TAIL)) + 1)
        beyond[count - 1 :] *= beyond[count - 1] > _NEGLIGIBLE_TAIL
        chances = -np.diff(beyond[:count], prepend=1.0)
        return np.ascontiguousarray(chances[::-1]), beyond, demand.loss(levels) * (not frame.loses)

    @property
    def operations(self) -> float:
        space = self.rows.space
        return space.size * (0.45 + 0.025 * min(len(self.falls[0]), space.size / space.rows))


Stage = Move | Passage


def stages_of(frame: Frame) -> list[Stage]:
    """From a review to the next."""
    item, stages, rows_of = frame.item, list[Stage](), lru_cache(maxsize=None)(Rows)
    regular, fast, time = frame.regular, frame.emergency, 0.0

    def now() -> Space:
        return stages[-1].after if stages else frame.space

    def order(supplier: Supplier, costs: Floats, is_emergency: bool, most_room: int = Move.most_room) -> None:
        stages.append(
            Move(rows_of(now()), now().with_order(supplier.order), supplier, costs, is_emergency, most_room)
        )

    def order_regularly() -> None:
        quantities = regular.quantities
        batches = quantities / regular.step if item.regular.order_quantity else quantities > 0
        order(regular, item.regular.order_cost * batches.astype(float), False, _most_room(frame))

    if fast:
        premiums = item.premium * frame.unit * fast.quantities
        order(fast, item.emergency_source.order_cost * (fast.quantities > 0) + premiums, True)
    # Nothing is learnt before demand is taken off. So the order can wait until an arrival has freed a slot,
    # and no space is larger than that of a review.
    orders_late = not frame.loses and regular.delay > 1
    if not orders_late:
        order_regularly()
    for due in [slot.due for slot in now().slots if slot.due < 1 + SAME_TIME]:
        stages.append(Passage(rows_of(now()), frame, time, due, frame.loses))
        stages.append(Move(rows_of(now()), now().after_arrival()))
        time = due
    if orders_late:
        order_regularly()
    if time < 1 - SAME_TIME or not frame.loses:
        stages.append(Passage(rows_of(now()), frame, min(time, 1.0), 1.0, True))
    return stages


def _most_room(frame: Frame) -> int:
    """Where waiting is free or has a limit, orders keep the position above the lowest reorder point."""
    item = frame.item
    floor = item.reorder_floor if item.backorder or item.lowest_reorder_point is not None else -1.0
    if frame.loses or floor < frame.unit * frame.lowest:
        return Move.most_room
    return frame.highest - int(floor // frame.unit) - 1
