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
_ROUNDING, _NOTHING = 1e-13, 1e-18
FIXED = -1.0
"""The `ratio` of sizes that are drawn just the given number of times."""


@jitable
def _panjer(orders: float, ratio: float, sizes: Any, shares: Any, chances: Any) -> None:
    """Fills in P(X = n) = Σ [ratio + (orders − ratio)·size/n]·share·P(X = n − size)."""
    chances[0] = math.exp(orders * math.log1p(-ratio) / ratio if ratio else -orders)
    for count in range(1, len(chances)):
        total, growth = 0.0, (orders - ratio) / count
        for index in range(len(sizes)):
            if sizes[index] <= count:
                total += (ratio + growth * sizes[index]) * shares[index] * chances[count - int(sizes[index])]
        chances[count] = total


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
def _add_total(added: Any, chances: Any, before: Any) -> None:
    _scale(chances, 0.0, before)
    for count in range(len(chances)):
        if before[count] > _NOTHING:
            _add_shifted(added, count, before[count], chances)


def _pass_limits(ratio: float, loses: bool, sizes: Any, shares: Any, stages: Any, room: Any) -> None:
    """`stages` has a number of draws and a limit, in turns. Each number becomes the chance of passing."""
    width, left = len(room) // 3, 1.0
    room[0] = 1.0
    for stage in range(0, len(stages), 2):
        count = int(stages[stage + 1] + 1e-9) + 1
        chances, before, added = room[:count], room[width : width + count], room[2 * width :][:count]
        if ratio == FIXED:
            _add_draws(stages[stage], sizes, shares, chances, before)
        else:
            _panjer(stages[stage], ratio, sizes, shares, added)
            _add_total(added, chances, before)
        within = 0.0
        for chance in chances:
            within += chance
        stages[stage] = left - within if left - within > _ROUNDING else 0.0
        if loses:
            chances[count - 1] += left - within
        else:
            left = within


@cache
def recursions() -> Callable[..., None]:
    """Compiled for the standard library's arrays where they will do: those are quicker to make."""
    floats = numba.typeof(array("d"))
    arguments = (numba.float64, numba.boolean, floats, floats, floats, numba.float64[::1])
    entry: Callable[..., None] = compiled(numba.njit, arguments, _pass_limits).get_overload(arguments)
    return entry


class Sizes:
    """Whole quantities with their shares.

    With a `ratio` of 0 they are drawn a Poisson number of times. Above 0 that number is negative binomial,
    with 1/(1 − ratio) times the mean that is given, and that much more variance again.
    """

    def __init__(self, weights: Mapping[int, float], ratio: float) -> None:
        total, self._ratio = math.fsum(weights.values()), ratio
        self._sizes = array("d", weights)
        self._shares = array("d", [weight / total for weight in weights.values()])
        self.mean = math.fsum(map(operator.mul, self._sizes, self._shares))
        squares = [(size - self.mean) ** 2 for size in weights]
        self.variance = math.fsum(map(operator.mul, squares, self._shares))

    def above(self, limit: float, draws: float) -> float | None:
        chances = self.passing((draws, limit), loses=False)
        return chances[0] if chances else None

    def passing(self, stages: Sequence[float], loses: bool) -> Sequence[float] | None:
        """The chance that the running total passes each limit. None where a table is the better method.

        `stages` has a number of further draws and a limit, in turns. Limits are 0 or more, and never fall.
        With `loses`, a total that passes is cut back to the limit. Without, only its first passing counts.
        """
        draws, count, ratio = stages[::2], math.floor(max(stages[1::2]) + 1e-9) + 1, self._ratio
        if ratio == FIXED:
            passes = len(draws) + sum(draws) / _DRAWS_PER_PASS
        elif max(draws) > _MOST_ORDERS * (1 - ratio):
            return None
        else:
            passes = len(draws) + (len(draws) - 1) * count / _DRAWS_PER_PASS / len(self._sizes)
        steps = passes * (count + _STEPS_TO_START) * len(self._sizes)
        if steps > _MOST_STEPS * len(draws):
            return None
        work.spend(500 + steps / 4)
        found = array("d", stages)
        recursions()(ratio, loses, self._sizes, self._shares, found, np.zeros(3 * count))
        return found[::2]
