"""An item's demand history. Days are counted from 1970-01-01, and a range leaves out its last day."""

import calendar
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

import numpy as np

from app.inventory.arrays import Floats

Period = Literal["transactions", "week", "month"]
Range = tuple[int, int]

_EPOCH = date(1970, 1, 1)
RETURN_WINDOW_DAYS = 90
FAR_DAY = 10**7
"""Later than any date."""


def day_of(moment: date) -> int:
    return moment.toordinal() - _EPOCH.toordinal()


def date_of(day: float) -> date:
    return _EPOCH + timedelta(days=int(day))


def period_around(day: int, period: Period) -> Range:
    """A month is the calendar month that holds the day; a week starts on it."""
    if period != "month":
        return day, day + (7 if period == "week" else 1)
    moment = date_of(day)
    return day - moment.day + 1, day - moment.day + 1 + calendar.monthrange(moment.year, moment.month)[1]


def period_of(days: Iterable[int]) -> Period:
    """What a set of dates stands for, given at most one entry per date: totals show in their spacing."""
    distinct = sorted(set(days))
    if len(distinct) >= 3 and any(all(date_of(day + shift).day == 1 for day in distinct) for shift in (0, 1)):
        return "month"
    gaps = np.diff(distinct)
    return "week" if len(gaps) >= 3 and not np.any(gaps % 7) and np.median(gaps) == 7 else "transactions"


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
        if period == "week" and len(days):
            first += (days[0] - first) % 7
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
        is undone. Any other return is left out: the stock had to be there when the customer asked.
        """
        quantities, cancelled = self.quantities.copy(), 0
        for index in np.flatnonzero((quantities < 0) & (self.spans == 0)):
            day = self.days[index]
            first, last = np.searchsorted(self.days, [day - RETURN_WINDOW_DAYS, day + 1])
            same = np.flatnonzero(
                (quantities[first:last] == -quantities[index]) & (self.spans[first:last] == 0)
            )
            if len(same):
                quantities[first + same[-1]], cancelled = 0.0, cancelled + 1
        quantities = np.maximum(quantities, 0.0)
        kept = (quantities > 0) | (self.spans > 0)
        return History(self.days[kept], self.spans[kept], quantities[kept], self.covered), cancelled
