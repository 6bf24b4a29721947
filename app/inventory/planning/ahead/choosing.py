"""The policy for an item that has its forecast."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from app.inventory.demand.curve import Curve
from app.inventory.errors import InputError
from app.inventory.formulas.objective import require_premium
from app.inventory.item import Item
from app.inventory.planning.ahead.correction import Correction, slowness_of
from app.inventory.planning.tuning.tune import tune
from app.inventory.policies.kind import TUNED, Policy
from app.inventory.policies.registry import KINDS, OPTIONS
from app.inventory.policies.time_phased import (
    TimePhased,
    economic_cover,
    fractiles,
    lenient,
    require_goal,
    review_of,
    reviews_in_a_week,
    with_emergency,
    with_log_odds,
)
from app.inventory.results import Notice, Performance, notice, percent

KIND = "time_phased"
_TUNING_BUDGET = 3e6
_MOST_REVIEWS_A_SALE = 500
# Misses up to this multiple of those allowed are within what a year's luck does.
_CLOSE_ENOUGH = 1.2


@dataclass(frozen=True)
class Choice:
    policy: Policy
    method: str
    expected_service: float | None = None
    """In the measure of the item's target."""
    performance: Performance | None = None
    half_width: Performance | None = None
    """Where the performance was simulated."""
    assumes: dict[str, Any] = field(default_factory=dict)
    """For a steady policy: the demand and the review period that it was solved for."""
    warnings: list[Notice] = field(default_factory=list)
    follower: "Choice | None" = None
    """For a steady policy: the one that follows the forecast, which it beat."""


def for_one_source(item: Item, curve: Curve, correction: Correction) -> Choice:
    """`curve` is the forecast, with the time 0 at the day of the plan."""
    require_goal(item)
    cover = economic_cover(item, curve)
    found = fractiles(item, cover, curve, reviews_in_a_week(item), correction.leniency)
    cheapest = float(correction.of_cheapest(found.cheapest, slowness_of(found.table, item, review_of(item))))
    policy = with_log_odds(item, max(cheapest, found.promised), cover)
    if item.service is None:
        return Choice(policy, "fractile")
    allowed = 1 - item.service.target
    own = lenient(min(found.misses, 1 - 1e-9), 1 / correction.leniency)
    replayed = allowed * (correction.replayed_misses or 1.0)
    if max(own, replayed) <= _CLOSE_ENOUGH * allowed:
        return Choice(policy, "fractile", item.service.target)
    expected = round(max(0.0, 1 - max(own, replayed)), 4)
    cause = (
        "Its demand is so rare that more stock would hardly ever be needed"
        if own > replayed
        else "In a replay of the catalogue's last year, even much more stock missed it"
    )
    message = f"Expect a {item.service.measure} of about {percent(expected)}, not the target. {cause}."
    return Choice(policy, "fractile", expected, warnings=[notice("target_out_of_reach", message)])


def with_lenient_target(item: Item, correction: Correction) -> Item:
    if item.service is None:
        return item
    target = 1 - lenient(1 - item.service.target, correction.leniency)
    return item.model_copy(update={"service": item.service.model_copy(update={"target": target})})


def for_two_sources(item: Item, curve: Curve, correction: Correction) -> Choice:
    """Tuned by simulating the whole forecast, unless a run would see too little demand."""
    require_goal(item)
    require_premium(item)
    if item.demand.mean and item.demand.lump / item.demand.mean <= _MOST_REVIEWS_A_SALE * review_of(item):
        with suppress(InputError):
            tuned = tune(KINDS[KIND], with_lenient_target(item, correction), OPTIONS[KIND](), _TUNING_BUDGET)
            target, found = item.service.target if item.service else None, tuned.evaluation
            return Choice(tuned.policy, TUNED, target, found.performance, found.half_width)
    single = for_one_source(item, curve, correction)
    assert isinstance(single.policy, TimePhased)
    message = "Demand is too rare for a simulation, so a rule of thumb sets the emergency chance."
    warnings = [*single.warnings, notice("method_changed", message)]
    return replace(single, policy=with_emergency(item, single.policy), warnings=warnings)
