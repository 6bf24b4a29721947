"""Check the formula's promises on the catalogue's last year, and find the corrections that keep them."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats, Values
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.grains import Grain
from app.inventory.forecasting.learnt import Networks
from app.inventory.forecasting.outlooks import Outlooks
from app.inventory.forecasting.panel import Indices, Panel
from app.inventory.formulas.compiled import kernels
from app.inventory.formulas.fractile import empty_tables, goal_of, times_for
from app.inventory.item import DAYS, Item
from app.inventory.planning.ahead.correction import Aim, Correction, aim_of, slowness_of
from app.inventory.planning.ahead.rehearsal import Rehearsal, as_demands
from app.inventory.policies.time_phased import economic_cover, lenient, reviews_in_a_week, with_log_odds
from app.inventory.rules.phased import SHIFT
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records
from app.inventory.simulation.statistics import MISSES, total_costs

_MOST_ITEMS, _ITEMS_AT_ONCE = 400, 50
_FIRST_ORIGIN = 2
_BATCHES = 6
_HALF_LIFE_DAYS = 365 / 4
_SHIFTS, _CAUTIONS = (-0.8, -0.4, 0.0, 0.4), (0.0, 0.4, 0.8)
# The share of the cost that a correction of 1 must save to be believed, given endless evidence.
_DOUBT_OF_SHIFT, _DOUBT_OF_CAUTION = 0.05, 0.01
_LOG_LENIENCY = (-2.5, 2.0)
_SECANT_STEPS = 3
# The model has learnt from the periods that are replayed, so the replay has fewer misses than the future.
_OPTIMISM = 0.9


def _in_steps(item: Item, grain: Grain) -> Item:
    """The item with its regular source alone, and with times that the history can tell apart."""
    unit, step = grain.shown_as, grain.parts
    ratio = DAYS[unit] / DAYS[item.time_unit]
    lead_time = step * round(item.regular.lead_time / ratio / step)
    return item.model_copy(
        update={
            "time_unit": unit,
            "regular": item.regular.model_copy(update={"lead_time": lead_time, "lead_time_sd": 0}),
            "review_period": step * max(1, round(item.review_period / ratio / step)),
            "holding_cost": item.holding * ratio,
            "holding_rate": None,
            "backorder_cost": item.backorder * ratio,
            **dict.fromkeys(("emergency", "forecast", "costing")),
        }
    )


class _Past:
    """One item's last year, ready to be run under any correction."""

    def __init__(
        self, item: Item, panel: Panel, row: int, outlooks: Outlooks, found: range, weight: float
    ) -> None:
        """`found` are its rows of `outlooks`, one from the start of each period."""
        grain, review = panel.grain, item.review_period
        self.item, period = item, grain.parts * grain.steps_per_period
        times = np.arange(outlooks.means.shape[1] + 1.0) * grain.parts
        curves = [outlooks.curve(index, times) for index in found]
        reviews = int((len(found) * period - item.regular.lead_time) / review)
        batches = min(_BATCHES, reviews)
        length = reviews // batches * review
        plan = Plan(item, review, review, length, batches, lead_in=len(found) * period - batches * length)
        cover = economic_cover(item, curves[-1])
        self.policy, self.goal = (
            with_log_odds(item, 0.0, cover),
            goal_of(item, review, cover, curves[0].whole),
        )
        self.rehearsal = Rehearsal(plan, self.policy)
        self._follow(curves, period)
        self.demands = as_demands(_demand(panel, row, outlooks, found), grain.parts, 1, curves[0].whole)
        ages = (np.arange(batches)[::-1] + 0.5) * length / item.day
        self.weights = weight * 0.5 ** (ages / _HALF_LIFE_DAYS)

    def _follow(self, curves: Sequence[Values], period: float) -> None:
        item, rehearsal = self.item, self.rehearsal
        times, count = times_for(item, rehearsal.review), reviews_in_a_week(item)
        self.tables = empty_tables(times, len(curves) * count).reshape(len(curves), count, len(times), -1)
        self.plan_of = np.full(len(rehearsal.rows), len(curves) - 1)
        self.shifts = np.zeros((len(curves) + 1, count))
        for index, curve in enumerate(curves):
            reviews = rehearsal.reviews_between(index * period, (index + 1) * period)
            rehearsal.follow(curve, index * period, reviews)
            kernels().fill_tables(curve, times, 0.0, 0.0, self.tables[index])
            self.plan_of[reviews] = index
            if reviews.stop > reviews.start:
                self.shifts[index] = rehearsal.rows[reviews.start, SHIFT]
        self.own_shifts = rehearsal.rows[:, SHIFT].copy()
        self.slowness = slowness_of(self.tables[:, 0, 1], item, rehearsal.review)
        self.answers = np.zeros((len(curves), 3))
        if item.service is None:
            kernels().solve_plans(self.tables, self.shifts, self.goal, self.answers)

    def run(self, correction: Correction) -> Records:
        if self.item.service:
            goal = self.goal._replace(allowed=lenient(self.goal.allowed, correction.leniency))
            kernels().solve_plans(self.tables, self.shifts, goal, self.answers)
        cheapest = correction.of_cheapest(self.answers[:, 0], self.slowness)
        log_odds = np.maximum(cheapest, self.answers[:, 1])
        self.rehearsal.rows[:, SHIFT] = self.own_shifts + log_odds[self.plan_of]
        return self.rehearsal.run(self.demands)

    def costs(self, correction: Correction) -> Floats:
        return self.weights * total_costs(self.item, self.policy, self.run(correction), False)

    def misses(self, correction: Correction) -> tuple[Floats, float]:
        """Those of each batch, and those that the target allows. Units count by their value."""
        assert self.item.service is not None
        totals, fills = self.run(correction), aim_of(self.item) == "fill_rate"
        missed, base = MISSES["fill_rate" if fills else self.item.service.measure]
        weights = self.weights * (self.item.regular.unit_cost or self.item.holding if fills else 1.0)
        return weights * totals[missed] / self.goal.allowed, float(weights @ totals[base])


