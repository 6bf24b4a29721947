"""One stretch of demand on which candidate policies are compared."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from app.inventory import work
from app.inventory.item import Item, Measure
from app.inventory.policies.batch import spread
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.simulation.plan import LONGEST_DAYS, Plan
from app.inventory.simulation.runner import Records, Runner
from app.inventory.simulation.statistics import MISSES, total_costs, unseen_chance
from app.inventory.simulation.streams import all_demand

FEWEST_WINDOWS = 30
_BATCHES = 20
_LONGEST_KEPT = 2e6
_ROUGH_STEPS = 32
# Setting up one run in Python takes as long as this many events.
OVERHEAD = 14_000
# A policy counts as meeting its target when it does so by this many standard errors.
_MARGIN = 2.0


@dataclass(frozen=True)
class Score:
    cost: float
    costs: np.ndarray
    """Per batch, for paired comparisons."""
    miss: float
    """1 − service."""
    miss_error: float

    @property
    def bounded_miss(self) -> float:
        """With no stock-out seen, the most that it can be at 95% confidence."""
        return self.miss or _MARGIN * self.miss_error


def targeted_measure(item: Item) -> Measure:
    return item.counted_as(item.service.measure) if item.service else "fill_rate"


def sized(outline: Plan, events: float, replications: int = 1) -> Plan:
    """A plan of about this many events, but never too short to mean anything."""
    horizon = min(
        events / replications / outline.event_rate - outline.warm_up, LONGEST_DAYS * outline.item.day / 2
    )
    return outline.lasting(max(horizon, FEWEST_WINDOWS * outline.window), replications, _BATCHES)


class Arena:
    def __init__(
        self, outline: Plan, events: float, options: RunOptions, stream: int, rough: bool = False
    ) -> None:
        self.item, self.in_transit = outline.item, options.holding_in_transit
        self.plan = sized(replace(outline, most_steps=_ROUGH_STEPS) if rough else outline, events)
        self.key, self.meter = (options.seed, stream), work.meter()
        self.blocks = [all_demand(self.plan, self.key)] if self.plan.events <= _LONGEST_KEPT else None
        self.scores: dict[Policy, Score] = {}
        self.spent = 0.0
        self._noise: float | None = None
        self._price = 0.6 * self.item.holding * spread(self.item)

    def price_of(self, policy: Policy) -> float:
        """The budget that one run takes, in plain events."""
        return self.plan.events * self.plan.weight(policy) + OVERHEAD

    def run(self, policies: Sequence[Policy]) -> None:
        runners = [
            Runner(self.plan, policy) for policy in dict.fromkeys(policies) if policy not in self.scores
        ]

        def totals_of(runner: Runner) -> Records:
            return runner.run(self.key, self.blocks)

        if self.meter.threads > 1 and len(runners) > 1 and self.plan.events > OVERHEAD:
            with ThreadPoolExecutor(self.meter.threads) as pool:
                results = list(pool.map(totals_of, runners))
        else:
            results = [totals_of(runner) for runner in runners]
        for runner, totals in zip(runners, results, strict=True):
            self.scores[runner.policy] = self._score(runner.policy, totals)
            self.spent += self.price_of(runner.policy)
        self.meter.simulated += len(runners) * self.plan.events

    def _score(self, policy: Policy, totals: Records) -> Score:
        costs = total_costs(self.item, policy, totals, self.in_transit) / totals["time"]
        missed, base = (totals[name] for name in MISSES[targeted_measure(self.item)])
        count, trials = len(base), base.sum()
        if not trials:
            return Score(float(costs.mean()), costs, 1.0, 0.0)
        miss = float(missed.sum() / trials)
        residuals = missed - miss * base
        error = math.sqrt(residuals @ residuals * count / (count - 1)) / trials
        return Score(
            float(costs.mean()),
            costs,
            miss,
            error if miss else unseen_chance(self.plan.horizon / self.plan.window) / 2,
        )

    def shortfall(self, policy: Policy) -> float:
        """The logarithm of the share missed over the share allowed: 0 is on target, more is worse."""
        assert self.item.service is not None
        allowed = 1 - self.item.service.target
        return math.log(max(self.scores[policy].miss / allowed, 0.05))

    @property
    def noise(self) -> float:
        """The standard error of `shortfall` near the target, from the first policies that were run."""
        if self._noise is None:
            assert self.item.service is not None
            allowed = 1 - self.item.service.target
            seen = [score for score in self.scores.values() if score.miss]
            errors = [score.miss_error / math.sqrt(score.miss * allowed) for score in seen]
            self._noise = min(0.5, float(np.median(errors))) if errors else 0.5
        return self._noise

    def merit_of(self, cost: np.ndarray | float, shortfall: np.ndarray | float) -> np.ndarray:
        """Cost, plus what the shortfall would take to repair.

        Within the noise, more service is worth about its price in stock, so that a lucky or unlucky
        stretch of demand ranks policies as a long one would. Beyond it, a miss costs far more.
        """
        noise = self.noise
        return np.asarray(
            cost + self._price * (np.maximum(shortfall, -2 * noise) + 5 * np.maximum(shortfall - noise, 0.0))
        )

    def merit(self, policy: Policy) -> float:
        cost = self.scores[policy].cost
        return float(self.merit_of(cost, self.shortfall(policy))) if self.item.service else cost

    def meets_target(self, policy: Policy) -> bool:
        score = self.scores[policy]
        return (
            self.item.service is None
            or score.miss + _MARGIN * score.miss_error <= 1 - self.item.service.target
        )

    def beats(self, policy: Policy, other: Policy) -> bool:
        """Whether the policy is cheaper by more than the noise in their difference."""
        savings = self.scores[other].costs - self.scores[policy].costs
        return bool(savings.mean() > 2 * savings.std(ddof=1) / math.sqrt(len(savings)))
