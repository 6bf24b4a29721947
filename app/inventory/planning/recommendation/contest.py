"""Race all kinds on an item, and measure the winners on demand that the race never saw."""

import math
from dataclasses import dataclass, replace

from app.inventory import work
from app.inventory.item import Item
from app.inventory.planning.evaluation import target_missed
from app.inventory.planning.recommendation.answers import RecommendOptions, Skipped
from app.inventory.planning.recommendation.eligibility import (
    BASELINE,
    OPERATIONS_PER_EVENT,
    entrants,
    solve_options,
)
from app.inventory.planning.recommendation.yardstick import CLOSE_ENOUGH, Yardstick
from app.inventory.planning.tuning.confirmation import (
    Tuned,
    choice_of,
    confirmation_plan,
    run_fresh,
    saving,
    settle,
    settling_plan,
)
from app.inventory.planning.tuning.local_search import LocalSearch
from app.inventory.planning.tuning.race import Result, race
from app.inventory.planning.tuning.tune import BUDGETS
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.projected_stock import ProjectedStock
from app.inventory.policies.registry import kind_of
from app.inventory.policies.rq import RQ
from app.inventory.simulation.plan import Plan, outline

# Shares of the budget.
_RACE = 0.68
_CONFIRMATION = 0.12
_AIMING = 0.04
_OTHERS = 0.04
# Where the optimum is known, the race only has to find out whether a rule comes close to it.
_BESIDE_AN_OPTIMUM, _LEAST_BESIDE_AN_OPTIMUM = 0.7, 0.3
# A side that is further behind the other is not worth putting right on its target.
_CONTENDS = 0.01
# Beyond these, only a policy that is clearly cheaper gets a long run.
_MOST_REMATCHES = 1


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
    yardstick: Yardstick | None = None
    preferred: Tuned | None = None
    """The winner, where the optimum has settled that."""

    def meets_target(self, entry: Tuned) -> bool:
        return not target_missed(self.item, entry.evaluation)

    def saving(self, entry: Tuned, against: Tuned) -> tuple[float, float]:
        return saving(self.item, self.options, entry, against)

    def joined_by(self, entry: Tuned) -> "Contest":
        """With a policy from outside the race in the winner's place, if it clearly beats the winner."""
        comparable = entry.policy.period(self.item) == self.item.review_period
        if not (comparable and displaces(self.item, self.options, entry, self.winner)):
            return self
        return self.won_by(entry)

    def won_by(self, entry: Tuned) -> "Contest":
        side = "challenger" if entry.has_emergency_rule else "baseline"
        others = [one for one in (getattr(self, side), *self.others) if one and one is not entry]
        return replace(self, others=others, preferred=entry, **{side: entry})  # type: ignore[arg-type]

    @property
    def entries(self) -> list[Tuned]:
        return [entry for entry in (self.baseline, self.challenger, *self.others) if entry]

    @property
    def winner(self) -> Tuned:
        if self.preferred:
            return self.preferred
        challenger = self.challenger
        return (
            challenger
            if challenger and displaces(self.item, self.options, challenger, self.baseline)
            else self.baseline
        )


def displaces(item: Item, options: RunOptions, entry: Tuned, simpler: Tuned) -> bool:
    """A policy must meet the target, and beat a simpler one that does by more than the noise."""
    if target_missed(item, entry.evaluation):
        return False
    amount, noise = saving(item, options, entry, simpler)
    return bool(target_missed(item, simpler.evaluation)) or amount > noise + 1e-9 * simpler.cost


def hold_contest(item: Item, options: RecommendOptions) -> Contest:
    field, settings = entrants(item, options), solve_options(BASELINE, item, options)
    budget = BUDGETS[options.effort]
    if field.yardstick:
        used = field.yardstick.operations / OPERATIONS_PER_EVENT
        budget = max(_LEAST_BESIDE_AN_OPTIMUM * budget, _BESIDE_AN_OPTIMUM * budget - used)
    policies = (*(entry.policy for entry in field.exact), *(search.starts[0] for search in field.searches))
    reference = next(policy for policy in policies if policy.kind == BASELINE)
    rough_plan, result = outline(item, reference), Result([], [])
    if field.searches:
        work.spend(4 * budget)
        with work.stage(0.0, _RACE):
            result = race(field.searches, rough_plan, _RACE * budget, settings)

    # One plan for all winners puts them on the same demand.
    plan = confirmation_plan(rough_plan, reference, _CONFIRMATION * budget)
    if result.finalists:
        # The side that trails runs on this plan too, and may have the heavier policy.
        weights = [rough_plan.weight(search.best) for search in result.finalists]
        plan = settling_plan(
            rough_plan, result.finalists[0], _CONFIRMATION * budget * weights[0] / max(weights)
        )
    with work.stage(_RACE, 1 - _OTHERS):
        entries = [*field.exact, *_settled(result.finalists, field.exact, plan, settings, _AIMING * budget)]
    settled = {entry.policy.kind for entry in entries}
    losers = [choice_of([search]) for search in result.finalists if search.kind.name not in settled]
    losers += result.dropped
    with work.stage(1 - _OTHERS, 1.0):
        entries += [
            run_fresh(confirmation_plan(rough_plan, loser, _OTHERS * budget / len(losers)), loser, settings)
            for loser in losers
        ]
    contest = _decided(item, settings, plan, entries, field.skipped)
    return _against_the_optimum(contest, field.yardstick) if field.yardstick else contest


