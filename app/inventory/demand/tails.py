"""One tail of a total of whole units, by recursion. For a slow mover, a whole table takes far longer."""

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
# That many draws of the convolution take about as long as one pass of Panjer's recursion.
_DRAWS_PER_PASS = 4
_STEPS_TO_START = 16
_ROUNDING = 1e-13


def _panjer(orders: float, sizes: Any, shares: Any, chances: Any) -> float:
    """Fills in P(X = n) = (orders/n)·Σ size·share·P(X = n − size), and gives their sum."""
    total = chances[0] = math.exp(-orders)
    for count in range(1, len(chances)):
        weighted = 0.0
        for index in range(len(sizes)):
            if sizes[index] <= count:
                weighted += sizes[index] * shares[index] * chances[count - int(sizes[index])]
        chances[count] = orders * weighted / count
        total += chances[count]
    return float(total)


def _convolution(draws: float, sizes: Any, shares: Any, chances: Any, before: Any) -> float:
    """Fills in P(X = n) draw by draw, and gives their sum. A fractional draw is made with that chance."""
    chances[0] = 1.0
    for draw in range(math.ceil(draws - 1e-9)):
        made = min(1.0, draws - draw)
        for count in range(len(chances)):
            before[count] = chances[count]
            chances[count] *= 1 - made
        for index in range(len(sizes)):
            # An index that cannot be negative lets the compiler take several values at a time.
            size, share = max(0, int(sizes[index])), made * shares[index]
            for count in range(len(chances) - size):
                chances[count + size] += share * before[count]
    total = 0.0
    for chance in chances:
        total += chance
    return total


@cache
def recursions() -> dict[Callable[..., float], Callable[..., float]]:
    """Compiled for the standard library's arrays, which are quicker to make than numpy's."""
    floats = numba.typeof(array("d"))
    signatures: dict[Callable[..., float], tuple[Any, ...]] = {
        _panjer: (numba.float64, floats, floats, floats),
        _convolution: (numba.float64, floats, floats, floats, floats),
    }
    return {
        recursion: compiled(numba.njit, arguments, recursion).get_overload(arguments)
        for recursion, arguments in signatures.items()
    }


class Sizes:
    """Whole quantities with their shares. A tail is None where its recursion is not the right method."""

    def __init__(self, weights: Mapping[int, float]) -> None:
        total = math.fsum(weights.values())
        self._sizes = array("d", weights)
        self._shares = array("d", [weight / total for weight in weights.values()])
        self.mean = math.fsum(map(operator.mul, self._sizes, self._shares))
        squares = [(size - self.mean) ** 2 for size in weights]
        self.variance = math.fsum(map(operator.mul, squares, self._shares))

    def poisson_total_above(self, quantity: float, orders: float) -> float | None:
        """Of a Poisson number of draws, `orders` on average."""
        if orders > _MOST_ORDERS or not (chances := self._room(quantity, passes=1)):
            return None
        return _rest(recursions()[_panjer](orders, self._sizes, self._shares, chances))

    def total_above(self, quantity: float, draws: float) -> float | None:
        if not (chances := self._room(quantity, passes=1 + draws / _DRAWS_PER_PASS)):
            return None
        return _rest(recursions()[_convolution](draws, self._sizes, self._shares, chances, chances[:]))

    def poisson_chances(self, quantity: float, orders: float) -> "array[float] | None":
        """Of each total from 0 to the quantity."""
        if orders > _MOST_ORDERS or not (chances := self._room(quantity, passes=1)):
            return None
        recursions()[_panjer](orders, self._sizes, self._shares, chances)
        return chances

    def chances(self, quantity: float, draws: float) -> "array[float] | None":
        if not (chances := self._room(quantity, passes=1 + draws / _DRAWS_PER_PASS)):
            return None
        recursions()[_convolution](draws, self._sizes, self._shares, chances, chances[:])
        return chances

    def _room(self, quantity: float, passes: float) -> "array[float] | None":
        """Zeros for the chances from 0 to the quantity, unless filling them in takes too long."""
        count = math.floor(quantity + 1e-9) + 1
        steps = passes * (count + _STEPS_TO_START) * len(self._sizes)
        if steps > _MOST_STEPS:
            return None
        work.spend(500 + steps / 4)
        return array("d", bytes(8 * count))


def _rest(chance: float) -> float:
    return 1 - chance if 1 - chance > _ROUNDING else 0.0
