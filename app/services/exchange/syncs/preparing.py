"""The steps of a sync that learn lead times, fit missing demand, and find missing policies."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from app.inventory import work
from app.services.catalogue.records import Origin, policy_from
from app.services.catalogue.versions import Choice, activate_policies, store_versions
from app.services.exchange.imports.session import Run
from app.services.jobs.catalogue_task import each_item, error_of
from app.services.planning.fits import Fitting
from app.services.planning.optimizations import Optimization, Solved, activate_solved
from app.services.purchasing.lead_times import apply_lead_times
from app.storage import histories, items, policies
from app.storage.items import ItemState
from app.storage.writing import keeping_alive

T = TypeVar("T")

_BATCH = 250
_MOST_WHEN_LIGHT = 20


async def learn_lead_times(run: Run) -> None:
    changed, warnings = await apply_lead_times(
        run.connection, None, run.meter, {key.location for key in run.named}
    )
    run.changed.update(changed)
    run.counts["lead_times_changed"] += len(changed)
    for warning in warnings:
        run.warn(warning.code, warning.message)


async def fit_and_optimize(run: Run, optimization: Optimization | None, is_light: bool) -> None:
    """Only the files' own items, and only active ones. Without an `optimization`, it only fits."""
    keys = [key for key in await items.unprepared(run.connection) if key in run.named]
    if is_light and len(keys) > (0 if optimization and optimization.simulates else _MOST_WHEN_LIGHT):
        raise work.OverBudgetError
    low, high = run.meter.span
    for start in range(0, len(keys), _BATCH):
        states = await items.lock_all(run.connection, keys[start : start + _BATCH])
        run.meter.span = (low + (high - low) * start / len(keys),) * 2
        fitted = await _fit(run, [state for state in states.values() if "demand" not in state.document])
        states |= {state.key: state for state in fitted}
        run.meter.span = run.meter.span[0], low + (high - low) * min(1.0, (start + _BATCH) / len(keys))
        lacking = [
            state
            for state in states.values()
            if "demand" in state.document and not (state.policy or state.policy_withdrawn)
        ]
        solved = await _optimize(run, optimization, lacking) if optimization else []
        run.changed.update(state.key for state in (*fitted, *solved) if state.snapshot)


async def _each(
    run: Run, calculation: Callable[[ItemState], T], states: Sequence[ItemState]
) -> list[T | Exception]:
    """With a job's budget for each item."""
    allowed, run.meter.allowed = run.meter.allowed, work.JOB_OPERATIONS
    try:
        return await keeping_alive(run.connection, each_item(calculation, states, run.meter))
    finally:
        run.meter.allowed = allowed


async def _fit(run: Run, states: Sequence[ItemState]) -> list[ItemState]:
    """Gives the states of those that now have demand."""
    stored, changes = await histories.of_items(run.connection, [state.id for state in states]), []
    outcomes = await _each(run, lambda state: Fitting().fit_to(state, stored.pop(state.id, None)), states)
    for state, outcome in zip(states, outcomes, strict=True):
        if not isinstance(outcome, Exception) and outcome.item:
            changes.append((state, outcome.item))
            continue
        reason = error_of(outcome).message if isinstance(outcome, Exception) else outcome.fit.reason
        run.warn(
            "not_fitted", f"no demand could be fitted, so nothing is ordered. The first: {reason}", state.key
        )
        run.counts["items_not_fitted"] += 1
    run.counts["items_fitted"] += len(changes)
    fitted = await store_versions(run.connection, changes, decide=False)
    # The ERP's own figures were not made for any demand, so they do not go stale by this.
    latest = await policies.latest_versions(run.connection, [state.id for state in fitted if state.policy])
    imported = [
        Choice(state, policy_from(state.policy.document), Origin(method="imported"))
        for state in fitted
        if state.policy and latest[state.id].document and latest[state.id].version == state.policy.version
    ]
    confirmed = {state.id: state for state in await activate_policies(run.connection, imported, decide=False)}
    return [confirmed.get(state.id, state) for state in fitted]


async def _optimize(run: Run, optimization: Optimization, states: Sequence[ItemState]) -> list[ItemState]:
    solved = list[Solved]()
    for state, outcome in zip(states, await _each(run, optimization.solve_for, states), strict=True):
        if isinstance(outcome, Exception):
            message = f"no policy could be found, so nothing is ordered. The first lacks {error_of(outcome)}."
            run.warn("not_optimized", message, state.key)
            run.counts["items_not_optimized"] += 1
            continue
        solved.append(outcome)
        if outcome.origin.warnings:
            message = f"their new policies carry warnings. The first: {outcome.origin.warnings[0].message}"
            run.warn("policy_warnings", message, state.key)
    run.counts["items_optimized"] += len(solved)
    return await activate_solved(run.connection, solved, decide=False)
