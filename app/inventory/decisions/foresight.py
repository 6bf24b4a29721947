"""What a forecast changes in a decision: the rate that rules see, and what has to be said about it."""

import math

from app.inventory.decisions.ahead import DemandAhead
from app.inventory.decisions.decision import ForecastUsed
from app.inventory.decisions.reading import Reading
from app.inventory.demand.curve import Curve
from app.inventory.item import Item
from app.inventory.results import Notice, figure, notice
from app.inventory.rules.state import Terms
from app.inventory.timeline import rate_outside

_FAR_FROM_STEADY = 0.2


def at_forecast_rate(terms: Terms, demand: DemandAhead) -> Terms:
    """Rules for steady demand see the forecast's average over the lead time."""
    span = max(terms.lead_time, terms.day)
    return terms._replace(mean=demand.mean(span) / span, sd=math.sqrt(demand.variance(span) / span))


def forecast_used(item: Item, demand: DemandAhead, end: float) -> ForecastUsed | None:
    if item.forecast is None:
        return None
    mean, sd = (float(f"{value:.6g}") for value in (demand.mean(end), math.sqrt(demand.variance(end))))
    return ForecastUsed(method=item.forecast.method, mean=mean, sd=sd)


def of_coverage(item: Item, curve: Curve, reading: Reading, end: float) -> list[Notice]:
    """A warning if the forecast does not reach from now until `end`."""
    if (forecast := item.forecast) is None:
        return []
    first, last, grace = curve.times[1], curve.times[-2], 0.6 * item.day
    early = max(7 * item.day, curve.times[2] - first) if forecast.has_uncertainty else 0.0
    if last < end - grace:
        lack, rate = (
            f"ends before a later order could arrive, on {reading.clock.moment(end):%Y-%m-%d}",
            rate_outside(item),
        )
    elif first > early + grace:
        lack, rate = f"starts only on {forecast.start}", curve.totals[1]
    else:
        return []
    source = "is carried on" if forecast.has_uncertainty else "gives way to the item's mean demand"
    message = f"The forecast {lack}. For the time left out, it {source}: {figure(rate)} a {item.time_unit}."
    return [notice("forecast_too_short", message)]


def of_steady_policy(item: Item, demand: DemandAhead, end: float) -> list[Notice]:
    """A warning if regular orders go by a steady demand that is far from the forecast."""
    steady, forecast = item.demand.mean * end, demand.mean(end)
    if abs(forecast - steady) <= max(_FAR_FROM_STEADY * steady, math.sqrt(demand.variance(end)) / 2):
        return []
    message = (
        f"The forecast is {figure(forecast)} until a later order could arrive, but this policy's regular "
        f"orders were made for {figure(steady)}. Make a plan, or use the kind time_phased."
    )
    return [notice("forecast_ignored", message)]
