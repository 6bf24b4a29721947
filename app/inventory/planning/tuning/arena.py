"""One stretch of demand on which candidate policies are compared."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from app.inventory import work
from app.inventory.arrays import Floats, Values
from app.inventory.formulas import batches
from app.inventory.formulas.exposure import Exposure
from app.inventory.item import Item, Measure
from app.inventory.policies.batch import spread, starting_batch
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
_PENALTY = 1.2
_IDLE = 1e-4
_AIM_INSIDE = 0.003


@dataclass(frozen=True)
class Score:
    cost: float
    costs: np.ndarray
    """Per batch, for paired comparisons."""
    miss: float
    """1 − service."""
    miss_error: float
    relative_cost: float
    """As a share of the arena's usual cost."""
    shortfall: float
    acts: bool
    """Whether an emergency rule did anything worth the name."""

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


def shortfall_of(item: Item, miss: float) -> float:
    """The log odds of a miss, less those that the target allows: 0 is on target, more is worse."""
    if item.service is None:
        return 0.0
    odds = min(miss, 0.9999) / (1 - min(miss, 0.9999))
    return math.log(max(odds * item.service.target / (1 - item.service.target), 0.05))


def misses_of(item: Item, totals: Records) -> tuple[Floats, Floats]:
    """For each batch, what the targeted measure counts as missed, and out of how much.

    Under lost sales, a run of small deliveries and then a long stock-out is good cycle service and an empty
    shelf. So a search is also held to losing at most twice the share that the target allows.
    """
    measure = targeted_measure(item)
    missed, base = (totals[name] for name in MISSES[measure])
    if measure == "cycle_service" and item.unmet_demand == "lost":
        lost, demand = totals["short"] / 2, totals["demand"]
        if lost.sum() * base.sum() > missed.sum() * demand.sum():
            return lost, demand
    return missed, base


def terms_of_service(item: Item) -> tuple[float, float]:
    """What it takes to lower the plain policy's shortfall by 1: as a share of its cost, and in deviations."""
    if item.service is None:
        return 0.0, 0.0
    exposure, (point, quantity) = Exposure(item, item.review_period), starting_batch(item).values()
    points = point + np.array([0, math.ceil(spread(item) / 2) if item.unit else spread(item) / 2])
    misses = np.clip(1 - batches.service(exposure, item.service.measure, points, quantity), 1e-12, 0.9999)
    held = item.holding * np.diff(batches.stock(exposure, points, quantity)[0])[0]
    gained, cost = -float(np.diff(special.logit(misses))[0]), float(batches.cost(exposure, point, quantity))
    if gained <= 0 or cost <= 0:
        return 0.2, 0.6
    stock = float(points[1] - points[0]) / spread(item) / gained
    return float(np.clip(held / cost / gained, 0.02, 0.6)), min(stock, 20.0)


class Arena:
    """Policies are ranked by merit: the relative cost, plus what a miss of the target would add."""

    def __init__(
        self,
        outline: Plan,
        events: float,
        options: RunOptions,
        stream: int,
        rough: bool = False,
        usual_cost: float = 0.0,
    ) -> None:
        self.item, self.in_transit = outline.item, options.holding_in_transit
        self.usual_cost = usual_cost
        """What costs are measured against. By default, that of the first policy to run."""
        # How many deliveries a flow has depends on the length of its steps.
        rough = rough and targeted_measure(self.item) != "cycle_service"
        self.plan = sized(replace(outline, most_steps=_ROUGH_STEPS) if rough else outline, events)
        self.key, self.meter = (options.seed, stream), work.meter()
        self.blocks = [all_demand(self.plan, self.key)] if self.plan.events <= _LONGEST_KEPT else None
        self.scores: dict[Policy, Score] = {}
        self.spent = 0.0
        self.length = self.plan.events + stream
        self._price, self._stock = terms_of_service(self.item)
        self._noise: float | None = None
        self._limit: float | None = None
        self._merits: dict[Policy, float] = {}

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
        missed, base = misses_of(self.item, totals)
        count, trials = len(base), base.sum()
        cost, miss, error = float(costs.mean()), 1.0, 0.0
        if trials:
            miss = float(missed.sum() / trials)
            residuals = missed - miss * base
            error = math.sqrt(residuals @ residuals * count / (count - 1)) / trials
            error = error if miss else unseen_chance(self.plan.horizon / self.plan.window) / 2
        self.usual_cost = self.usual_cost or cost or 1.0
        acts = totals["emergency_units"].sum() > _IDLE * totals["demand"].sum()
        return Score(cost, costs, miss, error, cost / self.usual_cost, shortfall_of(self.item, miss), acts)

    @property
    def noise(self) -> float:
        """The standard error of `shortfall` near the target, from the first policies that were run."""
        if self._noise is None:
            allowed = 1 - self.item.service.target if self.item.service else 0.5
            seen = [score for score in self.scores.values() if score.miss]
            seen = [score for score in seen if abs(score.shortfall) < 1] or seen
            errors = [score.miss_error / math.sqrt(score.miss * allowed) / (1 - allowed) for score in seen]
            self._noise = min(0.5, float(np.median(errors))) if errors else 0.5
        return self._noise

    def hold_to(self, limit: float) -> None:
        """From now on the target counts as met up to this `shortfall`, and there is no doubt about it."""
        self._limit, self._merits = limit, {}

    @property
    def aim(self) -> float:
        """The `shortfall` at which to put new policies."""
        return 0.0 if self._limit is None else self._limit - _AIM_INSIDE

    def merits_of(self, relative_cost: Values, shortfall: Values) -> Values:
        """Within the noise, service is worth its price, so that a lucky or an unlucky stretch of demand
        ranks policies as a long one would. Beyond it, a miss costs far more, and a surplus is worth nothing.
        """
        if self._limit is not None:
            return relative_cost + _PENALTY * np.maximum(shortfall - self._limit, 0.0)
        within = np.maximum(shortfall, -1.5 * self.noise)
        return relative_cost + self._price * within + _PENALTY * np.maximum(shortfall - self.noise, 0.0)

    def merit(self, policy: Policy) -> float:
        if (merit := self._merits.get(policy)) is None:
            score = self.scores[policy]
            merit = self._merits[policy] = float(self.merits_of(score.relative_cost, score.shortfall))
        return merit

    def promise(self, policy: Policy) -> float:
        """About the merit that the policy would have, if a fine knob could move it onto the target."""
        score = self.scores[policy]
        excess = score.shortfall - self.aim
        return min(self.merit(policy), score.relative_cost + self._price * (excess + excess**2 / 2))

    def doubt(self, policy: Policy) -> float:
        """The standard error of the merit, from that of the cost and that of the service."""
        costs = self.scores[policy].costs / self.usual_cost
        return math.hypot(costs.std(ddof=1) / math.sqrt(len(costs)), self._price * self.noise)

    def turn_needed(self, policy: Policy) -> float:
        """About how far the first knob would have to move, in its scale, to put the policy on target."""
        return self._stock * (self.scores[policy].shortfall - self.aim)

    def hope(self, policy: Policy) -> float:
        """Like `promise`, but however far off target the policy is."""
        score = self.scores[policy]
        return score.relative_cost + self._price * (score.shortfall - self.aim)

    def within_limit(self, policy: Policy) -> bool:
        return self.scores[policy].shortfall <= (self._limit or 0.0)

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
