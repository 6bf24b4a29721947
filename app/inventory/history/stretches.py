"""A history as dated totals, beside what an item's demand description expects of each."""

from datetime import date

import numpy as np

from app.inventory.fields import Model
from app.inventory.history.record import History, Range, date_of
from app.inventory.item import Item

_MOST = 160


class Stretch(Model):
    start: date
    days: int
    total: float
    """Without returns, and without the orders that they cancelled."""
    expected: float | None
    low: float | None
    high: float | None


def _ranges(history: History) -> list[Range]:
    """The history's own periods, and between them weeks or four weeks, counted back from the end."""
    long = history.spans > 1
    periods = [
        (int(day), int(day + span)) for day, span in zip(history.days[long], history.spans[long], strict=True)
    ]
    step = 7 if history.length <= 7 * _MOST else 28
    return sorted(
        periods
        + [
            (max(start, end - step), end)
            for start, last in history.outside(periods).covered
            for end in range(last, max(start, last - step * _MOST), -step)
        ]
    )[-_MOST:]


def stretches(raw: History, item: Item | None) -> list[Stretch]:
    history, found = raw.net_of_returns()[0], []
    for start, end in _ranges(history):
        first, last = np.searchsorted(history.days, [start, end])
        demand = item.demand.over((end - start) * item.day) if item else None
        low, high = demand.band() if demand else (None, None)
        found.append(
            Stretch(
                start=date_of(start),
                days=end - start,
                total=history.quantities[first:last].sum(),
                expected=demand.mean if demand else None,
                low=low,
                high=high,
            )
        )
    return found
