"""Random demand up to given times, for many futures at once."""

import numpy as np

from app.inventory.arrays import Floats, Values
from app.inventory.demand.distributions import Table
from app.inventory.demand.models import Demand, EmpiricalDemand, FlowingDemand, GammaDemand

# The sum of more draws than this is as good as normal.
_MOST_SUMMED = 400
_POOL = 16_384


def totals_until(demand: Demand, times: Floats, random: np.random.Generator) -> Floats:
    """Each row is one future, with its times in rising order."""
    if isinstance(demand, EmpiricalDemand):
        # A time unit's demand comes at once, at a moment of its own in each future.
        counts = np.diff(np.floor(times + random.random((len(times), 1))), prepend=0.0)
        return np.cumsum(_sums(demand.per_unit, counts.astype(np.int64), random), axis=1)
    spans = np.diff(times, prepend=0.0)
    if not isinstance(demand, FlowingDemand):
        parts = _sums(demand.sizes, random.poisson(np.minimum(demand.order_rate * spans, 1e18)), random)
    elif isinstance(demand, GammaDemand) and not demand.is_smooth:
        parts = random.gamma(demand.mean * spans / demand.lump, demand.lump)
    else:
        parts = random.normal(demand.mean * spans, demand.sd * np.sqrt(spans))
    return np.cumsum(parts, axis=1)


def _sums(sizes: Table, counts: Values, random: np.random.Generator) -> Floats:
    """Sums of so many draws each, cut from one long row of draws."""
    if sizes.low == sizes.high:
        return np.asarray(sizes.low * counts, float)
    # Evenly spaced chances give the row the table's own mean, so that no error is common to all futures.
    places = np.searchsorted(np.cumsum(sizes.chances), (np.arange(_POOL) + random.random()) / _POOL)
    row = random.permutation(sizes.values[np.minimum(places, len(sizes.chances) - 1)])
    running = np.cumsum(np.concatenate([[0.0], row, row[:_MOST_SUMMED]]))
    starts = random.integers(_POOL, size=counts.shape)
    sums = running[starts + np.minimum(counts, _MOST_SUMMED)] - running[starts]
    if (many := counts > _MOST_SUMMED).any():
        variance = max(0.0, float(sizes.squared_loss(0.0)) - sizes.mean**2)
        sums[many] = np.rint(random.normal(sizes.mean * counts[many], np.sqrt(variance * counts[many])))
    return np.asarray(sums)
