"""What an item's latest plan rested on, so that the next can tell whether there is anything to do."""

from collections.abc import Sequence
from typing import Any, TypedDict

from app.inventory.forecasting.marks import Mark
from app.storage.forecasts import Standing


class Basis(TypedDict):
    as_of: int
    renew_on: int
    """The day on which the next period is over."""
    item_version: int
    policy_version: int | None
    adjustments: list[int]
    mark: Sequence[float] | None
    """The history's, at the plan's day or at its own end before that."""
    marks: Sequence[Sequence[float]] | None
    """Kept instead, where the history went on long after the plan's day."""
    bands: list[list[float]]
    """For order lines: the least and the most demand that is no surprise, by each day after the mark."""
    rate: float
    chosen_on: int
    """When the policy was last searched for, at that average rate a day."""
    follower: dict[str, Any] | None
    """The `policy` and `method` that take over from a steady policy when a planner changes the forecast."""
    outcome: dict[str, Any]


def mark_at(marks: Sequence[Sequence[Any]] | None, as_of: int) -> Mark | None:
    before = [mark for mark in marks or () if mark[0] <= as_of]
    return Mark(*before[-1]) if before else None


def has_changed(standing: Standing, adjustments: list[int], as_of: int) -> bool:
    """Whether anything is different, apart from demand in the days since the plan."""
    basis: Any = standing.plan
    if not basis or not basis["as_of"] <= as_of < basis["renew_on"]:
        return True
    versions = basis["item_version"], basis["policy_version"], basis["adjustments"]
    if versions != (standing.version, standing.policy_version, adjustments):
        return True
    if standing.has_history and standing.marks is None:
        # From before there were marks, so any import since then would have left some.
        return False
    if not (then := basis["mark"]):
        return bool(standing.marks != basis["marks"] or (standing.marks and as_of != basis["as_of"]))
    now = mark_at(standing.marks, as_of)
    return not (now and then in (standing.marks or ()) and now.day - then[0] <= len(basis["bands"]))


def is_surprised(standing: Standing, as_of: int) -> bool:
    """Whether the demand since an otherwise unchanged plan is far from its forecast."""
    basis: Any = standing.plan
    then, now = basis["mark"], mark_at(standing.marks, as_of)
    if not (then and now and now.day > then[0]):
        return False
    low, high = basis["bands"][now.day - then[0] - 1]
    return not low - 1e-6 <= now.demand - then[1] <= high + 1e-6
