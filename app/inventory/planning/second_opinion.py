"""A short simulation that checks a formula, where the item does not meet its assumptions."""

from typing import NamedTuple

from app.inventory.item import Item
from app.inventory.planning.tuning.arena import sized, targeted_measure
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.results import Notice, Performance, figure, notice, percent
from app.inventory.simulation.plan import Plan, outline
from app.inventory.simulation.runner import Records
from app.inventory.simulation.simulate import replicate
from app.inventory.simulation.statistics import MISSES, Estimate, estimate
from app.inventory.simulation.streams import CHECK_STREAM

_EVENTS = 6e5
_COST_TOLERANCE = 0.05
_SERVICE_TOLERANCE = 0.01


class ShortRun(NamedTuple):
    plan: Plan
    totals: Records
    found: Estimate


def short_run(item: Item, policy: Policy, options: RunOptions) -> ShortRun | None:
    """Light enough for any request. None for an item whose shortest run is not."""
    plan = outline(item, policy)
    plan = sized(plan, _EVENTS / plan.weight(policy))
    if plan.events * plan.weight(policy) > 2 * _EVENTS:
        return None
    totals = replicate(plan, policy, (options.seed, CHECK_STREAM))
    return ShortRun(plan, totals, estimate(plan, policy, totals, options.holding_in_transit))


def skipped(question: str) -> Notice:
    """Said where a check is too heavy, since silence would read as a check that was passed."""
    message = f"This item is too large for a quick check, so it is not known {question}."
    return notice("check_skipped", message)


def differences(claimed: Performance, found: Estimate, strictness: float = 1.0) -> list[str]:
    """The figures that are further from the run's than the tolerance over `strictness`, beyond its noise."""
    noise = 1.0 if strictness == 1 else 0.0
    limits = dict.fromkeys(MISSES, _SERVICE_TOLERANCE) | {"cost": _COST_TOLERANCE * claimed.cost}
    return [
        name
        for name, limit in limits.items()
        if (ours := getattr(claimed, name)) is not None
        and (theirs := getattr(found.performance, name)) is not None
        and abs(ours - theirs) > max(limit / strictness, 1.5 * noise * getattr(found.half_width, name))
    ]


def disagreement(item: Item, claimed: Performance, found: Estimate) -> list[Notice]:
    if not (names := differences(claimed, found)):
        return []
    measure = next((name for name in (targeted_measure(item), *MISSES) if name in names), "fill_rate")
    real, promised = (percent(getattr(one, measure) or 0.0) for one in (found.performance, claimed))
    message = (
        f"Simulated, this policy costs {figure(found.performance.cost)} with a {measure} of {real}; the "
        f"formula says {figure(claimed.cost)} and {promised}. Go by the field simulated, and solve with "
        "the method tuned."
    )
    return [notice("simulation_disagrees", message)]
