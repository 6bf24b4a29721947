"""Replay a catalogue's history with plans made as time went on, beside other ways to order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.demand.curve import NO_SPREADS, Curve
from app.inventory.demand.forecast import Forecast
from app.inventory.demand.quantiles import NORMAL
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.forecasting.adjustments import adjusted
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.levels import Levels
from app.inventory.forecasting.panel import Panel
from app.inventory.history.record import date_of
from app.inventory.item import Item
from app.inventory.planning.ahead.choosing import Choice, for_one_source, for_two_sources
from app.inventory.planning.ahead.correction import Correction, aim_of
from app.inventory.planning.ahead.entry import Entry
from app.inventory.planning.ahead.foreseeing import panels_for, studied
from app.inventory.planning.ahead.knowledge import Knowledge
from app.inventory.planning.ahead.rehearsal import Rehearsal, as_demands
from app.inventory.policies.kind import Policy
from app.inventory.policies.time_phased import TimePhased, economic_cover, review_of
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records, Runner
from app.inventory.simulation.statistics import total_costs
from app.inventory.timeline import curve_from, midnight

MOST_PLANS = 104
_MOST_STUDIES = 13
_MOST_REVIEWS = 1500
_TUNED_FOR_DAYS = 182
_USUAL_CHANCE = 0.95


class Trial(Model):
    """What one way of ordering would have done. Costs and counts are totals for the time measured."""

    stock_value: float
    """Average stock on hand at the regular unit cost."""
    fill_rate: float | None
    """The share of demand served at once. Over several items, demand counts by its value."""
    cost: float
    """Holding, ordering, shortages and emergency premiums."""
    orders: int
    emergency_orders: int
    demand_value: float


@dataclass(frozen=True)
class Trials:
    planned: Trial
    textbook: Trial
    active: Trial | None


def summed(trials: Sequence[Trial]) -> Trial:
    sums = {
        name: sum(getattr(one, name) for one in trials) for name in Trial.model_fields if name != "fill_rate"
    }
    served = sum(one.demand_value * (one.fill_rate or 0) for one in trials)
    return Trial(**sums, fill_rate=served / sums["demand_value"] if sums["demand_value"] else None)


def _trial(item: Item, policy: Policy, totals: Records) -> Trial:
    sums, price = totals[0], item.regular.unit_cost
    return Trial(
        stock_value=price * sums["on_hand"] / sums["time"],
        fill_rate=1 - sums["short"] / sums["demand"] if sums["demand"] else None,
        cost=total_costs(item, policy, totals, False)[0],
        orders=int(sums["regular_orders"]),
        emergency_orders=int(sums["emergency_orders"]),
        demand_value=(price or 1.0) * sums["demand"],
    )


class _Run:
    """One item's replay. The shelf starts empty, and is measured from the first possible delivery."""

    def __init__(self, item: Item, days: float) -> None:
        self.item = item.punctual()
        self.length, review = days * self.item.day, review_of(self.item)
        if self.length < self.item.regular.lead_time + review - 1e-9:
            raise InputError("start", "The backtest is shorter than the item's lead time and review period")
        if self.length > _MOST_REVIEWS * review:
            raise InputError("item.review_period", f"A backtest has at most {_MOST_REVIEWS:,} reviews")
        self.planned: Rehearsal | None = None
        self.textbook: Rehearsal | None = None
        self._tuned: tuple[float, Choice] | None = None

    def _plan(self, item: Item, period: float) -> Plan:
        lead_time = item.regular.lead_time
        return Plan(item, period, self.length, self.length - lead_time, lead_in=lead_time)

    def follow(self, curve: Curve, item: Item, correction: Correction, start: float, end: float) -> None:
        """`item` has the forecast if it has two sources."""
        if not item.emergency:
            policy = for_one_source(item, curve, correction).policy
        else:
            if not self._tuned or start - self._tuned[0] >= _TUNED_FOR_DAYS * item.day:
                self._tuned = start, for_two_sources(item, curve, correction)
            policy = self._tuned[1].policy
        assert isinstance(policy, TimePhased)
        self.policy = policy
        self.planned = self.planned or Rehearsal(self._plan(self.item, review_of(item)), policy)
        self.planned.follow(curve, start, self.planned.reviews_between(start, end), policy)

    def follow_textbook(self, mean: float, variance: float, start: float, end: float) -> None:
        """Up to the mean plus a normal safety stock, in economic order quantities. Rates are per day."""
        item, rising = self.item, np.array([0.0, 1.0])
        curve = Curve(rising * item.day, rising * mean, rising * variance, 0.0, NO_SPREADS, NORMAL, False)
        waits = item.backorder / (item.backorder + item.holding) if item.backorder else _USUAL_CHANCE
        self.plain = TimePhased(
            kind="time_phased",
            cover_chance=min(max(item.service.target if item.service else waits, 0.01), 0.9999),
            order_cover=economic_cover(item, curve),
            order_quantity=item.regular.order_quantity,
        )
        self.textbook = self.textbook or Rehearsal(
            self._plan(item, review_of(item)), self.plain, by_position=True
        )
        self.textbook.follow(curve, start, self.textbook.reviews_between(start, end), self.plain)

    def trials(self, totals: Floats, step_days: float, active: tuple[Item, Policy] | None) -> Trials:
        if not (self.planned and self.textbook):
            raise InputError("history", "The item has no history before the end of the backtest")
        item, whole = self.item, not (totals % 1).any()
        demands = as_demands(totals, step_days * item.day, round(step_days), whole)
        beside = None
        if active:
            own, policy = active[0].punctual(), active[1]
            runner = Runner(self._plan(own, policy.period(own)), policy, replays=True)
            beside = _trial(own, policy, runner.run((0,), [demands]))
        return Trials(
            _trial(item, self.policy, self.planned.run(demands)),
            _trial(item, self.plain, self.textbook.run(demands)),
            beside,
        )


