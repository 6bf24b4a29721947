"""A history as totals of successive stretches of time, and what they show."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.inventory.arrays import Floats
from app.inventory.history.record import History
from app.inventory.item import DAYS
from app.inventory.results import Notice, counted, figure, notice, percent

MONTH = DAYS["month"]
_SIGNIFICANCE = 0.01


@dataclass(frozen=True)
class Series:
    totals: Floats
    lengths: Floats
    """In days."""

    @classmethod
    def of(cls, history: History, days: float) -> "Series":
        """Stretches of about this many covered days, counted back from the end. A period is never split."""
        clock, length = history.elapsed(history.days), history.length
        edges = np.round(length - days * np.arange(max(1, round(length / days)))[::-1])
        if not history.has_lines_only:
            starts, spans = clock[history.spans > 0], history.spans[history.spans > 0]
            within = np.maximum(np.searchsorted(starts, edges, side="right") - 1, 0)
            start, span = starts[within], spans[within]
            inside = (edges > start) & (edges < start + span)
            edges = np.where(inside, start + span * np.round((edges - start) / span), edges)
        edges = np.unique(np.append(0.0, edges))
        totals = np.bincount(
            np.searchsorted(edges, clock, side="right") - 1, history.quantities, len(edges) - 1
        )
        return cls(totals.astype(float), np.diff(edges))

    @property
    def rates(self) -> Floats:
        return self.totals / self.lengths

    @property
    def mean(self) -> float:
        """Per day."""
        return float(self.totals.sum() / self.lengths.sum())

    @property
    def variance(self) -> float:
        """Per day."""
        return float(
            ((self.totals - self.mean * self.lengths) ** 2 / self.lengths).sum()
            / max(1, len(self.totals) - 1)
        )

    @property
    def middles(self) -> Floats:
        return np.cumsum(self.lengths) - self.lengths / 2


def _trend_line(series: Series) -> tuple[Floats, float]:
    """The fitted rates, and the chance of so steep a slope without a trend."""
    time, rates = series.middles - series.middles.mean(), series.rates
    slope = time @ rates / (time @ time)
    line = rates.mean() + slope * time
    error = math.sqrt(((rates - line) ** 2).sum() / (len(rates) - 2) / (time @ time))
    return line, float(2 * special.stdtr(len(rates) - 2, -abs(slope) / error)) if error else float(not slope)


def of_trend(series: Series) -> list[Notice]:
    if len(series.totals) < 6:
        return []
    line, chance = _trend_line(series)
    change = (line[-1] - line[0]) / series.mean
    if chance > _SIGNIFICANCE or abs(change) < 0.25:
        return []
    message = (
        f"Demand has {'risen' if change > 0 else 'fallen'} by {abs(change):.0%} of its mean "
        "over this history. "
    )
    return [
        notice("trend", message + "The models take it as stable: fit a recent stretch, and fit again often.")
    ]


def of_season(months: Series) -> list[Notice]:
    """Months that resemble the same month a year before. That takes two years to see."""
    if len(months.totals) < 23:
        return []
    rest = months.rates - _trend_line(months)[0]
    later, earlier = rest[12:], rest[:-12]
    spread = math.sqrt((later @ later) * (earlier @ earlier))
    likeness = float(later @ earlier / spread) if spread else 0.0
    if likeness * math.sqrt(len(later)) < special.ndtri(1 - _SIGNIFICANCE) or rest.std() < 0.1 * months.mean:
        return []
    message = f"Each month resembles the same month a year before (correlation {likeness:.2f}). "
    return [
        notice(
            "seasonal", message + "The models take demand as stable: fit the coming season from last year's."
        )
    ]


def of_outliers(history: History) -> list[Notice]:
    quantities = history.quantities[history.quantities > 0]
    if len(quantities) < 8:
        return []
    low, middle, high = np.percentile(quantities, [25, 50, 75])
    # Far out on a logarithmic scale, since order sizes are skewed by nature.
    odd = quantities[quantities > max(5 * middle, high * (high / low) ** 3)]
    if not len(odd) or odd.max() < 0.02 * quantities.sum():
        return []
    message = (
        f"{counted(len(odd), 'unusually large demand')}, up to {figure(odd.max())} against a usual "
        f"{figure(middle)}, made up {percent(odd.sum() / quantities.sum())} of the total. "
        "They were kept: remove them if they will not recur."
    )
    return [notice("outliers", message)]
