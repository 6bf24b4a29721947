"""Turn a forecast into the rows that the rules of `time_phased` read."""

import math
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import jitable
from app.inventory.demand.curve import MEAN, VARIANCE, Curve, expected, tabulate, variance_of
from app.inventory.item import Item
from app.inventory.rules.phased import (
    COVER,
    EMERGENCY_TABLE,
    PROGRESS,
    REGULAR_TABLE,
    SHIFT,
    WHOLE,
)

_MOST_DIVISIONS = 32
_LEFTOVER_STEPS = 26
_USUAL_SAFETY = 1.64


class Spans(NamedTuple):
    """The times that a schedule looks ahead by."""

    review: float
    protected: float
    """Until the next review's order could arrive."""
    lead_time_sd: float
    emergency_reach: float
    """0 with one source."""
    emergency_sd: float
    cover: float
    divisions: Floats
    """Of the lead time. Empty where all demand waits for regular orders."""
    week: float


def spans_of(item: Item, review: float, cover: float, two_sources: bool) -> Spans:
    regular, fast = item.regular, item.emergency if two_sources else None
    divisions: Floats = np.zeros(0)
    if regular.lead_time and (fast or item.unmet_demand == "lost"):
        steps = math.ceil(regular.lead_time / item.review_step(review) - 1e-9)
        count = min(_MOST_DIVISIONS, steps)
        divisions = np.arange(count + 1, dtype=float) * (regular.lead_time / count)
    return Spans(
        review=float(review),
        protected=float(regular.lead_time + review),
        lead_time_sd=float(regular.lead_time_sd),
        emergency_reach=float(min(regular.lead_time, fast.lead_time + review) if fast else 0),
        emergency_sd=float(fast.lead_time_sd if fast else 0),
        cover=float(cover),
        divisions=divisions,
        week=7 * item.day,
    )


def empty_rows(spans: Spans, count: int) -> Floats:
    return np.zeros((count, PROGRESS + 2 * len(spans.divisions)))


@jitable
def _reviews_left_over(curve: Curve, spans: Spans, start: float, mean: float, variance: float) -> float:
    """For how many more reviews today's safety stock would be more than is wanted, as demand falls.

    The last unit is held that much longer, which lowers the odds that it has to be worth by that factor.
    """
    safety, step, reviews = _USUAL_SAFETY * math.sqrt(variance), max(spans.review, spans.week), 0.0
    if mean <= 0 or safety <= 0:
        return reviews
    end = start + spans.protected
    for count in range(1, _LEFTOVER_STEPS + 1):
        later = expected(curve, start + count * step, end + count * step)
        excess = safety * (1 - math.sqrt(later / mean)) - expected(curve, end, end + count * step)
        if excess <= 0:
            break
        reviews += min(1.0, excess / safety) * step / spans.review
    return reviews


@jitable
def fill_rows(curve: Curve, spans: Spans, first: float, rows: Floats) -> None:
    """A row for the review at `first`, and for each one after it."""
    count = len(spans.divisions)
    for index in range(len(rows)):
        start, row = first + index * spans.review, rows[index]
        end = start + spans.protected
        tabulate(curve, start, end, spans.lead_time_sd, row[REGULAR_TABLE:EMERGENCY_TABLE])
        if spans.emergency_reach:
            tabulate(
                curve, start, start + spans.emergency_reach, spans.emergency_sd, row[EMERGENCY_TABLE:PROGRESS]
            )
        mean, variance = row[REGULAR_TABLE + MEAN], row[REGULAR_TABLE + VARIANCE]
        row[WHOLE], row[COVER] = curve.whole, expected(curve, end, end + spans.cover)
        row[SHIFT] = -math.log1p(_reviews_left_over(curve, spans, start, mean, variance))
        for division in range(count):
            until = start + spans.divisions[division]
            row[PROGRESS + division] = expected(curve, start, until)
            row[PROGRESS + count + division] = variance_of(curve, start, until)
