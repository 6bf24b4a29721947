"""The steps in which a history was recorded, and the periods in which it is forecast."""

from dataclasses import dataclass

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.demand.forecast import PERIOD_DAYS, ForecastPeriod
from app.inventory.history.record import History, date_of

# Order lines that follow period totals take over once there are this many days of them.
_ENOUGH_LINES = 182


@dataclass(frozen=True)
class Grain:
    name: str
    shown_as: ForecastPeriod
    parts: int
    """How many of the forecast's periods make one step."""
    per_year: int
    """Periods, which are what the level and the yearly season are measured on."""
    years_kept: int
    steps_per_period: int = 1

    @property
    def step_days(self) -> float:
        return self.parts * PERIOD_DAYS[self.shown_as]

    @property
    def period_days(self) -> float:
        return self.steps_per_period * self.step_days

    def boundary(self, day: int, anchor: int) -> int:
        """The latest day up to `day` on which a step begins, given that one begins on `anchor`."""
        if self.shown_as != "month":
            return day - (day - anchor) % round(self.step_days)
        month = _month_of(day)
        return int(_first_days(np.array(month - (month - _month_of(anchor)) % self.parts)))

    def edges(self, end: int, steps: int) -> Floats:
        """The days on which the last `steps` before `end` begin, and `end` itself."""
        back = np.arange(-steps, 1)
        if self.shown_as != "month":
            return end + back * self.step_days
        return _first_days(_month_of(end) + back * self.parts)


def _month_of(day: int) -> int:
    moment = date_of(day)
    return 12 * (moment.year - 1970) + moment.month - 1


def _first_days(months: np.ndarray) -> Floats:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(float)


DAY = Grain("day", "day", 1, 52, 4, steps_per_period=7)
_TOTALS = (
    Grain("week", "week", 1, 52, 4),
    Grain("fortnight", "week", 2, 26, 5),
    Grain("four_weeks", "week", 4, 13, 8),
    Grain("month", "month", 1, 12, 8),
    Grain("quarter", "month", 3, 4, 10),
)
GRAINS = {grain.name: grain for grain in (DAY, *_TOTALS)}


def grain_of(history: History) -> tuple[Grain, int]:
    """Also a day on which one of its steps begins."""
    totals = np.flatnonzero(history.spans > 1)
    if not len(totals):
        return DAY, 0
    last = totals[-1]
    if history.covered[-1][1] - history.days[last] - history.spans[last] >= _ENOUGH_LINES:
        return DAY, 0
    # The last period may be unfinished, and so shorter.
    span = history.spans[totals[-3:]].max()
    grain = min(_TOTALS, key=lambda grain: abs(grain.step_days / span - 1))
    return grain, int(history.days[last])
