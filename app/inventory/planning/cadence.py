"""How often an item's snapshots really come, and what that does to a policy made for more frequent ones."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import accumulate, pairwise

from app.inventory.demand.models import EmpiricalDemand
from app.inventory.errors import InputError
from app.inventory.formulas.assumptions import MATERIAL
from app.inventory.item import DAYS, Item
from app.inventory.planning.practice import quickest_lead_time, reviewed_every
from app.inventory.planning.tuning.arena import targeted_measure
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import KINDS
from app.inventory.results import Notice, counted, notice, percent

_MOMENTS_KEPT = 12
_FEWEST_GAPS = 3
_HOUR, _DAY = 3600, 86_400
_ALIKE = 0.15
_CLEARLY_LONGER = 1.25
# Irregular snapshots with fewer customer orders than this between them probably follow the sales.
_SALES_BETWEEN = 3
# Without a formula: half an interval's demand, as a share of the deviation over the lead time.
_WORTH_A_WARNING = 0.1


def with_moment(moments: Sequence[int], as_of: datetime) -> list[int]:
    """The latest moments up to this snapshot's, in seconds."""
    now = round(as_of.timestamp())
    return [*(moment for moment in moments if moment < now), now][-_MOMENTS_KEPT:]


def matched(item: Item, moments: Sequence[int]) -> Item:
    """The item with the review period that its snapshots really have, if that is longer than its own."""
    interval = missed_interval(item, item.review_period, moments)
    return reviewed_every(item, interval) if interval else item


def missed_interval(item: Item, period: float, moments: Sequence[float]) -> float | None:
    """The usual time between snapshots in the item's time unit, if it is clearly longer than `period`.

    `moments` are in seconds, in rising order.
    """
    gaps = sorted(later - earlier for earlier, later in pairwise(moments))
    if len(gaps) < _FEWEST_GAPS:
        return None
    # Gaps count by their length, so that two files a night are one check. The longest may be an outage.
    ordinary = gaps[:-1]
    usual = ordinary[bisect_left(list(accumulate(ordinary)), sum(ordinary) / 2)]
    lump = item.demand.lump if item.demand.mean else math.inf
    if usual < _HOUR / 2:
        return None
    interval = _rounded(usual) / _DAY * item.day
    alike = [gap for gap in gaps if abs(gap - usual) <= _ALIKE * usual]
    scheduled = len(alike) >= max(_FEWEST_GAPS, 0.4 * len(gaps)) and sum(alike) >= 0.6 * sum(ordinary)
    if not scheduled and item.demand.mean * interval < _SALES_BETWEEN * lump:
        return None
    # Empirical demand comes once a time unit, so there is nothing to see in between.
    assumed = max(period, 1.0 if isinstance(item.demand, EmpiricalDemand) else 0.0)
    return interval if interval > _CLEARLY_LONGER * assumed else None


def _rounded(seconds: float) -> float:
    if 29.5 * _DAY <= seconds <= 31.5 * _DAY:
        return DAYS["month"] * _DAY
    unit = _DAY if seconds >= 0.85 * _DAY else _HOUR
    return max(1, round(seconds / unit)) * unit


def of_cadence(item: Item, policy: Policy, moments: Sequence[float]) -> list[Notice]:
    """A warning if the policy loses service by it."""
    if (interval := unplanned_interval(item, policy, moments)) and (
        effect := effect_of(item, policy, interval)
    ):
        return [too_rare(item, policy, interval, effect)]
    return []


def unplanned_interval(item: Item, policy: Policy, moments: Sequence[float]) -> float | None:
    """The usual time between snapshots, if it is longer than the policy allows for and that can matter."""
    if not (item.demand.mean and KINDS[policy.kind].simulated):
        return None
    return missed_interval(item, policy.period(item), moments)


def too_rare(item: Item, policy: Policy, interval: float, effect: str) -> Notice:
    period = policy.period(item)
    planned = f"every {_spoken(period, item)}" if period else "after every sale"
    message = (
        f"Snapshots come about every {_spoken(interval, item)}, but the policy takes stock to be checked "
        f"{planned}. {effect} For a matching policy, optimise again and allow for how often stock is "
        "reported (match_snapshots)."
    )
    return notice("snapshots_too_rare", message)


def effect_of(item: Item, policy: Policy, interval: float) -> str | None:
    """A sentence on the service that is lost, if any. Decisions wait for this, so it simulates nothing."""
    demand, kind, measure, period = (
        item.demand,
        KINDS[policy.kind],
        targeted_measure(item),
        policy.period(item),
    )
    formula = kind.formulas.get("exact")
    if formula and not (kind.emergency or kind.loses_demand(item)):
        # Only service is wanted, and a decision needs no holding cost.
        priced = item.model_copy(update={"holding_cost": 1.0, "holding_rate": None})
        slower = policy.model_copy(
            update={"review_period": interval} if hasattr(policy, "review_period") else {}
        )
        with suppress(InputError):
            before, after = (
                formula.assess(*pair).performance.service(measure) or 0.0
                for pair in ((priced, policy), (reviewed_every(priced, interval), slower))
            )
            sentence = f"That makes its {measure} {percent(after)}, not {percent(before)}."
            return sentence if before - after > MATERIAL else None
    quickest = quickest_lead_time(item, policy)
    unseen = demand.mean * (interval - period) / 2
    if unseen <= _WORTH_A_WARNING * math.sqrt(demand.variance_over(quickest + period)):
        return None
    return "Its service is likely to be lower than stated."


def _spoken(time: float, item: Item) -> str:
    days = time / item.day
    return counted(round(days, 1), "day") if days >= 0.99 else counted(round(24 * days, 1), "hour")
