"""An item's demand history. Days are counted from 1970-01-01, and a range leaves out its last day."""

import calendar
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from app.inventory.arrays import Floats

Period = Literal["transactions", "week", "month", "fortnight", "four_weeks", "quarter"]
Range = tuple[int, int]

_EPOCH = date(1970, 1, 1)
_LENGTHS: dict[Period, int] = {"transactions": 1, "week": 7, "fortnight": 14, "four_weeks": 28}
# A month's first or last working day is among this many.
_EDGE_DAYS = 4
RETURN_WINDOW_DAYS = 90
FAR_DAY = 10**7
"""Later than any date."""


def day_of(moment: date) -> int:
    return moment.toordinal() - _EPOCH.toordinal()


def date_of(day: float) -> date:
    return _EPOCH + timedelta(days=int(day))


@lru_cache(maxsize=4096)
def period_around(day: int, period: Period) -> Range:
    """A month or a quarter is that of the calendar which holds the day. Other periods start on it."""
    if period in _LENGTHS:
        return day, day + _LENGTHS[period]
    moment, count = date_of(day), 3 if period == "quarter" else 1
    first = moment.month - (moment.month - 1) % count
    start = day_of(date(moment.year, first, 1))
    return start, start + sum(calendar.monthrange(moment.year, first + later)[1] for later in range(count))


def period_of(days: Iterable[int]) -> Period:
    """What a set of dates stands for, given at most one entry per date: totals show in their spacing."""
    distinct = sorted(set(days))
    gaps = np.diff(distinct)
    for period, length in _LENGTHS.items():
        if length > 1 and len(gaps) >= 3 and not np.any(gaps % length) and np.median(gaps) == length:
            return period
    if len(distinct) < 3 or gaps.min() < 28 - _EDGE_DAYS:
        return "transactions"
    dates = list(map(date_of, distinct))
    steps = np.diff([12 * moment.year + moment.month for moment in dates])
    on_edge = any(all(date_of(day + shift).day == 1 for day in distinct) for shift in (0, 1))
    # Other days of the month prove less, so they must come in nearly every period.
    of_month = [moment.day for moment in dates]
    alike = len(dates) >= 4 and (max(of_month) - min(of_month) < _EDGE_DAYS or min(of_month) >= 26)
    if steps.min() < 1 or not (on_edge or alike):
        return "transactions"
    if not np.any(steps % 3) and np.median(steps) == 3:
        return "quarter"
    return "month" if on_edge or np.median(steps) == 1 else "transactions"


def merged(ranges: Iterable[Sequence[int]]) -> list[Range]:
    result: list[Range] = []
    for start, end in sorted(map(tuple, ranges)):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        elif end > start:
            result.append((start, end))
    return result


def _without(ranges: Sequence[Range], holes: Sequence[Range]) -> list[Range]:
    for low, high in holes:
        ranges = merged(
            part for start, end in ranges for part in ((start, min(end, low)), (max(start, high), end))
        )
    return list(ranges)


