"""The chance of a stock-out before each of several deliveries, under a forecast's own uncertainty.

The demand that has been served so far is followed on a grid. The stretches between deliveries are taken
to be independent.
"""

import math

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable
from app.inventory.demand.curve import QUANTILES, Curve, tabulate
from app.inventory.demand.quantiles import chance_above, quantile_at

CELLS = 128
_FAR_DOWN, _FAR_UP = -8.0, 10.0


@jitable
def _least(quantiles: Floats, whole: bool) -> float:
    least = max(0.0, quantile_at(quantiles, _FAR_DOWN))
    return float(np.floor(least)) if whole else least


@jitable
def _step(curve: Curve, checks: Floats, tables: Floats) -> float:
    """Describes each stretch, and gives a cell's width such that the grid holds all that can be served."""
    since = least = most = width = 0.0
    for index in range(len(checks)):
        tabulate(curve, since, checks[index, 0], 0.0, tables[index])
        since, supply, quantiles = checks[index, 0], max(0.0, checks[index, 1]), tables[index, QUANTILES:]
        least = min(supply, least + _least(quantiles, curve.whole))
        most = min(supply, most + max(0.0, quantile_at(quantiles, _FAR_UP)))
        width = max(width, most - least)
    return max(1.0, math.ceil(width / (CELLS - 2))) if curve.whole else max(width / (CELLS - 2), 1e-9)


@jitable
def follow(curve: Curve, checks: Floats, loses: bool, tables: Floats, grids: Floats, chances: Floats) -> None:
    """`checks` has rows of a time and all supply before it. `grids` is room for three rows of cells.

    With `loses`, a stock-out leaves the shelf empty. Without, only first stock-outs count.
    """
    step, served, demand, after = _step(curve, checks, tables), grids[0], grids[1], grids[2]
    lowest, used = 0.0, 1
    served[0] = 1.0
    for index in range(len(checks)):
        supply, quantiles = checks[index, 1], tables[index, QUANTILES:]
        short = alive = 0.0
        for cell in range(used):
            # The last cell may reach past what had been supplied.
            so_far = min(lowest + cell * step, max(0.0, checks[index - 1, 1])) if index else 0.0
            short += served[cell] * chance_above(quantiles, curve.whole, supply - so_far)
            alive += served[cell]
        chances[index], least, above = short, _least(quantiles, curve.whole), 1.0
        lowest, supply = min(lowest + least, max(0.0, supply)), max(0.0, supply)
        count, total = int(min((supply - lowest) / step + 0.5, CELLS - 1.0)) + 1, 1e-300
        for cell in range(count):
            beyond = chance_above(quantiles, curve.whole, least + (cell + 0.5) * step - 0.25 * curve.whole)
            demand[cell], above, after[cell] = above - beyond, beyond, 0.0
            for earlier in range(min(used, cell + 1)):
                after[cell] += served[earlier] * demand[cell - earlier]
            total += after[cell]
        for cell in range(count):
            # The grid blurs the edge of the supply, but the chance of having passed it is known.
            served[cell] = after[cell] / total * max(0.0, alive - short)
        used = count
        if loses:
            served[used - 1] += short
