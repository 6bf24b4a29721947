"""Solve an item: size the programme, iterate, and widen its frame until the policy has room."""

import math
from typing import NamedTuple

from app.inventory import work
from app.inventory.errors import NotApplicableError
from app.inventory.formulas.objective import require_premium, require_reason_to_stock
from app.inventory.formulas.stretch import require_countable
from app.inventory.item import Item
from app.inventory.optimum.chain import LongRun, has_single_sales, long_run
from app.inventory.optimum.frame import Crowding, Frame, first_frame
from app.inventory.optimum.iteration import Iteration, Orders, Period

MOST_STATES = 5_000_000
MOST_STATES_WITH_ORDERS = 30_000_000
MOST_LEVELS = 20_000
MOST_SLOTS = 200
_MOST_WIDENINGS = 12
_MOST_PENALTIES = 20
# A small table is made wider than it has to be, so that it also holds the stock of an unusual day.
_SPARE_WIDENINGS, _SPARE_OPERATIONS, _SPARE_STATES = 2, 4e6, 20_000
_RUNS_FOR_A_TARGET = 6


class Optimum(NamedTuple):
    frame: Frame
    orders: Orders
    long_run: LongRun
    bounds: tuple[float, float]
    """On the least cost of any policy within the frame, that meets the target if there is one."""


def require_solvable(item: Item) -> None:
    if not item.review_period:
        raise NotApplicableError(
            "item.review_period",
            f"Required for this policy, which decides at regular reviews. For one a day, give {item.day:.6g}",
        )
    require_countable(item, item.review_period)
    require_reason_to_stock(item)
    if item.emergency:
        require_premium(item)
    if item.unmet_demand == "lost" and not (item.shortage or item.service):
        raise NotApplicableError(
            "item.shortage_cost", "Required, or a service target: lost demand bears no backorder cost"
        )
    measure = item.service.measure if item.service else None
    if measure == "cycle_service" or (measure == "line_fill_rate" and not has_single_sales(item)):
        raise NotApplicableError("item.service.measure", "The programme can keep a fill_rate or a ready_rate")


def solve(item: Item, allowance: float = work.JOB_OPERATIONS / 2) -> Optimum:
    """Refuses at once an item whose programme is too large, or would take more operations than allowed."""
    require_solvable(item)
    frame, meter = first_frame(item), work.meter()
    period, began = _period_within(frame, allowance), meter.spent
    for _ in range(_SPARE_WIDENINGS):
        wider = _period_if_within(period.frame.widened(Crowding()), _SPARE_OPERATIONS)
        period = wider if wider and wider.states <= _SPARE_STATES else period
    if meter.spent + _operations(period) > meter.allowed:
        raise work.OverBudgetError
    for attempt in range(_MOST_WIDENINGS):
        # Most items need one frame, and each further one gets most of the progress that is left.
        with work.stage(1 - 0.2**attempt, 1 - 0.2 ** (attempt + 1)):
            found = _on_target(period) if item.service else _cheapest(period)
        if not any(found.long_run.crowding):
            break
        left = allowance - (meter.spent - began)
        if not (wider := _period_if_within(period.frame.widened(found.long_run.crowding), left)):
            break
        period = wider
    return found


def _operations(period: Period) -> float:
    """An estimate. Values settle once the pipeline has turned over and order cycles have drifted apart."""
    item, regular = period.frame.item, period.frame.regular
    quantity = max(item.economic_quantity, period.frame.unit * regular.smallest, item.demand.lump)
    per_period = item.demand.mean * item.review_period
    variance = item.demand.variance * item.review_period + 0.08 * per_period**2
    sweeps = 30 + 8 * regular.delay + 12 * quantity / per_period + 0.6 * quantity**2 / variance
    return 0.8 * sweeps * period.sweep_operations * (_RUNS_FOR_A_TARGET if item.service else 1)


def _period_if_within(frame: Frame, allowance: float) -> Period | None:
    try:
        return _period_within(frame, allowance)
    except NotApplicableError:
        return None