@dataclass(frozen=True)
class History:
    days: Floats
    """In order."""
    spans: Floats
    """The length of the period that an entry totals; 0 for an order line."""
    quantities: Floats
    """Negative for returns."""
    covered: list[Range]
    """Where demand is known. A covered day without an entry had none; other days are missing."""

    @classmethod
    def of(cls, days: Any, spans: Any, quantities: Any, covered: Iterable[Sequence[int]]) -> "History":
        order = np.argsort(days, kind="stable")
        days, spans, quantities = (np.asarray(column, float)[order] for column in (days, spans, quantities))
        return cls(days, spans, quantities, merged(covered))

    @classmethod
    def of_entries(
        cls, days: Sequence[int], quantities: Sequence[float], period: Period, first: int, last: int
    ) -> "History":
        """Entries from the day `first` through `last`. A period without an entry had no demand."""
        if period == "transactions":
            return cls.of(days, np.zeros(len(days)), quantities, [(first, last + 1)])
        if period in _LENGTHS and len(days):
            first += (days[0] - first) % _LENGTHS[period]
        totals: dict[Range, float] = defaultdict(float)
        for day, quantity in zip(days, quantities, strict=True):
            totals[period_around(day, period)] += quantity
        day = first
        while day <= last:
            totals[span := period_around(day, period)] += 0.0
            day = span[1]
        return cls.of_totals(list(totals), list(totals.values()))

    @classmethod
    def of_totals(cls, periods: Sequence[Range], quantities: Sequence[float]) -> "History":
        return cls.of(
            [start for start, _ in periods], [end - start for start, end in periods], quantities, periods
        )

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> "History":
        return cls.of(**document)

    def document(self) -> dict[str, Any]:
        whole = {"days": self.days.astype(int).tolist(), "spans": self.spans.astype(int).tolist()}
        return {
            **whole,
            "quantities": self.quantities.tolist(),
            "covered": [list(part) for part in self.covered],
        }

    @property
    def has_lines_only(self) -> bool:
        return not self.spans.any()

    @property
    def length(self) -> int:
        return sum(end - start for start, end in self.covered)

    def elapsed(self, days: Any) -> Floats:
        """Covered days before each of these: a clock that stands still where data is missing."""
        return sum(
            (np.clip(days - np.float64(start), 0, end - start) for start, end in self.covered),
            np.zeros(np.shape(days)),
        )

    def outside(self, holes: Sequence[Range]) -> "History":
        """Without these ranges, and without any period that reaches into them."""
        if not holes:
            return self
        hit = np.zeros(len(self.days), bool)
        for low, high in holes:
            hit |= (self.days < high) & (self.days + np.maximum(self.spans, 1) > low)
        cut = [
            (int(day), int(day + span))
            for day, span in zip(self.days[hit], self.spans[hit], strict=True)
            if span
        ]
        return History(
            self.days[~hit],
            self.spans[~hit],
            self.quantities[~hit],
            _without(self.covered, merged([*holes, *cut])),
        )

    def between(self, start: date | None, end: date | None) -> "History":
        """From `start` through `end`."""
        return self.outside(
            [*([(-FAR_DAY, day_of(start))] if start else []), *([(day_of(end) + 1, FAR_DAY)] if end else [])]
        )

    def until(self, last: int) -> "History":
        """Through this day. A period that reaches beyond it counts as its part up to then."""
        if not self.covered or self.covered[-1][1] <= last + 1:
            return self
        kept = self.days <= last
        spans = np.minimum(self.spans, last + 1 - self.days)
        covered = _without(self.covered, [(last + 1, FAR_DAY)])
        return History(self.days[kept], spans[kept], self.quantities[kept], covered)

    def updated(self, newer: "History") -> "History":
        """Where the newer history knows the demand, it replaces this one."""
        kept = self.outside(newer.covered)
        columns = (
            np.concatenate([getattr(part, name) for part in (kept, newer)])
            for name in ("days", "spans", "quantities")
        )
        days, spans, quantities = columns
        return History.of(days, spans, quantities, [*kept.covered, *newer.covered])

    def net_of_returns(self) -> tuple["History", int]:
        """The demand alone, and how many returns cancelled an order.

        A return cancels the latest line of the same size in the days before it, which is how a mistaken order
        is undone. Failing that, it reduces the latest larger line. Any other return is left out.
        """
        quantities, cancelled = self.quantities.copy(), 0
        for index in np.flatnonzero((quantities < 0) & (self.spans == 0)):
            day = self.days[index]
            first, last = np.searchsorted(self.days, [day - RETURN_WINDOW_DAYS, day + 1])
            left = np.where(self.spans[first:last] == 0, quantities[first:last] + quantities[index], -1.0)
            if len(same := np.flatnonzero(left == 0)):
                quantities[first + same[-1]], cancelled = 0.0, cancelled + 1
            elif len(larger := np.flatnonzero(left > 0)):
                quantities[first + larger[-1]] = left[larger[-1]]
        quantities = np.maximum(quantities, 0.0)
        kept = (quantities > 0) | (self.spans > 0)
        return History(self.days[kept], self.spans[kept], quantities[kept], self.covered), cancelled
