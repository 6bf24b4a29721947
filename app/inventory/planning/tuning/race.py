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


@dataclass(frozen=True)
class _Heat:
    share: float
    """Of the budget."""
    runs: int
    """For each search that goes on."""
    places: int
    """The most searches that go on."""
    lag: float
    """The share by which one of them may be behind the leader."""
    exploring: float


_HEATS = (
    _Heat(0.22, 70, 99, math.inf, 0.55),
    _Heat(0.25, 42, 6, 0.12, 0.45),
    _Heat(0.26, 28, 4, 0.035, 0.3),
    _Heat(0.27, 15, 2, 0.015, 0.15),
)
# The share of its usual runs for a search that only stays to represent its side.
_STAYING = 0.4


@dataclass(frozen=True)
class Result:
    finalists: list[LocalSearch]
    """Best first, with at least one of each side that had any: one source, and two. They share an arena."""
    dropped: list[Policy]
    """The best of each other search, when it was dropped."""


def race(searches: Sequence[LocalSearch], outline: Plan, budget: float, options: RunOptions) -> Result:
    alive, done, usual_cost = list(searches), 0.0, 0.0
    dropped: list[Policy] = []
    for number, heat in enumerate(_HEATS):
        stream, rough, left = FIRST_SEARCH_STREAM + 2 * number, heat is not _HEATS[-1], heat.share * budget
        events = _events(alive[: heat.places + 1], outline, left, heat.runs)
        arena = Arena(outline, events, options, stream, rough, usual_cost)
        # A search fits the luck of its own arena, so it is judged on the next one's demand.
        for place, search in enumerate(alive):
            search.enter(arena, max(3, heat.runs // 8) if place < heat.places else 2)
        alive.sort(key=lambda search: search.standing)
        leader, contenders = alive[0].best, _contenders(alive, arena, heat) if number else alive
        sides = {search.kind.emergency is None: search for search in reversed(alive)}.values()
        kept = [search for search in alive if search in contenders or search in sides]
        dropped, alive = [search.best for search in alive if search not in kept] + dropped, kept
        left -= arena.spent
        if (longer := _events(contenders, outline, left, heat.runs)) > 2 * events:
            arena = Arena(outline, longer, options, stream + 1, rough, arena.usual_cost)
            for search in alive:
                search.enter(arena, max(3, heat.runs // 8))
            left -= arena.spent
        if not rough:
            arena.hold_to(0.0)
        weights = [
            arena.price_of(search.best) ** 0.85
            * len(search.panel.knobs)
            * (1 if search in contenders else _STAYING)
            for search in alive
        ]
        for search, weight in zip(alive, weights, strict=True):
            if number and rough:
                search.borrow(leader)
            search.improve(left * weight / sum(weights), heat.exploring)
            done += heat.share * weight / sum(weights)
            work.meter().report(done)
        alive.sort(key=lambda search: search.standing)
        usual_cost = max(arena.scores[alive[0].best].cost, 0.1 * arena.usual_cost)
    return Result(alive, dropped)


def _contenders(ranked: list[LocalSearch], arena: Arena, heat: _Heat) -> list[LocalSearch]:
    """Kinds whose emergency rule has fallen silent are all the same plain policy, and share one place."""
    close = [search for search in ranked if search.standing <= ranked[0].standing + heat.lag]
    silent = [search for search in close if search.kind.emergency and not arena.scores[search.best].acts]
    return [search for search in close if search not in silent[1:]][: heat.places]


def _events(alive: Sequence[LocalSearch], outline: Plan, budget: float, runs: int) -> float:
    weight = sum(outline.weight(search.best) for search in alive)
    return max(budget / runs - OVERHEAD * len(alive), budget / runs / 2, OVERHEAD * weight / 8) / weight
