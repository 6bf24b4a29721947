"""Bounded one-dimensional searches that solve a whole array of problems at once.

A `step` above 0 limits a search to its multiples; 0 searches the reals.
"""

from collections.abc import Callable

import numpy as np

from app.inventory import work
from app.inventory.arrays import Values

_HALVINGS = 64
_OPERATIONS_PER_POINT = 8


def round_up(value: Values, step: Values) -> Values:
    return np.ceil(value / step - 1e-9) * step if np.any(step) else value


def round_down(value: Values, step: Values) -> Values:
    return np.floor(value / step + 1e-9) * step if np.any(step) else value


def lowest(holds: Callable[[Values], Values], low: Values, high: Values, step: Values = 0.0) -> Values:
    """The smallest x from `low` to `high` at which `holds` is true, given that it stays true above.

    Gives `high` where it never holds.
    """
    low, high = np.broadcast_arrays(round_up(low, step), round_up(high, step))
    high = np.where(holds(low), low, np.maximum(low, high))
    precision = 1.5 * step if np.any(step) else 1e-13 * (np.abs(low) + np.abs(high))
    for _ in range(_HALVINGS):
        unsettled = high - low > precision
        if not unsettled.any():
            break
        work.spend(_OPERATIONS_PER_POINT * high.size)
        middle = np.where(unsettled, round_down((low + high) / 2, step), high)
        good = holds(middle)
        low, high = np.where(good, low, middle), np.where(good, middle, high)
    return high


def minimise(
    cost: Callable[[Values], Values],
    low: Values,
    high: Values,
    step: float = 0.0,
    points: int = 33,
    rounds: int = 7,
) -> Values:
    """The x from `low` to `high` of least cost, by ever finer grids around the best point so far.

    `cost` gets the grid along a new last axis. Unlike a bracketing search, this copes with
    several dips, with flat stretches and with infinite costs. Ties go to the smaller x.
    """
    low, high = np.broadcast_arrays(round_up(np.asarray(low, float), step), round_down(high, step))
    high = np.maximum(low, high)
    if step:
        points = int(min(points, np.max(high - low) / step + 2))
    best = low
    for _ in range(_HALVINGS if step else rounds):
        work.spend(_OPERATIONS_PER_POINT * low.size * points)
        spacing = (high - low) / (points - 1)
        grid = round_down(low[..., None] + spacing[..., None] * np.arange(points), step)
        best = np.take_along_axis(grid, np.argmin(cost(grid), axis=-1)[..., None], axis=-1)[..., 0]
        if np.all(spacing <= step):
            break
        reach = round_up(spacing, step)
        low, high = np.maximum(low, best - reach), np.minimum(high, best + reach)
    return best