def _period_within(frame: Frame, allowance: float) -> Period:
    def too_large(size: str) -> NotApplicableError:
        return NotApplicableError("item", f"The programme would have {size}. {_alternative(frame)}")

    if frame.span > MOST_LEVELS:
        raise too_large(f"{_spoken(frame.span)} levels of stock, and the limit is {MOST_LEVELS:,}")
    if frame.regular.delay > MOST_SLOTS:
        raise too_large(
            f"orders of {_spoken(frame.regular.delay)} reviews on their way, and the limit is {MOST_SLOTS}"
        )
    period = Period(frame)
    states = f"{_spoken(period.states)} states"
    if period.states > MOST_STATES:
        raise too_large(f"{states}, and the limit is {MOST_STATES:,}")
    if period.widest > MOST_STATES_WITH_ORDERS:
        raise too_large(
            f"{states}, or {_spoken(period.widest)} with their possible orders, and the limit for those is "
            f"{MOST_STATES_WITH_ORDERS:,}"
        )
    if (operations := _operations(period)) > allowance:
        raise too_large(
            f"{states}, and take about {math.ceil(operations / allowance):,} times the work allowed"
        )
    return period


def _spoken(count: float) -> str:
    return f"{count:,.0f}" if count < 1e15 else f"over 10^{math.floor(math.log10(count))}"


def _alternative(frame: Frame) -> str:
    if not (frame.loses or frame.has_emergency):
        return "With one source and backorders, min_max is as good: solve that"
    return "Solve projected_stock, which comes close, or let /v1/recommend compare it with the other rules"


def _cheapest(period: Period) -> Optimum:
    iteration = Iteration(period)
    with work.stage(0.0, 0.75):
        bounds = iteration.run(0.0)
    orders = iteration.orders()
    return Optimum(period.frame, orders, long_run(period, orders), bounds)


class _Trial(NamedTuple):
    orders: Orders
    long_run: LongRun
    excess: float
    """What it misses per time unit, less what the target allows."""

    @property
    def cost(self) -> float:
        return self.long_run.performance.cost


def _on_target(period: Period) -> Optimum:
    """By the penalty on misses at which the cheapest policy just keeps the target. Each gives a bound."""
    item = period.frame.item
    assert item.service is not None
    measure, target = item.service.measure, item.service.target
    iteration, base = Iteration(period, measure), 1.0 if measure == "ready_rate" else item.demand.mean
    usual = item.holding * math.sqrt(
        item.demand.variance_over(item.regular.lead_time + item.review_period) + 1
    )
    penalty = 0.0 if item.backorder or item.shortage else 0.4 * usual / base / (1 - target)
    keeps: _Trial | None = None
    misses: _Trial | None = None
    least = 0.0
    for attempt in range(_MOST_PENALTIES):
        with work.stage(1 - 0.75**attempt, 1 - 0.75 ** (attempt + 1)):
            bound = iteration.run(penalty)[0] - penalty * base * (1 - target)
        least, run = max(least, bound), long_run(period, orders := iteration.orders())
        trial = _Trial(orders, run, base * (target - (run.performance.service(measure) or 0.0)))
        known = [one.cost + penalty * one.excess for one in (keeps, misses) if one]
        keeps, misses = (trial, misses) if trial.excess <= 0 else (keeps, trial)
        if keeps and (not penalty or keeps.cost <= least * 1.0005):
            break
        if keeps and misses:
            # No policy lies below the line between the two, so no penalty can bring them closer.
            if len(known) == 2 and trial.cost + penalty * trial.excess >= min(known) - 1e-4 * keeps.cost:
                break
            penalty = max(0.0, (keeps.cost - misses.cost) / (misses.excess - keeps.excess))
        elif keeps:
            penalty = penalty / 3 if attempt < 4 else 0.0
        else:
            penalty = 3 * penalty or 0.4 * usual / base / (1 - target)
            if any(run.crowding[1:]) and attempt >= 2:
                break
    best = keeps or trial
    return Optimum(period.frame, best.orders, best.long_run, (min(least, best.cost), best.cost))
