"""Find a kind's best policy for an item, by the method asked for."""

from typing import Any

from app.inventory.errors import NotApplicableError, policy_in_range
from app.inventory.formulas.objective import require_holding_cost
from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation, Solution
from app.inventory.planning.evaluation import assess, require_costs, target_missed
from app.inventory.planning.grid import best_on_grid
from app.inventory.planning.second_opinion import second_opinion
from app.inventory.planning.tuning.tune import tune
from app.inventory.policies.kind import SIMULATION, TUNED, Grid, Kind, Policy
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS
from app.inventory.results import Notice, distinct, notice


def solve(name: str, item: Item, options: SolveOptions) -> Solution:
    """`options` must be of the kind's own class, `OPTIONS[name]`."""
    kind = KINDS[name]
    require_costs(kind, item)
    if not item.demand.mean:
        policy = idle_policy(kind, item)
        return solution(item, policy, assess(item, policy, "no_demand", options), "no_demand")
    require_holding_cost(item)
    *preferred, last = [options.method] if options.method else kind.defaults or kind.methods[:1]
    passed_over = []
    for method in preferred:
        try:
            return _by_method(kind, item, method, options, [])
        except NotApplicableError as reason:
            passed_over.append(
                notice("method_changed", f"{reason.message} ({reason.field}), so the method is {last}.")
            )
    return _by_method(kind, item, last, options, passed_over)


def idle_policy(kind: Kind[Any], item: Item) -> Policy:
    fixed = {"order_quantity": item.regular.order_quantity, "review_period": item.review_period}
    kept = {field: value for field, value in fixed.items() if value and kind.idle.get(field)}
    policy: Policy = kind.policy(kind=kind.name, **{**kind.idle, **kept})
    kind.check(item, policy)
    return policy


def _by_method(
    kind: Kind[Any], item: Item, method: str, options: SolveOptions, warnings: list[Notice]
) -> Solution:
    with policy_in_range():
        if method == TUNED:
            tuned = tune(kind, item, options)
            return solution(item, tuned.policy, tuned.evaluation, method, warnings)
        solver = kind.solvers[method]
        proposal = solver.propose(item, options)
    if isinstance(proposal, Grid):
        best, frontier = best_on_grid(item, proposal, options)
        return solution(item, best.policy, best.evaluation, method, warnings).model_copy(
            update={"frontier": frontier}
        )
    evaluation = assess(item, proposal.policy, solver.formula, options)
    warnings = [*warnings, *proposal.warnings]
    if evaluation.warnings and evaluation.method not in ("exact", SIMULATION):
        warnings += second_opinion(item, proposal.policy, evaluation, options)
    return solution(item, proposal.policy, evaluation, method, warnings)


def solution(
    item: Item, policy: Policy, evaluation: Evaluation, method: str, warnings: list[Notice] | None = None
) -> Solution:
    warnings = distinct([*(warnings or []), *evaluation.warnings, *target_missed(item, evaluation)])
    fields = {**dict(evaluation), "method": method, "warnings": warnings}
    return Solution(**fields, policy=policy, performance_method=evaluation.method)
