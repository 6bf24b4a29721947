"""One tail of a compound Poisson total by Panjer's recursion. For a slow mover, a table takes far longer."""

import math
import operator
from array import array
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numba

from app.inventory import work
from app.inventory.compiling import compiled

# With more orders the first chance underflows, and with more steps a table is quicker.
_MOST_ORDERS = 600
_MOST_STEPS = 100_000
_ROUNDING = 1e-13


def _chance_at_most(orders: float, sizes: Any, rates: Any, chances: Any) -> float:
    """Fills in P(X = n) = (orders/n)·Σ size·share·P(X = n − size), and gives their sum."""
    total = chances[0] = math.exp(-orders)
    for count in range(1, len(chances)):
        weighted = 0.0
        for index in range(len(sizes)):
            if sizes[index] <= count:
                weighted += rates[index] * chances[count - int(sizes[index])]
        chances[count] = orders * weighted / count
        total += chances[count]
    return float(total)


@cache
def recursion() -> Callable[..., float]:
    """Compiled for the standard library's arrays, which are quicker to make than numpy's."""
    arguments = (numba.float64, *[numba.typeof(array("d"))] * 3)
    entry_point: Callable[..., float] = compiled(numba.njit, arguments, _chance_at_most).get_overload(
        arguments
    )
    return entry_point


class OrderSizes:
    def __init__(self, weights: Mapping[int, float]) -> None:
        total = math.fsum(weights.values())
        self._sizes = array("d", weights)
        self._rates = array("d", [size * weight / total for size, weight in weights.items()])
        self.mean = math.fsum(self._rates)
        self.mean_square = math.fsum(map(operator.mul, self._sizes, self._rates))

    def chance_above(self, quantity: float, orders: float) -> float | None:
        """Of the total of that many orders on average. None where the recursion is not the right method."""
        count = math.floor(quantity + 1e-9) + 1
        if orders > _MOST_ORDERS or not 0 < count * len(self._sizes) <= _MOST_STEPS:
            return None
        work.spend(500 + count * len(self._sizes) / 4)
        chance = 1 - recursion()(orders, self._sizes, self._rates, array("d", bytes(8 * count)))
        return chance if chance > _ROUNDING else 0.0
