"""What a planner knows and the history does not: promotions, closures, one-off orders."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from app.inventory.arrays import Floats
from app.inventory.demand.forecast import states_uncertainty
from app.inventory.fields import Model, Number, Text, invalid
from app.inventory.forecasting.outlooks import rounded
from app.inventory.history.record import History, day_of
from app.inventory.moments import Day
from app.inventory.timeline import first_days

# A longer one is taken out of the history by its own figures, or nothing recent would be left to learn from.
_LONGEST_LEFT_OUT = 62
# A planner's estimate of the extra demand is taken to have this error, as a standard deviation.
_ERROR = 0.3


class Change(Model):
    start: Day
    end: Day
    """The last day."""
    factor: Annotated[float, Field(strict=True, ge=0, le=1000)] | None = None
    """Multiplies the forecast: 1.5 for half as much again."""
    quantity: Number | None = None
    """Instead of a factor: added to the forecast, evenly over the days."""
    note: Text | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.end < self.start:
            raise invalid("end", f"Must not be before start, {self.start}")
        if (self.factor is None) == (self.quantity is None):
            raise invalid("factor", "Give either factor or quantity")
        return self

    @property
    def days(self) -> tuple[int, int]:
        return day_of(self.start), day_of(self.end) + 1

    def overlap(self, starts: Floats, ends: Floats) -> Floats:
        """The days that it has in common with each of these stretches."""
        first, last = self.days
        return np.asarray(np.maximum(np.minimum(ends, last) - np.maximum(starts, first), 0.0))

    @property
    def per_day(self) -> float:
        return (self.quantity or 0.0) / (self.days[1] - self.days[0])


def edges_of(forecast: dict[str, Any]) -> Floats:
    """The day on which each period begins, and the day after the last."""
    start = np.datetime64(forecast["start"], "D").item()
    return np.array(
        [day_of(day) for day in first_days(start, forecast["period"], len(forecast["means"]) + 1)], float
    )


def adjusted(forecast: dict[str, Any], changes: Sequence[Change]) -> dict[str, Any]:
    """The fields of a `Forecast`, with factors applied and then quantities. The same if none applies."""
    if not changes:
        return forecast
    edges, before = edges_of(forecast), np.array(forecast["means"], float)
    means, added = before.copy(), np.zeros(len(before))
    for change in changes:
        days = change.overlap(edges[:-1], edges[1:])
        means *= 1 + days / np.diff(edges) * (0 if change.factor is None else change.factor - 1)
        added += days * change.per_day
    means = np.maximum(means + added, 0.0)
    if np.array_equal(means, before):
        return forecast
    fields = {**forecast, "means": rounded(means).tolist()}
    if not states_uncertainty(forecast):
        return fields
    extra = np.maximum(means - before, 0.0)
    # Shared out so that the deviation of each unbroken stretch of extra demand is `_ERROR` of it.
    stretches = np.cumsum(extra == 0)
    variances = _ERROR**2 * extra * np.bincount(stretches, extra)[stretches]
    if sds := forecast.get("sds"):
        variances += np.square(sds) * np.divide(means, before, out=np.ones(len(means)), where=before > 0)
    return fields | {"sds": rounded(np.sqrt(variances)).tolist()}


def ordinary(history: History, changes: Sequence[Change]) -> History:
    """The history as it would have been without them."""
    left_out, quantities = [], history.quantities
    spans = np.maximum(history.spans, 1)
    for change in changes:
        first, last = change.days
        days = change.overlap(history.days, history.days + spans)
        if last - first <= _LONGEST_LEFT_OUT or change.factor == 0:
            left_out.append((first, last))
        elif change.factor is not None:
            quantities = quantities / (1 + days / spans * (change.factor - 1))
        elif sold := float(quantities @ (days / spans)):
            expected = change.per_day * float(history.elapsed(last) - history.elapsed(first))
            quantities = quantities * (1 - days / spans * min(expected / sold, 1.0))
    scaled = History(history.days, history.spans, quantities, history.covered)
    return scaled.outside(left_out) if left_out else scaled
