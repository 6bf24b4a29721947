"""Measure a search's choice on demand that it never saw, and put it right on its target."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.evaluation import from_run, target_missed
from app.inventory.planning.tuning.arena import Arena, misses_of, shortfall_of, sized
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import kind_of
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.runner import Records
from app.inventory.simulation.simulate import replicate
from app.inventory.simulation.statistics import ratio, total_costs
from app.inventory.simulation.streams import FIRST_CONFIRMATION_STREAM, PLAYOFF_STREAM

_REPLICATIONS = 4
_REPAIRS = 4
_MOST_RUNS = 6
_MOST_POOLED = 4
_PLAYOFF = 3
# In standard errors of a confirming run.
_MARGIN = 1.3
# Shares of the cost.
_CLOSELY = 0.0008
_WORTH_ANOTHER_RUN = 0.002
_STILL_A_RIVAL = 0.1
_WORTH_POOLING = 0.007


@dataclass(frozen=True)
class Tuned:
    policy: Policy
    evaluation: Evaluation
    totals: Records | None = None
    """Of the confirming run; None when a formula was exact."""
    demand: tuple[Plan, int] | None = None
    """The plan and stream of that run. Several runs that were pooled have the stream 0."""

    @property
    def has_emergency_rule(self) -> bool:
        return kind_of(self.policy).emergency is not None

    def met_the_demand_of(self, other: "Tuned") -> bool:
        return self.demand == other.demand and self.demand is not None and self.demand[1] > 0

    @property
    def cost(self) -> float:
        return self.evaluation.performance.cost


def saving(item: Item, options: RunOptions, entry: Tuned, against: Tuned) -> tuple[float, float]:
    """The saving per time unit and its half-width, which is narrower for runs on the same demand."""
    amount = against.cost - entry.cost
    if entry.totals is not None and against.totals is not None and entry.met_the_demand_of(against):
        ours, theirs = (
            total_costs(item, one.policy, totals, options.holding_in_transit)
            for one, totals in ((entry, entry.totals), (against, against.totals))
        )
        return amount, ratio(theirs - ours, entry.totals["time"])[1]
    return amount, math.hypot(
        *(one.evaluation.half_width.cost for one in (entry, against) if one.evaluation.half_width)
    )


def confirmation_plan(plan: Plan, policy: Policy, budget: float) -> Plan:
    return sized(plan, budget / plan.weight(policy), _REPLICATIONS)


def settling_plan(plan: Plan, search: LocalSearch, budget: float) -> Plan:
    """No longer than it takes to measure the search's best policy closely."""
    arena = search.arena
    needed = arena.plan.events * plan.weight(search.best) * (arena.doubt(search.best) / _CLOSELY) ** 2
    return confirmation_plan(plan, search.best, min(budget, max(needed, budget / 4)))


def run_fresh(plan: Plan, policy: Policy, options: RunOptions, stream: int | None = None) -> Tuned:
    stream = stream or FIRST_CONFIRMATION_STREAM
    totals = replicate(plan, policy, (options.seed, stream))
    return Tuned(policy, from_run(plan, policy, totals, options), totals, (plan, stream))


def confirm(
    plan: Plan,
    policy: Policy,
    options: RunOptions,
    raised: Callable[[Policy, float], Policy | None],
    streams_used: int = 0,
) -> Tuned:
    """A policy that misses its target is raised, and tried on other streams again."""
    for attempt in range(_REPAIRS):
        tuned = run_fresh(plan, policy, options, FIRST_CONFIRMATION_STREAM + streams_used + attempt)
        safer = raised(policy, 0.05 * 3**attempt) if target_missed(plan.item, tuned.evaluation) else None
        if safer is None:
            break
        policy = safer
    return tuned


