"""Portfolio: plan one target for a group, look at the plan, and activate it."""

import asyncio
from typing import Any

from fastapi import Request, Response
from sqlalchemy.ext.asyncio import AsyncEngine

from app.api.parameters import Database, job_uuid
from app.dashboard import charts
from app.dashboard.forms import Field, Form
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import PAGE_SIZE, page_router
from app.inventory.errors import InputError, read_as
from app.services.catalogue import overview
from app.services.jobs import queue
from app.services.planning import portfolios
from app.services.planning.portfolios import PlanPortfolio

router = page_router()


async def _fields(database: AsyncEngine) -> list[Field]:
    scopes = await overview.scopes(database)
    return [
        Field("group", "Group", "choice", choices={"": "Any", **{name: name for name in scopes.groups}}),
        Field(
            "location", "Location", "choice", choices={"": "Any", **{name: name for name in scopes.locations}}
        ),
        Field(
            "objective",
            "Minimise",
            "choice",
            choices={"stock_value": "Stock value", "total_cost": "Total cost"},
        ),
        Field("target", "Fill rate target", "percent", "%"),
        Field("budget", "Or a budget"),
        Field("options.min_service", "No item below", "percent", "%"),
    ]


async def _page(
    request: Request, database: AsyncEngine, job_id: str, page: int = 0, **shown: Any
) -> Response:
    fields = await _fields(database)
    # A plan needs a group or a location, so the form starts with the first that there is.
    scope = next(({field.name: name} for field in fields[:2] for name in field.choices if name), {})
    form = Form(fields, {"target": "95", **scope})
    job, plan = await queue.get_job(database, job_uuid(job_id)) if job_id else None, None
    if job:
        form = Form.showing(form.fields, await queue.request_of(database, job, PlanPortfolio.type))
    if job and job.result:
        page = max(page, 0)
        plan, total = await asyncio.to_thread(
            portfolios.largest_first, job.result, page * PAGE_SIZE, PAGE_SIZE
        )
        shown |= {
            "chart": charts.portfolio(plan),
            "total": total,
            "page": page,
            "more": (page + 1) * PAGE_SIZE < total,
        }
    return render(request, "portfolio", **{"activation": None, **shown}, form=form, job=job, plan=plan)


@router.get("/portfolio")
async def portfolio(request: Request, database: Database, job: str = "", cursor: int = 0) -> Response:
    return await _page(request, database, job, cursor)


@router.post("/portfolio")
async def plan(request: Request, database: Database) -> Response:
    form = await Form.posted(await _fields(database), request)
    with form.checked():
        goal = form.read()
        if not goal.keys() & {"group", "location"}:
            raise InputError("group", "Choose a group, a location or both")
        return redirect("/portfolio", job=await queue.enqueue(database, read_as(PlanPortfolio, goal, "")))
    return render(request, "portfolio", form=form, job=None, plan=None, activation=None)


@router.post("/portfolio/activate")
async def activate(request: Request, database: Database, job: str) -> Response:
    return await _page(
        request, database, job, activation=await portfolios.activate_portfolio(database, job_uuid(job))
    )
