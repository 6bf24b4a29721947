"""Fit demand to a history."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Request, Response

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.errors import documented
from app.api.large_bodies import CheckedInThread
from app.api.parameters import Database, ImportedKey, Wait, zone_of
from app.api.responses import MAY_QUEUE, performed
from app.inventory.history.fitting import Fit
from app.services.planning.fits import FitCatalogue, FitHistory, FitItem, FitOutcomes, Fitting, StoredFit

router = APIRouter(tags=[OWN_DATA], responses=documented(404), route_class=CheckedInThread)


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


@router.post("/fit", response_model=Fit, responses=MAY_QUEUE, summary="Fit a history that is not stored")
async def fit(
    request: Request,
    database: Database,
    wait: Wait,
    task: Annotated[FitHistory, examples.body("A year of orders", examples.HISTORY)],
) -> Response:
    """Gives the demand class, the distribution that explains the history best, and why."""
    return await performed(database, await asyncio.to_thread(task.in_zone, zone_of(request)), wait)
