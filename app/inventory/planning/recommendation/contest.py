"""Race all kinds on an item, and measure the winners on demand that the race never saw."""

import math
from dataclasses import dataclass, replace

from app.inventory import work
from app.inventory.item import Item
from app.inventory.planning.evaluation import target_missed
from app.inventory.planning.recommendation.answers import RecommendOptions, Skipped
from app.inventory.planning.recommendation.eligibility import BASELINE, entrants, solve_options
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.race import race
from app.inventory.planning.tuning.tune import BUDGETS, Tuned, confirm, confirmation_plan, run_fresh
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.simulation.plan import Plan, outline
from app.inventory.simulation.statistics import ratio, total_costs

# Shares of the budget.
_SINGLE_SOURCE_RACE = 0.14
_RACES = 0.76
_CONFIRMATION = 0.11
_OTHERS = 0.05


@dataclass(frozen=True)
class Contest:
    item: Item
    options: RunOptions
    plan: Plan
    """Of the confirming runs."""
    baseline: Tuned
    challenger: Tuned | None
    """The best policy with an emergency rule."""
    others: list[Tuned]
    skipped: list[Skipped]

    def meets_target(self, entry: Tuned) -> bool:
        return not target_missed(self.item, entry.evaluation)

    def saving(self, entry: Tuned, against: Tuned) -> tuple[float, float]:
        return saving(self.item, self.options, entry, against)

    def joined_by(self, entry: Tuned) -> "Contest":
        """With a policy from outside the race in the winner's place, if it clearly beats the winner."""
        comparable = entry.policy.period(self.item) == self.item.review_period
        if not (comparable and displaces(self.item, self.options, entry, self.winner)):
            return self
        if not entry.has_emergency_rule:
            return replace(self, baseline=entry, others=[self.baseline, *self.others])
        return replace(self, challenger=entry, others=[*filter(None, [self.challenger]), *self.others])

    @property
    def winner(self) -> Tuned:
        challenger = self.challenger
        return (
            challenger
            if challenger and displaces(self.item, self.options, challenger, self.baseline)
            else self.baseline
        )


def saving(item: Item, options: RunOptions, entry: Tuned, against: Tuned) -> tuple[float, float]:
    """The saving per time unit and its half-width, which is narrower for runs on the same demand."""
    amount = against.evaluation.performance.cost - entry.evaluation.performance.cost
    if entry.totals is not None and against.totals is not None and entry.demand == against.demand:
        ours, theirs = (
            total_costs(item, one.policy, totals, options.holding_in_transit)
            for one, totals in ((entry, entry.totals), (against, against.totals))
        )
        return amount, ratio(theirs - ours, entry.totals["time"])[1]
    return amount, math.hypot(
        *(one.evaluation.half_width.cost for one in (entry, against) if one.evaluation.half_width)
    )


def displaces(item: Item, options: RunOptions, entry: Tuned, simpler: Tuned) -> bool:
    """A policy must meet the target, and beat a simpler one that does by more than the noise."""
    if target_missed(item, entry.evaluation):
        return False
    amount, noise = saving(item, options, entry, simpler)
    return (
        bool(target_missed(item, simpler.evaluation))
        or amount > noise + 1e-9 * simpler.evaluation.performance.cost
    )


def hold_contest(item: Item, options: RecommendOptions) -> Contest:
    field, budget, settings = (
        entrants(item, options),
        BUDGETS[options.effort],
        solve_options(BASELINE, options),
    )
    plain = [search for search in field.searches if search.kind.emergency is None]
    urgent = [search for search in field.searches if search.kind.emergency]
    reference = next(
        policy
        for policy in (*(entry.policy for entry in field.exact), *(search.starts[0] for search in plain))
        if policy.kind == BASELINE
    )
    rough_plan = outline(item, reference)
    work.spend(4 * budget * bool(field.searches))
    plain_share = 0.0 if not plain else _SINGLE_SOURCE_RACE if urgent else _RACES / 2
    winners: list[tuple[LocalSearch, Policy]] = []
    losers: list[Policy] = []
    for searches, start, end in ((plain, 0.0, plain_share), (urgent, plain_share, _RACES)):
        if searches:
            with work.stage(start, end):
                result = race(searches, rough_plan, (end - start) * budget, settings, protect=BASELINE)
            kept = [
                entry
                for place, entry in enumerate(result.finalists)
                if place == 0 or entry[1].kind == BASELINE
            ]
            winners += kept
            losers += [
                policy for search, policy in result.finalists if (search, policy) not in kept
            ] + result.dropped

    # One plan for all winners puts them on the same demand.
    heaviest = max([reference, *(policy for _, policy in winners)], key=rough_plan.weight)
    plan = confirmation_plan(rough_plan, heaviest, _CONFIRMATION * budget)
    with work.stage(_RACES, 1 - _OTHERS):
        confirmed = [confirm(plan, policy, settings, search.raised) for search, policy in winners]
    with work.stage(1 - _OTHERS, 1.0):
        others = [
            run_fresh(confirmation_plan(rough_plan, loser, _OTHERS * budget / len(losers)), loser, settings)
            for loser in losers
        ]

    entries = sorted([*field.exact, *confirmed], key=lambda entry: entry.policy.kind != BASELINE)
    baseline, challenger = entries[0], None
    for entry in entries[1:]:
        if entry.has_emergency_rule:
            challenger = (
                entry if challenger is None or displaces(item, settings, entry, challenger) else challenger
            )
        elif displaces(item, settings, entry, baseline):
            baseline = entry
    rest = [entry for entry in entries if entry is not baseline and entry is not challenger]
    return Contest(item, settings, plan, baseline, challenger, [*rest, *others], field.skipped)
