"""The distribution of a total, given by twelve of its quantiles.

They stand at the log odds −4, −3, … 7. Between two of them, and beyond the ends, the quantile is linear
in the log odds, so tails are exponential. Whole units are the same values, rounded. Nothing is below 0.
"""

import math

import numpy as np
from scipy import special

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable

LOWEST, COUNT = -4.0, 12
CHANCES = special.expit(LOWEST + np.arange(COUNT))
NEGATIVE_BINOMIAL, GAMMA, NORMAL = 0, 1, 2

# Standardised gamma quantiles, a row for each logarithm of the shape.
FIRST_LOG_SHAPE, ROWS_PER_LOG = -10.0, 20
_SHAPES = np.exp(FIRST_LOG_SHAPE + np.arange(22 * ROWS_PER_LOG) / ROWS_PER_LOG)[:, None]
GAMMA_SCORES = (special.gammaincinv(_SHAPES, CHANCES) - _SHAPES) / np.sqrt(_SHAPES)
_NORMAL_SCORES = special.ndtri(CHANCES)

# Above this mean, or this far into a tail, a gamma is as good and needs no counting.
_MOST_COUNTED_MEAN, _MOST_COUNTED = 300.0, 5000
_FAR = 40.0
_TINY = 1e-12


@jitable
def quantile_at(quantiles: Floats, log_odds: float) -> float:
    place = log_odds - LOWEST
    below = int(min(max(place, 0.0), COUNT - 2.0))
    return float(quantiles[below] + (place - below) * (quantiles[below + 1] - quantiles[below]))


@jitable
def _log_odds_of(quantiles: Floats, value: float) -> float:
    below = 0
    while below < COUNT - 2 and quantiles[below + 1] <= value:
        below += 1
    width = quantiles[below + 1] - quantiles[below]
    if width < _TINY:
        return _FAR if value >= quantiles[below] - _TINY else -_FAR
    return float(min(max(LOWEST + below + (value - quantiles[below]) / width, -_FAR), _FAR))


@jitable
def chance_above(quantiles: Floats, whole: bool, stock: float) -> float:
    if stock < -1e-9:
        return 1.0
    return 1 / (1 + math.exp(_log_odds_of(quantiles, np.floor(stock + 1e-9) + 0.5 if whole else stock)))


@jitable
def _tail_area(log_odds: float) -> float:
    """The integral of the chance of more, from these log odds on."""
    return math.log1p(math.exp(-log_odds))


_TAIL_AREAS = np.array([_tail_area(LOWEST + index) for index in range(COUNT - 1)] + [0.0])


@jitable
def _area_above(quantiles: Floats, value: float) -> float:
    log_odds = _log_odds_of(quantiles, value)
    below = int(min(max(log_odds - LOWEST, 0.0), COUNT - 2.0))
    area = (quantiles[below + 1] - quantiles[below]) * (_tail_area(log_odds) - _TAIL_AREAS[below + 1])
    if log_odds == -_FAR:
        area += max(0.0, quantile_at(quantiles, log_odds) - value)
    for index in range(below + 1, COUNT - 1):
        area += (quantiles[index + 1] - quantiles[index]) * (_TAIL_AREAS[index] - _TAIL_AREAS[index + 1])
    return float(area)


@jitable
def shortage(quantiles: Floats, whole: bool, stock: float) -> float:
    """E(X − stock)⁺. Whole units count the first three one by one, and the rest by the midpoint rule."""
    owed, stock = max(0.0, -stock), max(0.0, stock)
    if not whole:
        return owed + _area_above(quantiles, stock)
    units = np.floor(stock + 1e-9)
    first = (1 - (stock - units)) * chance_above(quantiles, True, units)
    following = chance_above(quantiles, True, units + 1) + chance_above(quantiles, True, units + 2)
    return float(owed + first + following + _area_above(quantiles, units + 3))


_NODES = np.arange(-7.0, 11.0, 0.25)
_WEIGHTS = special.expit(_NODES) * special.expit(-_NODES)
_WEIGHTS /= _WEIGHTS.sum()


@jitable
def moments(quantiles: Floats, whole: bool) -> tuple[float, float]:
    """The mean and the variance."""
    mean, variance = shortage(quantiles, whole, 0.0), 0.0
    for index in range(len(_NODES)):
        value = max(0.0, quantile_at(quantiles, _NODES[index]))
        variance += _WEIGHTS[index] * ((np.floor(value + 0.5) if whole else value) - mean) ** 2
    return mean, max(variance, mean * (1 - mean) if whole else 0.0)


@jitable
def from_moments(mean: float, variance: float, family: int, whole: bool, quantiles: Floats) -> None:
    counts = whole and family == NEGATIVE_BINOMIAL and 0 < mean <= _MOST_COUNTED_MEAN
    if counts and variance > 0.7 * mean and _counted(mean, max(variance, mean * (1 + 1e-6)), quantiles):
        return
    sd = math.sqrt(variance) if mean > 0 else 0.0
    log_shape = 2 * math.log(mean / sd) if sd > 0 else 0.0
    place = min(max((log_shape - FIRST_LOG_SHAPE) * ROWS_PER_LOG, 0.0), len(GAMMA_SCORES) - 1.001)
    row = int(place)
    for index in range(COUNT):
        score = GAMMA_SCORES[row, index] + (place - row) * (
            GAMMA_SCORES[row + 1, index] - GAMMA_SCORES[row, index]
        )
        quantiles[index] = mean + sd * (_NORMAL_SCORES[index] if family == NORMAL else score)


@jitable
def _counted(mean: float, variance: float, quantiles: Floats) -> bool:
    """A negative binomial's: the log odds of `count` or fewer belong to `count` + ½. False if too long."""
    failure = 1 - mean / variance
    size = mean * (1 - failure) / failure
    chance = math.exp(size * math.log1p(-failure))
    total, index = chance, 0
    before = math.log(max(total, 1e-300) / max(1 - total, 1e-15))
    for count in range(1, _MOST_COUNTED):
        chance *= failure * (size + count - 1) / count
        total += chance
        if total < 1e-4:
            before = math.log(max(total, 1e-300))
            continue
        log_odds = max(math.log(total / max(1 - total, 1e-15)), before + 1e-6)
        while index < COUNT and (LOWEST + index <= log_odds or total > 1 - 1e-12):
            quantiles[index] = count - 0.5 + (LOWEST + index - before) / (log_odds - before)
            index += 1
        if index == COUNT:
            return True
        before = log_odds
    return False
