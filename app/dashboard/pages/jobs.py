"""Jobs: follow and cancel."""

import json
from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, JobId, job_uuid
from app.dashboard.pages import planning
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, page_router, query_as
from app.inventory.fields import Model
from app.services.errors import ConflictError
from app.services.jobs import queue
from app.services.jobs.queue import Status
from app.services.paging import Paging
from app.services.planning import comparisons
from app.services.planning.plans.backtests import BacktestCatalogue
from app.services.planning.portfolios import PlanPortfolio
from app.services.planning.scorecards.task import MakeScorecard

router = page_router()

_MOST_SHOWN = 200
_PAGES = {
    PlanPortfolio.type: "/portfolio",
    BacktestCatalogue.type: "/backtest",
    **dict.fromkeys(planning.JOB_TYPES, "/plan"),
}


class _Query(Model):
    status: Status | None = None


@router.get("/jobs")
async def job_list(request: Request, database: Database, cursor: str = "") -> Response:
    status = query_as(_Query, request).status
    page = await queue.list_jobs(database, status, Paging(PAGE_SIZE, cursor))
    return render(request, "jobs", page=page, cursor=cursor, status=status)


@router.get("/jobs/{id}")
async def job_page(request: Request, database: Database, job_id: JobId) -> Response:
    job = await queue.follow_job(database, job_uuid(job_id))
    if "hx-request" not in request.headers:
        if comparisons.recommendation_in(job):
            return redirect("/item/compare", job, job=job.id)
        if job.type == comparisons.WhatIf.type:
            return redirect("/item/what-if", job, job=job.id)
        if job.type in _PAGES:
            return redirect(_PAGES[job.type], job=job.id)
        if job.type == MakeScorecard.type:
            return redirect("/overview", group=job.group, location=job.location)
    if job.result and job.lacks_items:
        job.result["items"] = await _worth_a_look(database, job)
    outcome = job.result or (job.error.model_dump() if job.error else {})
    return render(request, "job", job=job, report=outcome if "accepted" in outcome else None)


async def _worth_a_look(database: Database, job: queue.Job) -> list[dict[str, Any]]:
    """More outcomes with an error or a warning than the page shows, but never all of a large catalogue."""
    failed, warned = list[dict[str, Any]](), list[dict[str, Any]]()
    async for listed in queue.listed_items(database, job):
        for outcome in json.loads(listed):
            kept = failed if outcome["error"] else warned
            if (outcome["error"] or outcome["warnings"]) and len(kept) <= _MOST_SHOWN:
                kept.append(outcome)
    return failed + warned


@router.post("/jobs/{id}/cancel")
async def cancel(database: Database, job_id: JobId) -> Response:
    try:
        await queue.cancel_job(database, job_uuid(job_id))
    except ConflictError:
        return redirect(f"/jobs/{job_uuid(job_id)}")
    return redirect("/jobs")
