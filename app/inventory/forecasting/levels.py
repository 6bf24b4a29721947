"""A panel with its seasons taken out: what both methods of forecasting start from."""

from functools import cached_property

import numpy as np
import scipy

from app.inventory.arrays import Floats
from app.inventory.forecasting.panel import Indices, Panel, Singles
from app.inventory.forecasting.seasons import weekday_index, yearly_index

FOR_EVER = 1e9
TINY = np.float32(1e-20)


def decayed(values: Singles, half_life: float) -> Singles:
    """Running sums along each row, in which a value counts half after this many periods."""
    if half_life == FOR_EVER:
        return values.cumsum(1, dtype=np.float32)
    poles = np.array([1, -(0.5 ** (1 / half_life))], np.float32)
    summed: Singles = scipy.signal.lfilter(np.ones(1, np.float32), poles, values, axis=1)
    return summed


def running(values: Singles) -> Floats:
    """The sum before each column, and after the last."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, dtype=float, out=sums[:, 1:])
    return sums


class Levels:
    """A column holds what is known once its period is over. The time before a first sale does not count."""

    def __init__(self, panel: Panel) -> None:
        self.panel, days = panel, panel.grain.steps_per_period
        self.weekdays = weekday_index(panel)
        self._by_weekday = np.tile(self.weekdays, panel.periods)
        self.demand = panel.by_period(panel.demand)
        seen = panel.by_period(panel.exposure * self._by_weekday) / np.float32(days)
        self.known = seen > 0.05
        self.season, self.next_year = yearly_index(panel, self.demand, seen)
        self.has_sold = np.maximum.accumulate(self.demand > 0, axis=1)
        self.counts: Singles = (self.known & self.has_sold).astype(np.float32)
        self.demand *= self.counts
        self.exposure: Singles = seen * self.season * self.counts
        self.rates: Singles = self.demand / (self.exposure + TINY)
        self.prices = np.array([subject.price for subject in panel.subjects])
        columns = np.arange(self.counts.shape[1])
        latest = np.maximum.accumulate(columns * (self.counts > 0), axis=1)
        self._gaps = np.nonzero((latest != columns) & self.has_sold)
        self._before_gaps = self._gaps[0], latest[self._gaps]

    def remembered(self, values: Singles, half_life: float) -> Singles:
        """Like `decayed`, but in a gap of the history it stays as it was, and does not fade to nothing."""
        sums = decayed(values, half_life)
        sums[self._gaps] = sums[self._before_gaps]
        return sums

    def rate(self, half_life: float) -> Singles:
        """Per period of an average season."""
        return self.remembered(self.demand, half_life) / (self.remembered(self.exposure, half_life) + TINY)

    @cached_property
    def step_season(self) -> Singles:
        """For each step of the history, in periods of an average season."""
        days = self.panel.grain.steps_per_period
        return np.repeat(self.season, days, axis=1) * self._by_weekday / np.float32(days)

    def season_ahead(self, rows: Indices, origins: Indices, steps: int, skipped: int = 0) -> Singles:
        """Likewise for the steps after each origin, which is a period. `skipped` steps are left out first."""
        grain, periods = self.panel.grain, self.panel.periods
        days = grain.steps_per_period
        # A year is a little more than its whole periods, which adds up over a long gap.
        skipped_periods = (
            skipped / days % (365.25 / grain.period_days if grain.shown_as != "month" else np.inf)
        )
        later = (np.arange(steps) / days + skipped_periods + 1e-6).astype(np.intp)
        columns = origins[:, None] + 1 + later
        columns = np.where(columns < periods, columns, periods + (columns - periods) % grain.per_year)
        season = np.concatenate([self.season, self.next_year], axis=1)[rows[:, None], columns]
        ahead: Singles = (
            season * self.weekdays[rows][:, (skipped + np.arange(steps)) % days] / np.float32(days)
        )
        return ahead

    def like_its_group(self, values: Floats) -> Floats:
        """What each row's value would be, going by its price and the other rows of its group.

        Values are in the rows' own units. Rows whose value is 0 have no say.
        """
        has, values = values > 0, values * self.panel.unit
        if not has.any():
            return np.ones(len(values))
        prices = np.log(self.prices + 0.01)
        prices -= prices[has].mean()
        logs = np.log(np.where(has, values, 1.0))
        by_price = prices * (prices * logs)[has].sum() / ((prices**2)[has].sum() + 3)
        average, groups = (logs - by_price)[has].mean(), self.panel.pool("group")
        own = (logs - by_price - average) * has
        others = np.bincount(groups, has)[groups] - has
        by_group = (np.bincount(groups, own)[groups] - own) / (others + 1)
        return np.asarray(np.exp(average + by_price + by_group) / self.panel.unit)
