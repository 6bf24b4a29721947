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
from app.dashboard.scopes import scope_fields
from app.inventory.errors import InputError, read_as
from app.services.jobs import queue
from app.services.planning import portfolios
from app.services.planning.portfolios import PlanPortfolio

router = page_router()


async def _fields(database: AsyncEngine) -> list[Field]:
    return [
        *await scope_fields(database),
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
    # Without a floor, the cheapest plan leaves dear, slow items all but unstocked.
    form = Form(fields, {"target": "95", "options.min_service": "80", **scope})
    job, found = await queue.get_job(database, job_uuid(job_id)) if job_id else None, None
    if job:
        form = Form.showing(form.fields, await queue.request_of(database, job, PlanPortfolio.type))
    if job and job.result:
        page = max(page, 0)
        found = await asyncio.to_thread(portfolios.page_of, job.result, page * PAGE_SIZE, PAGE_SIZE)
        shown |= {
            "chart": charts.portfolio(
                found.plan, found.sides[0] if found.sides and found.compared == found.total else None
            ),
            "page": page,
            "more": (page + 1) * PAGE_SIZE < found.total,
            "very_low": portfolios.VERY_LOW_FILL_RATE,
        }
    return render(
        request, "planning/portfolio", **{"activation": None, **shown}, form=form, job=job, found=found
    )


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
        return redirect(
            "/portfolio",
            job=await queue.enqueue(database, read_as(PlanPortfolio, goal | {"compare": True}, "")),
        )
    return render(request, "planning/portfolio", form=form, job=None, found=None, activation=None)


@router.post("/portfolio/activate")
async def activate(request: Request, database: Database, job: str) -> Response:
    return await _page(
        request, database, job, activation=await portfolios.activate_portfolio(database, job_uuid(job))
    )