def settle(
    finalists: Sequence[LocalSearch], plan: Plan, options: RunOptions, budget: float, runs: int = 2
) -> Tuned:
    """The finalists' best policy that meets the target on a long, fresh run.

    The arena tells close policies apart well, but its luck shifts the service of all of them. Each long run
    measures that shift, and the searches then spend `budget` to aim anew. After `runs` long runs, the
    first policy on target is taken.
    """
    item, arena = plan.item, finalists[0].arena
    if item.service is None:
        return run_fresh(
            plan, _after_playoff(finalists, plan, options) if runs > 1 else choice_of(finalists), options
        )
    error = arena.noise * math.sqrt(arena.plan.horizon / plan.horizon / plan.replications)
    evidence: dict[Policy, list[Tuned]] = defaultdict(list)
    shifts: dict[str, list[float]] = defaultdict(list)
    kept: Tuned | None = None
    policy = choice_of(finalists)
    for attempt in range(_MOST_RUNS):
        evidence[policy].append(run_fresh(plan, policy, options, FIRST_CONFIRMATION_STREAM + attempt))
        shifts[policy.kind].append(_shortfall(item, evidence[policy][-1]) - arena.scores[policy].shortfall)
        run, count = _pooled(evidence[policy], plan, options), len(evidence[policy])
        errors_over = _shortfall(item, run) / max(error, 1e-9) * math.sqrt(count)
        # A run that barely passes may be the lucky one of a policy that does not.
        if errors_over <= (-0.3 if count == 1 else 0.0):
            kept = run
            if attempt + 1 >= runs:
                break
        limit = -float(np.mean(shifts[policy.kind])) - _MARGIN * error * (1 + (0 if kept else attempt) / 2)
        arena.hold_to(limit)
        for search in finalists:
            search.improve(budget if search.kind.name == policy.kind else 0.0, exploring=0.0)
        choice, cost = choice_of(finalists), arena.scores[policy].relative_cost
        fallback = min(arena.scores[one].relative_cost for one in (choice, kept.policy if kept else choice))
        # In whole units the next policy up can be much dearer, and a close call is then worth more evidence.
        if (
            kept is not run
            and errors_over < 1.5
            and count < (_MOST_POOLED if runs > 1 else 1)
            and fallback > cost + _WORTH_POOLING
        ):
            continue
        policy = choice
        if kept and not _worth_a_run(arena, policy, kept.policy):
            if attempt + 1 >= runs + 1 or not (
                tempting := _close_call(finalists, kept.policy, limit + 2.5 * error)
            ):
                break
            policy = tempting
    if kept or not target_missed(item, run.evaluation):
        return kept or run
    raised = next(search.panel.raised for search in finalists if search.kind.name == policy.kind)
    return confirm(plan, raised(policy, 0.05) or policy, options, raised, _MOST_RUNS)


def _after_playoff(finalists: Sequence[LocalSearch], plan: Plan, options: RunOptions) -> Policy:
    """Rare, dear shortages can hide from the arena, so rivals and the start meet again on more demand."""
    arena, choice = finalists[0].arena, choice_of(finalists)
    ranked = sorted((policy for search in finalists for policy in search.ranked), key=arena.merit)
    rivals = [policy for policy in ranked if policy != choice and not arena.beats(choice, policy)]
    start = next(search.starts[0] for search in finalists if search.kind.name == choice.kind)
    near = [start] * (arena.merit(start) < arena.merit(choice) + _STILL_A_RIVAL)
    field = list(dict.fromkeys([choice, *near, *rivals]))[:_PLAYOFF]
    if len(field) == 1:
        return choice
    playoff = Arena(plan, plan.events, options, PLAYOFF_STREAM)
    playoff.run(field)
    best = min(field, key=playoff.merit)
    return start if start in field and not playoff.beats(best, start) else best


def _worth_a_run(arena: Arena, policy: Policy, kept: Policy, saving: float = _WORTH_ANOTHER_RUN) -> bool:
    return arena.scores[policy].relative_cost < arena.scores[kept].relative_cost - saving


def _close_call(finalists: Sequence[LocalSearch], kept: Policy, limit: float) -> Policy | None:
    """A much cheaper policy that may just meet the target."""
    arena = finalists[0].arena
    near = [one for search in finalists for one in search.ranked if arena.scores[one].shortfall <= limit]
    cheapest = min(near, key=lambda policy: arena.scores[policy].cost, default=kept)
    return cheapest if _worth_a_run(arena, cheapest, kept, 1.5 * _WORTH_POOLING) else None


def _shortfall(item: Item, run: Tuned) -> float:
    assert run.totals is not None
    missed, base = misses_of(item, run.totals)
    return shortfall_of(item, missed.sum() / base.sum() if base.any() else 1.0)


def _pooled(runs: Sequence[Tuned], plan: Plan, options: RunOptions) -> Tuned:
    if len(runs) == 1:
        return runs[0]
    policy, totals = runs[0].policy, np.concatenate([run.totals for run in runs if run.totals is not None])
    longer = replace(plan, replications=plan.replications * len(runs))
    return Tuned(policy, from_run(longer, policy, totals, options), totals, (plan, 0))


def choice_of(finalists: Sequence[LocalSearch]) -> Policy:
    """The cheapest policy within the arena's limit. Without one, the best is raised until there is."""
    arena = finalists[0].arena
    search = min(finalists, key=lambda search: arena.merit(search.best))
    policy: Policy | None = search.best
    for attempt in range(_REPAIRS):
        if policy is None or arena.within_limit(policy):
            break
        if policy := search.panel.raised(policy, arena.turn_needed(policy) * 1.7**attempt):
            search.consider([policy])

    def standing(policy: Policy) -> tuple[bool, float]:
        score, within = arena.scores[policy], arena.within_limit(policy)
        return not within, score.cost if within else score.miss

    best = min((policy for search in finalists for policy in search.ranked), key=standing)
    # The start comes from a formula's optimum, which a noisy search should have to beat clearly.
    start = next(search.starts[0] for search in finalists if search.kind.name == best.kind)
    arena.run([start])
    if arena.meets_target(start) and not (arena.within_limit(best) and arena.beats(best, start)):
        return start if arena.within_limit(start) else best
    return best
