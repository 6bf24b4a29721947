"""Improve one kind's parameters in an arena.

Each round tries a few neighbours of the best policies so far. Half are drawn at random, which copes with
the steps and plateaus of slow movers. Half are where a quadratic fitted to nearby results expects the best,
which follows the narrow valleys where a lower reorder point trades against a bolder emergency rule.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from app.inventory.arrays import Floats
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.tuning.arena import Arena
from app.inventory.policies.kind import Kind, Policy, Space

_ROUND = 6
_MOST_ROUNDS = 200
_DRAWS = 200
_FITTED = 60
_CARRIED = 4


class LocalSearch:
    def __init__(self, kind: Kind[Any], item: Item, space: Space[Any], seed: int) -> None:
        self.kind, self.item, self.knobs = kind, item, space.knobs
        self.random = np.random.default_rng([seed, *kind.name.encode()])
        self._place = cache(self._coordinates)
        starts = (self._policy(start, self._snapped(self._place(start)[None])[0]) for start in space.starts)
        self.starts: list[Policy] = list(dict.fromkeys(filter(None, starts)))
        self.ranked = list(self.starts)
        """The policies tried in the latest arena, best first."""
        self.radius = 0.8

    def _coordinates(self, policy: Policy) -> Floats:
        """A policy's coordinates, in which a step of 1 matters about equally for every knob."""
        values = ((knob, max(getattr(policy, knob.name), knob.low)) for knob in self.knobs)
        return np.array([(math.log(value) if knob.ratio else value) / knob.scale for knob, value in values])

    def _snapped(self, places: Floats) -> Floats:
        """The nearest allowed parameter values for each row of coordinates."""
        columns = []
        for knob, place in zip(self.knobs, places.T, strict=True):
            value = np.exp(np.clip(place * knob.scale, -25, 25)) if knob.ratio else place * knob.scale
            # A real parameter keeps three digits of its scale: no run could tell finer ones apart.
            step = knob.step or 10 ** (np.floor(np.log10(value if knob.ratio else knob.scale)) - 2)
            columns.append(np.clip(np.round(np.round(value / step) * step, 9), knob.low, knob.high))
        return np.asarray(np.array(columns).T + 0.0)

    def _policy(self, parent: Policy, values: Floats) -> Policy | None:
        changes = {knob.name: float(value) for knob, value in zip(self.knobs, values, strict=True)}
        try:
            policy: Policy = self.kind.policy(**{**dict(parent), **changes})
            self.kind.check(self.item, policy)
        except (ValidationError, InputError):
            return None
        return policy

    def _neighbours(self, parent: Policy, count: int, reach: float) -> Floats:
        """Parameter values around the parent. A whole-numbered knob can always move by one."""
        finest = [
            knob.step / knob.scale / (getattr(parent, knob.name) if knob.ratio else 1) for knob in self.knobs
        ]
        widths = np.maximum(reach * self.radius, 0.7 * np.array(finest))
        moves = self.random.standard_normal((count, len(widths))) * widths
        moves *= self.random.random(moves.shape) < 0.75
        return self._snapped(self._place(parent) + moves)

    def _leaps(self, parent: Policy) -> Floats:
        """The parent with one knob moved far: at random, or to its value in one of the starts."""
        places = np.tile(self._place(parent), (8, 1))
        for place in places:
            knob, start = (
                self.random.integers(len(place)),
                self.starts[self.random.integers(len(self.starts))],
            )
            borrowed = self.random.random() < 0.5
            place[knob] = (
                self._place(start)[knob] if borrowed else place[knob] + 2 * self.random.standard_normal()
            )
        return self._snapped(places)

    def _fresh(
        self, parent: Policy, rows: Floats, count: int, known: Sequence[Policy], arena: Arena
    ) -> list[Policy]:
        found: list[Policy] = []
        for row in list(dict.fromkeys(map(tuple, rows.tolist())))[: 8 * count]:
            policy = self._policy(parent, np.array(row))
            if policy and policy not in arena.scores and policy not in known:
                found.append(policy)
            if len(found) >= count:
                break
        return found

    def _promising(self, arena: Arena, count: int) -> list[Policy]:
        best, size = self.ranked[0], len(self.knobs)
        names = {knob.name for knob in self.knobs}
        others = [name for name, _ in best if name not in names]
        kin = [
            policy
            for policy in self.ranked[:_FITTED]
            if all(getattr(policy, name) == getattr(best, name) for name in others)
        ]
        if len(kin) < size + 3:
            return []
        centre = self._place(best)
        places = np.array([self._place(policy) for policy in kin]) - centre
        distances = np.linalg.norm(places, axis=1)
        scale = np.sort(distances)[: size * (size + 3)][-1] + 1e-9
        merits = np.array([arena.merit(policy) for policy in kin])
        excess = (merits - merits[0]) / (np.median(merits - merits[0]) + 1e-12 * abs(merits[0]) + 1e-300)
        weights = np.exp(-((distances / scale) ** 2) / 2) / (1 + excess)
        features = _quadratic(places / scale) * weights[:, None]
        ridge = 1e-4 * np.diag([0.0] + [1.0] * (features.shape[1] - 1))
        rows = self._neighbours(best, _DRAWS, 1.2)
        columns = [
            np.log(np.maximum(row, 1e-300)) if knob.ratio else row
            for knob, row in zip(self.knobs, rows.T, strict=True)
        ]
        candidates = _quadratic((np.array(columns).T / [knob.scale for knob in self.knobs] - centre) / scale)

        def predicted(values: list[float]) -> Floats:
            fitted = np.linalg.solve(features.T @ features + ridge, features.T @ (np.array(values) * weights))
            return np.asarray(candidates @ fitted)

        expected = predicted([arena.scores[policy].cost for policy in kin])
        if self.item.service:
            expected = arena.merit_of(expected, predicted([arena.shortfall(policy) for policy in kin]))
        return self._fresh(best, rows[np.argsort(expected, kind="stable")], count, [], arena)

    def _try(self, arena: Arena, policies: Sequence[Policy], earlier: Sequence[Policy]) -> None:
        arena.run(policies)
        # Policies that act alike on this demand count once, or a plateau would crowd out every rival.
        unlike = {
            (arena.scores[policy].cost, arena.scores[policy].miss): policy for policy in [*policies, *earlier]
        }
        self.ranked = sorted(unlike.values(), key=arena.merit)

    def improve(self, arena: Arena, budget: float) -> None:
        limit, runs = arena.spent + budget, max(1, int(budget / arena.price_of(self.ranked[0])))
        carried = len(self.starts) if self.ranked == self.starts else max(_CARRIED, runs // 5)
        self._try(arena, self.ranked[: min(carried, runs)], [])
        for _ in range(_MOST_ROUNDS):
            count = min(_ROUND, int((limit - arena.spent) / arena.price_of(self.ranked[0])))
            if count < 1:
                break
            best = self.ranked[0]
            tried = self._promising(arena, (count + 1) // 2)
            for turn in range(count - len(tried)):
                parent = self.ranked[min(int(self.random.exponential(1.2)), len(self.ranked) - 1)]
                # Every third leaps, to get off a plateau where a rule never fires or a cap never binds.
                rows = self._leaps(parent) if turn % 3 == 2 else self._neighbours(parent, 8, 1.0)
                tried += self._fresh(parent, rows, 1, tried, arena)
            if not tried and self.radius >= 1:
                break
            self._try(arena, tried, self.ranked)
            growth = 2.0 if not tried else 1.25 if self.ranked[0] != best else 0.8
            self.radius = min(1.0, max(0.04, self.radius * growth))

    def raised(self, policy: Policy, amount: float) -> Policy | None:
        """The policy with its first knob moved by this much of its scale, and by at least one step."""
        knob, place = self.knobs[0], self._coordinates(policy)
        place[0] += math.copysign(max(abs(amount), knob.step / knob.scale), amount)
        return self._policy(policy, self._snapped(place[None])[0])


def _quadratic(places: Floats) -> Floats:
    first, second = np.triu_indices(places.shape[1])
    return np.column_stack([np.ones(len(places)), places, places[:, first] * places[:, second]])
