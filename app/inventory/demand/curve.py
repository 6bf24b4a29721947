"""A forecast as arrays, on a clock in the item's time unit: the demand between any two moments."""

import math
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable
from app.inventory.demand.quantiles import COUNT, from_moments

MEAN, VARIANCE, QUANTILES = 0, 1, 2
"""The columns of a table, which describes one total."""
TABLE_WIDTH = QUANTILES + COUNT
NO_SPREADS = np.zeros((0, TABLE_WIDTH))


class Curve(NamedTuple):
    times: Floats
    """Where the rate changes. The first and the last stretch go on for ever."""
    totals: Floats
    """The demand expected by each of those times."""
    variances: Floats
    """Likewise summed: the variance that is independent from one moment to the next."""
    level_error: float
    spreads: Floats
    """Learnt tables, by rising mean. The variances come on top."""
    family: int
    whole: bool


@jitable
def _summed_until(times: Floats, sums: Floats, time: float) -> float:
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return float(sums[low] + (sums[high] - sums[low]) * (time - times[low]) / (times[high] - times[low]))


@jitable
def expected(curve: Curve, start: float, end: float) -> float:
    return max(
        0.0, _summed_until(curve.times, curve.totals, end) - _summed_until(curve.times, curve.totals, start)
    )


@jitable
def _learnt(spreads: Floats, mean: float) -> tuple[int, int, float, float]:
    """The tables on either side of this mean, the weight of the second, and the variance there.

    Below the first table, demand is thinned out. Beyond the last, errors grow in proportion.
    """
    last = len(spreads) - 1
    if mean <= spreads[0, MEAN]:
        return 0, 0, 0.0, spreads[0, VARIANCE] * mean / spreads[0, MEAN]
    if mean >= spreads[last, MEAN]:
        return last, last, 0.0, spreads[last, VARIANCE] * (mean / spreads[last, MEAN]) ** 1.5
    low = 0
    while spreads[low + 1, MEAN] < mean:
        low += 1
    weight = math.log(mean / spreads[low, MEAN]) / math.log(spreads[low + 1, MEAN] / spreads[low, MEAN])
    return low, low + 1, weight, spreads[low, VARIANCE] ** (1 - weight) * spreads[low + 1, VARIANCE] ** weight


@jitable
def variance_of(curve: Curve, start: float, end: float) -> float:
    mean = expected(curve, start, end)
    own = _summed_until(curve.times, curve.variances, end) - _summed_until(
        curve.times, curve.variances, start
    )
    learnt = _learnt(curve.spreads, mean)[3] if len(curve.spreads) else 0.0
    return max(0.0, own) + (curve.level_error * mean) ** 2 + learnt


@jitable
def tabulate(curve: Curve, start: float, end: float, end_sd: float, table: Floats) -> None:
    """Describe the total from `start` to an `end` that may itself vary by `end_sd`."""
    mean, variance, spreads = expected(curve, start, end), variance_of(curve, start, end), curve.spreads
    if end_sd > 0:
        variance += (expected(curve, max(start, end - end_sd), end + end_sd) / 2) ** 2
    table[MEAN], table[VARIANCE] = mean, variance
    # Rounding must not take a total that was learnt for one that was not.
    if not len(spreads) or mean < 0.9 * spreads[0, MEAN]:
        from_moments(mean, variance, curve.family, curve.whole, table[QUANTILES:])
        return
    low, high, weight, _ = _learnt(spreads, mean)
    for column in range(QUANTILES, TABLE_WIDTH):
        table[column] = mean
        for row, share in ((low, 1 - weight), (high, weight)):
            stretch = math.sqrt((variance + 1e-12) / (spreads[row, VARIANCE] + 1e-12))
            table[column] += share * stretch * (spreads[row, column] - spreads[row, MEAN])
