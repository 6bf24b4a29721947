"""A short simulation that checks a published approximation, once it has warned of its assumptions."""

from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.tuning.arena import sized, targeted_measure
from app.inventory.planning.tuning.tune import run_fresh
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.results import Notice, figure, notice, percent
from app.inventory.simulation.plan import outline

_EVENTS = 6e5
_COST_TOLERANCE = 0.05
_SERVICE_TOLERANCE = 0.01


def second_opinion(item: Item, policy: Policy, claimed: Evaluation, options: RunOptions) -> list[Notice]:
    """A warning with the simulated figures, if they are clearly worse than the formula's."""
    plan = outline(item, policy)
    plan = sized(plan, _EVENTS / plan.weight(policy))
    if plan.events * plan.weight(policy) > 2 * _EVENTS:
        return []
    run, measure = run_fresh(plan, policy, options).evaluation, targeted_measure(item)
    assert run.half_width is not None
    cost, service, promised = (
        run.performance.cost,
        run.performance.service(measure),
        claimed.performance.service(measure),
    )
    if service is None or promised is None:
        return []
    dearer = cost - 1.5 * run.half_width.cost > claimed.performance.cost * (1 + _COST_TOLERANCE)
    poorer = service + 1.5 * (run.half_width.service(measure) or 0.0) < promised - _SERVICE_TOLERANCE
    if not (dearer or poorer):
        return []
    message = (
        f"Simulated, this policy costs {figure(cost)} with a {measure} of {percent(service)}; the "
        f"formula says {figure(claimed.performance.cost)} and {percent(promised)}. "
        "Use the method tuned."
    )
    return [notice("simulation_disagrees", message)]
