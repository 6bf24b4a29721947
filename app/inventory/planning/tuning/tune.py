"""Tune one kind, and confirm the result on demand that the search never saw."""

import math
from typing import Any

from app.inventory import work
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.item import Item
from app.inventory.planning.evaluation import assess
from app.inventory.planning.tuning.arena import sized
from app.inventory.planning.tuning.confirmation import Tuned, settle, settling_plan
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.race import race
from app.inventory.policies.kind import Kind, Proposal
from app.inventory.policies.options import Effort, SolveOptions
from app.inventory.policies.registry import kind_of
from app.inventory.rules.quantities import orderable
from app.inventory.simulation.plan import outline

# What a recommendation may take, counted in demands of a plain (R, Q) simulation. One kind gets half.
BUDGETS: dict[Effort, float] = {"quick": 15e6, "standard": 170e6, "thorough": 1200e6}
_RACE, _CONFIRMATION, _AIMING = 0.7, 0.13, 0.05
_FEWEST_RUNS = 20


def solved_exactly(kind: Kind[Any], item: Item, options: SolveOptions) -> Tuned | None:
    """The optimum, where a formula is exact for this item and so leaves nothing to tune."""
    solver, formula = kind.solvers.get("exact"), kind.formulas.get("exact")
    if not (solver and formula and formula.exact(item)) or options.holding_in_transit:
        return None
    try:
        proposal = solver.propose(item, options)
        assert isinstance(proposal, Proposal)
        policy, source = proposal.policy, item.regular
        whole = orderable(policy.batch(), source.min_quantity, source.multiple, math.inf)
        if whole > policy.batch() * (1 + 1e-9) and not item.unit:
            # Decisions round a flow's batch up, so the reorder point is chosen for the batch that they order.
            fixed = item.model_copy(update={"regular": source.model_copy(update={"order_quantity": whole})})
            return solved_exactly(kind, fixed, options)
        return Tuned(policy, assess(item, policy, "exact", options, insist=True))
    except NotApplicableError:
        return None


def search_for(kind: Kind[Any], item: Item, options: SolveOptions) -> LocalSearch:
    assert kind.space is not None
    if item.unmet_demand == "lost" and not (item.shortage or item.service or kind.buys_shortages):
        raise InputError(
            "item.shortage_cost", "Required, or a service target: lost demand bears no backorder cost"
        )
    space = kind.space(item, options)
    search = LocalSearch(kind_of(space.starts[0]) if space.starts else kind, item, space, options.seed)
    if not search.starts:
        raise InputError("item", f"No policy of the kind {kind.name} fits this item's quantities")
    plan = sized(outline(item, search.starts[0]), 0)
    if _FEWEST_RUNS * plan.events * plan.weight(search.starts[0]) > BUDGETS[options.effort] / 2:
        raise InputError(
            "options.effort",
            f"One order cycle has too many events to tune {kind.name} at the effort {options.effort}. "
            "Raise the effort, or describe a very fast mover as normal or gamma",
        )
    return search


def tune(kind: Kind[Any], item: Item, options: SolveOptions, budget: float | None = None) -> Tuned:
    if exact := solved_exactly(kind, item, options):
        return exact
    search, budget = search_for(kind, item, options), budget or BUDGETS[options.effort] / 2
    work.spend(4 * _RACE * budget)
    plan = outline(item, search.starts[0])
    with work.stage(0.0, _RACE):
        race([search], plan, _RACE * budget, options)
    with work.stage(_RACE, 1.0):
        confirming = settling_plan(plan, search, _CONFIRMATION * budget)
        return settle([search], confirming, options, _AIMING * budget)
