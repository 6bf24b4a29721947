"""Classify a history, and choose the distribution that describes it."""

import math
from datetime import date
from typing import Any, Literal

import numpy as np
from scipy import special

from app.inventory.demand.models import Demand
from app.inventory.errors import read_as
from app.inventory.fields import Figure, Model
from app.inventory.formulas.assumptions import MATERIAL
from app.inventory.history import series as signs
from app.inventory.history.future import future_moments
from app.inventory.history.likelihood import in_whole_units, information_criterion, size_weights
from app.inventory.history.record import History, date_of
from app.inventory.history.series import MONTH, Series
from app.inventory.item import DAYS, TimeUnit
from app.inventory.results import Notice, counted, figure, notice, percent

DemandClass = Literal["slow", "lumpy", "fast", "erratic", "new", "non_moving"]

_EMPTY_MONTHS = 0.25
_LUMPY_DISPERSION = 2.0
_ERRATIC_WEEKLY_VARIATION = 0.5
# A silence in which this many demands were to be expected has a chance of 1%, and of 0.01%.
_NOT_YET_LAUNCHED, _DISCONTINUED = 4.6, 9.2
# A distribution further down the list of candidates must gain this much in Akaike's criterion.
_CLEAR_LEAD = 4.0
# Poisson orders have a fixed variance. Beyond this factor of it, a two-parameter distribution takes over.
_SPARE_VARIANCE = 1.1


class Observed(Model):
    """The part of the history that was used."""

    start: date | None
    end: date | None
    days: int
    missing_days: int
    """Between start and end, with unknown demand. They are left out rather than counted as 0."""
    demands: int
    """Order lines, or periods with demand."""
    total: Figure
    returns: int
    returns_that_cancelled_an_order: int


class Fit(Model):
    demand: Demand | None
    """Per `time_unit`. Null for a new or non-moving item."""
    demand_class: DemandClass
    time_unit: TimeUnit
    reason: str
    information_criteria: dict[str, float]
    """Akaike's criterion of each distribution that was tried; lower is better."""
    observed: Observed
    warnings: list[Notice]


def fit(
    raw: History,
    time_unit: TimeUnit,
    horizon: float | None = None,
    look_ahead: bool = False,
    drift: float = 0.0,
) -> Fit:
    """`horizon` is the lead time plus the review period, in time units. `look_ahead` needs it."""
    history, cancelled = raw.net_of_returns()
    history, warnings = _from_launch(history)
    span = (history.covered[0][0], history.covered[-1][1]) if history.covered else None
    observed = Observed(
        start=date_of(span[0]) if span else None,
        end=date_of(span[1] - 1) if span else None,
        days=history.length,
        missing_days=span[1] - span[0] - history.length if span else 0,
        demands=int(np.count_nonzero(history.quantities)),
        total=history.quantities.sum(),
        returns=int((raw.quantities < 0).sum()),
        returns_that_cancelled_an_order=cancelled,
    )
    known: dict[str, Any] = {"time_unit": time_unit, "observed": observed}
    if unfit := _unfit(history, observed):
        demand_class, reason = unfit
        warnings.append(
            notice("not_fitted", reason) if demand_class == "non_moving" else notice("short_history", reason)
        )
        return Fit(
            **known,
            demand=None,
            demand_class=demand_class,
            reason=reason,
            information_criteria={},
            warnings=warnings,
        )

    series, months = Series.of(history, 7 if history.length >= 84 else 1), Series.of(history, MONTH)
    demand_class, reason = _classify(series, months)
    days = None if horizon is None else horizon * DAYS[time_unit]
    whole = in_whole_units(history, series)
    sizes = size_weights(history) if whole else None
    criteria = {
        name: information_criterion(name, series, whole, sizes)
        for name in _candidates(demand_class, series, whole, sizes, days)
    }
    name, why = _chosen(criteria, series)
    mean, variance = series.mean, series.variance
    if look_ahead and days is not None:
        mean, variance = future_moments(history, series, days, drift)
        name, widened = _widened(name, mean, variance, sizes, days)
        why += f" Recent demand counts more, and the variance allows for an uncertain rate{widened}."
    if observed.days < 182 or observed.demands < 10:
        message = (
            f"The fit rests on {counted(observed.demands, 'demand')} in {observed.days} days. Fit again as "
            "history grows."
        )
        warnings.append(notice("short_history", message))
    warnings += [
        *signs.of_outliers(history),
        *signs.of_trend(months if len(months.totals) >= 12 else series),
        *signs.of_season(months),
    ]
    demand = _demand(name, mean * DAYS[time_unit], variance * DAYS[time_unit], sizes)
    return Fit(
        **known,
        demand=demand,
        demand_class=demand_class,
        reason=f"{reason} {why}",
        information_criteria=criteria,
        warnings=warnings,
    )


def _demand_times(history: History) -> np.ndarray:
    """Of each day or period with demand.

    Several lines in one day are too often one customer's to count apart.
    """
    return np.unique(history.elapsed(history.days[history.quantities > 0]))


