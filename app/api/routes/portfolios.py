"""Routes that plan a group of items together."""

from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.errors import documented
from app.api.large_bodies import CheckedInThread
from app.api.parameters import Database, JobId, Wait, job_uuid
from app.api.responses import MAY_QUEUE, answer, performed
from app.services.planning.activation import PortfolioActivation
from app.services.planning.portfolios import (
    PlannedPortfolio,
    PlanPortfolio,
    activate_portfolio,
)

router = APIRouter(tags=["Plan a group"], route_class=CheckedInThread)


@router.post(
    "/portfolio",
    response_model=PlannedPortfolio,
    responses=MAY_QUEUE,
    summary="Meet one target for a group of items",
)
async def plan_portfolio(
    database: Database,
    wait: Wait,
    task: Annotated[
        PlanPortfolio,
        examples.body(
            "Four spare parts, 95% together",
            {"items": examples.SPARE_PARTS, "target": 0.95},
            budget=("The best service for a stock value", {"items": examples.SPARE_PARTS, "budget": 25_000}),
            stored=(
                "The demo's stored bearings, at the least cost",
                {"group": "bearings", "target": 0.95, "objective": "total_cost"},
            ),
        ),
    ],
) -> Response:
    """Cheap, often-picked items carry the service. This only previews: nothing is activated."""
    return await performed(database, task, wait)


@router.post(
    "/portfolio/{id}/activate",
    response_model=PortfolioActivation,
    responses=documented(404, 409),
    summary="Activate a stored group's plan",
)
async def activate(database: Database, job_id: JobId) -> Response:
    """In one transaction.

    An item or policy that has changed since the plan is reported, and left as it is.
    """
    return answer(await activate_portfolio(database, job_uuid(job_id)))
