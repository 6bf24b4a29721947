"""Overview: how stock, service, forecasts and suppliers have done."""

from datetime import UTC, datetime, timedelta
from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, zone_of
from app.dashboard import charts
from app.dashboard.pages.backtest import contest_in
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import page_router, query_as
from app.services.catalogue import overview
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.planning.plans.backtests import BacktestCatalogue
from app.services.planning.plans.shares import Scope
from app.services.planning.scorecards.answers import Scorecard
from app.services.planning.scorecards.task import MakeScorecard

router = page_router()

# A large catalogue's figures come from a job, which is not run for every visit.
_KEPT_FOR = timedelta(hours=6)
_CHARTS: dict[str, tuple[str, *tuple[tuple[str, str, str], ...]]] = {
    "stock": (
        "number",
        ("All stock", "main", "stock_value"),
        ("Excess", "other", "excess_value"),
        ("Dead", "rule", "dead_value"),
    ),
    "service": (
        "share",
        ("In stock when counted", "main", "service"),
        ("Promised", "rule", "promised_service"),
    ),
    "emergency": (
        "number",
        ("Emergency orders", "bars", "emergency_value"),
        ("Extra cost", "other", "emergency_extra_cost"),
    ),
    "forecast": ("share", ("Error over four weeks", "main", "forecast_error")),
    "punctuality": ("share", ("On time, over four weeks", "main", "on_time_share")),
}


def _task(request: Request) -> MakeScorecard:
    zone = zone_of(request)
    return MakeScorecard(**dict(query_as(Scope, request)), today=datetime.now(zone).date(), zone=zone)


@router.get("/overview")
async def overview_page(request: Request, database: Database) -> Response:
    task = _task(request)
    found: Any = await queue.latest_job(database, task.type, task.group, task.location)
    if found is None or found.created_at < datetime.now(UTC) - _KEPT_FOR:
        found = await queue.perform(database, task, 0)
    job = found if isinstance(found, Job) else None
    card = (job.result and Scorecard.model_validate(job.result)) if job else found
    backtest = await queue.latest_job(database, BacktestCatalogue.type, task.group, task.location)
    return render(
        request,
        "overview",
        job=job,
        card=card,
        charts={
            name: charts.weekly(card.weeks, shown_as, *lines)
            for name, (shown_as, *lines) in _CHARTS.items()
            if card
        },
        filters=dict(query_as(Scope, request)),
        scopes=await overview.scopes(database),
        backtest=backtest,
        contest=contest_in(backtest.result) if backtest and backtest.result else None,
    )


@router.post("/overview")
async def refresh(request: Request, database: Database) -> Response:
    await queue.enqueue(database, _task(request))
    return redirect("/overview", dict(query_as(Scope, request)))
