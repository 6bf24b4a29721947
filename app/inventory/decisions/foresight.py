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
    if item.forecast is None:
        return []
    first, last, grace = curve.times[1], curve.times[-2], 0.6 * item.day
    if first <= grace and last >= end - grace:
        return []
    lack = (
        f"starts only on {item.forecast.start}"
        if first > grace
        else f"ends before a later order could arrive, on {reading.clock.moment(end):%Y-%m-%d}"
    )
    source = "its own average" if item.forecast.has_uncertainty else "the item's mean demand"
    message = (
        f"The forecast {lack}. For the time that it leaves out, {source} is used: "
        f"{figure(rate_outside(item))} a {item.time_unit}."
    )
    return [notice("forecast_too_short", message)]
