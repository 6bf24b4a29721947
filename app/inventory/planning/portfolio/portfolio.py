"""From a group's items to each one's policy, and the group's figures."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from app.inventory import work
from app.inventory.errors import InputError, policy_in_range
from app.inventory.formulas.assumptions import MATERIAL
from app.inventory.formulas.objective import require_premium
from app.inventory.item import DAYS, TimeUnit
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.portfolio import menus
from app.inventory.planning.portfolio.allocation import Group
from app.inventory.planning.portfolio.answers import Allocation, Goal, LeftOut, Member, Portfolio, Totals
from app.inventory.planning.portfolio.dual_source import checked, with_emergency_policies
from app.inventory.planning.portfolio.knapsack import Packing
from app.inventory.planning.portfolio.menus import Menu
from app.inventory.planning.practice import daily_fill_rate
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import kind_of
from app.inventory.results import Notice, counted, figure, notice, percent

T = TypeVar("T")

_CHECKS = 4


@dataclass
class _Entry:
    member: Member
    field: str
    """How errors name the item."""
    menu: Menu
    """Before its bounds."""
    lines: float


def _for_item(field: str, sku: str, calculation: Callable[..., T], *arguments: Any) -> T:
    """Each item has a job's whole budget, and its errors carry its name."""
    work.meter().spent = 0.0
    try:
        return calculation(*arguments)
    except InputError as error:
        raise InputError(field + error.field.removeprefix("item"), f"{error.message} (SKU {sku!r})") from None


def check_member(member: Member, goal: Goal) -> None:
    menus.as_planned(member, goal)
    if goal.objective == "total_cost" and member.emergency:
        require_premium(member)


@policy_in_range()
def plan_portfolio(
    members: Sequence[Member], goal: Goal, left_out: Sequence[LeftOut] = (), stored: bool = False
) -> Portfolio:
    dual = goal.objective == "total_cost" and any(member.emergency for member in members)
    with work.stage(0.0, 0.05 if dual else 0.45):
        entries = _entries(members, goal, stored)
    if not (lines := sum(entry.lines for entry in entries)):
        raise InputError("group" if stored else "items", "No item has demand, so there is no service to plan")
    weights = np.array([entry.lines / lines for entry in entries])
    units = {member.time_unit for member in members}
    time_unit: TimeUnit = units.pop() if len(units) == 1 else "day"
    plain = [entry.menu for entry in entries]
    if dual:
        with work.stage(0.05, 0.85):
            _add_emergency_policies(entries, weights, goal, DAYS[time_unit])
    offered = [
        _for_item(entry.field, entry.member.sku, menus.within_bounds, entry.menu, entry.member, goal)
        for entry in entries
    ]
    group, margin = Group(offered, weights, goal, DAYS[time_unit]), 0.0
    for attempt in range(_CHECKS):
        packing = group.best(margin)
        with work.stage(0.85 if dual else 0.55, 1.0):
            evaluations = _evaluations(offered, packing, goal, attempt)
        service = float(weights @ [evaluation.performance.fill_rate or 0.0 for _, evaluation in evaluations])
        if not dual or service >= (goal.target or 0.0):
            break
        margin += 2 * ((goal.target or 0.0) - service) + 1e-4

    allocations = [
        _allocation(entry.member, *found, weight)
        for entry, found, weight in zip(entries, evaluations, weights, strict=True)
    ]
    totals = Totals(
        service=min(1.0, service),
        stock_value=math.fsum(one.stock_value for one in allocations),
        cost=math.fsum(
            one.performance.cost * entry.member.day for one, entry in zip(allocations, entries, strict=True)
        )
        * DAYS[time_unit],
    )
    same = _same_target(plain, weights, goal.target or service, goal, DAYS[time_unit])
    ours, theirs = (_objective(one, goal) if one else 0.0 for one in (totals, same))
    widths = [
        evaluation.half_width.fill_rate or 0.0 if evaluation.half_width else 0.0
        for _, evaluation in evaluations
    ]
    daily, run = 0.0, RunOptions(seed=goal.options.seed)
    for menu, one in zip(offered, allocations, strict=True):
        work.meter().spent = 0.0
        daily += one.weight * daily_fill_rate(menu.item, one.policy, one.performance, run)
    warnings = _warnings(members, [evaluation for _, evaluation in evaluations], totals, goal, len(left_out))
    if suffers := service - daily > MATERIAL:
        message = (
            f"With one decision a day, the group's service is {percent(daily)}, not {percent(service)}. If "
            "that is how you work, give the items a review_period of one day, and plan again."
        )
        warnings.append(notice("daily_decisions_cost_service", message))
    return Portfolio(
        **dict(totals),
        objective=goal.objective,
        time_unit=time_unit,
        service_half_width=float(np.linalg.norm(weights * widths)),
        service_if_decided_daily=daily if suffers else None,
        lower_bound=min(
            ours, packing.lower_bound if not margin else group.knapsack.bound(goal.target or 0.0)
        ),
        method="exact" if packing.proven and not margin else "local_search",
        same_target=same,
        saving=theirs - ours if same else None,
        saving_share=1 - ours / theirs if theirs else None,
        curve=group.curve(),
        items=allocations,
        left_out=list(left_out),
        warnings=warnings,
    )


def _objective(totals: Totals, goal: Goal) -> float:
    return totals.stock_value if goal.objective == "stock_value" else totals.cost


