"""Probability tables of demand in whole units."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, special

from app.inventory.arrays import Floats, Values
from app.inventory.demand.distributions import TAIL, Table, mix_tables, reserve_table

_TAIL_EXPONENT = -math.log(TAIL)


def nothing(step: float = 1.0) -> Table:
    return Table(np.ones(1), step=step)


def _span(mean: float, variance: float, largest_jump: float) -> tuple[int, int]:
    """The first value and the count of values that hold all but `TAIL`, by Bernstein's inequality."""
    spread = math.sqrt(2 * variance * _TAIL_EXPONENT)
    low = max(0, math.floor(mean - spread))
    return low, reserve_table(mean + spread + _TAIL_EXPONENT * largest_jump - low + 2)


def _from_ratios(low: int, ratios: Floats, step: float) -> Table:
    """The table in which each chance is the one before times its ratio.

    Summed logarithms neither underflow for fast movers nor lose digits as log-gamma differences do.
    """
    logs = np.append(0.0, np.cumsum(np.log(ratios)))
    return Table(np.exp(logs - logs.max()), low * step, step)


def with_moments(mean: float, variance: float, step: float = 1.0) -> Table:
    """Negative binomial, Poisson or binomial, as the variance is above, at or below the mean."""
    mean, variance = mean / step, variance / step**2
    if mean == 0:
        return nothing(step)
    dispersion = variance / mean
    low, count = _span(mean, variance, max(1.0, dispersion))
    values = low + np.arange(count, dtype=float)
    if dispersion > 1 - 1e-9:
        excess = max(0.0, 1 - 1 / dispersion)
        return _from_ratios(low, (mean * (1 - excess) + excess * values) / (values + 1), step)
    trials = math.floor(mean / (1 - dispersion)) + 1
    values = values[values < trials]
    return _from_ratios(low, (trials - values) / (values + 1) * mean / (trials - mean), step)


def logarithmic(dispersion: float) -> Table:
    """The order sizes that give Poisson orders a negative binomial total with this variance over mean."""
    ratio = 1 - 1 / dispersion
    sizes = np.arange(1, reserve_table(_TAIL_EXPONENT * dispersion) + 1, dtype=float)
    return Table(ratio ** (sizes - 1) / sizes, low=1.0)


def _through_spectrum(unit: Table, transform: Callable[[Values], Values], low: int, count: int) -> Table:
    """Apply `transform` to the generating function of `unit`, for a result in `count` values from `low`."""
    length = fft.next_fast_len(count, real=True)
    positions = np.rint(unit.values / unit.step).astype(np.intp) % length
    spectrum = fft.rfft(np.bincount(positions, unit.chances, length))
    return Table(np.roll(fft.irfft(transform(spectrum), length), -low), low * unit.step, unit.step)


def _compound_span(orders: float, sizes: Table) -> tuple[int, int]:
    size, square = sizes.mean / sizes.step, float(sizes.squared_loss(0.0)) / sizes.step**2
    return _span(orders * size, orders * square, sizes.high / sizes.step)


def compound_poisson(orders: float, sizes: Table) -> Table:
    """The total of a Poisson number of orders, `orders` on average."""
    if orders == 0:
        return nothing(sizes.step)
    low, count = _compound_span(orders, sizes)
    return _through_spectrum(sizes, lambda spectrum: np.exp(orders * (spectrum - 1)), low, count)


def compound_poisson_so_far(orders: float, sizes: Table) -> Table:
    """The total up to a random moment of a period that has `orders` on average."""

    def averaged(spectrum: Values) -> Values:
        # The mean of exp(s·growth) over s from 0 to 1; the offset keeps 0/0 out.
        growth = orders * (spectrum - 1) - 1e-100
        return special.expm1(growth) / growth

    return _through_spectrum(sizes, averaged, 0, reserve_table(sum(_compound_span(orders, sizes))))


def repeated(unit: Table, times: float) -> Table:
    """The sum of `times` draws; a fractional draw is made with that fraction as its chance."""
    whole = math.floor(times + 1e-9)
    total = nothing(unit.step)
    if whole:
        width = (unit.high - unit.low) / unit.step
        # Hoeffding's inequality, which unlike Bernstein's bounds both tails of a sum of bounded draws.
        spread = width * math.sqrt(whole * _TAIL_EXPONENT / 2)
        centre = whole * unit.mean / unit.step
        low = math.floor(max(whole * unit.low / unit.step, centre - spread))
        count = reserve_table(min(whole * unit.high / unit.step, centre + spread) - low + 2)
        total = _through_spectrum(unit, lambda spectrum: spectrum**whole, low, count)
    rest = times - whole
    return mix_tables([total, total.plus(unit)], [1 - rest, rest]) if rest > 1e-9 else total


def from_weights(weights: dict[int, float]) -> Table:
    """A table on the coarsest grid that holds every value with a weight."""
    used = {value: weight for value, weight in weights.items() if weight > 0}
    step = math.gcd(*used) or 1
    chances = np.bincount([value // step for value in used], list(used.values()))
    return Table(chances.astype(float), step=float(step))