def _against_the_optimum(contest: Contest, yardstick: Yardstick) -> Contest:
    """The simplest rule that comes close to the table wins, and else the table."""
    table, best = yardstick.table, contest.winner
    contest = replace(contest, yardstick=yardstick, others=[*contest.others, table])
    if not contest.meets_target(table):
        return contest
    if not (contest.meets_target(best) and yardstick.is_close(best)):
        return contest.won_by(table)
    close = [
        entry
        for entry in contest.entries
        if kind_of(entry.policy).on_paper and contest.meets_target(entry) and yardstick.is_close(entry)
    ]
    if kind_of(best.policy).on_paper or not close or yardstick.excess(best)[0] < -CLOSE_ENOUGH * table.cost:
        return contest
    winner = min(close, key=lambda entry: yardstick.excess(entry)[0])
    if winner.demand and winner.demand[0] is not contest.plan:
        # It lost early, and its short run may have been lucky.
        others = [entry for entry in contest.others if entry is not winner]
        winner = run_fresh(
            contest.plan, winner.policy, contest.options, best.demand[1] if best.demand else None
        )
        contest = replace(contest, others=[*others, winner])
    return contest.won_by(winner) if contest.meets_target(winner) and yardstick.is_close(winner) else contest


def _settled(
    finalists: list[LocalSearch], exact: list[Tuned], plan: Plan, options: RunOptions, budget: float
) -> list[Tuned]:
    """The best policy of each side, one source and two, beginning with the side that leads."""
    found: list[Tuned] = []
    for plain in dict.fromkeys(search.kind.emergency is None for search in finalists):
        side = [search for search in finalists if (search.kind.emergency is None) == plain]
        least = min((entry.cost for entry in (*exact, *found)), default=math.inf)
        if side[0].standing * side[0].arena.usual_cost <= least * (1 + _CONTENDS):
            found.append(settle(side, plan, options, budget))
        else:
            found.append(settle(side, plan, options, budget / 2, runs=1))
    return found


def _decided(
    item: Item, options: RunOptions, plan: Plan, entries: list[Tuned], skipped: list[Skipped]
) -> Contest:
    """A policy that lost early but looks best in its short run gets a long one, and the chance to win."""

    def measured_fully(entry: Tuned) -> bool:
        return entry.demand is None or entry.demand[0] is plan

    def leader(among: list[Tuned]) -> Tuned | None:
        """The cheapest on target. Within the noise of it, the first in the order of the kinds wins."""
        on_target = [entry for entry in among if not target_missed(item, entry.evaluation)] or among[:1]
        cheapest = min(on_target, key=lambda entry: entry.cost, default=None)
        if cheapest is None or cheapest.has_emergency_rule:
            return cheapest
        return next(entry for entry in on_target if not displaces(item, options, cheapest, entry))

    def contest() -> Contest:
        full = sorted(filter(measured_fully, entries), key=lambda entry: entry.policy.kind != BASELINE)
        baseline = leader([entry for entry in full if not entry.has_emergency_rule])
        challenger = leader([entry for entry in full if entry.has_emergency_rule])
        assert baseline is not None
        others = [entry for entry in entries if entry is not baseline and entry is not challenger]
        return Contest(item, options, plan, baseline, challenger, others, skipped)

    def replace_entry(policy: Policy, stream: int | None) -> None:
        entries[:] = [entry for entry in entries if entry.policy.kind != policy.kind]
        entries.append(run_fresh(plan, policy, options, stream))

    found = contest()
    if idle := _as_plain(found):
        replace_entry(idle, found.winner.demand[1] if found.winner.demand else None)
        found = contest()
    for rematch in range(len(entries)):
        winner = found.winner
        rivals = [
            entry
            for entry in found.others
            if not measured_fully(entry)
            and found.meets_target(entry)
            and (entry.cost < winner.cost or not found.meets_target(winner))
            and (rematch < _MOST_REMATCHES or displaces(item, options, entry, winner))
        ]
        if not rivals:
            break
        replace_entry(
            min(rivals, key=lambda entry: entry.cost).policy, winner.demand[1] if winner.demand else None
        )
        found = contest()
    return found


def _as_plain(contest: Contest) -> Policy | None:
    """A winner whose emergency rule never acts is a plain policy that the single-source search missed."""
    winner, policy = contest.winner, contest.winner.policy
    if winner is contest.baseline or winner.totals is None or winner.totals["emergency_orders"].any():
        return None
    if isinstance(policy, ProjectedStock):
        return policy.model_copy(update={"emergency_level": None, "emergency_extra": 0.0})
    point = policy.trigger()
    if not policy.batch() or policy.buffer_target() or (point < 0 and contest.item.unmet_demand == "lost"):
        return None
    return RQ(kind="rq", reorder_point=point, order_quantity=policy.batch())