def _entries(members: Sequence[Member], goal: Goal, stored: bool) -> list[_Entry]:
    entries = []
    for index, member in enumerate(members):
        field = "item" if stored else f"items.{index}"
        menu = _for_item(
            field,
            member.sku,
            menus.single_source,
            _for_item(field, member.sku, menus.as_planned, member, goal),
            goal,
        )
        entries.append(_Entry(member, field, menu, menus.order_lines(member)))
        work.meter().report(index / len(members))
    return entries


def _add_emergency_policies(entries: Sequence[_Entry], weights: np.ndarray, goal: Goal, days: float) -> None:
    """The single-source solution prices service, and emergency rules are tuned near that price."""
    group = Group([entry.menu for entry in entries], weights, goal, 1.0)
    target = goal.target or 0.95
    if goal.budget:
        target = max([0.5, *(point.service for point in group.curve() if point.cost * days <= goal.budget)])
    price = group.knapsack.price(target)
    for index, (entry, weight) in enumerate(zip(entries, weights, strict=True)):
        member = entry.member
        if member.emergency and member.demand.mean:
            per_unit = price * float(weight) / (member.demand.mean * member.day)
            with work.stage(index / len(entries), (index + 1) / len(entries)):
                least = menus.bounds_of(member, goal)[0]
                entry.menu = _for_item(
                    entry.field,
                    member.sku,
                    with_emergency_policies,
                    entry.menu,
                    per_unit,
                    least,
                    goal.options,
                )


def _evaluations(
    offered: Sequence[Menu], packing: Packing, goal: Goal, attempt: int
) -> list[tuple[Policy, Evaluation]]:
    found = []
    for index, (menu, option) in enumerate(zip(offered, packing.choice.tolist(), strict=True)):
        policy, work.meter().spent = menu.policy(option), 0.0
        with work.stage(index / len(offered), (index + 1) / len(offered)):
            if kind_of(policy).emergency and not menus.has_formula(menu.item, policy):
                found.append(
                    (policy, checked(menu.item, policy, goal.options, attempt * len(offered) + index))
                )
            else:
                found.append((policy, menus.exactly(menu.item, policy)))
    return found


def _allocation(member: Member, policy: Policy, evaluation: Evaluation, weight: float) -> Allocation:
    return Allocation(
        sku=member.sku,
        location=member.location,
        policy=policy,
        performance=evaluation.performance,
        method=evaluation.method,
        stocked=policy is not menus.UNSTOCKED,
        stock_value=(evaluation.performance.average_on_hand or 0.0) * member.regular.unit_cost,
        weight=weight,
        warnings=[warning.code for warning in evaluation.warnings],
    )


def _same_target(
    plain: Sequence[Menu], weights: np.ndarray, service: float, goal: Goal, days: float
) -> Totals | None:
    sums = np.zeros(3)
    for menu, weight in zip(plain, weights, strict=True):
        objective = np.where(
            menu.service >= service, menu.value if goal.objective == "stock_value" else menu.cost, np.inf
        )
        if not np.isfinite(objective[best := int(np.argmin(objective))]):
            return None
        sums += weight * menu.service[best], menu.value[best], days * menu.cost[best]
    return Totals(service=min(1.0, sums[0]), stock_value=sums[1], cost=sums[2])


def _warnings(
    members: Sequence[Member], evaluations: Sequence[Evaluation], totals: Totals, goal: Goal, left_out: int
) -> list[Notice]:
    counts, first = Counter[str](), dict[str, str]()
    for member, evaluation in zip(members, evaluations, strict=True):
        found = list(evaluation.warnings)
        low, high = menus.bounds_of(member, goal)
        if member.service:
            found.append(
                notice(
                    "item_target_ignored",
                    "The group's target replaces the item's own. Use min_service to keep it.",
                )
            )
        if not member.unit and member.order_lines_per_year is None and member.demand.mean:
            found.append(
                notice("order_lines_assumed", "Each unit counts as an order line. Give order_lines_per_year.")
            )
        if member.holding_cost is None and member.holding_rate is None:
            found.append(notice("holding_cost_missing", "The cost has no holding cost in it."))
        if member.demand.mean and not low - 1e-9 <= (evaluation.performance.fill_rate or 0.0) <= high + 1e-9:
            found.append(
                notice(
                    "bound_missed", "On fresh demand, the simulated fill rate is outside the item's bounds."
                )
            )
        for warning in found:
            counts[warning.code] += 1
            first.setdefault(warning.code, f"such as {member.sku!r}: {warning.message}")
    warnings = [
        Notice(code=code, message=f"{counted(count, 'item')}, {first[code]}")
        for code, count in counts.items()
    ]
    if goal.target and totals.service < goal.target - 1e-9:
        warnings.append(
            notice("target_missed", f"On fresh demand the group reaches {figure(100 * totals.service, 5)}%.")
        )
    limits = ((totals.stock_value, goal.options.max_stock_value), (_objective(totals, goal), goal.budget))
    if any(limit is not None and amount > limit * (1 + 1e-9) for amount, limit in limits):
        warnings.append(
            notice(
                "budget_missed",
                "On fresh demand, the simulated figures are slightly above the cap or budget.",
            )
        )
    if left_out:
        warnings.append(
            notice(
                "items_left_out",
                f"The figures omit {counted(left_out, 'incomplete item')}. See left_out.",
            )
        )
    return warnings
