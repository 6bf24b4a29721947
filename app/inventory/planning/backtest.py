"""Replay an item's real demand through a policy, with the simulator's own engine and rules."""

from datetime import date

import numpy as np

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Figure, Model
from app.inventory.history.record import FAR_DAY, History, date_of, day_of
from app.inventory.item import Item
from app.inventory.planning.evaluation import require_costs
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import AnyPolicy, kind_of
from app.inventory.results import Performance, performance_of
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Runner
from app.inventory.simulation.statistics import MISSES, cost_sums
from app.inventory.simulation.streams import Block


class Replay(Model):
    policy: AnyPolicy
    performance: Performance
    """What would have happened, not a long-run average.

    Service is null where nothing was there to measure.
    """
    demand: Figure
    units_short: Figure
    regular_orders: int
    emergency_orders: int
    stock_value: float
    """Average stock on hand at the regular unit cost."""


class Window(Model):
    start: date
    end: date
    days: int
    """With known demand. Missing periods are cut out."""
    warm_up_days: int
    """Earlier history, replayed first so that the test does not start with full shelves."""


def window_of(history: History, start: date | None, end: date | None) -> Window:
    measured = history.between(start, end)
    if not measured.length:
        known = (
            f"{date_of(history.covered[0][0])} to {date_of(history.covered[-1][1] - 1)}"
            if history.covered
            else "nothing"
        )
        raise InputError(
            "start", f"No whole day or period of the history lies in this range. It covers {known}"
        )
    first, last = measured.covered[0][0], measured.covered[-1][1] - 1
    return Window(
        start=date_of(first),
        end=date_of(last),
        days=measured.length,
        warm_up_days=int(history.elapsed(first)),
    )


def _as_demands(history: History, whole: bool) -> Block:
    """In covered days. A day's lines are spaced over that day, and a period's total evenly over its days."""
    clock, lines = history.elapsed(history.days), history.spans == 0
    _, first, counts = np.unique(clock[lines], return_index=True, return_counts=True)
    place = np.arange(lines.sum()) - np.repeat(first, counts)
    times, sizes = [clock[lines] + (place + 0.5) / np.repeat(counts, counts)], [history.quantities[lines]]
    for start, span, total in zip(
        clock[~lines], history.spans[~lines], history.quantities[~lines], strict=True
    ):
        so_far = total * np.arange(span + 1) / span
        times.append(start + np.arange(span) + 0.5)
        sizes.append(np.diff(np.floor(so_far + 0.5) if whole and not total % 1 else so_far))
    every_time, every_size = np.concatenate(times), np.concatenate(sizes)
    order = np.argsort(every_time, kind="stable")
    order = order[every_size[order] > 0]
    return every_time[order], every_size[order]


def replay(item: Item, policy: Policy, history: History, window: Window) -> Replay:
    policy = policy.completed(item)
    kind = kind_of(policy)
    if kind.schedule and item.forecast:
        raise InputError(
            "policy.kind", "It follows forecasts, and today's has seen this history. Use /v1/backtests"
        )
    require_costs(kind, item)
    kind.check(item, policy)
    if not kind.simulated:
        raise InputError("policy.kind", f"{policy.kind} covers a single period, so there is no run to replay")
    item = item.punctual()
    known = history.net_of_returns()[0].outside([(day_of(window.end) + 1, FAR_DAY)])
    times, sizes = _as_demands(known, whole=not np.any(known.quantities % 1))
    plan = Plan(
        item, policy.period(item), item.day, window.days * item.day, lead_in=window.warm_up_days * item.day
    )
    work.spend(20 * (len(times) + (plan.length / plan.review_step if plan.review_step else 0)))
    # A demand of nothing after the end lets the engine run the clock out.
    block = np.append(times * item.day, plan.length + item.day), np.append(sizes, 0.0)
    totals = Runner(plan, policy, replays=True).run((0,), [block])
    sums = {name: float(totals[name][0]) for name in totals.dtype.names or ()}
    if not sums["time"]:
        raise InputError("start", "The range is shorter than one step of the review period")
    services = {
        measure: 1 - sums[missed] / sums[base] for measure, (missed, base) in MISSES.items() if sums[base]
    }
    if not history.has_lines_only:
        services.pop("line_fill_rate", None)
    bought = sums["emergency_units"] * (kind.action != "transfer")
    performance = performance_of(
        {name: cost[0] / sums["time"] for name, cost in cost_sums(item, policy, totals, False).items()},
        **services,
        emergency_share=bought / sums["demand"] if sums["demand"] else None,
        average_on_hand=sums["on_hand"] / sums["time"],
        average_backorders=sums["backorders"] / sums["time"],
    )
    return Replay(
        policy=policy,
        performance=performance,
        demand=round(sums["demand"], 6),
        units_short=round(sums["short"], 6),
        regular_orders=int(sums["regular_orders"]),
        emergency_orders=int(sums["emergency_orders"]),
        stock_value=item.regular.unit_cost * sums["on_hand"] / sums["time"],
    )
