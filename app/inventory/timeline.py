"""An item's forecast on the item's own clock."""

import calendar
import math
from datetime import UTC, date, datetime

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.demand.curve import NO_SPREADS, Curve
from app.inventory.demand.forecast import PERIOD_DAYS, Forecast
from app.inventory.demand.models import NormalDemand
from app.inventory.demand.quantiles import GAMMA, NEGATIVE_BINOMIAL, NORMAL
from app.inventory.item import DAYS, Item

# Rows of a schedule that repeats. A longer forecast is cut to this many reviews.
_MOST_REVIEWS = 4000


def first_days(start: date, period: str, count: int) -> list[date]:
    """Of `count` periods."""
    if period != "month":
        return [
            date.fromordinal(start.toordinal() + index * (7 if period == "week" else 1))
            for index in range(count)
        ]
    first = 12 * start.year + start.month - 1
    return [date(month // 12, month % 12 + 1, 1) for month in range(first, first + count)]


def midnight(day: date) -> datetime:
    """A forecast's days are those of UTC."""
    return datetime(day.year, day.month, day.day, tzinfo=UTC)


def _edges(item: Item, forecast: Forecast, now: datetime) -> Floats:
    """When each period begins, and the last one ends. For an item that counts in months, all are alike."""
    start, count = forecast.start, len(forecast.means) + 1
    today = (now.hour * 3600 + now.minute * 60 + now.second) / 86_400
    if forecast.period != "month":
        passed = now.toordinal() - start.toordinal() + today
        return (np.arange(count) * PERIOD_DAYS[forecast.period] - passed) * item.day
    if DAYS[item.time_unit] < DAYS["month"]:
        days = np.array([day.toordinal() for day in first_days(start, "month", count)])
        return np.asarray((days - now.toordinal() - today) * item.day)
    within = (now.day - 1 + today) / calendar.monthrange(now.year, now.month)[1]
    passed = 12 * (now.year - start.year) + now.month - start.month + within
    return (np.arange(count) - passed) * (DAYS["month"] * item.day)


def _dispersion(item: Item) -> float:
    """Variance per unit of mean, as it is when only the rate of the item's demand changes."""
    return item.demand.variance / item.demand.mean if item.demand.mean else 1.0


def rate_outside(item: Item) -> float:
    """What is expected per time unit where the forecast says nothing."""
    forecast = item.forecast
    if forecast is None or not forecast.has_uncertainty:
        return item.demand.mean
    return sum(forecast.means) / len(forecast.means) / PERIOD_DAYS[forecast.period] / item.day


def _curve(item: Item, times: Floats, means: Floats, variances: Floats) -> Curve:
    forecast, totals = item.forecast, np.zeros((2, len(times)))
    np.add.accumulate(means, out=totals[0, 1:])
    np.add.accumulate(variances, out=totals[1, 1:])
    whole = bool(item.unit) if forecast is None or forecast.whole_units is None else forecast.whole_units
    family = NEGATIVE_BINOMIAL if whole else NORMAL if isinstance(item.demand, NormalDemand) else GAMMA
    if forecast is None:
        return Curve(times, totals[0], totals[1], 0.0, NO_SPREADS, family, whole)
    spreads = [[spread.mean, spread.sd**2, *spread.quantiles] for spread in forecast.spreads]
    learnt = np.array(spreads) if spreads else NO_SPREADS
    return Curve(times, totals[0], totals[1], float(forecast.level_error), learnt, family, whole)


def _variances(item: Item, forecast: Forecast, means: Floats) -> Floats:
    if forecast.sds:
        return np.square(forecast.sds)
    return means * (0.0 if forecast.spreads else _dispersion(item))


def _steady(item: Item) -> Curve:
    return _curve(item, np.array([0.0, 1.0]), np.array([item.demand.mean]), np.array([item.demand.variance]))


def curve_from(item: Item, now: datetime) -> Curve:
    """With time 0 at `now`. After the forecast, demand is steady at `rate_outside`."""
    if (forecast := item.forecast) is None:
        return _steady(item)
    count, rate = len(forecast.means), rate_outside(item)
    times, (means, variances) = np.empty(count + 3), np.empty((2, count + 2))
    times[1:-1], means[1:-1] = _edges(item, forecast, now), forecast.means
    times[0], times[-1], means[0], means[-1] = times[1] - 1, times[-2] + 1, rate, rate
    variances[1:-1] = _variances(item, forecast, means[1:-1])
    if forecast.has_uncertainty:
        # The latest snapshot is often a little older than the plan.
        first = forecast.means[: 7 if forecast.period == "day" else 1]
        means[0] = sum(first) / len(first) / (times[2] - times[1])
        variances[0] = variances[-1] = variances[1:-1].sum() / (times[-2] - times[1]) if forecast.sds else 0.0
    else:
        variances[0] = variances[-1] = item.demand.variance
    return _curve(item, times, means, variances)


def repeating_curve(item: Item, review: float, look_ahead: float) -> tuple[Curve, int]:
    """The forecast over and over from time 0, for a simulation, and the reviews after which it repeats."""
    if (forecast := item.forecast) is None:
        return _steady(item), 1
    length = PERIOD_DAYS[forecast.period] * item.day
    means = np.array(forecast.means, float)
    variances = _variances(item, forecast, means)
    # The cycle is made a whole number of reviews by leaving out its end, or by repeating its start.
    reviews = min(_MOST_REVIEWS, max(1, math.floor(len(means) * length / review + 1e-6)))
    cycle = reviews * review
    count = math.ceil(cycle / length - 1e-6)
    edges = np.minimum(np.arange(count + 1) * length, cycle)
    edges[-1] = cycle
    shares, laps = np.diff(edges) / length, 2 + min(math.ceil(look_ahead / cycle), _MOST_REVIEWS // count)
    times = np.append(0.0, (cycle * np.arange(laps)[:, None] + edges[1:]).ravel())
    repeated = (np.tile(np.resize(values, count) * shares, laps) for values in (means, variances))
    return _curve(item, times, *repeated), reviews
