"""Items that share a supplier's order cost: one rhythm for the orders, and levels for each item.

Every T days all items are reviewed, and those that are low go into one order. For a given T the items are
independent, and each has its best levels by an exact formula. The order costs K if any item is in it, so a
year costs K·P(any line)/T and the items' own costs. T is searched for.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated, Literal, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from app.inventory import work
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.fields import Amount, Model, Name
from app.inventory.formulas.objective import require_holding_cost, require_reason_to_stock
from app.inventory.item import Item
from app.inventory.planning.practice import reviewed_every
from app.inventory.planning.price_breaks import at_best_break
from app.inventory.planning.solving import solve
from app.inventory.policies.kind import Policy, Proposal
from app.inventory.policies.registry import KINDS, OPTIONS, AnyPolicy
from app.inventory.results import Notice, Performance, figure, notice

T = TypeVar("T")

_LONGEST_DAYS = 104 * 7
_INTERVALS = [*range(1, 7), *range(7, _LONGEST_DAYS + 1, 7)]
# The (s, S) search of a very fast mover takes more than this, and (R, Q) serves as well for it.
_MIN_MAX_OPERATIONS = 3e7
_SAMPLE = 60
_COARSE = (1, 3, 7, 14, 28, 56, 91, 182, 364, _LONGEST_DAYS)


class JointOptions(Model):
    every_days: Annotated[int, Field(strict=True, ge=1, le=3650)] | None = None
    """Fixes the rhythm. By default the cheapest of one to six days, or of whole weeks up to two years."""


class Member(NamedTuple):
    sku: str
    location: str
    item: Item
    kind: str | None = None
    """The kind to solve for. By default `min_max`, or `rq` where that has no quick formula."""


class MemberPolicy(Model):
    sku: Name
    location: Name
    policy: AnyPolicy
    review_period: Amount
    """The rhythm, in the item's time unit. The policy is for the item with this review period."""
    performance: Performance
    """Per time unit of the item, with the cost of its lines but without the shared cost."""
    method: str
    warnings: list[Notice]


class JointPlan(Model):
    every_days: int
    yearly_cost: float
    """Of the supplier's orders, the items' lines, stock and shortages, and any prices above the last break.

    It is by the formulas for one source and steady demand, whatever the items' kinds.
    """
    yearly_order_cost: float
    """The part that is the supplier's `order_cost`."""
    yearly_cost_alone: float
    """If each item were ordered by itself, and bore the supplier's order cost each time."""
    method: Literal["all_items", "sample"]
    """What the rhythm was searched on: of over 60 items a sample, in which the costly ones are likelier."""
    items: list[MemberPolicy]
    warnings: list[Notice]


class _Levels(NamedTuple):
    kind: str
    yearly_cost: float
    yearly_lines: float


def require_solvable(item: Item) -> None:
    if item.demand.mean:
        require_holding_cost(item)
        require_reason_to_stock(item)


def _naming(member: Member, calculation: Callable[..., T], *arguments: object) -> T:
    try:
        return calculation(*arguments)
    except InputError as error:
        raise InputError(error.field, f"For {member.sku!r}: {error.message}") from None


def _per_year(item: Item) -> float:
    return 365 * item.day


def _best_levels(item: Item) -> _Levels:
    """By the formulas for one source, which is close enough to choose a rhythm for any kind."""
    if not item.demand.mean:
        return _Levels("min_max", 0.0, 0.0)
    lowest_price = item.regular.price_of(math.inf)
    item = at_best_break(item)[0]
    # The number of lines is read from their cost.
    regular = item.regular.model_copy(update={"order_cost": max(item.regular.order_cost, 1e-9)})
    item = item.model_copy(update={"regular": regular})
    own = work.Meter(_MIN_MAX_OPERATIONS)
    try:
        with work.metered(own):
            kind, found = "min_max", _by_formula("min_max", item)
    except (NotApplicableError, work.OverBudgetError):
        kind, found = "rq", _by_formula("rq", item)
    work.spend(min(own.spent, own.allowed))
    cost = found.cost + (regular.unit_cost - lowest_price) * item.demand.mean
    return _Levels(
        kind, cost * _per_year(item), found.cost_breakdown.ordering / regular.order_cost * _per_year(item)
    )


def _by_formula(name: str, item: Item) -> Performance:
    kind = KINDS[name]
    proposal: Proposal[Policy] = kind.solvers["exact"].propose(item, OPTIONS[name]())  # type: ignore[assignment]
    return kind.formulas["exact"].assess(item, proposal.policy).performance


def in_rhythm(item: Item, days: int) -> Item:
    """Costs under two rhythms compare only if stock is costed as time passes."""
    return reviewed_every(item, days * item.day).model_copy(update={"costing": "over_time"})


