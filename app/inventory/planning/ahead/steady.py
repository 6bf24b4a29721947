"""Where the forecast is flat, a policy for steady demand may be cheaper than `time_phased`."""

from dataclasses import replace

import numpy as np

from app.inventory import work
from app.inventory.demand.curve import MEAN, TABLE_WIDTH, VARIANCE, Curve
from app.inventory.demand.forecast import steady_demand
from app.inventory.errors import InputError
from app.inventory.formulas.compiled import kernels
from app.inventory.item import Item
from app.inventory.planning.ahead.choosing import Choice, with_lenient_target
from app.inventory.planning.ahead.correction import Correction
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import recommend
from app.inventory.planning.tuning.tune import solved_exactly
from app.inventory.policies.kind import Policy
from app.inventory.policies.min_max import MinMax
from app.inventory.policies.registry import KINDS, OPTIONS
from app.inventory.policies.time_phased import TimePhased, review_of, schedule
from app.inventory.results import Performance, notice, percent
from app.inventory.rules import phased

_FLAT = 0.06
# Over four lead times, variance per unit of demand may grow by this factor. More means a level that wanders.
_SETTLED = 1.4
_WORTH_IT = 0.01
_EXACT_OPERATIONS = 2e6
_TWO_SOURCE_KINDS = ["dual_index", "dual_reorder", "rq_lookahead"]


def as_steady(item: Item, curve: Curve) -> Item | None:
    """The item with the steady demand that its forecast amounts to, or None if it does not."""
    protected, end = item.regular.lead_time + review_of(item), curve.times[-2]
    if end < 2 * protected:
        return None
    starts = np.linspace(0, end - protected, 24)
    totals = np.interp(starts + protected, curve.times, curve.totals) - np.interp(
        starts, curve.times, curve.totals
    )
    if not totals.all() or totals.std() > _FLAT * totals.mean() or np.ptp(totals) > 4 * _FLAT * totals.mean():
        return None
    near, far = np.zeros((2, TABLE_WIDTH))
    kernels().tabulate(curve, 0.0, protected, 0.0, near)
    kernels().tabulate(curve, 0.0, min(4 * protected, end), 0.0, far)
    if far[VARIANCE] / far[MEAN] > _SETTLED * near[VARIANCE] / near[MEAN]:
        return None
    demand = steady_demand(near[MEAN] / protected, near[VARIANCE] / protected, curve.whole)
    return item.model_copy(update={"demand": demand, "forecast": None}) if demand.mean else None


def cheaper_when_steady(
    item: Item, curve: Curve, following: Choice, correction: Correction, is_watched: bool
) -> Choice | None:
    """Only an order cost, a second source or a look at the stock after every sale leaves anything to gain.

    `is_watched` says that snapshots do come more often than daily. Otherwise continuous review is daily.
    """
    item = item if is_watched else item.model_copy(update={"review_period": review_of(item)})
    may_gain = item.emergency or item.regular.order_cost or not item.review_period
    if not may_gain or not (steady := as_steady(item, curve)):
        return None
    steady = with_lenient_target(steady, correction)
    try:
        found = _by_simulation(steady, following) if item.emergency else _by_formula(steady, curve, following)
    except (InputError, work.OverBudgetError):
        # `time_phased` stands, and its answer says so.
        return None
    if found is None:
        return None
    policy, performance, saving = found
    message = (
        f"Demand is steady, and {policy.kind} is {percent(round(saving, 3))} cheaper for it than time_phased."
    )
    return replace(
        following,
        policy=policy,
        method="steady",
        performance=performance,
        half_width=None,
        assumes={"demand": steady.demand, "review_period": steady.review_period},
        warnings=[*following.warnings, notice("steady_policy_chosen", message)],
        follower=following,
    )


def _by_formula(item: Item, curve: Curve, following: Choice) -> tuple[Policy, Performance, float] | None:
    """On a flat forecast `time_phased` is an (s, S) policy, so one exact formula prices both."""
    assert isinstance(following.policy, TimePhased)
    if item.regular.order_quantity or not curve.whole:
        return None
    row = schedule(item, following.policy, curve, 1).values[0]
    level = max(0, round(phased.regular_level(following.policy.parameters(), row)))
    same = MinMax(kind="min_max", reorder_point=level - 1, order_up_to=level + round(row[phased.COVER]))
    kind, outer = KINDS["min_max"], work.meter()
    outer.check()
    with work.metered(work.Meter(_EXACT_OPERATIONS)):
        if not (best := solved_exactly(kind, item.without_planned_waits(), OPTIONS["min_max"]())):
            return None
        reviewed = item.model_copy(update={"review_period": review_of(item)})
        cost = kind.formulas["exact"].assess(reviewed, same).performance.cost
    saving = 1 - best.evaluation.performance.cost / cost if cost else 0.0
    return (best.policy, best.evaluation.performance, saving) if saving > _WORTH_IT else None


def _by_simulation(item: Item, following: Choice) -> tuple[Policy, Performance, float] | None:
    if following.performance is None:
        return None
    best = recommend(item, RecommendOptions(effort="quick", kinds=_TWO_SOURCE_KINDS), None)
    noise = sum(width.cost for width in (best.half_width, following.half_width) if width)
    cost = following.performance.cost
    saved = cost - best.performance.cost
    return (best.policy, best.performance, saved / cost) if saved > max(_WORTH_IT * cost, noise) else None
