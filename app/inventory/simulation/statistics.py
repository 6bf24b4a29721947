"""From the totals of a run's batches to a performance with 95% intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from app.inventory.arrays import Floats
from app.inventory.item import Item, Measure
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.results import CostBreakdown, Notice, Performance, notice, percent, performance_of
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records

# Each measure of service is 1 − (the first total)/(the second).
MISSES: dict[Measure, tuple[str, str]] = {
    "fill_rate": ("short", "demand"),
    "cycle_service": ("cycles_short", "cycles"),
    "ready_rate": ("unready", "time"),
    "line_fill_rate": ("lines_short", "lines"),
}
_FEW_WINDOWS = 200


@dataclass(frozen=True)
class Estimate:
    performance: Performance
    half_width: Performance
    warnings: list[Notice]


def ratio(sums: Floats, bases: Floats) -> tuple[float, float]:
    """Σ sums / Σ bases, and the half-width of its 95% interval from the spread between batches."""
    value, count = sums.sum() / bases.sum(), len(sums)
    error = np.std(sums - value * bases, ddof=1) / bases.mean() / np.sqrt(count)
    return float(value), float(special.stdtrit(count - 1, 0.975) * error)


def cost_sums(item: Item, policy: Policy, totals: Records, in_transit: bool) -> dict[str, Floats]:
    kind = kind_of(policy)
    costs = {
        "holding": item.holding * totals["on_hand"],
        "ordering": item.regular.order_cost * totals["regular_orders"],
        "backorder": item.backorder * totals["backorders"],
        "shortage": item.shortage * totals["short"],
        "in_transit": in_transit * item.holding * totals["in_transit"],
    }
    orders, units = totals["emergency_orders"], totals["emergency_units"]
    if kind.action == "transfer":
        store = item.buffer_store
        costs["buffer"] = (
            store.holding_cost * totals["buffer"] + store.call_cost * orders + store.unit_cost * units
        )
    elif kind.emergency:
        costs["emergency"] = item.emergency_source.order_cost * orders + item.premium * units
    return costs


def total_costs(item: Item, policy: Policy, totals: Records, in_transit: bool) -> Floats:
    return sum(cost_sums(item, policy, totals, in_transit).values(), np.zeros(len(totals)))


def estimate(plan: Plan, policy: Policy, totals: Records, in_transit: bool) -> Estimate:
    item, time = plan.item, totals["time"]
    sums = cost_sums(item, policy, totals, in_transit)
    costs = {name: ratio(cost, time) for name, cost in sums.items()}
    measures = {
        "average_on_hand": ratio(totals["on_hand"], time),
        "average_backorders": ratio(totals["backorders"], time),
    }
    if totals["demand"].any():
        bought = totals["emergency_units"] * (kind_of(policy).action != "transfer")
        measures["emergency_share"] = ratio(bought, totals["demand"])
    # Shortages come in clusters, about one to a window, so windows are the independent trials.
    windows, bounded = float(time.sum()) / plan.window, []
    for measure, (missed, base) in MISSES.items():
        if not totals[base].any() or (measure == "line_fill_rate" and not item.unit):
            continue
        miss, width = ratio(totals[missed], totals[base])
        if not miss:
            miss = width = unseen_chance(windows)
            bounded.append(measure)
        measures[measure] = 1 - miss, width
    half_width = Performance(
        cost=ratio(total_costs(item, policy, totals, in_transit), time)[1],
        cost_breakdown=CostBreakdown(**{name: width for name, (_, width) in costs.items()}),
        **{name: width for name, (_, width) in measures.items()},
    )
    performance = performance_of(
        {name: cost for name, (cost, _) in costs.items()},
        **{name: value for name, (value, _) in measures.items()},
    )
    return Estimate(performance, half_width, _warnings(totals, windows, bounded))


def unseen_chance(trials: float) -> float:
    """The largest chance, at 95% confidence, of something that never happened in these trials."""
    return float(-np.expm1(np.log(0.05) / max(trials, 1.0)))


def _warnings(totals: Records, windows: float, bounded: list[Measure]) -> list[Notice]:
    warnings = []
    if bounded:
        message = (
            f"The run saw no stock-out for {', '.join(bounded)}. The figure given, "
            f"{percent(1 - unseen_chance(windows))}, is a lower bound at 95% confidence."
        )
        warnings.append(notice("no_stockout_observed", message))
    if windows < _FEW_WINDOWS:
        message = (
            f"The run covers only about {windows:.0f} order cycles, too few to trust its intervals. Raise "
            "the horizon."
        )
        warnings.append(notice("short_run", message))
    supplied = (totals["regular_units"] + totals["emergency_units"]).sum()
    if windows >= _FEW_WINDOWS and totals["backorders"].any() and supplied < 0.97 * totals["demand"].sum():
        message = "Orders do not keep up with demand, so backorders and their cost grow with the horizon."
        warnings.append(notice("backorders_grow", message))
    return warnings
