"""Simulate a grid of policies, and take the cheapest that meets the target."""

from itertools import pairwise
from typing import Any

import numpy as np

from app.inventory import work
from app.inventory.item import Item
from app.inventory.planning.answers import GridPoint
from app.inventory.planning.tuning.arena import Arena
from app.inventory.planning.tuning.confirmation import Tuned, confirm, confirmation_plan
from app.inventory.planning.tuning.tune import BUDGETS
from app.inventory.policies.kind import Grid, Policy
from app.inventory.policies.options import SolveOptions
from app.inventory.simulation.plan import outline
from app.inventory.simulation.streams import FIRST_SEARCH_STREAM

_RETRIED = 40
_CHUNK = 25


def best_on_grid(item: Item, grid: Grid[Any], options: SolveOptions) -> tuple[Tuned, list[GridPoint]]:
    """All points run on the same short stretch of demand, and the best of them again on a long one."""
    settings = {policy: setting for setting, policy in reversed(grid.points)}
    policies: list[Policy] = list(reversed(settings))
    plan, budget = outline(item, policies[0]), BUDGETS[options.effort]
    events = budget / plan.weight(policies[0])
    scan = Arena(plan, 0.55 * events / len(policies), options, FIRST_SEARCH_STREAM, rough=True)
    work.spend(4 * max(budget, scan.price_of(policies[0]) * len(policies)))
    with work.stage(0.0, 0.55):
        _run(scan, policies)
    front = _efficient(scan, policies)
    across = [front[index] for index in np.linspace(0, len(front) - 1, _RETRIED // 2).round().astype(int)]
    retried = list(dict.fromkeys([*sorted(policies, key=scan.merit)[: _RETRIED // 2], *across]))
    final = Arena(plan, 0.35 * events / len(retried), options, FIRST_SEARCH_STREAM + 1)
    with work.stage(0.55, 0.9):
        _run(final, retried)
    front = _efficient(final, retried)
    # The frontier runs from cheap to safe, so a policy that fails its confirmation gives way to the next.
    best = next((policy for policy in front if final.meets_target(policy)), front[-1])
    safer = dict(pairwise(front))
    with work.stage(0.9, 1.0):
        chosen = confirm(
            confirmation_plan(plan, best, 0.1 * budget), best, options, lambda policy, _: safer.get(policy)
        )
    scores = final.scores
    return chosen, [
        GridPoint(settings=settings[p], policy=p, cost=scores[p].cost, service=1 - scores[p].bounded_miss)
        for p in front
    ]


def _run(arena: Arena, policies: list[Policy]) -> None:
    for start in range(0, len(policies), _CHUNK):
        arena.run(policies[start : start + _CHUNK])
        work.meter().report((start + _CHUNK) / len(policies))


def _efficient(arena: Arena, policies: list[Policy]) -> list[Policy]:
    front: list[Policy] = []
    for policy in sorted(policies, key=lambda policy: (arena.scores[policy].cost, arena.scores[policy].miss)):
        if not front or arena.scores[policy].miss < arena.scores[front[-1]].miss:
            front.append(policy)
    return front
