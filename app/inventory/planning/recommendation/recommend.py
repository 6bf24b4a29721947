"""Turn a contest into a recommendation, with its reason."""

from app.inventory import work
from app.inventory.errors import InputError, policy_in_range
from app.inventory.formulas.objective import require_holding_cost, require_reason_to_stock
from app.inventory.item import Item
from app.inventory.planning.evaluation import evaluate, require_costs, target_missed
from app.inventory.planning.practice import caveats
from app.inventory.planning.recommendation import extras
from app.inventory.planning.recommendation.answers import (
    Candidate,
    Comparison,
    Recommendation,
    RecommendOptions,
)
from app.inventory.planning.recommendation.contest import Contest, displaces, hold_contest
from app.inventory.planning.recommendation.eligibility import BASELINE
from app.inventory.planning.recommendation.yardstick import Yardstick
from app.inventory.planning.solving import idle_policy
from app.inventory.planning.tuning.confirmation import Tuned, confirmation_plan, run_fresh
from app.inventory.policies import optimal
from app.inventory.policies.kind import TUNED, Policy
from app.inventory.policies.options import EvaluateOptions
from app.inventory.policies.registry import KINDS, kind_of
from app.inventory.results import Notice, figure, notice, percent
from app.inventory.simulation.plan import outline


def check_recommendable(item: Item) -> None:
    require_costs(KINDS[BASELINE], item)
    if item.demand.mean:
        require_holding_cost(item)
        require_reason_to_stock(item)


@policy_in_range()
def recommend(item: Item, options: RecommendOptions, active: Policy | None = None) -> Recommendation:
    check_recommendable(item)
    if not item.demand.mean:
        return _without_demand(item)
    if not item.backorder:
        item = item.without_planned_waits()
    asked = options.frontier + options.break_even
    main = 1 / (1 + 0.6 * asked)
    with work.stage(0.0, main):
        contest = hold_contest(item, options)
    warnings: list[Notice] = []
    running = _measured(contest, active, warnings) if active else None
    if running and running is not contest.winner and running.policy.trigger() >= item.reorder_floor:
        contest = contest.joined_by(running)
    winner, baseline, yardstick = contest.winner, contest.baseline, contest.yardstick
    saving, half_width = contest.saving(winner, baseline) if winner is not baseline else (0.0, 0.0)
    ranked = sorted(
        (_candidate(item, entry, yardstick) for entry in contest.entries if entry is not winner),
        key=lambda one: (not one.meets_target, one.performance.cost),
    )
    warnings += [*winner.evaluation.warnings, *target_missed(item, winner.evaluation)]
    if contest.challenger and winner is baseline and not _gives_up_a_saving(contest):
        message = "No emergency policy that was tried beats the single source by more than the noise."
        warnings.append(notice("emergency_does_not_pay", message))
    further, doubts = caveats(item, winner.policy, winner.evaluation.performance, contest.options)
    warnings += doubts
    if running:
        gain, noise = contest.saving(winner, running) if running is not winner else (0.0, 0.0)
        fields = {**dict(_candidate(item, running, yardstick)), "method": "active"}
        further["active"] = Comparison(**fields, saving=gain, saving_half_width=noise)
    if options.frontier:
        with work.stage(main, main + (1 - main) / asked):
            further["frontier"] = extras.frontier(contest, options)
    if options.break_even:
        with work.stage(1 - (1 - main) / asked, 1.0):
            further["break_even_premium"] = extras.break_even_premium(contest, options)
    best = _candidate(item, winner, yardstick)
    return Recommendation(
        **{name: value for name, value in best if name != "meets_target"},
        baseline=_candidate(item, baseline),
        saving=saving,
        saving_half_width=half_width,
        saving_share=saving / baseline.evaluation.performance.cost if saving else 0.0,
        reason=" ".join(filter(None, (_reason(contest), _beside_the_optimum(contest, best)))),
        optimal_cost=yardstick.least_cost if yardstick else None,
        candidates=[best, *ranked],
        skipped=contest.skipped,
        warnings=warnings,
        **further,
    )


def _candidate(item: Item, entry: Tuned, yardstick: Yardstick | None = None) -> Candidate:
    method = TUNED if entry.totals is not None else entry.evaluation.method
    return Candidate(
        policy=entry.policy,
        performance=entry.evaluation.performance,
        half_width=entry.evaluation.half_width,
        method=optimal.METHOD if method == optimal.FORMULA else method,
        optimality_gap=yardstick.gap(entry) if yardstick else None,
        meets_target=not target_missed(item, entry.evaluation),
    )


