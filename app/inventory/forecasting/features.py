"""What the network sees of an item at one moment, all relative to the item's own level and spread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats, Values
from app.inventory.demand.quantiles import FIRST_LOG_SHAPE, GAMMA_SCORES, ROWS_PER_LOG
from app.inventory.forecasting.levels import FOR_EVER, TINY, Levels, decayed
from app.inventory.forecasting.panel import Indices, Singles
from app.inventory.forecasting.seasons import pooled

VERSION = 1
"""Raise it when the features change: a stored network of another version is learnt anew."""

_HALF_LIVES = (0.7, 1.5, 3.0, 6.0, 12.0, 26.0, FOR_EVER)
_LEVEL_WEIGHTS = {3.0: 0.35, 12.0: 0.35, 26.0: 0.2, FOR_EVER: 0.1}
# After this many periods, the first guess has an error in the level as large as the noise.
_PERIODS_TO_DRIFT = 12
_FIRST_GUESS = 0.8 * GAMMA_SCORES.astype(np.float32)


class Cases(NamedTuple):
    """Questions about the total demand of some steps. The network corrects a first guess, in `scale`s."""

    inputs: Singles
    guess: Singles
    """Its quantiles."""
    scale: Singles


class Features:
    def __init__(self, levels: Levels, latest: int) -> None:
        """Only the `latest` periods can be asked about."""
        self.levels, self.first = levels, levels.panel.periods - latest
        self._weights: dict[float, Singles] = {}
        self._rates = {half_life: levels.rate(half_life) for half_life in _HALF_LIVES}
        self._sales: Singles = (levels.demand > 0).astype(np.float32)
        self.age = self._sum(levels.counts, FOR_EVER)
        self.level: Values = sum(
            weight * self._rate(half_life) for half_life, weight in _LEVEL_WEIGHTS.items()
        )
        own_size = self._sum(levels.demand, 26.0) / (self._sum(self._sales, 26.0) + TINY)
        self._usual_size = levels.like_its_group(own_size[:, -1].astype(float)).astype(np.float32)[:, None]
        self._size = np.where(own_size > 0, own_size, self._usual_size)
        # A few periods understate the spread, most of all where sales are rare.
        doubt = np.minimum(1, 1.05 - self._mean(self._sales, FOR_EVER) + 2 / (self.age + 1))
        unseen = doubt * self._size**2 / (2 * self.age + 2)
        self.variance = 0.7 * self._variance(12.0) + 0.3 * self._variance(FOR_EVER) + unseen + 0.05
        self._sd = np.sqrt(self.variance)
        columns = [*self._of_level(), *self._of_spread(), *self._of_life(), *self._of_surroundings()]
        self._table = np.stack(columns, axis=2, dtype=np.float32)

    def _kept(self, values: Values) -> Values:
        return values[:, self.first :]

    def _sum(self, values: Singles, half_life: float) -> Values:
        return self._kept(self.levels.remembered(values, half_life))

    def _rate(self, half_life: float) -> Values:
        return self._kept(self._rates[half_life])

    def _mean(self, values: Singles, half_life: float) -> Values:
        if half_life not in self._weights:
            self._weights[half_life] = self._sum(self.levels.counts, half_life) + TINY
        return self._sum(values, half_life) / self._weights[half_life]

    def _variance(self, half_life: float) -> Values:
        rates = self.levels.rates
        return np.maximum(self._mean(rates * rates, half_life) - self._mean(rates, half_life) ** 2, 0)

    def _against_level(self, values: Values) -> Values:
        return np.arcsinh(2 * (values - self.level) / self._sd)

    def _latest(self, back: int) -> Singles:
        """The rate so many periods ago, or the recent level where it is unknown."""
        rates = np.where(self.levels.counts > 0, self.levels.rates, self._rates[1.5])
        return np.pad(rates, ((0, 0), (back, 0)), mode="edge")[:, : rates.shape[1]]

    def _of_level(self) -> Iterator[Values]:
        yield from (self._against_level(self._rate(half_life)) for half_life in _HALF_LIVES)
        yield from (_log_ratio(self._rate(half_life), self.level) for half_life in (1.5, 6.0, FOR_EVER))
        yield from (self._against_level(self._kept(self._latest(back))) for back in range(3))
        # Averaged as roots, one large order weighs less.
        roots = np.sqrt(self.levels.rates)
        yield from (
            self._against_level(self._mean(roots, half_life) ** 2) for half_life in (3.0, 12.0, FOR_EVER)
        )

    def _of_spread(self) -> Iterator[Values]:
        sd, rates = self._sd, self.levels.rates
        yield from (_log_ratio(np.sqrt(self._variance(half_life)), sd) for half_life in (3.0, 12.0, FOR_EVER))
        moves = np.abs(self._latest(0) - self._latest(1)) * self.levels.counts
        yield from (_log_ratio(self._mean(moves, half_life), sd) for half_life in (6.0, 26.0))
        yield from (2 * self._mean(self._sales, half_life) - 1 for half_life in (3.0, 12.0, FOR_EVER))
        # Scaled first, so that cubes stay within single precision.
        scale = rates.max(1, keepdims=True) + np.float32(1)
        mean, cubes = self._mean(rates, 26.0) / scale, self._mean((rates / scale) ** 3, 26.0)
        third = cubes - 3 * mean * self._variance(26.0) / scale**2 - mean**3
        yield np.arcsinh(third / ((sd / scale) ** 3 + 1e-6))
        yield from (_log_ratio(self._size, sd), np.log(self.level / sd + 0.02), np.log(sd) / 2)
        yield np.log(self.variance / (self.level + 0.01)) / 2

    def _of_life(self) -> Iterator[Values]:
        levels, age = self.levels, self.age
        ages, sales = decayed(levels.counts, FOR_EVER), self._sum(self._sales, FOR_EVER)
        silent = self._kept(ages - np.maximum.accumulate(ages * self._sales, axis=1))
        yield from (np.log1p(silent) / 1.5, np.log1p(silent * sales / (age + TINY)))
        yield from (np.log1p(age) / 1.5 - 2, 3 / (age + 1), np.log1p(sales) / 1.5 - 1.5)
        yield np.log1p(self._kept((levels.known & ~levels.has_sold).cumsum(1))) / 2
        yield 2.0 * ~self._kept(levels.has_sold)
        yield 2 * np.log(self._usual_size / (self._size + TINY)).clip(-5, 5) / (age + 1)
        missing = (levels.has_sold & ~levels.known).astype(np.float32)
        yield from (self._kept(missing), 0.4 * self._kept(decayed(missing, 3.0)))

    def _of_surroundings(self) -> Iterator[Values]:
        """The season just passed, and how the item's nearest relatives have been selling."""
        season = self.levels.season
        yield 2 * np.log(self._kept(decayed(season, 1.5) / decayed(np.ones_like(season[:1]), 1.5)))
        pools = self.levels.panel.pools()
        pool = pools[-2] if len(pools) > 2 else pools[0]
        weights = self._kept(self.levels.has_sold) / (self._sd + 0.3 * self.level)
        usual = pooled(pool, self._rate(12.0) * weights) + 1
        for half_life in (0.7, 3.0):
            # The whole catalogue's figure would only tell the network the date, and it would learn by heart.
            yield (
                2
                * np.log((pooled(pool, self._rate(half_life) * weights) + 1) / usual)[pool]
                * (len(pools) > 2)
            )

    def cases(self, rows: Indices, origins: Indices, periods: Floats, season: Floats) -> Cases:
        """About the `periods` after each origin, which are worth `season` average periods."""
        columns = origins - self.first
        mean = self.level[rows, columns] * season
        drifted = season * (1 + season / _PERIODS_TO_DRIFT) * np.sqrt(season / periods)
        scale = np.sqrt(self.variance[rows, columns] * drifted + 0.02)
        asked = (
            np.log(periods) - 1,
            2 * np.log(season / periods),
            np.log(mean / scale + 0.02),
            np.minimum(1 / scale, 3),
        )
        inputs = np.concatenate(
            [self._table[rows, columns], np.stack(asked, axis=1, dtype=np.float32)], axis=1
        )
        shape = np.round((2 * np.log((mean + 0.3) / scale) - FIRST_LOG_SHAPE) * ROWS_PER_LOG)
        scores = _FIRST_GUESS[shape.clip(4 * ROWS_PER_LOG, len(_FIRST_GUESS) - 1).astype(np.intp)]
        mean, scale = mean.astype(np.float32), scale.astype(np.float32)
        return Cases(inputs, mean[:, None] + scale[:, None] * scores, scale)


def _log_ratio(values: Values, base: Values) -> Values:
    return np.log(np.minimum(values / (base + 1e-9), 100) + 0.05)