def _from_launch(history: History) -> tuple[History, list[Notice]]:
    times = _demand_times(history)
    if (
        not len(times)
        or times[0] < 28
        or times[0] * len(times) / (history.length - times[0]) < _NOT_YET_LAUNCHED
    ):
        return history, []
    first = date_of(history.days[history.quantities > 0][0])
    message = (
        f"The {times[0]:.0f} days before the first demand, on {first}, are too long a silence for chance, "
        "and are left out."
    )
    return history.between(first, None), [notice("start_of_life", message)]


def _unfit(history: History, observed: Observed) -> tuple[DemandClass, str] | None:
    periods = np.count_nonzero(history.spans)
    if (
        observed.days < 28
        or (observed.days < 84 and observed.demands < 10)
        or (0 < periods == len(history.spans) < 3)
    ):
        return (
            "new",
            f"Too little history to fit: {counted(observed.demands, 'demand')} in {observed.days} days.",
        )
    times = _demand_times(history)
    if not len(times):
        return "non_moving", f"There was no demand in {observed.days} days."
    active = times[-1] + max(1.0, history.spans[history.quantities > 0][-1])
    silence = history.length - active
    if silence >= 365 or (silence >= 90 and silence * len(times) / active > _DISCONTINUED):
        return "non_moving", f"There has been no demand for {silence:.0f} days."
    return None


def _classify(series: Series, months: Series) -> tuple[DemandClass, str]:
    empty, dispersion = float(np.mean(months.totals == 0)), series.variance / series.mean
    lumps = f"its variance is {figure(dispersion, 2)} times its mean"
    if empty > _EMPTY_MONTHS:
        slow = f"{percent(empty)} of months have no demand, and {lumps}"
        return ("lumpy", f"{slow}: lumpy.") if dispersion > _LUMPY_DISPERSION else ("slow", f"{slow}: slow.")
    variation = math.sqrt(series.variance / 7) / series.mean
    erratic = variation > _ERRATIC_WEEKLY_VARIATION and dispersion > _LUMPY_DISPERSION
    fast = f"Most months have demand; a week's varies by {variation:.0%}, and {lumps}"
    return ("erratic", f"{fast}: erratic.") if erratic else ("fast", f"{fast}: fast.")


def _never_negative(mean: float, variance: float, days: float | None) -> bool:
    days = days or 7.0
    return not variance or special.ndtr(-mean * math.sqrt(days / variance)) <= MATERIAL


def _candidates(
    demand_class: DemandClass, series: Series, whole: bool, sizes: dict[int, float] | None, days: float | None
) -> list[str]:
    """The simplest and best founded first."""
    names = []
    if whole:
        names.append("compound_poisson" if sizes and max(sizes) > 1 else "poisson")
    if demand_class == "fast" and _never_negative(series.mean, series.variance, days):
        names.append("normal")
    if whole and 1.001 < series.variance / series.mean < 1e4:
        names.append("negative_binomial")
    return (
        [*names, "gamma"]
        if demand_class in ("fast", "erratic") or not whole or series.variance > 1e4 * series.mean
        else names
    )


def _chosen(criteria: dict[str, float], series: Series) -> tuple[str, str]:
    best = min(criteria.values())
    name = next(name for name, value in criteria.items() if value <= best + _CLEAR_LEAD)
    rivals = ", ".join(f"{other} {value:.1f}" for other, value in criteria.items() if other != name)
    if not rivals:
        return name, f"Only {name} suits such demand."
    verdict = "explains" if criteria[name] == best else "is the simplest that explains"
    quality = "best" if criteria[name] == best else "about as well as any"
    return (
        name,
        f"{name} {verdict} the {len(series.totals)} totals {quality} (AIC {criteria[name]:.1f}; {rivals}).",
    )


def _widened(
    name: str, mean: float, variance: float, sizes: dict[int, float] | None, days: float
) -> tuple[str, str]:
    """The distribution that can carry this variance."""
    wider = name
    if name in ("poisson", "compound_poisson"):
        weights = sizes or {1: 1.0}
        own = (
            mean
            * sum(size**2 * count for size, count in weights.items())
            / sum(size * count for size, count in weights.items())
        )
        wider = "negative_binomial" if variance > _SPARE_VARIANCE * own else name
    if (wider == "normal" and not _never_negative(mean, variance, days)) or (
        wider == "negative_binomial" and variance > 1e4 * mean
    ):
        wider = "gamma"
    return wider, f", which takes {wider}" if wider != name else ""


def _demand(name: str, mean: float, variance: float, sizes: dict[int, float] | None) -> Any:
    fields: dict[str, Any] = {"distribution": name, "mean": float(f"{mean:.6g}")}
    if name == "compound_poisson":
        fields["size_weights"] = sizes
    elif name != "poisson":
        least = 1.001 * mean if name == "negative_binomial" else 0.0
        fields["sd"] = float(f"{math.sqrt(max(variance, least)):.6g}") if variance > 1e-15 * mean**2 else 0.0
    return read_as(Demand, fields, "history")  # type: ignore[arg-type]
