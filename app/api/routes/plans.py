"""Plan from forecasts, and test that on the stored history."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Request, Response

from app.api import examples
from app.api.documentation import FORECASTING
from app.api.parameters import Database, Wait, zone_of
from app.api.responses import MAY_QUEUE, performed
from app.services.planning.plans.answers import PlanResult
from app.services.planning.plans.backtests import BacktestCatalogue, CatalogueBacktest, CatalogueBacktesting
from app.services.planning.plans.shares import Scope
from app.services.planning.plans.task import MakePlan, Planning
from app.services.planning.scorecards.answers import Scorecard
from app.services.planning.scorecards.task import MakeScorecard

router = APIRouter(tags=[FORECASTING], responses=MAY_QUEUE)


@router.post("/plans", response_model=PlanResult, summary="3. Plan: forecast, set policies and decide")
async def make_plan(
    request: Request,
    database: Database,
    wait: Wait,
    body: Annotated[
        Planning,
        examples.body("Preview for one location", {"location": examples.IMPORTED_AT, "activate": False}),
    ] = Planning(),  # noqa: B008
) -> Response:
    """Runs as a job, on the active items. Call it every day: what has not changed gets no new version.

    It replaces the policies of the items that it plans. An item that cannot be planned is reported, and
    stays as it is.
    """
    as_of = body.as_of or datetime.now(zone_of(request)).date()
    return await performed(database, MakePlan(**dict(body) | {"as_of": as_of}), wait)


@router.post("/backtests", response_model=CatalogueBacktest, summary="2. Try plans on your own history")
async def backtest_catalogue(
    request: Request,
    database: Database,
    wait: Wait,
    body: Annotated[
        CatalogueBacktesting, examples.body("One location", {"location": examples.IMPORTED_AT})
    ] = CatalogueBacktesting(),  # noqa: B008
) -> Response:
    """Each period gets a plan that knows only the demand before it. Nothing is stored.

    The active policies and the textbook rule meet the same demand.
    """
    task = BacktestCatalogue(**dict(body), today=datetime.now(zone_of(request)).date())
    return await performed(database, task, wait)


@router.post("/scorecard", response_model=Scorecard, summary="See how the last half year went")
async def make_scorecard(
    request: Request,
    database: Database,
    wait: Wait,
    body: Annotated[Scope, examples.body("All items", {})] = Scope(),  # noqa: B008
) -> Response:
    """Stock, service, emergency spending, forecast error and punctuality, by week. Nothing is stored."""
    zone = zone_of(request)
    return await performed(
        database, MakeScorecard(**dict(body), today=datetime.now(zone).date(), zone=zone), wait
    )
