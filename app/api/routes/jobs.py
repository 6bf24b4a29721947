"""Routes to follow and cancel jobs."""

from fastapi import APIRouter, Response

from app.api.errors import documented
from app.api.parameters import Conditions, Database, JobId, Pages, Wait, job_uuid
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional, with_items
from app.services.jobs import queue
from app.services.jobs.queue import Job, Status
from app.services.paging import Page

router = APIRouter(tags=["Jobs"], responses=documented(404))


@router.get("/jobs", response_model=Page[Job], responses=MAY_BE_UNCHANGED, summary="List jobs")
async def list_jobs(
    database: Database, paging: Pages, condition: Conditions, status: Status | None = None
) -> Response:
    """Newest first, without their results."""
    return conditional(await queue.list_jobs(database, status, paging), condition)


@router.get("/jobs/{id}", response_model=Job, responses=MAY_BE_UNCHANGED, summary="Follow a job")
async def get_job(database: Database, job_id: JobId, wait: Wait, condition: Conditions) -> Response:
    job = await queue.follow_job(database, job_uuid(job_id), wait)
    return await with_items(database, job, conditional(job, condition))


@router.delete("/jobs/{id}", response_model=Job, responses=documented(409), summary="Cancel a job")
async def cancel_job(database: Database, job_id: JobId) -> Response:
    """A running job stops within about a second. Policies that it has already activated stay."""
    return answer(await queue.cancel_job(database, job_uuid(job_id)))
