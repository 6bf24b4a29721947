"""A forecast period by period, with the ranges that demand is likely to fall in."""

import math
from datetime import date, timedelta

import numpy as np

from app.inventory.demand.curve import MEAN, QUANTILES, TABLE_WIDTH, VARIANCE, Curve
from app.inventory.demand.distributions import BAND
from app.inventory.demand.quantiles import quantile_at
from app.inventory.fields import Model
from app.inventory.formulas.compiled import kernels
from app.inventory.history.stretches import Stretch
from app.inventory.item import Item
from app.inventory.timeline import curve_from, first_days, midnight

_EDGE = math.log((1 + BAND) / (1 - BAND))
# The last level of a random walk is this many times as uncertain as its average, in variance.
_LAST_TO_AVERAGE = 3


class Interval(Model):
    start: date
    mean: float
    low: float
    high: float
    total_low: float
    total_high: float
    """These two are for the total from the forecast's start through this period."""


def band_of(curve: Curve, start: float, end: float, low: float = -_EDGE, high: float = _EDGE) -> list[float]:
    """The quantiles at these log odds, of the demand between two times."""
    table = np.zeros(TABLE_WIDTH)
    kernels().tabulate(curve, start, end, 0.0, table)
    ends = (max(0.0, quantile_at(table[QUANTILES:], log_odds)) for log_odds in (low, high))
    return [math.floor(value + 0.5) if curve.whole else float(f"{value:.5g}") for value in ends]


def intervals_of(item: Item) -> list[Interval]:
    forecast = item.forecast
    assert forecast is not None
    curve = curve_from(item, midnight(forecast.start))
    days, found = first_days(forecast.start, forecast.period, len(forecast.means)), []
    for day, mean, start, end in zip(days, forecast.means, curve.times[1:], curve.times[2:], strict=False):
        low, high = band_of(_further_off(curve, start), start, end)
        total_low, total_high = band_of(curve, 0.0, end)
        found.append(
            Interval(start=day, mean=mean, low=low, high=high, total_low=total_low, total_high=total_high)
        )
    return found


def stretches_ahead(item: Item, start: date, days: int, count: int) -> list[Stretch]:
    """The demand to come, in stretches like those of a history. None goes past the forecast's end."""
    curve, found = curve_from(item, midnight(start)), []
    for number in range(count):
        begin, end = (edge * days * item.day for edge in (number, number + 1))
        if item.forecast and end > curve.times[-2] + 1e-9:
            break
        if item.forecast:
            mean, (low, high) = (
                kernels().expected(curve, begin, end),
                band_of(_further_off(curve, begin), begin, end),
            )
        else:
            demand = item.demand.over(end - begin)
            mean, (low, high) = demand.mean, demand.band()
        first = start + timedelta(days=number * days)
        found.append(Stretch(start=first, days=days, total=0, expected=mean, low=low, high=high))
    return found


def _further_off(curve: Curve, start: float) -> Curve:
    """Learnt tables are for stretches that begin now. By a later one, the level has had time to wander."""
    if len(curve.spreads) < 2:
        return curve
    near, far = curve.spreads[0], curve.spreads[-1]
    wandering = max(0.0, far[VARIANCE] - near[VARIANCE] * far[MEAN] / near[MEAN]) / far[MEAN] ** 2
    share = min(1.0, kernels().expected(curve, 0.0, start) / far[MEAN])
    return curve._replace(level_error=math.sqrt(curve.level_error**2 + _LAST_TO_AVERAGE * share * wandering))
