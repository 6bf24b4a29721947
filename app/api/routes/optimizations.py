"""Find and activate the policies of stored items."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import Field

from app.api import examples
from app.api.documentation import DAILY, MANAGING
from app.api.errors import documented
from app.api.parameters import Database, ItemKey, JobId, Wait, job_uuid
from app.api.responses import MAY_QUEUE, answer, performed
from app.inventory.fields import Model
from app.services.catalogue.records import PolicyVersion
from app.services.planning import comparisons
from app.services.planning.optimizations import (
    Optimization,
    OptimizeCatalogue,
    OptimizeItem,
    Outcomes,
    StoredRecommendation,
    StoredSolution,
)

router = APIRouter(responses=documented(404))


class Choice(Model):
    candidate: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0
    """An index into the recommendation's `candidates`. 0 is the recommended policy."""


@router.post(
    "/items/{sku}/optimize",
    response_model=StoredSolution | StoredRecommendation,
    responses=MAY_QUEUE,
    summary="2. Optimise its policy",
    tags=[DAILY],
)
async def optimize_item(
    database: Database,
    key: ItemKey,
    wait: Wait,
    body: Annotated[
        Optimization,
        examples.body(
            "Solve one kind and activate it",
            {"kind": "rq_run_out", "activate": True},
            best=(
                "Preview the best of all kinds",
                {"kind": "best", "options": {"effort": "quick"}, "activate": False},
            ),
        ),
    ],
) -> Response:
    return await performed(database, OptimizeItem(**dict(body), **key._asdict()), wait)


@router.post(
    "/optimizations",
    response_model=Outcomes,
    responses=MAY_QUEUE,
    summary="Optimise a group or all items",
    tags=[MANAGING],
)
async def optimize_catalogue(
    database: Database,
    wait: Wait,
    task: Annotated[
        OptimizeCatalogue, examples.body("Preview (R, Q) for every item", {"kind": "rq", "activate": False})
    ],
) -> Response:
    """Runs as a job that all workers share.

    An item that cannot be solved is reported, and keeps its policy.
    """
    return await performed(database, task, wait)


@router.post(
    "/recommendations/{id}/activate",
    response_model=PolicyVersion,
    responses=documented(409),
    summary="Activate a previewed candidate",
    tags=[MANAGING],
)
async def activate_candidate(
    database: Database,
    job_id: JobId,
    choice: Annotated[Choice, examples.body("The recommended one", {"candidate": 0})],
) -> Response:
    """From the job of an `optimize` with the kind `best`. Refused if the item has changed since."""
    return answer(await comparisons.activate_candidate(database, job_uuid(job_id), choice.candidate))
