"""The step of a sync that makes a plan for the files' locations."""

from app.inventory import work
from app.inventory.history.record import day_of
from app.services.exchange.imports.session import Run
from app.services.jobs.catalogue_task import error_of
from app.services.planning.plans.desk import Desk
from app.services.planning.plans.planner import Planned, changed_among, plan_share, store_plan
from app.services.planning.plans.shares import Scope, shares_of
from app.storage import forecasts, items

_MOST_LOCATIONS = 10_000


async def plan_locations(run: Run, is_light: bool) -> None:
    """As of today. Files that name every location make one plan of the whole catalogue."""
    if is_light:
        raise work.OverBudgetError
    named = sorted({key.location for key in run.named})
    is_everything = set(await items.distinct(run.connection, "location", _MOST_LOCATIONS)) <= set(named)
    scopes = [Scope()] if is_everything else [Scope(location=location) for location in named]
    shares = [
        share
        for scope in scopes
        if await forecasts.listed(run.connection, None, scope.location)
        for share in await shares_of(run.connection, scope)
    ]
    (low, high), desk = run.meter.span, Desk(run.connection, run.meter)
    for number, share in enumerate(shares):
        run.meter.span = (
            low + (high - low) * number / len(shares),
            low + (high - low) * (number + 1) / len(shares),
        )
        planned = await plan_share(desk, share, day_of(run.today))
        changed = changed_among(planned, await store_plan(run.connection, planned))
        run.changed.update(state.key for state in changed if state.snapshot)
        run.counts["items_planned"] += len(planned.standings) - len(planned.refusals)
        run.counts["plans_changed"] += len(changed)
        _report(run, planned)


def _report(run: Run, planned: Planned) -> None:
    for item, refusal in planned.refusals.items():
        message = f"no plan could be made, so they stay as they were. The first: {error_of(refusal)}."
        run.warn("not_planned", message, planned.states[item].key)
        run.counts["items_not_planned"] += 1
    for item, renewal in planned.renewals.items():
        if warnings := renewal.origin.warnings:
            message = f"their new policies carry warnings. The first: {warnings[0].message}"
            run.warn("policy_warnings", message, planned.states[item].key)
