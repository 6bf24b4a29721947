"""Forecast the rows of a panel, by the best method that its history allows."""

import math
from functools import cached_property

import numpy as np

from app.inventory import work
from app.inventory.demand.forecast import MOST_PERIODS
from app.inventory.forecasting import learnt, smoothed
from app.inventory.forecasting.features import Features
from app.inventory.forecasting.learnt import Networks
from app.inventory.forecasting.levels import Levels
from app.inventory.forecasting.outlooks import Outlooks
from app.inventory.forecasting.panel import Indices, Panel

_DAYS_AHEAD, _DAYS_AHEAD_BY_DAY = 364, 119


class Forecaster:
    def __init__(self, panel: Panel) -> None:
        work.spend(300 * panel.periods * len(panel.subjects))
        self.panel, self.levels = panel, Levels(panel)
        self._features: Features | None = None

    def _seen_from(self, origin: int) -> Features:
        """Those of the last period alone take a fraction of the time."""
        if self._features is None or self._features.first > origin:
            self._features = Features(self.levels, self.panel.periods - origin)
        return self._features

    @cached_property
    def steps_ahead(self) -> Indices:
        """How far each row's forecast reaches: through two lead times, and for a season at least."""
        grain = self.panel.grain
        least = math.ceil((_DAYS_AHEAD_BY_DAY if grain.name == "day" else _DAYS_AHEAD) / grain.step_days)
        steps = np.maximum(2 * self.panel.in_steps("protected") + 2 * grain.steps_per_period, least)
        return np.minimum(steps, MOST_PERIODS // grain.parts)

    def learn(self, earlier: Networks | None, new_periods: float) -> Networks | None:
        """None if the history is too small to learn from."""
        return (
            learnt.learn(self._seen_from(0), earlier, new_periods) if learnt.has_enough(self.levels) else None
        )

    def predict(
        self, networks: Networks | None, rows: Indices, origins: Indices, skipped: int = 0
    ) -> Outlooks:
        """Each row's forecast after its origin, which is a period, and after `skipped` more steps."""
        steps = max(int(self.steps_ahead[rows].max()), learnt.steps_needed(self.panel))
        season = self.levels.season_ahead(rows, origins, steps, skipped)
        if networks is None:
            return smoothed.predict(self.levels, rows, origins, season)
        return learnt.predict(networks, self._seen_from(int(origins.min())), rows, origins, season)

    def latest(self, networks: Networks | None, as_of: int) -> tuple[Outlooks, list[int]]:
        """Every row's forecast from the step that `as_of` is in, and the day on which that step begins."""
        panel, grain = self.panel, self.panel.grain
        starts = {end: grain.boundary(max(as_of, end), end) for end in set(panel.ends)}
        end, rows = max(starts), np.arange(len(panel.subjects))
        skipped = round((starts[end] - end) / grain.step_days)
        outlooks = self.predict(networks, rows, np.full(len(rows), panel.periods - 1), skipped)
        return outlooks, [starts[end] for end in panel.ends]
