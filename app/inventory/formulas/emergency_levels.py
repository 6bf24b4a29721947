"""Emergency (s, S) levels for each time left until the regular order arrives, by policy iteration.

After Johansen and Thorstenson (1998 and 2014). The Markov decision model has one regular order of Q open
beyond the emergency lead time, or none. Its state is the emergency position, and the steps until that order
counts in it. With none open, the position falls until it is at or below R.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from app.inventory import work
from app.inventory.arrays import Floats, Values
from app.inventory.demand.distributions import Table
from app.inventory.errors import NotApplicableError
from app.inventory.formulas.stretch import demand_over, over_stretch
from app.inventory.item import Item

MOST_LEVELS = 400
_MOST_IMPROVEMENTS = 40
_RARE = 1e-7
# Every state has at least this weight, so that those which the policy never meets get sound levels too.
_LEAST_WEIGHT = 1e-9


class Levels(NamedTuple):
    """At or below the point, order up to the level. Entry j is for over j and up to j + 1 steps left."""

    points: list[int]
    levels: list[int]


class Model:
    """For one reorder point, and any order quantity up to `largest`. `penalty` adds to the shortage cost."""

    def __init__(self, item: Item, point: int, largest: int, steps: int, penalty: float = 0.0) -> None:
        self.item, self.point, self.steps, period = item, point, steps, item.review_period
        self.step = period or item.time_gained / steps
        near, mean = item.emergency_source.lead_time, item.demand.mean
        deepest = (
            demand_over(item, item.time_gained + self.step)
            .plus(demand_over(item, 1 / _rate(item)))
            .quantile(1 - _RARE)
        )
        self.lowest = int(
            min(point - deepest, mean * near - demand_over(item, self.step).quantile(1 - _RARE)) - 1
        )
        highest = max(point + 1, int(demand_over(item, item.regular.lead_time + period).quantile(0.99999)))
        self.count = count = highest - self.lowest + 1
        if count > MOST_LEVELS or count * largest > 1e7:
            raise NotApplicableError(
                "item.demand",
                f"Policy iteration would have {count:,} levels of stock, and the limit is {MOST_LEVELS}",
            )
        stock = self.lowest + np.arange(float(count + largest))

        def costs(start: float, end: float) -> Floats:
            figures = over_stretch(item, period, stock, near + start, near + end, False)
            return figures.cost(item) + penalty * figures.short

        # Under periodic review, the regular order may arrive within the last step.
        arrival = item.time_gained - (steps - 1) * self.step
        self.whole, self.before, self.after = (
            costs(0.0, self.step),
            costs(0.0, arrival),
            costs(arrival, self.step),
        )
        self.chances = _chances(demand_over(item, self.step), len(stock))
        self.falls = _falls(self.chances, count, count)
        self.idle = self._idle(stock, costs)

    def _idle(self, stock: Floats, costs: Callable[[float, float], Floats]) -> Floats:
        """For each stock with no order open: the chances of the next order's stock, cost and time."""
        item, ordering = self.item, self.point - self.lowest + 1
        if item.review_period:
            chances, stay, cost = self.chances, self.step, self.whole
        else:
            assert item.demand.sizes is not None
            chances, stay, moment = _chances(item.demand.sizes, len(stock)), 1 / _rate(item), 1e-4 * self.step
            cost = costs(0.0, moment) / moment * stay
        first = np.column_stack([_falls(chances, len(stock), ordering), cost, np.full(len(stock), stay)])
        chances = np.trim_zeros(chances, "b")
        work.spend(first.size * (2 + len(chances) / 8))
        above = scipy.signal.lfilter([1.0], np.append(1 - chances[0], -chances[1:]), first[ordering:], axis=0)
        return np.vstack([np.eye(ordering, ordering + 2), above])

    def solve(self, quantity: int, constant: bool = False) -> tuple[float, Levels]:
        """The least cost per time unit, and its levels. With `constant`, one (s, S) holds for all steps."""
        ending = self._ending(quantity)
        best = Levels([self.lowest - 1] * self.steps, [self.lowest] * self.steps)
        least, values, weights = self._evaluated(best, ending)
        for _ in range(_MOST_IMPROVEMENTS):
            levels = self._improved(values, weights, least, ending)
            cost, values, weights = self._evaluated(levels, ending)
            if cost > least * (1 - 1e-10):
                # Equal in cost, these are also sound for the states that neither policy meets.
                best = levels if cost <= least * (1 + 1e-10) else best
                break
            least, best = cost, levels
        return self._constant(best, ending) if constant else (least, best)

    def cost_of(self, quantity: int, levels: Levels) -> float:
        return self._evaluated(levels, self._ending(quantity))[0]

    def _ending(self, quantity: int) -> Floats:
        """As `_idle`, for each stock at the start of the last step."""
        size = self.count + quantity
        reach = np.flatnonzero(self.chances)[-1] + 1
        start = max(0, quantity - int(reach))
        ending = _falls(self.chances, size - start, size - start)[quantity - start :] @ self.idle[start:size]
        ending[:, -2] += self.before[: self.count] + self.after[quantity:size] + self.item.regular.order_cost
        ending[:, -1] += self.step
        return np.asarray(ending)

    def _after_ordering(self, levels: Levels, left: int) -> tuple[Values, Values]:
        """The index of each stock after its emergency order, and that order's cost."""
        states, fast = np.arange(self.count), self.item.emergency_source
        raised = np.where(
            states <= levels.points[left] - self.lowest, levels.levels[left] - self.lowest, states
        )
        return raised, (raised > states) * (fast.order_cost + self.item.premium * (raised - states))

    def _evaluated(self, levels: Levels, ending: Floats) -> tuple[float, Floats, list[Floats]]:
        """The cost per time unit, the relative values of the stocks at ordering, and each step's chances."""
        ordering, outcome = ending.shape[1] - 2, ending
        work.spend(self.steps * (4000 + self.count**2 * ordering / 100))
        orders = [self._after_ordering(levels, left) for left in range(self.steps)]
        for left, (raised, price) in enumerate(orders):
            if left:
                outcome = self.falls @ outcome
                outcome[:, -2] += self.whole[: self.count]
                outcome[:, -1] += self.step
            outcome = outcome[raised]
            outcome[:, -2] += price
        moves, costs, times = outcome[:ordering, :-2], outcome[:ordering, -2], outcome[:ordering, -1]
        # The value at R is 0, and its column holds the average cost instead. The tiny discount keeps the
        # system solvable where order sizes share a factor with Q.
        system = np.column_stack([(np.eye(ordering) - (1 - 1e-12) * moves)[:, :-1], times])
        solution, chances = np.linalg.solve(system, costs), np.linalg.solve(system.T, np.eye(ordering)[-1])
        weights = [np.pad(np.maximum(chances, 0.0) / chances.sum(), (0, self.count - ordering))]
        for raised, _ in orders[:0:-1]:
            weights.append(np.bincount(raised, weights[-1], self.count) @ self.falls)
        return float(solution[-1]), np.append(solution[:-1], 0.0), weights[::-1]

    def _improved(self, at_ordering: Floats, weights: list[Floats], average: float, ending: Floats) -> Levels:
        """From the last step backwards, the (s, S) that is cheapest for the stocks which that step meets."""
        states, levels = np.arange(self.count), Levels([], [])
        values = ending @ np.append(at_ordering, [1.0, -average])
        for left in range(self.steps):
            if left:
                values = self.falls @ values + self.whole[: self.count] - average * self.step
            priced, weight = values + self.item.premium * states, weights[left] + _LEAST_WEIGHT
            cheapest = np.minimum.accumulate(priced[::-1])[::-1][1:] + self.item.emergency_source.order_cost
            # Measured from the lowest stock, so that the small weights are not lost in rounding.
            savings = np.cumsum(weight * (priced - priced.min()))[:-1] - np.cumsum(weight)[:-1] * (
                cheapest - priced.min()
            )
            point = int(savings.argmax()) if savings.max() > 0 else -1
            levels.points.append(self.lowest + point)
            levels.levels.append(
                self.lowest + (point + 1 + int(priced[point + 1 :].argmin()) if point >= 0 else 0)
            )
            raised, price = self._after_ordering(levels, left)
            values = values[raised] + price
        return levels

    def _constant(self, varying: Levels, ending: Floats) -> tuple[float, Levels]:
        """A walk over neighbouring pairs, from the best of those that the varying levels use."""
        costs: dict[tuple[int, int], float] = {}

        def cost(pair: tuple[int, int]) -> float:
            if pair not in costs and self.lowest - 1 <= pair[0] < pair[1] < self.lowest + self.count:
                costs[pair] = self._evaluated(Levels([pair[0]] * self.steps, [pair[1]] * self.steps), ending)[
                    0
                ]
            return costs.get(pair, math.inf)

        used = sorted(set(zip(*varying, strict=True)))
        best = min([(self.lowest - 1, self.lowest), *used[:: -math.ceil(len(used) / 6)]], key=cost)
        for _ in range(self.count):
            near = [(best[0] + down, best[1] + up) for down in (0, -1, 1) for up in (0, -1, 1)]
            last, best = best, min(near, key=cost)
            if best == last:
                break
        return cost(best), Levels([best[0]], [best[1]])


def _rate(item: Item) -> float:
    """Of the decisions that demand sets off."""
    return 1 / item.review_period if item.review_period else item.demand.mean / item.demand.lump


def _chances(demand: Table, count: int) -> Values:
    """Of 0, 1, 2, … units. The last takes all that is left."""
    return np.bincount(np.minimum(np.rint(demand.values), count - 1).astype(np.intp), demand.chances, count)


def _falls(chances: Floats, rows: int, columns: int) -> Floats:
    """From each stock to each lower one. The lowest takes all below it."""
    matrix: Floats = scipy.linalg.toeplitz(chances[:rows], np.append(chances[0], np.zeros(columns - 1)))
    matrix[:, 0] = np.cumsum(chances[::-1])[::-1][:rows]
    return matrix
