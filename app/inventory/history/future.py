"""From what demand was to what it may be: recent data counts more, and the rate itself is uncertain."""

import numpy as np

from app.inventory.history.record import History
from app.inventory.history.series import Series

_BLOCKS = 4
_SHORTEST_HALF_LIFE = 90


def future_moments(
    history: History, series: Series, horizon: float, least_drift: float
) -> tuple[float, float]:
    """The mean and variance per day to plan with, for stock that must last `horizon` days.

    An error in the rate does not average out over a lead time: it adds horizon² × its variance. That
    variance is the error of the estimate, plus how far the rate has moved between quarters of the history
    beyond chance, or at least `least_drift` times the rate.
    """
    length, noise = history.length, series.variance
    weights = series.lengths * 0.5 ** ((length - series.middles) / max(_SHORTEST_HALF_LIFE, length / 3))
    weights /= weights.sum()
    mean = float(weights @ series.rates)
    estimation = noise * float(weights**2 @ (1 / series.lengths))
    blocks, drift = Series.of(history, length / _BLOCKS), 0.0
    if len(blocks.totals) > 1:
        by_chance = noise * (1 / blocks.lengths[1:] + 1 / blocks.lengths[:-1])
        drift = max(0.0, float(np.mean(np.diff(blocks.rates) ** 2 - by_chance)))
    return mean, noise + (estimation + max(drift, (least_drift * mean) ** 2)) * horizon
