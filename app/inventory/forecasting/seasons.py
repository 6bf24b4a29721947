"""Yearly and weekly patterns, pooled over the catalogue, groups, locations and SKUs.

A year's index is made from the other years alone. So a model that learns how far to trust it sees it
as fallible as it will be next year.
"""

import numpy as np
from scipy import sparse

from app.inventory.arrays import Floats, Values
from app.inventory.forecasting.panel import Indices, Panel, Singles

_TINY = 1e-9
_LOWEST_INDEX, _LOWEST_WEEKDAY = 0.05, 0.002
# The broad shape of a year is smoothed over about this many days, before single periods add to it.
_BROAD_DAYS = 24
# How much of a pattern is expected to come again, before a second year can tell.
_TRUST_IN_CATALOGUE, _TRUST_IN_PARTS = 0.5, 0.25
_ORDERS_TO_DIFFER = 40


def pooled(pool: Indices, values: Values) -> Values:
    """Each pool's sum of rows."""
    if pool.max() == len(pool) - 1:
        return values
    members = sparse.csr_array((np.ones(len(pool), values.dtype), (pool, np.arange(len(pool)))))
    return (members @ values.reshape(len(pool), -1)).reshape(-1, *values.shape[1:])


def weekday_index(panel: Panel) -> Singles:
    """For each row, its last seven steps relative to their average. All 1 unless steps are days."""
    count, days = len(panel.subjects), panel.grain.steps_per_period
    if days == 1:
        return np.ones((count, 1), np.float32)
    demand, seen = (
        values[:, -days * panel.grain.per_year :].reshape(count, -1, days)
        for values in (panel.demand, panel.exposure)
    )
    # Counted in orders of the item's usual size, so that one large order does not make a pattern.
    sizes = np.minimum(demand / _usual_sale(demand), 3)
    orders, exposure = sizes.sum(1, dtype=float), seen.sum(1, dtype=float)
    expected = exposure * orders.sum(1, keepdims=True) / (exposure.sum(1, keepdims=True) + _TINY)
    index = np.ones((count, days))
    for level, pool in enumerate(panel.pools()):
        doubt = _ORDERS_TO_DIFFER / days * (1 if level else 0.1)
        index *= ((pooled(pool, orders) + doubt) / (pooled(pool, expected * index) + doubt))[pool]
    return np.asarray(np.maximum(index / index.mean(1, keepdims=True), _LOWEST_WEEKDAY), np.float32)


def _usual_sale(demand: Singles) -> Singles:
    usual: Singles = demand.sum((1, 2), keepdims=True) / np.maximum(
        (demand > 0).sum((1, 2), keepdims=True), 1
    )
    return usual + np.float32(_TINY)


def yearly_index(panel: Panel, demand: Singles, exposure: Singles) -> tuple[Singles, Singles]:
    """For each period of the history, and for each period of the year that follows it."""
    (count, periods), year = demand.shape, panel.grain.per_year
    if periods < year:
        return np.ones((count, periods), np.float32), np.ones((count, year), np.float32)
    # A first sale is no evidence: it is there by definition.
    counts = np.zeros(demand.shape, bool)
    counts[:, 1:] = np.maximum.accumulate(demand > 0, axis=1)[:, :-1]
    sales, exposure = demand * counts, exposure * counts
    noise = _dispersion(sales, exposure > 0)
    weights = 1 / (noise + 0.05 * sales.sum(1) / (exposure.sum(1) + 1) + _TINY)
    usual = exposure * _yearly_rate(sales, exposure, periods - counts.sum(1), year)
    years = -(-periods // year)
    actual, usual = (
        np.pad(values * weights[:, None], ((0, 0), (years * year - periods, 0))).reshape(count, years, year)
        for values in (sales, usual)
    )
    index = _fitted(panel, actual, usual, (noise * weights)[:, None, None]).astype(np.float32)
    return index[:, :years].reshape(count, -1)[:, -periods:], index[:, years]


def _dispersion(sales: Singles, known: Values) -> Floats:
    """Variance per unit of mean, from the differences of neighbouring periods."""
    pairs = known[:, 1:] & known[:, :-1]
    squares = (np.diff(sales).astype(float) ** 2 * pairs).sum(1)
    return np.asarray((squares + _TINY) / (((sales[:, 1:] + sales[:, :-1]) * pairs).sum(1) + _TINY))


def _yearly_rate(sales: Singles, exposure: Singles, first: Indices, year: int) -> Floats:
    """Over the year around each period, moved to lie within the item's life."""
    periods = sales.shape[1]
    low = np.maximum(np.minimum(np.arange(periods) - year // 2, periods - year), first[:, None])
    high = np.minimum(low + year, periods)
    sums = (np.pad(values.cumsum(1, dtype=float), ((0, 0), (1, 0))) for values in (sales, exposure))
    sold, seen = (np.take_along_axis(one, high, 1) - np.take_along_axis(one, low, 1) for one in sums)
    return np.asarray(sold / np.maximum(seen, 1))


def _fitted(panel: Panel, actual: Floats, usual: Floats, noise: Floats) -> Floats:
    """An index for each year from the others, and a last one from all. Each pool corrects the wider ones."""
    count, years, year = actual.shape
    others, usual_in_others = (
        np.concatenate([one.sum(1, keepdims=True) - one, one.sum(1, keepdims=True)], 1)
        for one in (actual, usual)
    )
    apart = np.abs(np.arange(year)[:, None] - np.arange(year))
    broad = np.exp(-0.5 * (np.minimum(apart, year - apart) * panel.grain.period_days / _BROAD_DAYS) ** 2)
    index = np.ones((count, years + 1, year))
    for level, pool in enumerate(panel.pools()):
        for kernel in (broad, None):
            so_far = usual_in_others * index
            sums = pooled(pool, others), pooled(pool, so_far), pooled(pool, so_far * noise)
            pattern = _pattern(*sums, kernel)[pool]
            # A regression of each year on the others' pattern says how much of it comes again.
            expected = usual * index[:, :years]
            evidence = (expected * pattern[:, :years] ** 2).sum()
            agreement = ((actual - expected) * pattern[:, :years]).sum()
            doubt = 20 + 0.15 * (so_far[:, years] * pattern[:, years] ** 2).sum()
            presumed = _TRUST_IN_PARTS if level else _TRUST_IN_CATALOGUE
            trust = np.clip((agreement + doubt * presumed) / (evidence + doubt), 0, 1)
            index *= np.maximum(1 + trust * pattern, _LOWEST_INDEX)
    return np.maximum(index, _LOWEST_INDEX / 5)


def _pattern(actual: Floats, expected: Floats, variance: Floats, kernel: Floats | None) -> Floats:
    """The relative excess at each time of the year, shrunk by the share of it that is noise."""
    if kernel is not None:
        actual, expected, variance = actual @ kernel, expected @ kernel, variance @ kernel**2
    excess = (actual - expected) / (expected + _TINY)
    noise = (variance + _TINY) / (expected + _TINY) ** 2
    signal = ((excess**2 - noise) * expected).sum(2, keepdims=True) / (expected.sum(2, keepdims=True) + _TINY)
    return np.asarray(excess * np.maximum(signal, 0) / (np.maximum(signal, 0) + noise))
