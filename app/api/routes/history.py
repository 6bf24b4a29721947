"""Routes that fit and replay demand history."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Request, Response

from app.api import examples
from app.api.errors import documented
from app.api.large_bodies import CheckedInThread
from app.api.parameters import Conditions, Database, Wait, item_key, zone_of
from app.api.responses import MAY_BE_UNCHANGED, MAY_QUEUE, conditional, performed
from app.inventory.history.fitting import Fit
from app.services import history
from app.services.backtests import Backtest, Backtesting, BacktestItem
from app.services.fits import FitCatalogue, FitHistory, FitItem, FitOutcomes, Fitting, StoredFit
from app.services.history import StoredHistory
from app.storage.items import Key

router = APIRouter(tags=["Bring your own data"], responses=documented(404), route_class=CheckedInThread)

ImportedKey = Annotated[Key, item_key(examples.IMPORTED_SKU, examples.IMPORTED_AT)]


@router.get(
    "/items/{sku}/history",
    response_model=StoredHistory,
    responses=MAY_BE_UNCHANGED,
    summary="Read an item's demand history",
)
async def get_history(database: Database, key: ImportedKey, condition: Conditions) -> Response:
    return conditional(await history.get_history(database, key), condition)


@router.post(
    "/items/{sku}/fit",
    response_model=StoredFit,
    responses=MAY_QUEUE,
    summary="Fit an item's demand to its history",
)
async def fit_item(
    database: Database,
    key: ImportedKey,
    wait: Wait,
    body: Annotated[Fitting, examples.body("Fit and store", {"apply": True})] = Fitting(),  # noqa: B008
) -> Response:
    """A new or non-moving item keeps the demand that it has."""
    return await performed(database, FitItem(**dict(body), **key._asdict()), wait)


@router.post("/fits", response_model=FitOutcomes, responses=MAY_QUEUE, summary="Fit a group or all items")
async def fit_catalogue(
    database: Database,
    wait: Wait,
    task: Annotated[FitCatalogue, examples.body("Preview for every item", {"apply": False})],
) -> Response:
    """Runs as a job. An item that cannot be fitted is reported, and stays as it is."""
    return await performed(database, task, wait)


@router.post(
    "/items/{sku}/backtest",
    response_model=Backtest,
    responses=MAY_QUEUE,
    summary="Replay its history through a policy",
)
async def backtest(
    database: Database,
    key: ImportedKey,
    wait: Wait,
    body: Annotated[
        Backtesting,
        examples.body(
            "A lower reorder point", {"policy": {"kind": "rq", "reorder_point": 4, "order_quantity": 10}}
        ),
    ] = Backtesting(),  # noqa: B008
) -> Response:
    """With the rules that make decisions, beside the active policy.

    History before `start` serves as warm-up.
    """
    return await performed(database, BacktestItem(**dict(body), **key._asdict()), wait)


@router.post("/fit", response_model=Fit, responses=MAY_QUEUE, summary="Fit a history that is not stored")
async def fit(
    request: Request,
    database: Database,
    wait: Wait,
    task: Annotated[FitHistory, examples.body("A year of orders", examples.HISTORY)],
) -> Response:
    """Gives the demand class, the distribution that explains the history best, and why."""
    return await performed(database, await asyncio.to_thread(task.in_zone, zone_of(request)), wait)
