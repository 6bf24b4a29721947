"""The performance of a given policy, by formula or by simulation."""

from datetime import UTC, datetime
from typing import Any, TypeVar

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.formulas import assumptions
from app.inventory.formulas.objective import require_premium
from app.inventory.item import Item
from app.inventory.planning.answers import Evaluation, Run, Simulation
from app.inventory.planning.practice import caveats
from app.inventory.planning.price_breaks import as_priced_for
from app.inventory.planning.second_opinion import differences, disagreement, short_run, skipped
from app.inventory.policies.kind import SIMULATION, Assessment, Kind, Policy
from app.inventory.policies.options import EvaluateOptions, RunOptions, SimulateOptions
from app.inventory.policies.registry import kind_of
from app.inventory.results import (
    CostBreakdown,
    Notice,
    Performance,
    distinct,
    figure,
    notice,
    percent,
    performance_of,
)
from app.inventory.rules.quantities import orderable
from app.inventory.simulation.path import PathPoint, sample_path
from app.inventory.simulation.plan import Plan, plan_for
from app.inventory.simulation.runner import Records
from app.inventory.simulation.simulate import replicate
from app.inventory.simulation.statistics import estimate
from app.inventory.simulation.streams import REQUESTED_STREAM

_E = TypeVar("_E", bound=Evaluation)
_STEADY = "Demand and lead times follow the item's distributions, independently over time."
_AS_FORECAST = (
    "The forecast repeats, and is right on average. Each step's demand is one order, gamma or negative "
    "binomial, with its share of the variance that the forecast has over a lead time and review."
)


def require_costs(kind: Kind[Any], item: Item) -> None:
    kind.check_item(item)
    _ = item.holding
    if kind.emergency and kind.action != "transfer":
        require_premium(item)


def evaluate(item: Item, policy: Policy, options: EvaluateOptions) -> Evaluation:
    policy = policy.completed(item)
    item = as_priced_for(item, policy)
    kind = _checked(item, policy)
    named = options.method
    if named and named in kind.solvers and named not in kind.formulas:
        named = kind.solvers[named].formula
    choices = [*kind.formulas, *([SIMULATION] if kind.simulated else [])]
    if named is not None and named not in choices:
        raise InputError(
            "options.method", f"A policy of the kind {kind.name} is evaluated by: {', '.join(choices)}"
        )
    found = assess(item, policy, named or choices[0], options, insist=named is not None)
    return qualified(item, policy, verified(item, policy, found, options, insist=named is not None), options)


def verified(item: Item, policy: Policy, found: Evaluation, options: RunOptions, insist: bool) -> Evaluation:
    """Check an approximation by a short simulation.

    A published method keeps its figures, with the simulated ones beside them. The exact formulas are
    only borrowed for lost sales, so they give way unless the caller insists.
    """
    kind = kind_of(policy)
    if found.method not in kind.formulas or not kind.simulated:
        return found
    if found.method == "exact" and not assumptions.of_exact_model(item):
        return found
    if not (run := short_run(item, policy, options)):
        return _with(found, {}, [skipped("whether a simulation agrees with the formula")])
    borrowed = found.method == "exact" and kind.loses_demand(item) and not insist
    if borrowed and differences(found.performance, run.found, strictness=2):
        message = (
            "The formula lets unmet demand wait, which is not close enough for this item, so the policy "
            "was simulated."
        )
        simulated = from_run(run.plan, policy, run.totals, options)
        return _with(simulated, {}, [notice("no_formula_applies", message)])
    warnings = disagreement(item, found.performance, run.found)
    return _with(found, {"simulated": run.found.performance}, warnings) if warnings else found


def qualified(item: Item, policy: Policy, found: _E, options: RunOptions) -> _E:
    """With what practice may do to its figures."""
    return _with(found, *caveats(item, policy, found.simulated or found.performance, options))


def _with(found: _E, fields: dict[str, Any], warnings: list[Notice]) -> _E:
    return found.model_copy(update={**fields, "warnings": distinct([*found.warnings, *warnings])})


def assess(
    item: Item,
    policy: Policy,
    method: str,
    options: RunOptions,
    insist: bool = False,
    known: Assessment | None = None,
) -> Evaluation:
    """By the method if it applies; otherwise by simulation, unless the caller insists."""
    kind = kind_of(policy)
    if not item.demand.mean:
        return _without_demand(item, policy)
    if method == SIMULATION:
        return _by_simulation(item, policy, options)
    try:
        if options.holding_in_transit and kind.simulated:
            raise NotApplicableError(
                "options.holding_in_transit", "Only simulation charges holding on goods in transit"
            )
        formula = kind.formulas[method]
        found = known or formula.assess(item, policy)
    except NotApplicableError as reason:
        if insist:
            raise
        simulated = _by_simulation(item, policy, options)
        said = notice(
            "no_formula_applies", f"{reason.message} ({reason.field}), so the policy was simulated."
        )
        return simulated.model_copy(update={"warnings": [said, *simulated.warnings]})
    warnings = [*found.warnings, *_of_rounding(item, policy)]
    return _finished(
        item,
        found.performance,
        warnings,
        kind,
        method=method,
        assumptions=formula.assumptions,
        **found.extras,
    )


def simulation_plan(item: Item, policy: Policy, options: RunOptions) -> Plan | None:
    """Check a request to simulate without running it. None for an item without demand."""
    if not _checked(item, policy).simulated:
        raise InputError(
            "policy.kind",
            f"{policy.kind} covers a single period, so there is no run to simulate. Evaluate it",
        )
    return plan_for(item, policy, options) if item.demand.mean else None


