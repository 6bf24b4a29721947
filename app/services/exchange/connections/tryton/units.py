"""Tryton's units of measure. Each has a size in its category's base unit, and a smallest step."""

import math
from typing import NamedTuple, Self

from app.services.exchange.connections.tryton.rpc import Record

FIELDS = ("symbol", "factor", "rate", "rounding", "digits")
_NOISE = 1e-7


def _is_whole(number: float) -> bool:
    return number > 0.5 and abs(number - round(number)) < _NOISE


def _noise_in(steps: float) -> float:
    """Sizes have twelve places, so their error grows with the quantity."""
    return max(_NOISE, abs(steps) * 1e-11)


class Unit(NamedTuple):
    id: int
    symbol: str
    size: float
    step: float
    digits: int

    @classmethod
    def of(cls, record: Record) -> Self:
        # Both are rounded to twelve places, so the larger one has more of its digits.
        size = record["factor"] if record["factor"] >= record["rate"] else 1 / record["rate"]
        return cls(record["id"], record["symbol"], size, record["rounding"], record["digits"])

    def convert(self, quantity: float, into: "Unit") -> float:
        return round(quantity * self.size / into.size, 9)

    def up(self, quantity: float) -> float:
        steps = quantity / self.step
        return round(math.ceil(steps - _noise_in(steps)) * self.step, self.digits)

    def down(self, quantity: float) -> float:
        steps = quantity / self.step
        return round(math.floor(steps + _noise_in(steps)) * self.step, self.digits)

    def smallest_purchase(self, stock: "Unit") -> float:
        """In stock units, when goods are bought in this unit. Both units must be able to express it."""
        step = self.convert(self.step, stock)
        if _is_whole(step / stock.step):
            return step
        return stock.step if step and _is_whole(stock.step / step) else self.convert(self.up(1), stock)
