"""The distribution of the stock on the shelf, followed from one delivery to the next."""

import math

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.decisions.ahead import DemandAhead
from app.inventory.demand.distributions import BAND

# A smaller chance of a stock-out, or of none, changes nothing that comes after it.
NEGLIGIBLE = 1e-5


class Shelf:
    """Stock is a known amount less the demand since a known moment, until a stock-out may have happened.

    From then on it is a distribution on a grid. With `loses`, a stock-out leaves the shelf empty. Without,
    the futures that had one are dropped, so that each later stock-out is a first one.
    """

    def __init__(self, demand: DemandAhead, level: float, most_stock: float, end: float, loses: bool) -> None:
        self.demand, self.loses, self._extent = demand, loses, (most_stock, end)
        self.lowest, self.since, self.step = level, 0.0, 0.0
        self.chances: Floats = np.ones(1)

    def receive(self, quantity: float) -> None:
        self.lowest += quantity

    def chance_short(self, time: float) -> float:
        """That demand has gone unmet by this time, since the last delivery."""
        if not self.step:
            return self.demand.chance_above(self.lowest, time, self.since)
        return float(
            self.chances @ self.demand.over(time, self.since).above(self._stocks(self.lowest, self.chances))
        )

    def run_until(self, time: float) -> float:
        """Gives `chance_short`."""
        short = self.chance_short(time)
        if not self.step and short < NEGLIGIBLE:
            return short
        if not self.step and short > 1 - NEGLIGIBLE:
            # Backorders that the snapshot reported go on waiting.
            self.lowest, self.since = min(self.lowest, 0.0), time
            return short
        self.step = self.step or self.demand.cell(*self._extent)
        self.lowest, self.chances = self._after(time, short)
        self.since = time
        return short

    def spread_at(self, time: float) -> tuple[float, float, float]:
        """Where demand is lost: the mean stock, and the ends of its band."""
        if not self.step:
            demand, floor = self.demand.over(time, self.since), min(self.lowest, 0.0)
            least, most = self.demand.band(time, self.since)
            left = self.lowest - demand.mean + float(demand.loss(self.lowest))
            return (
                left if self.lowest > 0 else floor,
                max(self.lowest - most, floor),
                max(self.lowest - least, floor),
            )
        lowest, chances = self._after(time, self.chance_short(time))
        stocks = self._stocks(lowest, chances)
        ends = np.searchsorted(np.cumsum(chances), np.array([1 - BAND, 1 + BAND]) / 2 * chances.sum())
        low, high = np.maximum(stocks[ends], 0.0).tolist()
        return max(0.0, float(chances @ stocks)), low, high

    def _stocks(self, lowest: float, chances: Floats) -> Floats:
        return lowest + self.step * np.arange(len(chances), dtype=float)

    def _after(self, time: float, short: float) -> tuple[float, Floats]:
        demand, step = self.demand.over(time, self.since), self.step
        first = math.floor(demand.low / step)
        last = max(first, math.ceil(min(demand.high, self.lowest + step * len(self.chances)) / step))
        work.spend(10_000 + (last - first) * (30 + len(self.chances) / 20))
        # Second differences of the loss function put demand on the grid without changing its mean.
        losses = demand.loss(step * np.arange(first - 1, last + 2, dtype=float))
        cells = np.maximum(losses[:-2] - 2 * losses[1:-1] + losses[2:], 0.0) / step
        chances, lowest = np.convolve(self.chances, cells[::-1]), self.lowest - last * step
        place = self._stocks(lowest, chances) / step
        chances *= place > -1e-9 if self.demand.whole and step == 1 else np.clip(place + 0.5, 0.0, 1.0)
        # The grid blurs the edge at 0, but the chance of having passed it is known exactly.
        chances *= max(0.0, self.chances.sum() - short) / max(chances.sum(), 1e-300)
        if self.loses and short > 1e-15:
            lowest, chances = _with_empty(lowest, chances, step, short)
        kept = np.flatnonzero(chances > 1e-13)
        if not len(kept):
            return 0.0, np.zeros(1)
        return lowest + step * kept[0], chances[kept[0] : kept[-1] + 1]


def _with_empty(lowest: float, chances: Floats, step: float, chance: float) -> tuple[float, Floats]:
    """Add the chance of an empty shelf, shared between the two cells around 0."""
    below = math.floor(-lowest / step + 1e-9)
    before, after = max(0, -below), max(0, below + 2 - len(chances))
    chances = np.concatenate([np.zeros(before), chances, np.zeros(after)])
    share = max(0.0, -lowest / step - below)
    chances[below + before : below + before + 2] += chance * (1 - share), chance * share
    return lowest - step * before, chances
