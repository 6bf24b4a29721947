"""The states of stock: a level, and the quantity in each slot of the pipeline.

Quantities count in the programme's own unit, and the level counts from the lowest one. Together they are at
most the span. States are ordered by their slots, soonest first, and last by level. So the states of one
pipeline form a row, which is the shorter the more the pipeline holds.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats, Indices

SAME_TIME = 1e-6
"""As a share of the review period."""
_UNCOUNTABLE = 1e290


class Slot(NamedTuple):
    due: float
    """In review periods."""
    step: int
    most: int

    def joined_by(self, other: "Slot") -> "Slot":
        return Slot(self.due, math.gcd(self.step, other.step), self.most + other.most)


@dataclass(frozen=True)
class Space:
    span: int
    slots: tuple[Slot, ...]

    def _counts(self, for_one_row: Floats) -> tuple[Floats, float]:
        ladder, within = np.zeros((len(self.slots), self.span + 1)), for_one_row
        for rung, (_, step, most) in zip(ladder[::-1], self.slots[::-1], strict=True):
            padded = np.pad(within, (0, -len(within) % step)).reshape(-1, step)
            rung[:] = padded.cumsum(axis=0).ravel()[: len(rung)]
            beyond = (most // step + 1) * step
            within = np.minimum(rung - np.pad(rung, (beyond, 0))[: len(rung)], _UNCOUNTABLE)
        return ladder, float(within[-1])

    @cached_property
    def _states(self) -> tuple[Floats, float]:
        return self._counts(np.arange(1.0, self.span + 2))

    @property
    def ladder(self) -> Floats:
        """With the room r left for slot k and on, a quantity q there skips `[k, r] − [k, r − q]` states."""
        return self._states[0]

    @property
    def size(self) -> float:
        return self._states[1]

    @cached_property
    def rows(self) -> float:
        return self._counts(np.ones(self.span + 1))[1]

    @property
    def limits(self) -> Indices:
        """Each slot's step and most, for compiled code."""
        return np.array([slot[1:] for slot in self.slots], np.int32).reshape(-1, 2)

    def slot_at(self, due: float) -> int:
        """−1 for the level."""
        return next((index for index, slot in enumerate(self.slots) if abs(slot.due - due) < SAME_TIME), -1)

    def with_order(self, order: Slot) -> "Space":
        if order.due < SAME_TIME:
            return self
        slots, place = list(self.slots), self.slot_at(order.due)
        joined = slots.pop(place).joined_by(order) if place >= 0 else order
        return Space(self.span, tuple(sorted([*slots, joined])))

    def after_arrival(self) -> "Space":
        return Space(self.span, self.slots[1:])
