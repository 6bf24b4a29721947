"""One tail of a total of whole units, by recursion. For a slow mover, a whole table takes far longer."""

import math
import operator
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np

from app.inventory import work
from app.inventory.compiling import compiled, jitable

# With more orders the first chance underflows, and with more steps a table is quicker.
_MOST_ORDERS = 600
_MOST_STEPS = 100_000
# That many draws of the convolution take about as long as one pass of Panjer's recursion.
_DRAWS_PER_PASS = 4
_STEPS_TO_START = 16
_ROUNDING = 1e-13


@jitable
def _panjer(orders: float, sizes: Any, shares: Any, chances: Any) -> None:
    """Fills in P(X = n) = (orders/n)·Σ size·share·P(X = n − size)."""
    chances[0] = math.exp(-orders)
    for count in range(1, len(chances)):
        weighted = 0.0
        for index in range(len(sizes)):
            if sizes[index] <= count:
                weighted += sizes[index] * shares[index] * chances[count - int(sizes[index])]
        chances[count] = orders * weighted / count


@jitable
def _add_shifted(source: Any, shift: int, share: float, target: Any) -> None:
    # Plain counting from 0 lets the compiler take several values at a time.
    part = target[shift:]
    for count in range(len(part)):
        part[count] += share * source[count]


@jitable
def _scale(chances: Any, share: float, before: Any) -> None:
    for count in range(len(chances)):
        before[count] = chances[count]
        chances[count] *= share


@jitable
def _add_draws(draws: float, sizes: Any, shares: Any, chances: Any, before: Any) -> None:
    """A fractional draw is made with that chance."""
    for draw in range(math.ceil(draws - 1e-9)):
        made = min(1.0, draws - draw)
        _scale(chances, 1 - made, before)
        for index in range(len(sizes)):
            _add_shifted(before, int(sizes[index]), made * shares[index], chances)


@jitable
def _add_orders(orders: float, sizes: Any, shares: Any, chances: Any, before: Any, added: Any) -> None:
    _panjer(orders, sizes, shares, added)
    _scale(chances, 0.0, before)
    for count in range(len(chances)):
        if before[count] > 0:
            _add_shifted(added, count, before[count], chances)


def _stays_within(is_poisson: bool, sizes: Any, shares: Any, stages: Any, room: Any) -> float:
    """`stages` has a number of draws and a limit, in turns. Totals past a limit are dropped."""
    width, total = len(room) // 3, 0.0
    room[0] = 1.0
    for stage in range(0, len(stages), 2):
        count = int(stages[stage + 1] + 1e-9) + 1
        chances, before = room[:count], room[width : width + count]
        if is_poisson:
            _add_orders(stages[stage], sizes, shares, chances, before, room[2 * width : 2 * width + count])
        else:
            _add_draws(stages[stage], sizes, shares, chances, before)
        total = 0.0
        for chance in chances:
            total += chance
    return total


@cache
def recursions() -> Callable[..., float]:
    """Compiled for the standard library's arrays where they will do: those are quicker to make."""
    floats = numba.typeof(array("d"))
    arguments = (numba.boolean, floats, floats, floats, numba.float64[::1])
    entry: Callable[..., float] = compiled(numba.njit, arguments, _stays_within).get_overload(arguments)
    return entry


class Sizes:
    """Whole quantities with their shares, drawn a given number of times or a Poisson number."""

    def __init__(self, weights: Mapping[int, float], is_poisson: bool) -> None:
        total, self._is_poisson = math.fsum(weights.values()), is_poisson
        self._sizes = array("d", weights)
        self._shares = array("d", [weight / total for weight in weights.values()])
        self.mean = math.fsum(map(operator.mul, self._sizes, self._shares))
        squares = [(size - self.mean) ** 2 for size in weights]
        self.variance = math.fsum(map(operator.mul, squares, self._shares))

    def ever_above(self, stages: Sequence[float]) -> float | None:
        """The chance that the running total passes a limit. None where a table is the better method.

        `stages` has a number of further draws and a limit, in turns. Limits are 0 or more, and never fall.
        """
        draws, count = stages[::2], math.floor(stages[-1] + 1e-9) + 1
        if self._is_poisson:
            passes = len(draws) + (len(draws) - 1) * count / _DRAWS_PER_PASS / len(self._sizes)
        else:
            passes = len(draws) + sum(draws) / _DRAWS_PER_PASS
        steps = passes * (count + _STEPS_TO_START) * len(self._sizes)
        if steps > _MOST_STEPS * len(draws) or (self._is_poisson and max(draws) > _MOST_ORDERS):
            return None
        work.spend(500 + steps / 4)
        room = np.zeros(3 * count)
        return _rest(recursions()(self._is_poisson, self._sizes, self._shares, array("d", stages), room))


def _rest(chance: float) -> float:
    return 1 - chance if 1 - chance > _ROUNDING else 0.0
