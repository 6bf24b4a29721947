"""The histories of many items, side by side in steps of one length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from app.inventory.arrays import Floats
from app.inventory.forecasting.grains import Grain, grain_of
from app.inventory.history.record import History, Range, merged

Singles = NDArray[np.float32]
Indices = NDArray[np.intp]

# A step with stock for less than this share of its days says too little.
_LEAST_EXPOSURE = 0.3
# Goods that can be divided are counted in hundredths of their usual sale.
_PARTS_OF_A_SALE = 100
# All rows look as far ahead as the slowest, so one absurd lead time must not set that.
_LONGEST_DAYS = 730


@dataclass(frozen=True)
class Subject:
    """What forecasting needs to know of an item. Times are in days."""

    sku: str
    location: str
    group: str | None
    price: float
    lead_time: float
    protected: float
    """The lead time and the review period."""
    emergency_reach: float
    """0 with one source."""
    history: History
    """Net of returns, and with nothing from the day of the forecast on."""
    without_stock: Sequence[Range] = field(default=())


@dataclass(frozen=True)
class Panel:
    """A row for each subject. The last column is the latest whole step."""

    grain: Grain
    subjects: Sequence[Subject]
    demand: Singles
    """In each row's `unit`."""
    exposure: Singles
    """The share of each step in which demand could be seen."""
    unit: Floats
    whole: NDArray[np.bool_]
    ends: list[int]
    """The day after each row's last step. They differ where weeks begin on different days."""

    @property
    def steps(self) -> int:
        return int(self.demand.shape[1])

    @property
    def periods(self) -> int:
        return self.steps // self.grain.steps_per_period

    def by_period(self, steps: Singles) -> Singles:
        summed: Singles = steps.reshape(len(steps), -1, self.grain.steps_per_period).sum(2)
        return summed

    def in_steps(self, name: str) -> Indices:
        """One of the subjects' times, in whole steps."""
        days = np.minimum([getattr(subject, name) for subject in self.subjects], _LONGEST_DAYS)
        return np.asarray(np.maximum(np.round(days / self.grain.step_days), 1), np.intp)

    def pool(self, name: str) -> Indices:
        """A number for each row, which rows with the same group, location or SKU share."""
        numbers: dict[str | None, int] = {}
        return np.array(
            [numbers.setdefault(getattr(one, name), len(numbers)) for one in self.subjects], np.intp
        )

    def pools(self) -> list[Indices]:
        """From the whole catalogue down to single items, without those that repeat one of these two."""
        count = len(self.subjects)
        between = [
            pool for pool in map(self.pool, ("group", "location", "sku")) if 0 < pool.max() < count - 2
        ]
        return [np.zeros(count, np.intp), *between, *([np.arange(count)] if count > 1 else [])]


def panels_of(subjects: Sequence[Subject], as_of: int) -> list[Panel]:
    """One for each grain. Subjects without any history are in none."""
    sorted_in: dict[Grain, list[tuple[Subject, int]]] = {}
    for subject in subjects:
        if subject.history.covered:
            grain, anchor = grain_of(subject.history)
            sorted_in.setdefault(grain, []).append((subject, anchor))
    return [_panel(grain, members, as_of) for grain, members in sorted_in.items()]


def _panel(grain: Grain, members: Sequence[tuple[Subject, int]], as_of: int) -> Panel:
    limits = {(min(as_of, subject.history.covered[-1][1]), anchor) for subject, anchor in members}
    end = max(grain.boundary(limit, anchor) for limit, anchor in limits)
    start = min(subject.history.covered[0][0] for subject, _ in members)
    periods = min(math.ceil((end - start) / grain.period_days - 0.15), grain.years_kept * grain.per_year)
    steps = max(1, periods) * grain.steps_per_period
    ends = {anchor: grain.boundary(end, anchor) for _, anchor in limits}
    edges = {last: grain.edges(last, steps) for last in set(ends.values())}
    demand, exposure = np.zeros((2, len(members), steps), np.float32)
    unit, whole = np.ones(len(members)), np.ones(len(members), bool)
    for row, (subject, anchor) in enumerate(members):
        totals, seen = _row(subject, edges[ends[anchor]])
        sales = subject.history.quantities
        if (sales % 1).any():
            whole[row], unit[row] = False, sales[sales > 0].mean() / _PARTS_OF_A_SALE
        demand[row], exposure[row] = totals * (seen > 0) / unit[row], seen
    sold = demand.any(axis=1)
    if (sold & ~whole).sum() > (sold & whole).sum():
        # Among goods that can be divided, one that has not sold yet is taken to be like them.
        whole[~sold], unit[~sold] = False, np.median(unit[sold & ~whole])
    subjects = [subject for subject, _ in members]
    return Panel(grain, subjects, demand, exposure, unit, whole, [ends[anchor] for _, anchor in members])


def _days_within(ranges: Sequence[Range], edges: Floats) -> Floats:
    if len(ranges) == 1:
        return np.diff(np.clip(edges, *ranges[0]))
    bounds = np.array(ranges, float)
    lengths = np.cumsum(bounds[:, 1] - bounds[:, 0])
    elapsed = np.column_stack([np.append(0.0, lengths[:-1]), lengths])
    return np.asarray(np.diff(np.interp(edges, bounds.ravel(), elapsed.ravel())))


def _row(subject: Subject, edges: Floats) -> tuple[Floats, Floats]:
    """A total that reaches over several steps is shared out by days."""
    history = subject.history
    sums = np.append(0.0, np.cumsum(history.quantities))
    begun = np.searchsorted(history.days, edges)
    latest = np.maximum(begun - 1, 0)
    until = sums[begun]
    if len(history.days) and history.spans.any():
        ahead = (history.days[latest] + history.spans[latest] - edges) / np.maximum(history.spans[latest], 1)
        until = until - (begun > 0) * np.clip(ahead, 0, 1) * history.quantities[latest]
    seen = _days_within(history.covered, edges)
    if subject.without_stock:
        seen = seen - _days_within(merged(subject.without_stock), edges)
    seen /= np.diff(edges)
    return np.maximum(np.diff(until), 0.0), np.where(seen >= _LEAST_EXPOSURE, seen, 0.0)
