"""The table of an optimal policy: as it is sent and stored, and as the rules look it up."""

import base64
import binascii
import zlib
from threading import Lock
from typing import Annotated, Literal, Self

import numpy as np
from cachetools import LRUCache, cached
from pydantic import Field, model_validator

from app.inventory import work
from app.inventory.arrays import Floats, Indices
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Amount, Model, Positive, invalid
from app.inventory.item import Item
from app.inventory.optimum.frame import Frame
from app.inventory.optimum.iteration import Orders
from app.inventory.optimum.programme import MOST_LEVELS, MOST_SLOTS, MOST_STATES, Optimum
from app.inventory.optimum.space import Slot, Space
from app.inventory.optimum.stages import Rows
from app.inventory.rules.state import Lookup
from app.inventory.rules.tabled import EMERGENCY_FACTOR

_REMEMBERED_BYTES = 128 * 2**20

Whole = Annotated[int, Field(strict=True, ge=-(10**12), le=10**12)]
Count = Annotated[int, Field(strict=True, ge=0, le=10**12)]
Size = Annotated[int, Field(strict=True, ge=1, le=10**12)]


class PipelineSlot(Model):
    due: Positive
    """The time from a review to the arrival."""
    step: Size
    most: Count


class OrderTable(Model):
    """What to order in each state of stock. Solving makes it; pass it on as it is."""

    lead_time: Amount
    emergency_lead_time: Amount | None = None
    """Null for one source."""
    unmet_demand: Literal["backorder", "lost"]
    unit: Size = 1
    """Levels and orders are multiples of this."""
    lowest_level: Whole
    highest_position: Whole
    slots: Annotated[tuple[PipelineSlot, ...], Field(max_length=2 * MOST_SLOTS)] = ()
    """The open orders that a state tells apart, soonest first."""
    regular_step: Size = 1
    in_batches: bool = False
    """Whether each `regular_step` of an order bears the order cost."""
    largest_regular: Count
    largest_emergency: Count = 0
    usual_positions: tuple[Whole, Whole]
    """The lowest and the highest after ordering, in the long run."""
    usual_order: Amount
    orders: Annotated[str, Field(max_length=30_000_000)]
    """Every state's orders, packed."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 0 <= self.span <= MOST_LEVELS:
            raise invalid("highest_position", f"Must be 0 to {MOST_LEVELS:,} units above lowest_level")
        dues = [self.origin, *(slot.due for slot in self.slots), self.lead_time]
        if self.slots and (dues != sorted(set(dues)) or any(slot.step % self.unit for slot in self.slots)):
            raise invalid("slots", "Must be in order, between the lead times, and in steps of whole units")
        if any(max(slot.step, slot.most) > 3 * MOST_LEVELS * self.unit for slot in self.slots):
            raise invalid("slots", "Must have steps and limits within the table's range")
        if self.emergency_lead_time is not None and self.emergency_lead_time >= self.lead_time:
            raise invalid("emergency_lead_time", "Must be less than lead_time")
        return self

    @property
    def span(self) -> int:
        return (self.highest_position - self.lowest_level) // self.unit

    @property
    def origin(self) -> float:
        """Orders that are due by this time count in the level."""
        if self.unmet_demand == "lost":
            return 0.0
        return self.lead_time if self.emergency_lead_time is None else self.emergency_lead_time

    def fits(self, item: Item) -> bool:
        """Whether it was made for the item's lead times, and for what becomes of its unmet demand."""
        same_fast_source = self.emergency_lead_time in (None, item.emergency and item.emergency.lead_time)
        return same_fast_source and (self.lead_time, self.unmet_demand) == (
            item.regular.lead_time,
            item.unmet_demand,
        )

    def space(self, review_period: float = 1.0) -> Space:
        limits = [
            (slot.due - self.origin, slot.step // self.unit, slot.most // self.unit) for slot in self.slots
        ]
        return Space(self.span, tuple(Slot(due / review_period, step, most) for due, step, most in limits))


def table_of(found: Optimum) -> OrderTable:
    frame, item, unit = found.frame, found.frame.item, found.frame.unit
    return OrderTable(
        lead_time=item.regular.lead_time,
        emergency_lead_time=item.emergency_source.lead_time if frame.has_emergency else None,
        unmet_demand=item.unmet_demand,
        unit=unit,
        lowest_level=unit * frame.lowest,
        highest_position=unit * frame.highest,
        slots=tuple(
            PipelineSlot(
                due=round(frame.origin + due * item.review_period, 12), step=unit * step, most=unit * most
            )
            for due, step, most in frame.space.slots
        ),
        regular_step=unit * frame.regular.step,
        in_batches=item.regular.order_quantity is not None,
        largest_regular=unit * frame.largest_regular,
        largest_emergency=unit * frame.largest_emergency,
        usual_positions=(unit * found.long_run.positions[0], unit * found.long_run.positions[1]),
        usual_order=round(unit * found.long_run.mean_order, 3),
        orders=packed(np.concatenate(found.orders)),
    )


def packed(orders: Indices) -> str:
    return base64.b64encode(zlib.compress(orders.astype("<u2").tobytes(), 6)).decode()


def orders_in(table: OrderTable, space: Space) -> Orders:
    size = 4 * int(min(space.size, MOST_STATES))
    work.spend(size)
    try:
        plain = zlib.decompressobj().decompress(base64.b64decode(table.orders, validate=True), size + 1)
    except (binascii.Error, zlib.error, ValueError):
        plain = b""
    if len(plain) != 4 * space.size:
        raise InputError(
            "policy.table.orders",
            "Does not match the rest of the table. Pass on what solving gave, unchanged",
        )
    return Orders(*np.frombuffer(plain, "<u2").astype(np.int32).reshape(2, -1))


def frame_of(table: OrderTable, item: Item) -> Frame:
    """Raises NotApplicableError unless the item moves between just the table's states."""
    unit, has_emergency = table.unit, table.emergency_lead_time is not None
    limits = (table.lowest_level, table.highest_position, table.largest_regular, table.largest_emergency)
    lowest, highest, largest_regular, largest_emergency = (limit // unit for limit in limits)
    frame = Frame(item, unit, lowest, highest, largest_regular, largest_emergency, has_emergency)

    def outline(space: Space) -> list[tuple[float, int, int]]:
        return [(round(due, 5), step, most) for due, step, most in space.slots]

    lots = unit * frame.regular.step, item.regular.order_quantity is not None
    fits = table.fits(item) and lots == (table.regular_step, table.in_batches)
    fits = fits and not (item.demand.sizes and item.demand.sizes.step % unit)
    if not (
        fits
        and frame.regular.delay <= MOST_SLOTS
        and outline(frame.space) == outline(table.space(item.review_period))
    ):
        raise NotApplicableError(
            "policy.table", "The table was made for other lead times, lots or order sizes"
        )
    return frame


@cached(LRUCache(_REMEMBERED_BYTES, lambda values: values.nbytes + 1000), lock=Lock())
def _unpacked(table: OrderTable) -> Floats:
    """In the layout that `rules.tabled` describes."""
    work.spend(20 * (table.span + 100) * (len(table.slots) + 1))
    space = table.space()
    regular, emergency = orders_in(table, space)
    ceiling = 0
    if emergency.any():
        lengths = Rows(space).lengths
        levels = np.arange(len(emergency)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        ceiling = int((levels + emergency)[emergency > 0].max())
    parts = (
        [ceiling],
        space.limits.ravel(),
        space.ladder.ravel(),
        regular + float(EMERGENCY_FACTOR) * emergency,
    )
    return np.concatenate(parts, dtype=float)[None, :]


def lookup_of(table: OrderTable, item: Item) -> Lookup:
    """Where the item's lead times have changed since, the slots are spread over the new ones."""
    times = np.array([table.origin, *(slot.due for slot in table.slots), table.lead_time])
    if not table.fits(item):
        far = item.regular.lead_time
        near = 0.0 if table.unmet_demand == "lost" else far
        if table.emergency_lead_time is not None and table.unmet_demand == "backorder":
            near = item.emergency_source.lead_time
        times = np.interp(times, [table.origin, table.lead_time], [near, far])
        times[0] = near
    return Lookup(times, float(table.lowest_level), float(table.unit), _unpacked(table))
