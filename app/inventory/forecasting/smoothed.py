"""The method for a small catalogue: each item's own level and trend, by exponential smoothing.

Several memories compete, and each counts by how well it has foreseen the item's next period.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Values
from app.inventory.forecasting.levels import FOR_EVER, TINY, Levels
from app.inventory.forecasting.outlooks import Outlooks
from app.inventory.forecasting.panel import Indices, Singles

METHOD = "smoothed"
_HALF_LIVES = (1.5, 3.0, 6.0, 12.0, 26.0)
_TREND_HALF_LIVES = (6.0, 12.0, 26.0)
# The odds for the whole history's average, against each of the others, before any evidence.
_PRIOR_FOR_STEADY = 30.0
_DAMPING_PER_YEAR = 0.3
_ERROR_HALF_LIFE_YEARS = 2


class _Memory(NamedTuple):
    level: Singles
    slope: Values
    gain: Values
    """By what share of an error the level moves."""
    prior: float


def _memories(levels: Levels) -> Iterator[_Memory]:
    for half_life in (FOR_EVER, *_HALF_LIVES):
        weight = levels.remembered(levels.counts, half_life) + TINY
        level, gain = levels.rate(half_life), 1 / np.maximum(weight, 1)
        yield _Memory(level, 0.0, gain, _PRIOR_FOR_STEADY if half_life == FOR_EVER else 1.0)
        if half_life in _TREND_HALF_LIVES:
            # A weighted straight line, whose slope a short history cannot make steep.
            times = np.arange(level.shape[1], dtype=np.float32)
            exposure = levels.remembered(levels.exposure, half_life) + TINY
            centre = levels.remembered(levels.exposure * times, half_life) / exposure
            spread = levels.remembered(levels.exposure * times**2, half_life) / exposure - centre**2
            slope = (levels.remembered(levels.demand * times, half_life) / exposure - centre * level) / (
                spread.clip(0) + 4
            )
            yield _Memory(
                np.maximum(level + slope * (times - centre), 0), slope, np.minimum(2 * gain, 1), 1.0
            )


def predict(levels: Levels, rows: Indices, origins: Indices, season: Singles) -> Outlooks:
    """`season` has the steps after each origin."""
    panel, at = levels.panel, (rows, origins)
    half_life = _ERROR_HALF_LIFE_YEARS * panel.grain.per_year
    judged = levels.counts * _before(levels.has_sold)
    trials, memories = levels.remembered(judged, half_life)[at].astype(float), list(_memories(levels))
    errors = [
        (levels.rates - _before(one.level + one.slope)) ** 2 * levels.exposure * judged for one in memories
    ]
    squares = np.array([levels.remembered(one, half_life)[at] for one in errors], float)
    scores = np.log([[one.prior] for one in memories]) - trials / 2 * np.log(squares + 1e-9)
    weights = np.exp(scores - scores.max(0))
    weights /= weights.sum(0)
    level, slope, gain = (
        (weights * [np.broadcast_to(one[field], levels.demand.shape)[at] for one in memories]).sum(0)
        for field in range(3)
    )
    age, average = levels.remembered(levels.counts, FOR_EVER)[at], levels.rate(half_life)[at].astype(float)
    usual = levels.like_its_group(levels.rate(FOR_EVER)[:, -1].astype(float))[rows]
    # The group has a say at first, but cannot move the level by more than a half.
    level += (np.clip(usual, level / 2, 2 * level) - level) / (age + 1) ** 2 * (len(panel.subjects) > 1)
    # Until there are errors to go by, a period may be off by half, or by Poisson's noise.
    presumed = np.maximum(average, (average / 2) ** 2)
    variance = ((weights * squares).sum(0) + 2 * presumed / (1 + trials**2 / 8)) / (
        np.maximum(trials - 1, 0) + 1
    )
    dispersions = variance / np.maximum(np.sqrt(level * average), 1e-9)
    periods = np.maximum(panel.in_steps("protected")[rows] / panel.grain.steps_per_period, 1)
    drift = gain * (1 - 1 / periods) + gain**2 * periods / 3
    level_errors = np.sqrt(dispersions * drift / np.maximum(level, 1e-9)).clip(0, 3)
    damping = _DAMPING_PER_YEAR ** (1 / panel.grain.per_year)
    ahead = (np.arange(season.shape[1]) + 0.5) / panel.grain.steps_per_period + 0.5
    trended = level[:, None] + slope[:, None] * damping * (1 - damping**ahead) / (1 - damping)
    means = season * np.maximum(trended, level[:, None] / 10) * panel.unit[rows, None]
    return Outlooks(
        METHOD, panel.grain, means, panel.whole[rows], None, dispersions * panel.unit[rows], level_errors
    )


def _before(values: Values) -> Values:
    """Each column's predecessor; 0 for the first."""
    return np.pad(values, ((0, 0), (1, 0)))[:, :-1]
