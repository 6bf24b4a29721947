"""A forecast as callers send and receive it: expected demand by period, and how far off that may be."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.inventory.demand.models import LARGEST_SIZE, Demand, GammaDemand, NegativeBinomialDemand
from app.inventory.demand.quantiles import COUNT
from app.inventory.fields import LARGEST, Model, Name, invalid
from app.inventory.moments import Day

ForecastPeriod = Literal["day", "week", "month"]
PERIOD_DAYS: dict[ForecastPeriod, float] = {"day": 1.0, "week": 7.0, "month": 365 / 12}
MOST_PERIODS = 4000

# Without validators in Python, since every decision reads some hundreds of these.
_Total = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
_Quantile = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]
_ByPeriod = Annotated[list[_Total], Field(min_length=1, max_length=MOST_PERIODS)]


class Spread(Model):
    """How the demand of a stretch of time varies, when `mean` is expected in it."""

    mean: Annotated[float, Field(strict=True, gt=0, le=LARGEST)]
    sd: _Total
    quantiles: Annotated[list[_Quantile], Field(min_length=COUNT, max_length=COUNT)]
    """At the log odds −4, −3, … 7, which are the chances 1.8% to 99.9%. Whole units are these, rounded."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.quantiles != sorted(self.quantiles):
            raise invalid("quantiles", "Must not fall")
        return self


class Forecast(Model):
    """Without `sds`, `level_error` or `spreads`, demand varies as the item's `demand` does."""

    start: Day
    """The first day of the first period."""
    period: ForecastPeriod
    means: _ByPeriod
    """The expected demand of each period, without gaps."""
    sds: _ByPeriod | None = None
    """The standard deviation of each period, independent of the others. It comes on top of `spreads`."""
    level_error: Annotated[float, Field(strict=True, ge=0, le=10)] = 0
    """By what share all periods may be off together, as a standard deviation. It does not average out."""
    spreads: Annotated[list[Spread], Field(max_length=32)] = []
    """Learnt uncertainty, for stretches with ever more expected demand."""
    whole_units: bool | None = None
    """Whether demand comes in whole units. By default, as the item's `demand` does."""
    method: Name = "given"
    """What made the forecast."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.period == "month" and self.start.day != 1:
            raise invalid("start", "Must be the first of a month when the period is month")
        if self.sds and len(self.sds) != len(self.means):
            raise invalid("sds", f"Give one for each of the {len(self.means)} means, or none")
        if any(earlier.mean >= later.mean for earlier, later in pairwise(self.spreads)):
            raise invalid("spreads", "Must be in the order of their means, no two alike")
        return self

    @property
    def has_uncertainty(self) -> bool:
        """Whether it says how single periods vary, so that the item's `demand` need not."""
        return bool(self.sds or self.spreads)

    def as_steady_demand(self, days: float) -> Demand:
        """Its average, per time unit of this many days, with the variation of a single period."""
        average = sum(self.means) / len(self.means)
        variance = sum(sd * sd for sd in self.sds or ()) / len(self.means)
        if self.spreads and average:
            nearest = min(self.spreads, key=lambda spread: abs(math.log(spread.mean / average)))
            variance += nearest.sd**2 * average / nearest.mean
        periods = days / PERIOD_DAYS[self.period]
        return steady_demand(average * periods, variance * periods, self.whole_units is not False)


def states_uncertainty(fields: Mapping[str, Any]) -> bool:
    """`Forecast.has_uncertainty`, for its fields as they are stored."""
    return bool(fields.get("sds") or fields.get("spreads"))


def steady_demand(mean: float, variance: float, whole: bool) -> Demand:
    """Per time unit. Whole units can be no steadier than Poisson's, so a steadier demand is a flow."""
    mean, sd = (
        float(f"{min(value, LARGEST):.6g}") if value > 1e-8 else 0.0 for value in (mean, variance**0.5)
    )
    if whole and 0.7 * mean <= sd * sd <= mean * LARGEST_SIZE / 20:
        return NegativeBinomialDemand(
            distribution="negative_binomial", mean=mean, sd=max(sd, math.sqrt(mean))
        )
    return GammaDemand(distribution="gamma", mean=mean, sd=sd)
