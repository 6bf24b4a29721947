"""Choose one option for each item, so that the gains reach a total at the least cost.

Gains are not concave in cost, so the relaxation works on each item's convex hull: take hull steps in the
order of cost per gain. Its multiplier gives a lower bound, and says how much any other option must lose. Few
options lose less than the gap that is left, and dynamic programming goes through those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.inventory import work
from app.inventory.arrays import Floats

Choice = NDArray[np.intp]
"""For each item, the index of its option."""

_MOST_STATES = 20_000
_MOST_WORK = 3e7
# This near the bound, proving the optimum would take longer than all the rest, and gain nothing.
_CLOSE_ENOUGH = 1e-5


@dataclass(frozen=True)
class Packing:
    choice: Choice
    lower_bound: float
    proven: bool


def _efficient(costs: Floats, gains: Floats) -> Choice:
    """The options that no other beats on both counts, cheapest first."""
    order = np.lexsort((-gains, costs))
    best = np.maximum.accumulate(gains[order])
    return np.asarray(order[np.append(True, best[1:] > best[:-1])])


def _hull(costs: Floats, gains: Floats) -> list[int]:
    cost, gain, hull = costs.tolist(), gains.tolist(), list[int]()
    for new in _efficient(costs, gains).tolist():
        while len(hull) > 1:
            first, last = hull[-2:]
            if (cost[last] - cost[first]) * (gain[new] - gain[last]) < (cost[new] - cost[last]) * (
                gain[last] - gain[first]
            ):
                break
            hull.pop()
        hull.append(new)
    return hull


class Knapsack:
    def __init__(self, costs: Sequence[Floats], gains: Sequence[Floats]) -> None:
        self.starts = np.append(0, np.cumsum([len(options) for options in costs]))
        self.costs, self.gains = np.concatenate(costs), np.concatenate(gains)
        work.spend(100 * len(self.costs))
        hulls = [
            start + np.array(_hull(cost, gain))
            for start, cost, gain in zip(self.starts, costs, gains, strict=False)
        ]
        self._hulls, lengths = np.concatenate(hulls), np.array([len(hull) for hull in hulls])
        self._first = np.cumsum(lengths) - lengths
        ends = np.delete(np.arange(len(self._hulls)), self._first)
        dearer, better = (
            values[self._hulls[ends]] - values[self._hulls[ends - 1]] for values in (self.costs, self.gains)
        )
        order = np.argsort(dearer / better, kind="stable")
        self._slopes, self._owners = (
            (dearer / better)[order],
            np.repeat(np.arange(len(hulls)), lengths - 1)[order],
        )
        cheapest = self._hulls[self._first]
        self._reached = self.gains[cheapest].sum() + np.append(0.0, np.cumsum(better[order]))
        self._paid = self.costs[cheapest].sum() + np.append(0.0, np.cumsum(dearer[order]))

    @property
    def most(self) -> float:
        return float(self._reached[-1])

    def _steps(self, needed: float) -> int:
        return min(int(np.searchsorted(self._reached, needed)), len(self._slopes))

    def price(self, needed: float) -> float:
        """The cost of one more unit of gain."""
        return float(self._slopes[steps - 1]) if (steps := self._steps(needed)) else 0.0

    def bound(self, needed: float) -> float:
        return float(np.interp(needed, self._reached, self._paid))

    def greedy(self, needed: float) -> Choice:
        taken = np.bincount(self._owners[: self._steps(needed)], minlength=len(self._first))
        return np.asarray(self._hulls[self._first + taken] - self.starts[:-1])

    def solve(self, needed: float) -> Packing:
        """`needed` must be at most `most`."""
        chosen, bound, proven = self.greedy(needed) + self.starts[:-1], self.bound(needed), False
        priced = self.costs - self.price(needed) * self.gains
        losses = priced - np.repeat(np.minimum.reduceat(priced, self.starts[:-1]), np.diff(self.starts))
        # A first, narrow pass closes most of the gap, which leaves far fewer options to the second.
        for states in (_MOST_STATES // 20, _MOST_STATES):
            gap = self.costs[chosen].sum() - bound
            if not proven and (states < _MOST_STATES or gap > _CLOSE_ENOUGH * abs(bound)):
                chosen, proven = self._improved(chosen, needed, losses, gap, states)
        return Packing(chosen - self.starts[:-1], bound, proven)

    def _improved(
        self, chosen: Choice, needed: float, losses: Floats, gap: float, most_states: int
    ) -> tuple[Choice, bool]:
        open_options = losses < gap
        open_options[chosen] = False
        nearest = np.minimum.reduceat(np.where(open_options, losses, np.inf), self.starts[:-1])
        nearest[losses[chosen] > 1e-9 * gap] = 0.0
        free = np.argsort(nearest, kind="stable")[: np.isfinite(nearest).sum()]
        open_options[chosen] = True
        # A state is the change in gain and cost so far, and the losses that it has run up.
        gain, cost, loss, trail, done, proven = np.zeros(1), np.zeros(1), np.zeros(1), [], 0.0, True
        for item in free:
            options = self.starts[item] + np.flatnonzero(
                open_options[self.starts[item] : self.starts[item + 1]]
            )
            if (done := done + len(options) * len(gain) + 300) > _MOST_WORK * most_states / _MOST_STATES:
                proven = False
                break
            work.spend(15 * len(options) * len(gain))
            gain = (gain[:, None] + (self.gains[options] - self.gains[chosen[item]])).ravel()
            cost = (cost[:, None] + (self.costs[options] - self.costs[chosen[item]])).ravel()
            loss = (loss[:, None] + losses[options]).ravel()
            alive = np.flatnonzero(loss <= gap * (1 + 1e-9))
            if not len(alive):
                return chosen, proven
            kept = alive[_efficient(cost[alive], gain[alive])]
            if len(kept) > most_states:
                # The least loss from each stretch of the front.
                stretches = np.arange(len(kept)) * most_states // len(kept)
                order = np.lexsort((loss[kept], stretches))
                kept, proven = kept[order[np.append(True, np.diff(stretches[order]) > 0)]], False
            gain, cost, loss = gain[kept], cost[kept], loss[kept]
            trail.append((item, options, kept))
        cost = np.where(gain >= needed - self.gains[chosen].sum(), cost, np.inf)
        state, better = int(np.argmin(cost)), chosen.copy()
        if cost[state] >= 0:
            return chosen, proven
        for item, options, kept in reversed(trail):
            state, option = divmod(int(kept[state]), len(options))
            better[item] = options[option]
        return better, proven