def _demand(panel: Panel, row: int, outlooks: Outlooks, found: range) -> Floats:
    """What could not be seen is taken to be as forecast."""
    days = panel.grain.steps_per_period
    recent = slice(-len(found) * days, None)
    unseen = (1 - panel.exposure[row, recent]) * outlooks.means[found.start : found.stop, :days].ravel()
    return np.asarray(panel.demand[row, recent] * panel.unit[row] + unseen)


def _sample(forecaster: Forecaster, rows: Sequence[int]) -> tuple[Indices, Floats]:
    """Items that sell more are likelier to be drawn, and each stands for those that were not."""
    panel, levels = forecaster.panel, forecaster.levels
    sizes = np.sqrt(levels.demand[rows, -panel.grain.per_year :].sum(1) * (levels.prices * panel.unit)[rows])
    sizes = sizes + 0.2 * sizes.mean() + 1e-9
    chances = (
        np.minimum(1.0, _MOST_ITEMS * sizes / sizes.sum()) if len(rows) > _MOST_ITEMS else np.ones(len(rows))
    )
    drawn = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0.0) > 0
    return np.array(rows)[drawn], 1 / chances[drawn]


def calibrate(
    forecaster: Forecaster, networks: Networks | None, items: Sequence[Item | None]
) -> dict[Aim, Correction]:
    """`items` has one for each row of the panel, or None where it cannot be planned."""
    panel, grain = forecaster.panel, forecaster.panel.grain
    usable = [row for row, item in enumerate(items) if item]
    pasts: dict[Aim, list[_Past]] = {aim_of(item): [] for item in items if item}
    chosen = []
    for row, weight in zip(*_sample(forecaster, usable), strict=True) if usable else ():
        item = _in_steps(items[row], grain)
        period = grain.parts * grain.steps_per_period
        known = int(forecaster.levels.known[row].argmax()) + _FIRST_ORIGIN
        periods = min(grain.per_year + math.ceil(item.regular.lead_time / period), panel.periods - 1 - known)
        if periods * period >= item.regular.lead_time + item.review_period:
            chosen.append((item, row, periods, weight))
    for first in range(0, len(chosen), _ITEMS_AT_ONCE):
        for past in _pasts(forecaster, networks, chosen[first : first + _ITEMS_AT_ONCE]):
            pasts[aim_of(past.item)].append(past)
    return {
        aim: Correction() if not some else _for_target(some) if some[0].item.service else _for_cost(some)
        for aim, some in pasts.items()
    }


def _pasts(
    forecaster: Forecaster, networks: Networks | None, chosen: Sequence[tuple[Item, int, int, float]]
) -> Iterator[_Past]:
    """Takes each item with its row, the periods to replay, and its weight."""
    panel = forecaster.panel
    rows = np.concatenate([np.full(periods, row) for _, row, periods, _ in chosen])
    origins = np.concatenate([np.arange(-periods - 1, -1) for _, _, periods, _ in chosen]) + panel.periods
    outlooks, first = forecaster.predict(networks, rows, origins), 0
    for item, row, periods, weight in chosen:
        work.spend(20_000 * periods)
        yield _Past(item, panel, row, outlooks, range(first, first + periods), weight)
        first += periods


def _evidence(amounts: Floats) -> float:
    """How many equal amounts would be as telling as these."""
    return float(amounts.sum() ** 2 / (amounts @ amounts)) if amounts.any() else 0.0


def _for_cost(pasts: Sequence[_Past]) -> Correction:
    plain = np.concatenate([past.costs(Correction()) for past in pasts])
    if not plain.any():
        return Correction(items=len(pasts))
    doubt = 1 + 100 / _evidence(plain)

    def judged(correction: Correction) -> float:
        cost = sum(past.costs(correction).sum() for past in pasts) / plain.sum()
        return float(
            cost + doubt * (_DOUBT_OF_SHIFT * correction.shift**2 + _DOUBT_OF_CAUTION * correction.caution**2)
        )

    grid = itertools.product(_SHIFTS, _CAUTIONS)
    return min(
        (Correction(shift=shift, caution=caution, items=len(pasts)) for shift, caution in grid), key=judged
    )


def _for_target(pasts: Sequence[_Past]) -> Correction:
    """Misses rise about in proportion to the leniency, so the search is on the logarithms of both."""

    def excess(log_leniency: float) -> tuple[float, float]:
        runs = [past.misses(Correction(leniency=math.exp(log_leniency))) for past in pasts]
        missed, allowed = np.concatenate([run[0] for run in runs]), sum(run[1] for run in runs)
        return math.log(max(missed.sum() / (allowed * _OPTIMISM + 1e-300), 0.02)), _evidence(missed)

    (first, evidence), place, slope = excess(0.0), 0.0, 1.0
    found = first
    for _ in range(_SECANT_STEPS):
        following = float(np.clip(place - found / slope, *_LOG_LENIENCY))
        if abs(following - place) < 0.03:
            break
        before, (found, more) = found, excess(following)
        slope, place = float(np.clip((found - before) / (following - place), 0.15, 2.0)), following
        evidence = max(evidence, more)
    believed = evidence / (evidence + 8)
    return Correction(
        leniency=round(math.exp(believed * place), 3),
        items=len(pasts),
        replayed_misses=round(math.exp(believed * found + (1 - believed) * first), 3)
        if believed > 0.5
        else None,
    )
