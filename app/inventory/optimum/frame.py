"""The limits within which the programme looks for the best orders: a first guess, and wider ones."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Indices
from app.inventory.formulas.batch_search import cheapest_batch
from app.inventory.formulas.lots import Lots, lattice, lots_from, regular_lots
from app.inventory.formulas.stretch import demand_over
from app.inventory.item import Item, Source
from app.inventory.optimum.space import SAME_TIME, Slot, Space

_RARE = 2e-6
_LARGE_DEMAND = 0.97


class Supplier(NamedTuple):
    """A source in the programme's terms."""

    delay: float
    """In review periods, from `Frame.origin`."""
    step: int
    smallest: int
    most: int
    is_free: bool
    """Whether larger orders are possible and might pay, so that `most` is only the programme's own limit."""

    @property
    def quantities(self) -> Indices:
        return np.append(0, np.arange(self.smallest, self.most + 1, self.step)).astype(np.int32)

    @property
    def largest(self) -> int:
        return self.most - (self.most - self.smallest) % self.step if self.most >= self.smallest else 0

    @property
    def order(self) -> Slot:
        return Slot(self.delay, self.step, self.most)


class Crowding(NamedTuple):
    """The limits that a policy comes up against."""

    lowest: bool = True
    highest: bool = True
    regular: bool = True
    emergency: bool = True


@dataclass(frozen=True)
class Frame:
    """Quantities count in `unit`s."""

    item: Item
    unit: int
    lowest: int
    """Of the level."""
    highest: int
    """Of the position."""
    largest_regular: int
    largest_emergency: int
    has_emergency: bool

    @property
    def loses(self) -> bool:
        return self.item.unmet_demand == "lost"

    @property
    def origin(self) -> float:
        """Where demand waits, no order can change the stock before this time. All due by then is level."""
        return 0.0 if self.loses else self._fastest.lead_time

    @property
    def _fastest(self) -> Source:
        return self.item.emergency_source if self.has_emergency else self.item.regular

    @property
    def span(self) -> int:
        return self.highest - self.lowest

    def _supplier(self, source: Source, lots: Lots, limit: int, capacity: float | None) -> Supplier:
        delay = (source.lead_time - self.origin) / self.item.review_period
        delay = round(delay) if abs(delay - round(delay)) < SAME_TIME else delay
        step = max(1, round((lots.smallest if lots.fixed else lots.step) / self.unit))
        # An order that joins the level at once adds no states, however large it is.
        most = min(limit, self.span) if delay else self.span
        possible = math.inf if capacity is None else math.floor(capacity / self.unit + 1e-9)
        # With no reason to order in lots, an order never has to make up for more than a period's demand.
        singly = not source.order_cost and lots.smallest <= self.unit
        enough = singly and most * self.unit >= demand_over(self.item, self.item.review_period).high
        smallest = math.ceil(lots.smallest / self.unit)
        return Supplier(
            delay, step, smallest, int(min(most, possible)), bool(delay) and most < possible and not enough
        )

    @property
    def regular(self) -> Supplier:
        return self._supplier(self.item.regular, regular_lots(self.item), self.largest_regular, None)

    @property
    def emergency(self) -> Supplier | None:
        if not self.has_emergency:
            return None
        source = self.item.emergency_source
        return self._supplier(source, lots_from(source, 1.0), self.largest_emergency, source.capacity)

    @property
    def headroom(self) -> int:
        """With less room than this below the highest position, some order may not have fitted."""
        fast = self.emergency
        return max(self.regular.step, fast.smallest if fast and fast.largest else 0)

    @property
    def space(self) -> Space:
        """Of the states at a review."""
        space = Space(self.span, ())
        for supplier in filter(None, (self.regular, self.emergency)):
            for reviews in range(1, math.ceil(supplier.delay)):
                space = space.with_order(supplier.order._replace(due=supplier.delay - reviews))
        return space

    def widened(self, crowded: Crowding) -> "Frame":
        regular, fast = self.regular, self.emergency
        more = 0
        if crowded.regular and regular.is_free:
            more = max(regular.step, round(0.3 * self.largest_regular))
        if not (crowded.emergency and fast and fast.is_free):
            fast = None
        further = max(self.headroom, math.ceil(0.1 * self.span))
        return replace(
            self,
            lowest=self.lowest - math.ceil(0.25 * self.span) * (crowded.lowest and not self.loses),
            highest=self.highest + further * crowded.highest,
            largest_regular=self.largest_regular + more,
            largest_emergency=self.largest_emergency
            + (max(fast.step, round(0.4 * fast.most)) if fast else 0),
        )


def first_frame(item: Item) -> Frame:
    """Around the best (R, Q) from one source."""
    unit, period, fast = _common_unit(item), item.review_period, item.emergency
    point, quantity = cheapest_batch(item)
    per_period, lots = demand_over(item, period), regular_lots(item)
    large = float(per_period.quantile(_LARGE_DEMAND))

    def largest_order(lots: Lots, usual: float) -> float:
        step = max(unit, lots.smallest if lots.fixed else lots.step)
        if usual <= unit and large >= per_period.high:
            return large
        return step + max(
            lots.smallest, large + (1.15 * usual - per_period.mean if usual > per_period.mean else 0)
        )

    step = max(unit, lots.smallest if lots.fixed else lots.step)
    highest = point + quantity + 0.15 * (quantity - step) + step * (2 if item.unmet_demand == "lost" else 1)
    lowest, largest_emergency = point - float(per_period.quantile(1 - _RARE)) - unit, 0.0
    if fast:
        fast_lots = lots_from(fast, 1.0)
        fast_quantity = math.sqrt(2 * fast.order_cost * item.demand.mean / item.holding)
        largest_emergency = largest_order(fast_lots, min(fast_quantity, item.demand.mean * item.time_gained))
        highest += min(fast_lots.smallest, math.inf if fast.capacity is None else fast.capacity) - 1
        lowest = _lowest_with_two_sources(item, point)
    floor = item.reorder_floor if item.backorder else max(item.reorder_floor, -1)
    highest = max(highest, floor + 1 + 2 * lots.smallest)
    return Frame(
        item,
        unit,
        0 if item.unmet_demand == "lost" else math.floor(lowest / unit),
        math.ceil(highest / unit),
        math.ceil(largest_order(lots, quantity) / unit),
        math.ceil(largest_emergency / unit),
        fast is not None,
    )


def _lowest_with_two_sources(item: Item, point: float) -> float:
    """The level falls by the demand of the time that a backlog is left to wait, or of the whole lead time."""
    fast, gain = item.emergency_source, item.time_gained

    def fall(wait: float) -> float:
        return float(demand_over(item, wait + item.review_period).quantile(1 - _RARE))

    rushed_from = item.demand.mean * fast.lead_time - 1
    price = item.premium + fast.order_cost / (1 + math.sqrt(item.demand.variance_over(gain))) - item.shortage
    if fast.capacity is not None or price >= item.backorder * gain:
        return min(point - fall(gain), rushed_from - fall(0.0))
    return rushed_from - fall(price / item.backorder if price > 0 else 0.0)


def _common_unit(item: Item) -> int:
    """Where all customer orders are multiples of a size, so are the best orders, as far as lots allow."""
    sizes, capacity = [lattice(item)], item.emergency.capacity if item.emergency else None
    for lots in (regular_lots(item), *([lots_from(item.emergency, 1.0)] if item.emergency else [])):
        sizes += [size for size in (lots.smallest, lots.step) if size > 1 or lots.fixed]
    return math.gcd(*map(int, sizes), int(capacity or 0))
