"""Plan: new policies for many items, shown beside today's before anything is activated."""

from datetime import datetime
from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database, job_uuid, zone_of
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import page_router, query_as
from app.dashboard.scopes import scope_fields
from app.inventory.errors import read_as
from app.services.catalogue.history import any_history
from app.services.errors import NotFoundError
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.jobs.task import Task
from app.services.planning import previews
from app.services.planning.optimizations import BEST, OptimizeCatalogue
from app.services.planning.plans.shares import Scope
from app.services.planning.plans.task import MakePlan

router = page_router()

JOB_TYPES = (MakePlan.type, OptimizeCatalogue.type)
_FORECAST, _GAPS = "forecast", "gaps"
_METHOD = Field(
    "method",
    "Method",
    "choice",
    choices={
        _FORECAST: "Follow a forecast of each item's sales",
        "rq": "Fixed reorder points, for steady demand",
        _GAPS: "Fixed reorder points, only for items without a policy",
        BEST: "The best of all rules, for steady demand (seconds an item)",
    },
)


async def _fields(database: Database) -> list[Field]:
    return [*await scope_fields(database), _METHOD]


async def _usual_method(database: Database) -> str:
    return _FORECAST if await any_history(database) else _GAPS


async def _job(database: Database, job_id: str) -> Job:
    job = await queue.follow_job(database, job_uuid(job_id))
    if job.type not in JOB_TYPES:
        raise NotFoundError("That job is no plan.")
    return job


async def _page(request: Request, database: Database, job: Job, **shown: Any) -> Response:
    asked = await queue.request_of(database, job, job.type)
    method = _GAPS if asked.get("only_without_policy") else asked.get("kind", _FORECAST)
    return render(
        request,
        "planning/plan",
        form=Form.showing(await _fields(database), asked | {"method": method}),
        job=job,
        preview=await previews.preview_of(database, job) if job.result else None,
        is_active=asked["activate"],
        may_activate=not asked["activate"] and asked.get("compare"),
        **{"activation": None, **shown},
    )


@router.get("/plan")
async def plan_page(request: Request, database: Database, job: str = "", method: str = "") -> Response:
    if job:
        return await _page(request, database, await _job(database, job))
    asked = dict(query_as(Scope, request)) | {"method": method or await _usual_method(database)}
    return render(
        request, "planning/plan", form=Form.showing(await _fields(database), asked), job=None, preview=None
    )


@router.post("/plan")
async def preview(request: Request, database: Database) -> Response:
    form = await Form.posted(await _fields(database), request)
    with form.checked({"kind": "method"}):
        asked = form.read() | {"activate": False, "compare": True}
        method = asked.pop("method", None) or await _usual_method(database)
        task: Task
        if method == _FORECAST:
            task = read_as(MakePlan, asked | {"as_of": datetime.now(zone_of(request)).date()}, "")
        else:
            kind = {"kind": "rq", "only_without_policy": True} if method == _GAPS else {"kind": method}
            task = read_as(OptimizeCatalogue, asked | kind, "")
        return redirect("/plan", job=await queue.enqueue(database, task))
    return render(request, "planning/plan", form=form, job=None, preview=None)


@router.post("/plan/activate")
async def activate(request: Request, database: Database, job: str) -> Response:
    seen = await _job(database, job)
    if seen.type == MakePlan.type:
        return redirect(
            "/plan", job=await previews.activate_plan(database, seen, datetime.now(zone_of(request)).date())
        )
    return await _page(
        request, database, seen, activation=await previews.activate_optimization(database, seen)
    )