def _yearly_orders(items: Sequence[tuple[str, _Levels, float]], days: int) -> float:
    """Each location has its own. An item comes with its location, and the number that it stands for."""
    reviews, none_due = 365 / days, dict[str, float]()
    for location, own, weight in items:
        none_due[location] = none_due.get(location, 1.0) * max(0.0, 1 - own.yearly_lines / reviews) ** weight
    return reviews * sum(1 - chance for chance in none_due.values())


def _cheapest(cost: Callable[[int], float], shortest: float) -> int:
    """Around the best of a few intervals, ever narrower. The cost is flat near its least."""
    allowed = [days for days in _INTERVALS if days >= min(shortest, _LONGEST_DAYS)]
    tried = [0, *(place for place, days in enumerate(allowed) if days in _COARSE)]
    best: int = 0
    for place in sorted(set(tried)):
        best = min(best, place, key=lambda at: cost(allowed[at]))
        if cost(allowed[place]) - cost(allowed[best]) > 0.5 * abs(cost(allowed[best])):
            break
    for stride in (16, 8, 8, 4, 4, 2, 2, 1, 1, 1):
        near = (min(max(best + step, 0), len(allowed) - 1) for step in (0, -stride, stride))
        if stride <= max(2, best / 2):
            best = min(near, key=lambda at: cost(allowed[at]))
    return int(allowed[best])


def _sample(members: Sequence[Member]) -> dict[int, float]:
    """By place, with the number of items that each stands for. An item's costs grow with √(h·μ)."""
    if len(members) <= _SAMPLE:
        return dict.fromkeys(range(len(members)), 1.0)
    items = [one.item for one in members]
    sizes = np.array(
        [math.sqrt(one.holding * one.demand.mean) * one.day if one.demand.mean else 1e-9 for one in items]
    )
    order, stride = np.argsort(sizes, kind="stable"), sizes.sum() / _SAMPLE
    drawn = order[np.searchsorted(np.cumsum(sizes[order]), stride * (np.arange(_SAMPLE) + 0.5))]
    return {place: count * stride / sizes[place] for place, count in Counter(drawn.tolist()).items()}


def _alone(item: Item, order_cost: float) -> float:
    regular = item.regular.model_copy(update={"order_cost": item.regular.order_cost + order_cost})
    return _best_levels(item.model_copy(update={"regular": regular, "costing": "over_time"})).yearly_cost


def plan_jointly(
    members: Sequence[Member], order_cost: float, min_order_value: float, options: JointOptions
) -> JointPlan:
    """Each member must pass `require_solvable`."""
    if not (order_cost or min_order_value or options.every_days):
        raise InputError(
            "order_cost", "Must be above 0: without a shared cost, items gain nothing by a rhythm"
        )

    sample = _sample(members)

    @cache
    def levels_of(place: int, days: int) -> _Levels:
        return _naming(members[place], _best_levels, in_rhythm(members[place].item, days))

    def yearly_costs(weights: dict[int, float], days: int) -> tuple[float, float]:
        """Of the supplier's orders, and of the items."""
        own = [(members[place].location, levels_of(place, days), weight) for place, weight in weights.items()]
        return order_cost * _yearly_orders(own, days), math.fsum(
            one.yearly_cost * weight for _, one, weight in own
        )

    days = options.every_days or _cheapest(
        lambda days: sum(yearly_costs(sample, days)), _days_to_reach(members, min_order_value)
    )
    policies, alone = [], 0.0
    for place, member in enumerate(members):
        with work.stage(0.3 + 0.7 * place / len(members), 0.3 + 0.7 * (place + 1) / len(members)):
            alone += _naming(member, _alone, member.item, order_cost)
            policies.append(
                _naming(member, _policy_for, member, member.kind or levels_of(place, days).kind, days)
            )
    ordering, of_items = yearly_costs(dict.fromkeys(range(len(members)), 1.0), days)
    total = ordering + of_items
    warnings = []
    if total > alone and not min_order_value:
        message = (
            f"Ordering each item by itself costs {figure(alone)} a year, and this rhythm {figure(total)}. "
            "Add "
            "the supplier's order cost to each item's own instead."
        )
        warnings.append(notice("joint_ordering_does_not_pay", message))
    return JointPlan(
        every_days=days,
        yearly_cost=total,
        yearly_order_cost=ordering,
        yearly_cost_alone=alone,
        method="sample" if len(members) > _SAMPLE else "all_items",
        items=policies,
        warnings=warnings,
    )


def _days_to_reach(members: Sequence[Member], value: float) -> float:
    """Until the demand of an average location is worth this much."""
    daily = math.fsum(one.item.demand.mean * one.item.day * one.item.regular.unit_cost for one in members)
    return value * len({one.location for one in members}) / daily if daily else 0.0


def _policy_for(member: Member, kind: str, days: int) -> MemberPolicy:
    item = in_rhythm(member.item, days)
    found = solve(kind, item, OPTIONS[kind]())
    return MemberPolicy(
        sku=member.sku,
        location=member.location,
        policy=found.policy,
        review_period=item.review_period,
        performance=found.performance,
        method=found.method,
        warnings=found.warnings,
    )
