"""Tune one kind, and confirm the result on demand that the search never saw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from app.inventory import work
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.evaluation import assess, from_run, target_missed
from app.inventory.planning.tuning.arena import sized
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.race import race
from app.inventory.policies.kind import Kind, Policy, Proposal
from app.inventory.policies.options import Effort, RunOptions, SolveOptions
from app.inventory.policies.registry import KINDS
from app.inventory.simulation.plan import Plan, outline
from app.inventory.simulation.runner import Records
from app.inventory.simulation.simulate import replicate
from app.inventory.simulation.streams import FIRST_CONFIRMATION_STREAM

# What a recommendation may take, counted in demands of a plain (R, Q) simulation. One kind gets half.
BUDGETS: dict[Effort, float] = {"quick": 15e6, "standard": 150e6, "thorough": 1200e6}
_CONFIRMATION_SHARE = 0.15
_CONFIRMATIONS = 4
_FEWEST_RUNS = 20
_REPLICATIONS = 4


@dataclass(frozen=True)
class Tuned:
    policy: Policy
    evaluation: Evaluation
    totals: Records | None = None
    """Of the confirming run; None when a formula was exact."""
    demand: tuple[Plan, int] | None = None
    """The plan and stream of that run. Runs that agree in both met the same demand."""

    @property
    def has_emergency_rule(self) -> bool:
        return KINDS[self.policy.kind].emergency is not None


def solved_exactly(kind: Kind[Any], item: Item, options: SolveOptions) -> Tuned | None:
    """The optimum, where a formula is exact for this item and so leaves nothing to tune."""
    solver, formula = kind.solvers.get("exact"), kind.formulas.get("exact")
    if not (solver and formula and formula.exact(item)) or options.holding_in_transit:
        return None
    try:
        proposal = solver.propose(item, options)
        assert isinstance(proposal, Proposal)
        return Tuned(proposal.policy, assess(item, proposal.policy, "exact", options, insist=True))
    except NotApplicableError:
        return None


def search_for(kind: Kind[Any], item: Item, options: SolveOptions) -> LocalSearch:
    assert kind.space is not None
    if item.unmet_demand == "lost" and not (item.shortage or item.service or kind.buys_shortages):
        raise InputError(
            "item.shortage_cost", "Required, or a service target: lost demand bears no backorder cost"
        )
    search = LocalSearch(kind, item, kind.space(item, options), options.seed)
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


def tune(kind: Kind[Any], item: Item, options: SolveOptions) -> Tuned:
    if exact := solved_exactly(kind, item, options):
        return exact
    search, budget = search_for(kind, item, options), BUDGETS[options.effort] / 2
    work.spend(4 * budget)
    plan = outline(item, search.starts[0])
    with work.stage(0.0, 1 - _CONFIRMATION_SHARE):
        [(_, policy)] = race([search], plan, (1 - _CONFIRMATION_SHARE) * budget, options).finalists
    with work.stage(1 - _CONFIRMATION_SHARE, 1.0):
        return confirm(
            confirmation_plan(plan, policy, _CONFIRMATION_SHARE * budget), policy, options, search.raised
        )


def confirmation_plan(plan: Plan, policy: Policy, budget: float) -> Plan:
    return sized(plan, budget / plan.weight(policy), _REPLICATIONS)


def run_fresh(plan: Plan, policy: Policy, options: RunOptions, stream: int | None = None) -> Tuned:
    stream = stream or FIRST_CONFIRMATION_STREAM
    totals = replicate(plan, policy, (options.seed, stream))
    return Tuned(policy, from_run(plan, policy, totals, options), totals, (plan, stream))


def confirm(
    plan: Plan, policy: Policy, options: RunOptions, raised: Callable[[Policy, float], Policy | None]
) -> Tuned:
    """Simulate on fresh streams.

    A policy that misses its target there is raised, and tried on others again.
    """
    for attempt in range(_CONFIRMATIONS):
        tuned = run_fresh(plan, policy, options, FIRST_CONFIRMATION_STREAM + attempt)
        safer = raised(policy, 0.05 * 3**attempt) if target_missed(plan.item, tuned.evaluation) else None
        if safer is None:
            break
        policy = safer
    return tuned
