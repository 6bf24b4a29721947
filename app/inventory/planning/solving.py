"""Find a kind's best policy for an item, by the method asked for."""

import math
from contextlib import suppress
from typing import Any

from app.inventory.errors import InputError, NotApplicableError, policy_in_range
from app.inventory.formulas.objective import require_holding_cost
from app.inventory.item import Item
from app.inventory.planning import price_breaks
from app.inventory.planning.answers import Evaluation, Solution
from app.inventory.planning.evaluation import assess, qualified, require_costs, target_missed, verified
from app.inventory.planning.grid import best_on_grid
from app.inventory.planning.tuning.tune import tune
from app.inventory.policies.kind import TUNED, Grid, Kind, Policy
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS
from app.inventory.policies.time_phased import TimePhased
from app.inventory.results import Notice, distinct, notice

# Keeps a default solve within the work that a request may do by itself.
_LIGHT_BUDGET = 4e6
_MOST_RAISES, _TO_SPARE = 4, 0.03


def solve(name: str, item: Item, options: SolveOptions) -> Solution:
    """`options` must be of the kind's own class, `OPTIONS[name]`."""
    kind = KINDS[name]
    require_costs(kind, item)
    if not item.demand.mean:
        policy = idle_policy(kind, item)
        return solution(item, policy, assess(item, policy, "no_demand", options), "no_demand")
    require_holding_cost(item)
    if item.regular.price_breaks:
        return _with_price_breaks(name, item, options)
    found = _by_first_method(kind, item, options)
    return qualified(item, found.policy, found, options)


def _with_price_breaks(name: str, item: Item, options: SolveOptions) -> Solution:
    priced, warnings = price_breaks.at_best_break(item, known_demand=name == "eoq")
    found = solve(name, priced, options)
    if not price_breaks.keeps_break(item, priced, found.policy):
        priced, warnings = price_breaks.without_breaks(item), [price_breaks.break_unused(name)]
        found = solve(name, priced, options)
    changes = {"unit_cost": priced.regular.unit_cost, "warnings": [*warnings, *found.warnings]}
    return found.model_copy(update=changes)


def _by_first_method(kind: Kind[Any], item: Item, options: SolveOptions) -> Solution:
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
    claimed = assess(item, proposal.policy, solver.formula, options, known=proposal.assessment)
    if isinstance(proposal.policy, TimePhased):
        return _onto_target(item, proposal.policy, claimed, method, options, warnings)
    evaluation = verified(item, proposal.policy, claimed, options, insist=options.method == "exact")
    if method == "exact" and evaluation.method != claimed.method:
        # Without a cost or a target for lost demand there is nothing to tune for.
        with suppress(InputError), policy_in_range():
            tuned = tune(kind, item, options, _LIGHT_BUDGET)
            message = (
                "The formula lets unmet demand wait, which is not close enough for this item, so the policy "
                "was tuned by a short simulation. Name the method tuned for a longer one."
            )
            return solution(
                item, tuned.policy, tuned.evaluation, TUNED, [*warnings, notice("method_changed", message)]
            )
    return solution(item, proposal.policy, evaluation, method, [*warnings, *proposal.warnings])


def _onto_target(
    item: Item,
    policy: TimePhased,
    found: Evaluation,
    method: str,
    options: SolveOptions,
    warnings: list[Notice],
) -> Solution:
    """The formula is approximate, so its chance is raised where the simulation misses the target."""
    for attempt in range(1, _MOST_RAISES + 1):
        if not (item.service and target_missed(item, found)):
            break
        missed = 1 - (found.performance.service(item.service.measure) or 0.0)
        policy = policy.raised(attempt * (math.log(missed / (1 - item.service.target)) + _TO_SPARE))
        found = assess(item, policy, found.method, options)
    return solution(item, policy, found, method, warnings)


def solution(
    item: Item, policy: Policy, evaluation: Evaluation, method: str, warnings: list[Notice] | None = None
) -> Solution:
    warnings = distinct([*(warnings or []), *evaluation.warnings, *target_missed(item, evaluation)])
    fields = {**dict(evaluation), "method": method, "warnings": warnings}
    return Solution(**fields, policy=policy, performance_method=evaluation.method)