def _last_year(levels: Levels) -> tuple[list[float], list[float]]:
    """The mean and the variance per day, since each row's first sale."""
    grain = levels.panel.grain
    demand, counts = (values[:, -grain.per_year :].astype(float) for values in (levels.demand, levels.counts))
    demand, periods = demand * levels.panel.unit[:, None], counts.sum(1)
    mean = demand.sum(1) / np.maximum(periods, 1)
    variance = (counts * (demand - mean[:, None]) ** 2).sum(1) / np.maximum(periods - 1, 1)
    return (mean / grain.period_days).tolist(), (variance / grain.period_days).tolist()


def periods_from(panel: Panel, start: int | None) -> int:
    """How many of the panel's last periods to replay. By default a third, and at most a year."""
    grain = panel.grain
    if start is None:
        periods = min(grain.per_year, panel.periods // 3)
    else:
        periods = int(
            (grain.edges(max(panel.ends), panel.steps)[: -1 : grain.steps_per_period] >= start).sum()
        )
    if not 0 < periods < panel.periods:
        first = date_of(grain.edges(max(panel.ends), panel.steps)[0])
        raise InputError(
            "start",
            f"A backtest needs whole periods to replay, and history before them. The history has "
            f"{panel.periods} of them, from {first} to {date_of(max(panel.ends) - 1)}",
        )
    return periods


def backtest(
    panel: Panel, entries: Sequence[Entry], periods: int, wanted: Mapping[int, tuple[Item, Policy] | None]
) -> dict[int, Trials | InputError]:
    """`panel` has what really happened. Each plan gets a panel of its own, cut off at its day.

    `wanted` has the rows to replay, each with its active policy. The others are only learnt from.
    """
    grain, runs = panel.grain, dict[int, _Run | InputError]()
    for entry in map(entries.__getitem__, wanted):
        try:
            runs[id(entry)] = _Run(entry.with_goal().item, periods * grain.period_days)
        except InputError as error:
            runs[id(entry)] = error
    days = grain.edges(max(panel.ends), periods * grain.steps_per_period)[:: grain.steps_per_period]
    stride, knowledge = math.ceil(periods / MOST_PLANS), None
    for number, period in enumerate(range(0, periods, stride)):
        studies = number % math.ceil(periods / stride / _MOST_STUDIES) == 0
        span = (
            period * grain.period_days,
            (period + stride + (period + stride >= periods)) * grain.period_days,
        )
        for past, rows in panels_for(entries, int(days[period])):
            if past.grain == grain:
                forecaster = Forecaster(past)
                if studies or knowledge is None:
                    knowledge = studied(forecaster, rows, len(entries), knowledge)
                _plan_once(forecaster, knowledge, int(days[period]), span, rows, runs)
        work.meter().report((period + stride) / periods)
    found: dict[int, Trials | InputError] = {}
    for row, active in wanted.items():
        run, totals = (
            runs[id(entries[row])],
            panel.demand[row, -periods * grain.steps_per_period :] * panel.unit[row],
        )
        try:
            found[row] = run if isinstance(run, InputError) else run.trials(totals, grain.step_days, active)
        except InputError as error:
            found[row] = error
    return found


def _plan_once(
    forecaster: Forecaster,
    knowledge: Knowledge,
    as_of: int,
    span: tuple[float, float],
    entries: Sequence[Entry],
    runs: dict[int, "_Run | InputError"],
) -> None:
    """`span` is the days of the replay for which this plan holds."""
    outlooks, starts = forecaster.latest(knowledge.networks, as_of)
    edges = np.arange(outlooks.means.shape[1] + 1.0) * outlooks.grain.step_days
    for row, (entry, *textbook) in enumerate(zip(entries, *_last_year(forecaster.levels), strict=True)):
        if not isinstance(run := runs.get(id(entry)), _Run):
            continue
        item, (start, end) = run.item, (days * run.item.day for days in span)
        curve = outlooks.curve(row, (edges + starts[row] - as_of) * item.day)
        if entry.changes or item.emergency:
            fields = outlooks.document(row, starts[row], int(forecaster.steps_ahead[row]))
            forecast = Forecast.model_validate(adjusted(fields, entry.changes))
            item = item.following(forecast)
            curve = curve_from(item, midnight(date_of(as_of)))
        try:
            run.follow(curve, item, knowledge.corrections.get(aim_of(item), Correction()), start, end)
            run.follow_textbook(textbook[0], textbook[1], start, end)
        except InputError as error:
            runs[id(entry)] = error
