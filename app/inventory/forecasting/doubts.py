"""What a planner should know about the history behind a forecast."""

import math
from collections.abc import Sequence

import numpy as np

from app.inventory.forecasting.grains import DAY
from app.inventory.forecasting.levels import Levels
from app.inventory.history.record import History, Range, date_of
from app.inventory.results import Notice, counted, notice

_SHORT_DAYS = 84
# A silence is too long for chance if this many sales were to be expected in it: less than one time in 1,000.
_SALES_MISSED = 7.0
_FEWEST_SALES = 8
_MANY_GAPS = 4


def of_history(levels: Levels, row: int, as_of: int, learnt: bool) -> list[Notice]:
    panel, warnings = levels.panel, []
    days = round(float(levels.counts[row].sum()) * panel.grain.period_days)
    if not levels.has_sold[row, -1]:
        basis = "what other unsold items went on to sell" if learnt else "0"
        warnings.append(notice("never_sold", f"The history has no sale, so the forecast is {basis}."))
    elif days < _SHORT_DAYS:
        message = (
            f"The item has only {counted(days, 'day')} of history since its first sale. The forecast borrows "
            "from its group and the rest of the catalogue."
        )
        warnings.append(notice("history_borrowed", message))
    last = panel.subjects[row].history.covered[-1][1]
    if as_of - last > 2 * panel.grain.period_days:
        message = (
            f"Demand is known only up to {date_of(last - 1)}. The forecast carries that level on, and is "
            "less certain than it says. Import the newer history."
        )
        warnings.append(notice("history_stale", message))
    recent = [start for start, _ in panel.subjects[row].history.covered if start > as_of - _SHORT_DAYS]
    if panel.grain == DAY and len(recent) >= _MANY_GAPS:
        message = (
            "Many recent days are unknown, not days without demand, so the forecast may be far too high. If "
            "your files list only what was sold, import them with the option complete."
        )
        warnings.append(notice("history_has_gaps", message))
    return [*warnings, *_of_silence(levels, row)]


def _of_silence(levels: Levels, row: int) -> list[Notice]:
    """About the longest of the last year, measured against the year before it."""
    grain, known = levels.panel.grain, np.flatnonzero(levels.counts[row])
    sold = np.flatnonzero(levels.demand[row, known] > 0)
    if len(sold) < _FEWEST_SALES or len(sold) == len(known):
        return []
    gaps = np.diff(sold, append=len(known)) - 1
    recent = np.flatnonzero(sold + gaps >= len(known) - grain.per_year)
    longest = recent[gaps[recent].argmax()]
    start, length = sold[longest] + 1, int(gaps[longest])
    if longest + 1 < _FEWEST_SALES or length < 2:
        return []
    before, silent = known[max(0, start - grain.per_year) : start], known[start : start + length]
    quiet = ((levels.demand[row, before] == 0).sum() + 1) / (len(before) + 2)
    season = float(levels.season[row, silent].sum() / levels.season[row, before].mean())
    # There are many places where a silence could have begun.
    if -math.log(quiet) * min(season, length) < _SALES_MISSED + math.log(len(recent)):
        return []
    first = levels.panel.ends[row] - (levels.panel.periods - silent[0]) * grain.period_days
    message = (
        f"Nothing was sold for {counted(round(length * grain.period_days), 'day')} from about "
        f"{date_of(first)}, which is too long for chance. It was learnt as no demand. If there was no stock, "
        "leave those periods blank, or add an adjustment for them."
    )
    return [notice("long_silence", message)]


def without_stock(history: History, empty: Sequence[Range], loses_demand: bool) -> list[Range]:
    """Of the known days with an empty shelf, those that hide demand.

    Where customers wait, their orders are recorded anyway, unless the silence says otherwise.
    """
    known = [
        (max(start, first), min(end, last))
        for start, end in empty
        for first, last in history.covered
        if max(start, first) < min(end, last)
    ]
    if loses_demand or not known:
        return known
    selling = history.days[history.quantities > 0]
    rate = len(np.unique(selling)) / history.length
    inside = (history.days[:, None] >= np.array(known)[:, 0]) & (
        (history.days + np.maximum(history.spans, 1))[:, None] <= np.array(known)[:, 1]
    )
    sales = (history.quantities > 0) @ inside
    return [
        (start, end)
        for (start, end), sold in zip(known, sales, strict=True)
        if not sold and rate * (end - start) >= _SALES_MISSED / 2
    ]
