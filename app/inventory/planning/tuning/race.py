"""Race the searches of one or more kinds on ever longer runs, dropping the losers early."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.inventory import work
from app.inventory.planning.tuning.arena import OVERHEAD, Arena
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.simulation.plan import Plan
from app.inventory.simulation.streams import FIRST_SEARCH_STREAM

_REPAIRS = 5


@dataclass(frozen=True)
class _Heat:
    share: float
    """Of the budget."""
    runs: int
    """For each search."""
    survivors: int


_HEATS = (_Heat(0.30, 100, 5), _Heat(0.22, 48, 3), _Heat(0.20, 24, 2))
_FINAL_SHARE = 0.28
_FINAL_RUNS = 7


@dataclass(frozen=True)
class Result:
    finalists: list[tuple[LocalSearch, Policy]]
    """Each surviving search with its choice, best first."""
    dropped: list[Policy]
    """The best of each other search, when it was dropped."""


def race(
    searches: Sequence[LocalSearch], outline: Plan, budget: float, options: RunOptions, protect: str = ""
) -> Result:
    """The kind named by `protect` is never dropped."""
    alive, done = list(searches), 0.0
    dropped: list[Policy] = []
    for number, heat in enumerate(_HEATS):
        arena = _arena(alive, outline, heat.share * budget, heat.runs, options, number)
        weights = [math.sqrt(arena.price_of(search.ranked[0])) * len(search.knobs) for search in alive]
        for search, weight in zip(alive, weights, strict=True):
            share = heat.share * weight / sum(weights)
            search.improve(arena, share * budget)
            done += share
            work.meter().report(done)
        alive.sort(key=lambda search: arena.merit(search.ranked[0]))
        leader = arena.merit(alive[0].ranked[0])
        # A kind far behind stays behind, and its share is better spent on the close calls.
        close = [
            search
            for search in alive
            if arena.merit(search.ranked[0]) <= leader + abs(leader) * 0.15 / 2**number
        ]
        kept = [
            search for search in alive if search in close[: heat.survivors] or search.kind.name == protect
        ]
        dropped = [search.ranked[0] for search in alive if search not in kept] + dropped
        alive = kept
    arena = _arena(alive, outline, _FINAL_SHARE * budget, _FINAL_RUNS, options, len(_HEATS))
    choices = [(search, _choose(search, arena)) for search in alive]
    work.meter().report(1.0)
    return Result(sorted(choices, key=lambda choice: _standing(arena, choice[1])), dropped)


def _arena(
    alive: Sequence[LocalSearch], outline: Plan, budget: float, runs: int, options: RunOptions, number: int
) -> Arena:
    weight = sum(outline.weight(search.ranked[0]) for search in alive)
    events = max(budget / runs - OVERHEAD * len(alive), budget / runs / 2, OVERHEAD * weight / 8) / weight
    return Arena(outline, events, options, FIRST_SEARCH_STREAM + number, rough=number < len(_HEATS) - 1)


def _standing(arena: Arena, policy: Policy) -> tuple[bool, float]:
    met = arena.meets_target(policy)
    return not met, arena.scores[policy].cost if met else arena.scores[policy].miss


def _choose(search: LocalSearch, arena: Arena) -> Policy:
    """The cheapest of the search's best that meets the target with a margin, after moving them onto it."""
    tried = search.ranked[: 4 if arena.item.service else _FINAL_RUNS - 1]
    arena.run(tried)
    if arena.item.service:
        tried += _onto_target(search, arena, min(tried, key=arena.merit))
    best, start = min(tried, key=lambda policy: _standing(arena, policy)), search.starts[0]
    # The start comes from a formula's optimum, which a noisy search should have to beat clearly.
    arena.run([start])
    if arena.meets_target(start) and not (arena.meets_target(best) and arena.beats(best, start)):
        return start
    return best


def _onto_target(search: LocalSearch, arena: Arena, policy: Policy) -> list[Policy]:
    """Move the first knob until the policy meets the target with little to spare."""
    tried: list[Policy] = []
    # One scale of stock changes the share missed by a factor of about e^1.7.
    for attempt in range(_REPAIRS):
        excess, met = arena.shortfall(policy) + 2.3 * arena.noise, arena.meets_target(policy)
        if met and (tried or excess > -0.01):
            break
        moved = search.raised(policy, excess / 2.5 if met else max(excess, 0.01) / 1.5 * 1.5**attempt)
        if moved is None or moved == policy:
            break
        arena.run([moved])
        tried.append(policy := moved)
    return tried
