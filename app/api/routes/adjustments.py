"""Promotions and other adjustments of forecasts."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from app.api import examples
from app.api.documentation import FORECASTING
from app.api.errors import documented
from app.api.parameters import Conditions, Database, Filter, Pages
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional
from app.services.catalogue import adjustments
from app.services.catalogue.adjustments import Adjustment, AppliedAdjustment, StoredAdjustment
from app.services.paging import Page

router = APIRouter(tags=[FORECASTING])

_EXAMPLE = {
    "sku": examples.IMPORTED_SKU,
    "location": examples.IMPORTED_AT,
    "start": "2027-05-03",
    "end": "2027-05-16",
    "factor": 1.8,
    "note": "Spring campaign",
}


@router.post(
    "/adjustments",
    status_code=201,
    response_model=AppliedAdjustment,
    responses=documented(404, 409),
    summary="Adjust forecasts between two dates",
)
async def add_adjustment(
    database: Database, adjustment: Annotated[Adjustment, examples.body("A promotion", _EXAMPLE)]
) -> Response:
    """It counts at once, and in every later plan. Afterwards, its days are not learnt as ordinary."""
    return answer(await adjustments.add_adjustment(database, adjustment), 201)


@router.get(
    "/adjustments",
    response_model=Page[StoredAdjustment],
    responses=MAY_BE_UNCHANGED,
    summary="List adjustments",
)
async def list_adjustments(
    database: Database, paging: Pages, condition: Conditions, sku: Filter = None, group: Filter = None
) -> Response:
    """Newest first."""
    return conditional(await adjustments.list_adjustments(database, sku, group, paging), condition)


@router.delete(
    "/adjustments/{id}", status_code=204, responses=documented(404), summary="Remove an adjustment"
)
async def remove_adjustment(
    database: Database,
    number: Annotated[int, Path(alias="id", ge=1, lt=2**63, openapi_examples={"first": {"value": 1}})],
) -> Response:
    await adjustments.remove_adjustment(database, number)
    return Response(status_code=204)
