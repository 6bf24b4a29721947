"""Improve one kind's parameters in an arena.

Each round tries a few neighbours of the best policies so far. Some are drawn at random, which copes with
the steps and plateaus of slow movers. The others are where a model of nearby results expects the best,
which follows the narrow valleys where a lower reorder point trades against a bolder emergency rule.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from app.inventory.arrays import Floats
from app.inventory.item import Item
from app.inventory.planning.tuning.arena import Arena
from app.inventory.planning.tuning.knobs import Panel
from app.inventory.planning.tuning.surface import Surface, Trials
from app.inventory.policies.kind import Kind, Policy, Space

_ROUND = 6
_MOST_ROUNDS = 200
_DRAWS = 160


class LocalSearch:
    def __init__(self, kind: Kind[Any], item: Item, space: Space[Any], seed: int) -> None:
        self.kind, self.item, self.panel = kind, item, Panel(kind, item, space.knobs)
        self.random = np.random.default_rng([seed, *kind.name.encode()])
        starts = (self.panel.at(start, self.panel.place(start)) for start in space.starts)
        self.starts: list[Policy] = list(dict.fromkeys(filter(None, starts)))
        self.ranked = list(self.starts)
        """The policies tried in the latest arena, best first."""
        self.radius = 0.8
        self._arena: Arena | None = None
        self._moved: set[Policy] = set()
        self._earlier: list[tuple[Arena, list[Policy]]] = []

    @property
    def best(self) -> Policy:
        return self.ranked[0]

    def enter(self, arena: Arena, count: int) -> None:
        """Run the best policies so far in a new arena. Unlike ones go first: they are the real rivals."""
        if self._arena is None:
            carried = self.starts
        else:
            self._earlier.append((self._arena, self.ranked))
            carried = list(
                dict.fromkeys([*self._niche_leaders(self.ranked)[: count - count // 3], *self.ranked])
            )[:count]
        self._arena, self.ranked, self._moved = arena, [], set()
        self.consider(carried)
        # Starts differ in how bold their emergency rule is, and compare only once all are near the target.
        for _ in range(2 if carried is self.starts and self.item.service else 0):
            carried = [moved for policy in carried if (moved := self._towards_target(policy))]
            self.consider(carried)
        # Each stretch of demand has its own luck, which takes all policies off target.
        if self.item.service and self._earlier:
            self.consider(list(filter(None, [self._towards_target(min(self.ranked, key=arena.hope))])))

    @property
    def standing(self) -> float:
        """For comparing searches: about the merit of the best policy, once it is on target."""
        return min(map(self.arena.promise, self.ranked))

    @property
    def arena(self) -> Arena:
        assert self._arena is not None
        return self._arena

    def consider(self, policies: Sequence[Policy]) -> None:
        arena = self.arena
        arena.run(policies)
        # Policies that act alike on this demand count once, or a plateau would crowd out every rival.
        unlike = {
            (arena.scores[policy].cost, arena.scores[policy].miss): policy
            for policy in [*policies, *self.ranked]
        }
        self.ranked = sorted(unlike.values(), key=arena.merit)

    def borrow(self, other: Policy) -> None:
        """Try another kind's regular rule with this kind's own emergency rule."""
        shared = {name: getattr(other, name, None) for name in ("reorder_point", "order_quantity")}
        if other.kind != self.kind.name and all(shared.values()) and shared.keys() <= dict(self.best).keys():
            mixed = (one.model_copy(update=shared) for one in dict.fromkeys([self.best, self.starts[0]]))
            self.consider([found for one in mixed if (found := self.panel.at(one, self.panel.place(one)))])

    def improve(self, budget: float, exploring: float = 0.5) -> None:
        """`exploring` is the share of the runs that go to random moves."""
        arena = self.arena
        limit, price = arena.spent + budget, arena.price_of(self.best)
        size = int(min(_ROUND, max(1, budget / price / 6)))
        self.consider([])
        for _ in range(_MOST_ROUNDS):
            count = min(size, int((limit - arena.spent) / price))
            if count < 1:
                break
            pool = self._pool()
            best, leaders = pool[0], self._niche_leaders(pool)
            centre = leaders[min(int(self.random.exponential(0.9)), len(leaders) - 1)]
            tried = self._promising(centre, int(self.random.binomial(count, 1 - exploring)))
            if self.item.service and len(tried) < count:
                tried += [policy for policy in self._hopeful() if policy not in tried]
            for _ in range(count - len(tried)):
                parent = pool[min(int(self.random.exponential(1.2)), len(pool) - 1)]
                # Some leap, to get off a plateau where a rule never fires or a cap never binds.
                leaps = self.random.random() < 0.6 * exploring
                places = self._leaps(parent) if leaps else self._neighbours(parent, 8, self.radius)
                tried += self._fresh(parent, self.panel.snapped(places), 1, tried)
            if not tried and self.radius >= 1:
                break
            self.consider(tried)
            if not tried:
                growth = 2.0
            elif min(map(arena.merit, tried)) < arena.merit(best):
                growth = 1.25
            else:
                growth = 0.82 ** (count / _ROUND)
            self.radius = min(1.0, max(0.05, self.radius * growth))

    def _towards_target(self, policy: Policy) -> Policy | None:
        self._moved.add(policy)
        if abs(self.arena.scores[policy].shortfall - self.arena.aim) < self.arena.noise:
            return None
        moved = self.panel.raised(policy, self.arena.turn_needed(policy))
        return None if moved in self.arena.scores else moved

    def _hopeful(self) -> list[Policy]:
        """A move that looks bad only because it is off target gets a second chance, on target."""
        arena = self.arena
        for policy in sorted((one for one in self.ranked if one not in self._moved), key=arena.hope)[:4]:
            if arena.hope(policy) < arena.merit(self.best) and (moved := self._towards_target(policy)):
                return [moved]
        return []

    def _pool(self) -> list[Policy]:
        """The policies to move on from. Where an emergency rule is silent, small turns show nothing."""
        acting = [policy for policy in self.ranked if self.arena.scores[policy].acts]
        return acting if acting and self.random.random() < (0.4 if self._earlier else 0.85) else self.ranked

    def _niche_leaders(self, pool: list[Policy]) -> list[Policy]:
        """The best policy for each setting of the coarse knobs, by what it would cost once on target."""
        leaders: dict[tuple[Any, ...], Policy] = {}
        for policy in pool[: 4 * _ROUND]:
            leaders.setdefault(self.panel.niche(policy), policy)
        return [pool[0], *sorted(list(leaders.values())[1:], key=self.arena.promise)]

    def _neighbours(self, parent: Policy, count: int, radius: Floats | float) -> Floats:
        """Places around the parent. A whole-numbered knob can always move by one."""
        place = self.panel.place(parent)
        widths = np.maximum(radius, 0.7 * self.panel.smallest_turns(place))
        moves = self.random.standard_normal((count, len(place))) * widths
        return np.asarray(place + moves * (self.random.random(moves.shape) < 0.7))

    def _leaps(self, parent: Policy) -> Floats:
        """The parent with one knob moved far: at random, or to its value in one of the starts."""
        places = np.tile(self.panel.place(parent), (4, 1))
        for place in places:
            knob = self.random.integers(len(place))
            if self.random.random() < 0.4:
                place[knob] = self.panel.place(self.starts[self.random.integers(len(self.starts))])[knob]
            else:
                place[knob] += 2 * self.random.standard_normal()
        return places

    def _fresh(self, parent: Policy, rows: Floats, count: int, known: Sequence[Policy]) -> list[Policy]:
        found: list[Policy] = []
        for row in list(dict.fromkeys(map(tuple, rows.tolist())))[: 12 * count]:
            policy = self.panel.policy(parent, row)
            if policy and policy not in self.arena.scores and policy not in known:
                found.append(policy)
            if len(found) >= count:
                break
        return found

    def _trials(self, like: Policy) -> Trials:
        family, rows = self.panel.family(like), []
        for arena, ranked in [*self._earlier[-2:], (self.arena, self.ranked)]:
            least = arena.merit(ranked[0])
            for policy in ranked[:60]:
                if self.panel.family(policy) == family:
                    score = arena.scores[policy]
                    outcome = score.relative_cost, score.shortfall, arena.length, arena.merit(policy) - least
                    rows.append((self.panel.place(policy), outcome))
        figures = np.array([outcome for _, outcome in rows])
        return Trials(np.array([place for place, _ in rows]), figures[:, :2], *figures[:, 2:].T)

    def _promising(self, centre: Policy, count: int) -> list[Policy]:
        arena, panel, place = self.arena, self.panel, self.panel.place(centre)
        if not count or len((trials := self._trials(centre)).places) < len(place) + 3:
            return []
        surface = Surface(trials, place)
        radii = min(1.0, max(self.radius, surface.reach / 3)) * self.random.uniform(0, 1, (_DRAWS, 1))
        places = np.vstack([place, self._neighbours(centre, _DRAWS, radii)])
        if self.item.service:
            snapped = panel.places_of(panel.snapped(places))
            places = np.vstack([places, surface.onto(snapped, arena.aim, panel.fine(place))])
        rows = panel.snapped(places)
        places = panel.places_of(rows)
        # The model is trusted less, the further it has to look.
        doubt = 0.002 * (np.linalg.norm(places - place, axis=1) / surface.reach) ** 2
        merits = arena.merits_of(*surface.at(places).T) + doubt
        found: list[Policy] = []
        for _ in range(count):
            order = np.argsort(merits, kind="stable")[:48]
            found += self._fresh(centre, rows[order], 1, found)
            if found:
                near = np.linalg.norm(places - panel.place(found[-1]), axis=1) < self.radius / 2
                merits = np.where(near, math.inf, merits)
        return found