def _measured(contest: Contest, policy: Policy, warnings: list[Notice]) -> Tuned | None:
    """The active policy on the same demand as the winner."""
    item, kind, winner = contest.item, kind_of(policy), contest.winner
    try:
        require_costs(kind, item)
        kind.check(item, policy)
        if not kind.simulated:
            raise InputError("policy.kind", "It plans a single period")
        if kind.schedule:
            raise InputError("policy.kind", "It follows a forecast, and this comparison is for steady demand")
    except InputError as error:
        warnings.append(
            notice("active_policy_not_compared", f"The active policy cannot be compared ({error}).")
        )
        return None
    if policy == winner.policy:
        return winner
    plan, own = contest.plan, outline(item, policy)
    if own.review_period != plan.review_period or own.window > 4 * plan.window:
        plan = confirmation_plan(own, policy, plan.events)
    return run_fresh(plan, policy, contest.options, winner.demand[1] if winner.demand else None)


def _reason(contest: Contest) -> str:
    baseline, challenger, per = contest.baseline, contest.challenger, f"a {contest.item.time_unit}"
    cost = baseline.evaluation.performance.cost
    plain = f"the best single-source policy ({baseline.policy.kind}, {figure(cost)} {per})"
    if challenger is None:
        return f"No policy with an emergency rule could be tried (see skipped), so take {plain}."
    saving, noise = contest.saving(challenger, baseline)
    performance = challenger.evaluation.performance
    rival = f"{challenger.policy.kind} costs {figure(performance.cost)} {per}"
    if contest.winner is challenger and saving <= noise:
        return f"{rival} and meets the service target, which {plain} did not."
    if contest.winner is challenger:
        share = performance.emergency_share
        usage = f" It buys {percent(share)} of demand from the emergency source." if share else ""
        doubt = f" ± {figure(noise, 2)}" if noise else ""
        return (
            f"{rival}, which is {figure(saving, 3)}{doubt} ({percent(saving / cost)}) less "
            f"than {plain}.{usage}"
        )
    if _gives_up_a_saving(contest):
        return (
            f"Take {plain}. With emergency orders, {rival}, which saves too little to be worth the trouble."
        )
    if contest.meets_target(challenger) and saving > 0:
        return (
            f"Take {plain}. With emergency orders, {rival}, but that saving is within the noise of "
            f"± {figure(noise, 2)}."
        )
    if not contest.meets_target(challenger):
        verdict = "but misses the service target"
    elif saving < -noise:
        verdict = "which is more"
    else:
        verdict = f"a difference within the noise of ± {figure(noise, 2)}"
    return (
        f"Emergency ordering does not pay for this item: take {plain}. "
        f"As the closest rival in the search, {rival}, {verdict}."
    )


def _gives_up_a_saving(contest: Contest) -> bool:
    """A plain rule that is close to the optimum wins even against a challenger that is measurably cheaper."""
    challenger = contest.challenger
    return bool(challenger and displaces(contest.item, contest.options, challenger, contest.baseline))


def _beside_the_optimum(contest: Contest, best: Candidate) -> str:
    yardstick, gap = contest.yardstick, best.optimality_gap
    if yardstick is None or gap is None or not best.meets_target:
        return ""
    if gap < 0:
        return "It beats every policy that only orders at the reviews, by means that those lack."
    distance = f"within {percent(gap)} of the least possible cost" if gap else "as cheap as any policy can be"
    rules = [
        entry for entry in contest.entries if entry is not yardstick.table and contest.meets_target(entry)
    ]
    if contest.winner is not yardstick.table or not rules:
        return f"It is {distance}."
    rule = min(rules, key=lambda entry: yardstick.excess(entry)[0])
    excess = percent(round(yardstick.excess(rule)[0] / yardstick.table.cost, 4))
    return f"This table is {distance}. The best rule without one, {rule.policy.kind}, costs {excess} more."


def _without_demand(item: Item) -> Recommendation:
    policy = idle_policy(KINDS[BASELINE], item)
    evaluation = evaluate(item, policy, EvaluateOptions())
    best = _candidate(item, Tuned(policy, evaluation))
    return Recommendation(
        **{name: value for name, value in best if name != "meets_target"},
        baseline=best,
        saving=0.0,
        saving_half_width=0.0,
        saving_share=0.0,
        reason="No demand is expected, so hold no stock and order only what is asked for.",
        candidates=[best],
        skipped=[],
        warnings=evaluation.warnings,
    )
