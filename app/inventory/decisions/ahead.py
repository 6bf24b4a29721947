"""An item's demand between two moments after a snapshot: steady, or as its forecast has it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from app.inventory.arrays import Floats
from app.inventory.demand.curve import MEAN, QUANTILES, TABLE_WIDTH, VARIANCE, Curve
from app.inventory.demand.distributions import Constant, Distribution, Table
from app.inventory.demand.forecast import steady_demand
from app.inventory.demand.quantiles import COUNT, LOWEST, quantile_at
from app.inventory.formulas.compiled import kernels
from app.inventory.formulas.stockouts import CELLS
from app.inventory.item import Item
from app.inventory.rules.quantities import slack

_MOST_WHOLE_CELLS = 2000
_MOST_CELLS = 600
_CELLS_PER_DEVIATION = 24
_FAR_LOG_ODDS = 14.0


class DemandAhead:
    """Steady demand. Tables are made only where no formula is quicker, and once."""

    def __init__(self, item: Item) -> None:
        self.model, self.whole = item.demand, bool(item.unit)
        self.is_counted = self.whole
        self._tables: dict[float, Distribution] = {}
        self._chances: dict[tuple[float, float], float] = {}
        self._bands: dict[Distribution, tuple[float, float]] = {}

    def _span(self, time: float, since: float) -> float:
        """How long `model` takes for as much demand."""
        return time - since

    def spans(self, times: Floats) -> Floats:
        return times

    def mean(self, time: float, since: float = 0.0) -> float:
        return self.model.mean * self._span(time, since)

    def variance(self, time: float, since: float = 0.0) -> float:
        return self.model.variance_over(self._span(time, since))

    def time_for(self, quantity: float) -> float | None:
        """When more than this much is expected to have been demanded."""
        return quantity / self.model.mean if self.model.mean else None

    def over(self, time: float, since: float = 0.0) -> Distribution:
        if (span := self._span(time, since)) not in self._tables:
            self._tables[span] = self.model.over(span)
        return self._tables[span]

    def band(self, time: float, since: float = 0.0) -> tuple[float, float]:
        if (demand := self.over(time, since)) not in self._bands:
            self._bands[demand] = demand.band()
        return self._bands[demand]

    def chance_above(self, supply: float, time: float, since: float = 0.0) -> float:
        if supply < 0:
            if supply < -slack(supply):
                return 1.0
            supply = 0.0
        return self._chance_above(supply, time, since)

    def _chance_above(self, supply: float, time: float, since: float) -> float:
        span = self._span(time, since)
        if (chance := self._chances.get((supply, span))) is None:
            chance = self.model.quick_chance_above(supply, span)
            if chance is None:
                chance = float(self.over(time, since).above(supply))
            self._chances[supply, span] = chance
        return chance

    def quick_stockouts(self, checks: Sequence[tuple[float, float]], loses: bool) -> Sequence[float] | None:
        """As a `Shelf` gives them, for times that each come with all supply before them."""
        stages, since = [], 0.0
        for time, supply in checks:
            if supply < 0 or (loses and supply % 1):
                return None
            stages.append((self._span(time, since), supply))
            since = time
        return self.model.quick_stockouts(stages, loses)

    def cell(self, most_stock: float, time: float) -> float:
        """The step of a grid for this much stock, over this time. Whole units stay whole if they can."""
        deviation = math.sqrt(self.variance(time))
        width = min(most_stock, 16 * deviation + 35 * (self.model.lump if self.model.mean else 0))
        if self.whole and width <= _MOST_WHOLE_CELLS:
            return 1.0
        return max(min(deviation, most_stock) / _CELLS_PER_DEVIATION, width / _MOST_CELLS, 1e-9)


class _AtForecastRate(DemandAhead):
    """The item's own kind of demand, on a clock that runs as fast as the forecast says."""

    def __init__(self, item: Item, curve: Curve) -> None:
        super().__init__(item)
        self.curve, self._expected = curve, kernels().expected

    def mean(self, time: float, since: float = 0.0) -> float:
        return self._expected(self.curve, since, time)

    def _span(self, time: float, since: float) -> float:
        return self.mean(time, since) / self.model.mean if self.model.mean else 0.0

    def spans(self, times: Floats) -> Floats:
        edges = np.append(self.curve.times[self.curve.times > 0], max(times.max(), self.curve.times[-1]) + 1)
        edges = np.append(0.0, edges)
        return np.asarray(np.interp(times, edges, [self._span(edge, 0.0) for edge in edges]))

    def time_for(self, quantity: float) -> float | None:
        times, totals = self.curve.times, self.curve.totals
        # The curve counts from its own start, which may be before or after now.
        total = quantity + self.mean(0.0, times[0]) - self.mean(times[0], 0.0)
        after = min(max(int(np.searchsorted(totals, total + slack(total), side="right")), 1), len(times) - 1)
        if not (gain := totals[after] - totals[after - 1]):
            return None
        share = (total - totals[after - 1]) / gain
        return max(0.0, float(times[after - 1] + share * (times[after] - times[after - 1])))


