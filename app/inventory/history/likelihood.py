"""How well each distribution, given the history's own moments, explains its totals."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from app.inventory.arrays import Floats
from app.inventory.demand import tables
from app.inventory.demand.distributions import Distribution, Gamma, Normal
from app.inventory.demand.models import LARGEST_SIZE
from app.inventory.history.record import History
from app.inventory.history.series import Series

# One total that a distribution all but rules out counts heavily against it, but not infinitely.
_LEAST_CHANCE = 1e-12
_MOST_SIZES = 1000
_LARGEST_COUNTED = 1e5


def in_whole_units(history: History, series: Series) -> bool:
    """Whether demand can be counted unit by unit. Above some size a flow is as good, and far quicker."""
    return not np.any(history.quantities % 1) and series.totals.max() <= _LARGEST_COUNTED


def size_weights(history: History) -> dict[int, float] | None:
    """None without order lines."""
    if not history.has_lines_only or history.quantities.max() > LARGEST_SIZE:
        return None
    sizes = history.quantities
    if len(np.unique(sizes)) > _MOST_SIZES:
        unit = 10 ** np.maximum(np.floor(np.log10(sizes)) - 1, 0)
        sizes = np.round(sizes / unit) * unit
    return dict(sorted(Counter(sizes.astype(int).tolist()).items()))


def _summed(series: Series, width: float, over: Callable[[float], Distribution]) -> float:
    """The log-likelihood, each total standing for an interval of this width."""
    total = 0.0
    for length in np.unique(series.lengths):
        demand, totals = over(float(length)), series.totals[series.lengths == length]
        chances = demand.above(totals - width / 2) - demand.above(totals + width / 2)
        total += np.log(np.maximum(chances, _LEAST_CHANCE)).sum()
    return float(total)


def _negative_binomial(series: Series) -> float:
    share = series.mean / series.variance
    size, totals = series.mean * series.lengths * share / (1 - share), series.totals
    logs: Floats = special.gammaln(totals + size) - special.gammaln(size) - special.gammaln(totals + 1)
    logs += size * math.log(share) + totals * math.log1p(-share)
    return float(np.maximum(logs, math.log(_LEAST_CHANCE)).sum())


def information_criterion(name: str, series: Series, whole: bool, sizes: dict[int, Any] | None) -> float:
    """Akaike's criterion: lower is better. Order sizes are observed apart, and count as no parameter."""
    mean, variance, width = series.mean, series.variance, 1.0 if whole else float(series.totals.mean()) / 100
    if name == "poisson":
        return 2 - 2 * _summed(series, width, lambda days: tables.with_moments(mean * days, mean * days))
    if name == "compound_poisson":
        table = tables.from_weights(sizes or {})
        return 2 - 2 * _summed(
            series, width, lambda days: tables.compound_poisson(mean * days / table.mean, table)
        )
    if name == "negative_binomial":
        return 4 - 2 * _negative_binomial(series)
    shape = Normal if name == "normal" else Gamma
    sd = math.sqrt(variance) or 1e-6 * mean
    return 4 - 2 * _summed(series, width, lambda days: shape(mean * days, sd * math.sqrt(days)))
