"""What becomes of a policy's figures where practice differs from the item's description."""

import math
from contextlib import suppress
from typing import Any

from app.inventory.demand.models import EmpiricalDemand
from app.inventory.errors import InputError
from app.inventory.formulas import batches
from app.inventory.formulas.assumptions import MATERIAL
from app.inventory.formulas.exposure import Exposure
from app.inventory.item import Item, Measure
from app.inventory.planning.second_opinion import short_run, skipped
from app.inventory.planning.tuning.arena import targeted_measure
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import kind_of
from app.inventory.policies.rq import RQ
from app.inventory.results import Notice, Performance, counted, figure, notice, percent

_COSTINGS_DIFFER = 0.1
# A day's demand below this share of the deviation over the lead time moves no figure by a point.
_TOO_SLOW_TO_MATTER = 0.01

Caveats = tuple[dict[str, Any], list[Notice]]
"""Further fields for an answer, and their warnings."""


def caveats(item: Item, policy: Policy, stated: Performance, options: RunOptions) -> Caveats:
    warnings = [*_of_waiting(item, policy), *_of_thin_service(item, stated)]
    if not (item.demand.mean and kind_of(policy).simulated):
        return {}, warnings
    daily, of_daily = _of_daily_decisions(item, policy, stated, options)
    costed, of_costing = _of_costing(item, policy, stated, options)
    return daily | costed, [*warnings, *of_daily, *of_costing]


def reviewed_every(item: Item, interval: float) -> Item:
    """An item that was watched all the time stays costed as time passes."""
    costing = item.costing if item.review_period else "over_time"
    return item.model_copy(update={"review_period": interval, "costing": costing})


def quick_figures(
    item: Item, policy: Policy, options: RunOptions
) -> tuple[Performance, Performance | None] | None:
    """By the exact formula where it holds; else simulated, with their half-widths."""
    kind = kind_of(policy)
    formula = kind.formulas.get("exact")
    if formula and not (kind.loses_demand(item) or item.regular.lead_time_sd or options.holding_in_transit):
        with suppress(InputError):
            return formula.assess(item, policy).performance, None
    run = short_run(item, policy, options)
    return (run.found.performance, run.found.half_width) if run else None


def _of_daily_decisions(item: Item, policy: Policy, stated: Performance, options: RunOptions) -> Caveats:
    """The figures with one decision a day, if a measure loses more than a point by it."""
    if not daily_decisions_may_matter(item, policy):
        return {}, []
    remedy = f"If that is how you work, set review_period to {figure(item.day, 6)} and solve again"
    if not (found := quick_figures(reviewed_every(item, item.day), policy, options)):
        return {}, [skipped(f"how much service is lost with one decision a day. {remedy}")]
    daily, noise = found
    measures: list[Measure] = [targeted_measure(item), "fill_rate"]
    for measure in measures:
        before, after = stated.service(measure), daily.service(measure)
        doubt = noise.service(measure) or 0.0 if noise else 0.0
        if before is not None and after is not None and before - after > max(MATERIAL, 1.5 * doubt):
            message = (
                f"These figures take stock to be checked {_how_often(item)}. With one decision a day, "
                f"{measure} is {percent(after)}, not {percent(before)}. {remedy}."
            )
            return {"if_decided_daily": daily}, [notice("daily_decisions_cost_service", message)]
    return {}, []


def daily_fill_rate(item: Item, policy: Policy, stated: Performance, options: RunOptions) -> float:
    """For a whole catalogue: (R, Q) gets this one figure by the formula that gave the stated one."""
    if not (stated.fill_rate and item.demand.mean and daily_decisions_may_matter(item, policy)):
        return stated.fill_rate or 0.0
    daily = reviewed_every(item, item.day)
    if isinstance(policy, RQ):
        exposure = Exposure(daily, item.day)
        batch = batches.effective(exposure, policy.reorder_point, policy.order_quantity)
        return float(batches.service(exposure, "fill_rate", *batch))
    found = quick_figures(daily, policy, options)
    return (found[0] if found else stated).fill_rate or 0.0


def daily_decisions_may_matter(item: Item, policy: Policy) -> bool:
    demand, kind = item.demand, kind_of(policy)
    own_period = "review_period" in type(policy).model_fields or kind.acts_between_reviews or kind.schedule
    if own_period or item.review_period > 0.99 * item.day or isinstance(demand, EmpiricalDemand):
        return False
    quickest = quickest_lead_time(item, policy)
    return demand.mean * item.day > _TOO_SLOW_TO_MATTER * math.sqrt(demand.variance_over(quickest))


def quickest_lead_time(item: Item, policy: Policy) -> float:
    """Of the sources that the policy orders from."""
    source = item.emergency if kind_of(policy).emergency and item.emergency else item.regular
    return source.lead_time


def _how_often(item: Item) -> str:
    hours = item.review_period / item.day * 24
    return f"every {counted(round(hours, 2), 'hour')}" if hours else "after every sale"


def _step_name(item: Item, policy: Policy) -> str:
    step = item.review_step(policy.period(item))
    return item.time_unit if step == 1 else f"step of {counted(round(step / item.day, 2), 'day')}"


def _of_costing(item: Item, policy: Policy, stated: Performance, options: RunOptions) -> Caveats:
    """The cost as time passes, where the item leaves the choice open and it changes the cost much."""
    if item.costing or not (period := policy.period(item)):
        return {}, []
    # Half a step's demand more is held, and at most the whole backorder cost is saved.
    change = max(
        item.holding * item.demand.mean * item.review_step(period) / 2, stated.cost_breakdown.backorder
    )
    if change < _COSTINGS_DIFFER * stated.cost:
        return {}, []
    remedy = "Set costing to over_time, or to period_end if that is how stock is charged"
    if not (found := quick_figures(item.model_copy(update={"costing": "over_time"}), policy, options)):
        return {}, [skipped(f"what the policy costs as time passes. {remedy}")]
    cost = found[0].cost
    if abs(cost - stated.cost) <= _COSTINGS_DIFFER * stated.cost:
        return {}, []
    message = (
        f"Stock is costed as it stands at the end of each {_step_name(item, policy)}, which gives "
        f"{figure(stated.cost)}. Costed as time passes, the policy costs {figure(cost)}. {remedy}."
    )
    return {"cost_over_time": cost}, [notice("costing_matters", message)]


def _of_waiting(item: Item, policy: Policy) -> list[Notice]:
    point, mean = policy.trigger(), item.demand.mean
    if point >= -1 or item.backorder or not mean or kind_of(policy).emergency:
        return []
    days = (item.regular.lead_time + policy.period(item) / 2 - point / mean) / item.day
    message = (
        f"Nothing is ordered until {figure(-point)} units are owed, so each cycle has about "
        f"{counted(round(days), 'day')} without stock. Waiting costs nothing here: give a backorder_cost, or "
        "set lowest_reorder_point to -1."
    )
    return [notice("long_wait", message)]


def _of_thin_service(item: Item, stated: Performance) -> list[Notice]:
    service, filled = item.service, stated.fill_rate
    if not service or service.measure != "cycle_service" or filled is None:
        return []
    if 1 - filled < max(1.9 * (1 - service.target), 1 - service.target + 5 * MATERIAL):
        return []
    message = (
        f"Only {percent(filled)} of demand is served from stock: cycle service counts deliveries, "
        "however large the shortage before one. Consider a fill_rate target."
    )
    return [notice("fill_rate_low", message)]