class _WithForecastErrors(_AtForecastRate):
    """The forecast's own uncertainty. `model` only matches it over the lead time, for sampling."""

    def __init__(self, item: Item, curve: Curve) -> None:
        super().__init__(item, curve)
        self.whole, self._table, self._above = curve.whole, np.zeros(TABLE_WIDTH), kernels().total_above
        self.is_counted = False
        self._totals: dict[tuple[float, float], Distribution] = {}
        self._lead_time = item.regular.lead_time + item.day

    def _tabulated(self, time: float, since: float) -> Floats:
        kernels().tabulate(self.curve, since, time, 0.0, self._table)
        return self._table

    def variance(self, time: float, since: float = 0.0) -> float:
        return float(self._tabulated(time, since)[VARIANCE])

    def spans(self, times: Floats) -> Floats:
        mean, variance = self._tabulated(self._lead_time, 0.0)[[MEAN, VARIANCE]] / self._lead_time
        if mean > 1e-6:
            self.model = steady_demand(mean, variance, self.whole)
        return super().spans(times)

    def _chance_above(self, supply: float, time: float, since: float) -> float:
        return self._above(self.curve, since, time, supply, self._table)

    def quick_stockouts(self, checks: Sequence[tuple[float, float]], loses: bool) -> list[float]:
        tables, grids, chances = (
            np.empty((len(checks), TABLE_WIDTH)),
            np.empty((3, CELLS)),
            np.empty(len(checks)),
        )
        kernels().follow(self.curve, np.array(checks, float), loses, tables, grids, chances)
        found: list[float] = chances.tolist()
        return found

    def over(self, time: float, since: float = 0.0) -> Distribution:
        if (time, since) not in self._totals:
            self._totals[time, since] = _on_a_grid(self._tabulated(time, since)[QUANTILES:], self.whole)
        return self._totals[time, since]


def _on_a_grid(quantiles: Floats, whole: bool) -> Distribution:
    bottom, top = quantile_at(quantiles, -_FAR_LOG_ODDS), quantile_at(quantiles, _FAR_LOG_ODDS)
    low = max(0.0, math.floor(bottom) if whole else bottom)
    if top - low < 1e-9:
        return Constant(low)
    step = math.ceil((top - low) / _MOST_WHOLE_CELLS) if whole else (top - low) / _MOST_CELLS
    upper_edges = low + step * (np.arange(math.ceil((top - low) / step)) + 0.5)
    log_odds = np.concatenate([[-_FAR_LOG_ODDS], LOWEST + np.arange(COUNT), [_FAR_LOG_ODDS]])
    at_most = special.expit(np.interp(upper_edges, np.concatenate([[bottom], quantiles, [top]]), log_odds))
    return Table(np.diff(at_most, prepend=0.0, append=1.0), low, step)


def demand_ahead(item: Item, curve: Curve | None) -> DemandAhead:
    """`curve` has the time 0 at the snapshot."""
    if curve is None or item.forecast is None:
        return DemandAhead(item)
    own_errors = item.forecast.has_uncertainty or item.forecast.level_error
    return _WithForecastErrors(item, curve) if own_errors else _AtForecastRate(item, curve)
