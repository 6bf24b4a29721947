"""Compare: a recommendation's candidates, of which one can be activated."""

from typing import Any, get_args

from fastapi import Request, Response
from sqlalchemy.ext.asyncio import AsyncEngine

from app.api.parameters import Database, job_uuid
from app.dashboard import charts
from app.dashboard.forms import Field, Form, named
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import ItemKey, if_any, page_router
from app.inventory.policies.options import Effort
from app.inventory.results import CostBreakdown
from app.services.catalogue import items, policies
from app.services.errors import NotFoundError
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.planning import comparisons
from app.storage.items import Key

router = page_router()

_OPTIONS = [
    Field("effort", "Effort", "choice", choices=named(get_args(Effort))),
    Field("match_snapshots", "Allow for how often stock is reported", "check"),
]


async def job_of(database: AsyncEngine, key: Key, job_id: str) -> Job:
    job = await queue.get_job(database, job_uuid(job_id))
    if (job.sku, job.location) != key:
        raise NotFoundError("That job is about another item.")
    return job


async def _comparison(
    request: Request, database: AsyncEngine, key: Key, form: Form, job: Job | None, index: int = 0
) -> Response:
    item = await items.get_item(database, key)
    found = comparisons.recommendation_in(job) if job else None
    shown: dict[str, Any] = {}
    if found:
        index, measure = (
            min(max(index, 0), len(found.candidates) - 1),
            item.service.measure if item.service else "fill_rate",
        )
        chosen, outdated = found.candidates[index], found.item_version != item.version
        period = found.matched_review_period
        path = [] if outdated else await comparisons.simulated_path(database, key, chosen.policy, period)
        shown = {
            "index": index,
            "measure": measure,
            "outdated": outdated,
            "active": await if_any(policies.get_policy(database, key)),
            "costs": [
                name
                for name in CostBreakdown.model_fields
                if any(getattr(one.performance.cost_breakdown, name) for one in found.candidates)
            ],
            "cost_scale": charts.cost_scale(found.candidates),
            "scatter": charts.candidates(
                found.candidates, measure, item.service.target if item.service else None, item
            ),
            "path": charts.path(path, chosen.policy, item.time_unit) if path else None,
        }
    return render(request, "item/compare", item=item, form=form, job=job, found=found, **shown)


@router.get("/item/compare")
async def compare(
    request: Request, database: Database, key: ItemKey, job: str = "", candidate: int = 0
) -> Response:
    job_id = job or await comparisons.latest_recommendation(database, key)
    found = await job_of(database, key, str(job_id)) if job_id else None
    return await _comparison(
        request,
        database,
        key,
        Form(_OPTIONS, {"effort": "standard", "match_snapshots": "on"}),
        found,
        candidate,
    )


@router.post("/item/compare")
async def recommend(request: Request, database: Database, key: ItemKey) -> Response:
    form = await Form.posted(_OPTIONS, request)
    with form.checked():
        options = form.read()
        matching = options.pop("match_snapshots", False)
        job_id = await comparisons.start_recommendation(database, key, options, matching)
        return redirect("/item/compare", key, job=job_id)
    return await _comparison(request, database, key, form, None)


@router.post("/item/activate")
async def activate(request: Request, database: Database, key: ItemKey, job: str) -> Response:
    index = (await Form.posted([], request)).whole("candidate")
    await comparisons.activate_candidate(database, (await job_of(database, key, job)).id, index)
    return redirect("/item", key, done="activated")
