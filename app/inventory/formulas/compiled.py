"""The calculations on forecasts that Python calls, compiled on first use and kept on disk."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.compiling import entry_point, jitable
from app.inventory.demand.curve import MEAN, NO_SPREADS, QUANTILES, VARIANCE, Curve, expected, tabulate
from app.inventory.demand.quantiles import chance_above, moments
from app.inventory.formulas.fractile import Goal, cheapest_log_odds, fill_tables, promised_log_odds
from app.inventory.formulas.schedule import Spans, fill_rows
from app.inventory.formulas.stockouts import follow

_SOURCES = (
    *("demand/quantiles.py", "demand/curve.py", "rules/phased.py", "rules/projected.py"),
    *("formulas/schedule.py", "formulas/fractile.py", "formulas/stockouts.py", "formulas/compiled.py"),
)


@jitable
def _total_above(curve: Curve, start: float, end: float, stock: float, table: Floats) -> float:
    tabulate(curve, start, end, 0.0, table)
    return chance_above(table[QUANTILES:], curve.whole, stock)


@jitable
def _add_moments(tables: Floats, whole: Floats) -> None:
    for index in range(len(tables)):
        tables[index, MEAN], tables[index, VARIANCE] = moments(tables[index, QUANTILES:], whole[index] > 0)


@jitable
def _solve_plans(tables: Floats, shifts: Floats, goal: Goal, answers: Floats) -> None:
    """For each plan's reviews: the cheapest log odds, those that keep the target, and the misses then."""
    for plan in range(len(tables)):
        answers[plan, 1], answers[plan, 2] = -np.inf, 0.0
        # The last row of `shifts` is spare, and stays 0.
        answers[plan, 0] = cheapest_log_odds(tables[plan], shifts[len(tables)], goal)
        if goal.allowed < 1:
            answers[plan, 1], answers[plan, 2] = promised_log_odds(tables[plan], shifts[plan], goal)


class Kernels(NamedTuple):
    """They do not check their arguments: arrays must be C-contiguous, and of 64-bit floats."""

    expected: Callable[[Curve, float, float], float]
    tabulate: Callable[[Curve, float, float, float, Floats], None]
    total_above: Callable[[Curve, float, float, float, Floats], float]
    follow: Callable[[Curve, Floats, bool, Floats, Floats, Floats], None]
    add_moments: Callable[[Floats, Floats], None]
    fill_rows: Callable[[Curve, Spans, float, Floats], None]
    fill_tables: Callable[[Curve, Floats, float, float, Floats], None]
    solve_plans: Callable[[Floats, Floats, Goal, Floats], None]


_entry = partial(entry_point, _SOURCES)


@cache
def kernels() -> Kernels:
    line, plane, cube, stack = (np.zeros((1,) * dimensions) for dimensions in range(1, 5))
    curve = Curve(line, line, line, 0.0, NO_SPREADS, 0, True)
    spans = Spans(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, line, 0.0)
    goal = Goal(0.0, 0.0, 0.0, 0, 0.0, 0.0, 0.0, 0.0, True, True, 0.0)
    return Kernels(
        _entry(expected, curve, 0.0, 0.0),
        _entry(tabulate, curve, 0.0, 0.0, 0.0, line),
        _entry(_total_above, curve, 0.0, 0.0, 0.0, line),
        _entry(follow, curve, plane, True, plane, plane, line),
        _entry(_add_moments, plane, line),
        _entry(fill_rows, curve, spans, 0.0, plane),
        _entry(fill_tables, curve, line, 0.0, 0.0, cube),
        _entry(_solve_plans, stack, plane, goal, plane),
    )