def path_of(item: Item, policy: Policy, options: RunOptions) -> list[PathPoint]:
    policy = policy.completed(item)
    plan = simulation_plan(item, policy, options)
    return sample_path(plan, policy, (options.seed, REQUESTED_STREAM, 0)) if plan else []


def simulate(item: Item, policy: Policy, options: SimulateOptions) -> Simulation:
    policy = policy.completed(item)
    item = as_priced_for(item, policy)
    plan = simulation_plan(item, policy, options)
    if plan is None:
        certain = Performance(cost=0, cost_breakdown=CostBreakdown())
        return Simulation(**{**dict(_without_demand(item, policy)), "half_width": certain})
    path = path_of(item, policy, options) if options.sample_path else None
    found = Simulation(**dict(_by_simulation(item, policy, options)), sample_path=path)
    return qualified(item, policy, found, options)


def from_run(plan: Plan, policy: Policy, totals: Records, options: RunOptions) -> Evaluation:
    found = estimate(plan, policy, totals, options.holding_in_transit)
    return _finished(
        plan.item,
        found.performance,
        found.warnings,
        kind_of(policy),
        half_width=found.half_width,
        method=SIMULATION,
        assumptions=_AS_FORECAST if plan.follows_forecast else _STEADY,
        run=Run(
            seed=options.seed, horizon=plan.horizon, warm_up=plan.warm_up, replications=plan.replications
        ),
    )


def target_missed(item: Item, evaluation: Evaluation) -> list[Notice]:
    if item.service is None:
        return []
    measure, target = item.service.measure, item.service.target
    reached = evaluation.performance.service(measure)
    if reached is None:
        return [
            notice(
                "target_unchecked",
                f"This method gives no {measure}. Simulate the policy to check the target.",
            )
        ]
    if reached >= target - 1e-9:
        return []
    return [
        notice(
            "target_missed",
            f"The policy's {measure} is {figure(100 * reached, 5)}%, below the target {percent(target)}.",
        )
    ]


def _checked(item: Item, policy: Policy) -> Kind[Any]:
    kind = kind_of(policy)
    require_costs(kind, item)
    kind.check(item, policy)
    return kind


def _by_simulation(item: Item, policy: Policy, options: RunOptions) -> Evaluation:
    plan = plan_for(item, policy, options)
    return from_run(plan, policy, replicate(plan, policy, (options.seed, REQUESTED_STREAM)), options)


def _finished(
    item: Item, performance: Performance, warnings: list[Notice], kind: Kind[Any], **fields: Any
) -> Evaluation:
    if kind.simulated:
        warnings = [*assumptions.of_demand(item), *warnings]
    if not kind.schedule:
        warnings = [*warnings, *assumptions.of_steady_demand(item)]
    if not item.unit and item.service and item.service.measure == "line_fill_rate":
        performance = performance.model_copy(update={"line_fill_rate": performance.fill_rate})
        if width := fields.get("half_width"):
            fields["half_width"] = width.model_copy(update={"line_fill_rate": width.fill_rate})
        message = (
            f"{item.demand.distribution} demand has no order lines, so line_fill_rate is taken to be "
            "the fill rate."
        )
        warnings = [*warnings, notice("line_fill_rate_approximated", message)]
    if kind.loses_demand(item) and item.backorder:
        message = (
            "This item loses unmet demand, so its backorder_cost never falls due. Give a "
            "shortage_cost instead."
        )
        warnings = [*warnings, notice("backorder_cost_with_lost_sales", message)]
    if (share := performance.emergency_share or 0.0) > 0.5:
        message = (
            f"The policy buys {percent(min(share, 1.0))} of demand from the emergency source. Check "
            "that the item has that source's order_cost and capacity."
        )
        warnings = [*warnings, notice("mostly_emergency", message)]
    return Evaluation(performance=performance, warnings=distinct(warnings), **fields)


def _of_rounding(item: Item, policy: Policy) -> list[Notice]:
    source, batch = item.regular, policy.batch()
    ordered = orderable(batch, source.min_quantity, source.multiple, float("inf"))
    if ordered <= batch * (1 + assumptions.MATERIAL):
        return []
    message = (
        f"Decisions will order {figure(ordered)}, not {figure(batch)}, to fit regular.multiple and "
        "min_quantity."
    )
    return [notice("order_quantity_rounded", message)]


def _without_demand(item: Item, policy: Policy) -> Evaluation:
    """The policy stocks an empty shelf once, and that stock stays."""
    first = decide(item, policy, Snapshot(as_of=datetime(2000, 1, 1, tzinfo=UTC), on_hand=0))
    stock = first.regular.quantity + (first.emergency.quantity if first.emergency.action == "order" else 0)
    buffer = policy.buffer_target() * item.buffer.holding_cost if item.buffer else 0.0
    performance = performance_of(
        {"holding": item.holding * stock, "buffer": buffer},
        **dict.fromkeys(("fill_rate", "cycle_service", "ready_rate", "line_fill_rate"), 1.0),
        emergency_share=0.0,
        average_on_hand=stock,
        average_backorders=0.0,
    )
    return Evaluation(
        performance=performance,
        method="no_demand",
        assumptions="The shelf starts empty, and nothing is ever demanded.",
        warnings=[notice("no_demand", "Mean demand is 0: any stock that is ordered stays for good.")],
    )
