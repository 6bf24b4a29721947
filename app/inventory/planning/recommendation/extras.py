"""Further questions about a recommendation, each answered by quick contests on a changed item."""

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item, Service
from app.inventory.planning.recommendation.answers import FrontierPoint, RecommendOptions
from app.inventory.planning.recommendation.contest import Contest, hold_contest
from app.inventory.planning.recommendation.eligibility import BASELINE
from app.inventory.policies import optimal
from app.inventory.policies.registry import KINDS

_TARGETS = (0.8, 0.9, 0.95, 0.98, 0.99, 0.995)
_PREMIUM_STEPS = 6
_KINDS_KEPT = 4


def _narrowed(contest: Contest, options: RecommendOptions) -> RecommendOptions:
    """A lower effort, spent on the rules that did best."""
    rules = [entry for entry in contest.entries if entry.policy.kind != optimal.KIND.name]
    plain = next(entry for entry in rules if not entry.has_emergency_rule)
    entries = [entry for entry in rules if entry.has_emergency_rule]
    entries[1:] = sorted(entries[1:], key=lambda entry: entry.evaluation.performance.cost)
    kinds = [plain.policy.kind, *(entry.policy.kind for entry in entries[:_KINDS_KEPT])]
    return options.model_copy(
        update={"kinds": kinds, "effort": "standard" if options.effort == "thorough" else "quick"}
    )


def _contest_on(item: Item, narrowed: RecommendOptions, options: RecommendOptions) -> Contest:
    try:
        return hold_contest(item, narrowed)
    except InputError as error:
        if error.field != "options.effort":
            raise
        return hold_contest(item, narrowed.model_copy(update={"effort": options.effort}))


def frontier(contest: Contest, options: RecommendOptions) -> list[FrontierPoint]:
    item, narrowed = contest.item, _narrowed(contest, options)
    measure, points = item.service.measure if item.service else "fill_rate", []
    for index, target in enumerate(_TARGETS):
        # Shortage costs are left out: with them, every low target would give the same policy.
        changes = {
            "service": Service(measure=measure, target=target),
            "backorder_cost": None,
            "shortage_cost": None,
        }
        with work.stage(index / len(_TARGETS), (index + 1) / len(_TARGETS)):
            result = _contest_on(item.model_copy(update=changes).without_planned_waits(), narrowed, options)
        best = result.winner.evaluation.performance
        points.append(
            FrontierPoint(
                measure=measure,
                target=target,
                service=best.service(measure),
                cost=best.cost,
                policy=result.winner.policy,
                baseline_cost=result.baseline.evaluation.performance.cost,
            )
        )
    return points


def break_even_premium(contest: Contest, options: RecommendOptions) -> float | None:
    """None when no emergency policy pays even at the regular price.

    A policy's cost rises with the premium in a straight line, so the premium that uses up its saving is
    known. Tuning again at that premium finds a more sparing policy; this repeats until none saves anything.
    """
    item, narrowed = contest.item, _narrowed(contest, options)
    kinds = [name for name in narrowed.kinds or [] if KINDS[name].action != "transfer"]
    if item.emergency is None or not any(
        KINDS[name].emergency or KINDS[name].with_emergency for name in kinds
    ):
        return None
    narrowed, source = narrowed.model_copy(update={"kinds": kinds or [BASELINE]}), item.emergency
    premium: float | None = None
    result, trial = contest, item.premium
    for step in range(_PREMIUM_STEPS):
        winner = result.winner
        bought = (winner.evaluation.performance.emergency_share or 0.0) * item.demand.mean
        saved = result.saving(winner, result.baseline)[0]
        if bought and saved > 0:
            premium = trial = trial + saved / bought
        elif step == 0:
            trial = 0.0
        else:
            break
        priced = source.model_copy(update={"unit_cost": item.regular.unit_cost + trial})
        with work.stage(step / _PREMIUM_STEPS, (step + 1) / _PREMIUM_STEPS):
            result = _contest_on(item.model_copy(update={"emergency": priced}), narrowed, options)
    return premium
