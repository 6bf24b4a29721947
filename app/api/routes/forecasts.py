"""The forecasts of stored items."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BeforeValidator

from app.api import examples
from app.api.documentation import FORECASTING
from app.api.errors import documented
from app.api.parameters import Conditions, Database, ImportedKey
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional
from app.inventory.demand.forecast import Forecast
from app.services.catalogue import forecasts
from app.services.catalogue.forecasts import StoredForecast

router = APIRouter(tags=[FORECASTING], responses=documented(404))

_EXAMPLE = {
    "start": "2026-01-01",
    "period": "month",
    "means": [9, 9, 10, 12, 16, 20, 22, 18, 12, 10, 9, 9] * 2,
}


def _forecast_only(body: Any) -> Any:
    """A forecast that was read can be edited and sent back."""
    if isinstance(body, dict) and {"version", "intervals"} <= body.keys():
        return {name: body[name] for name in body.keys() & Forecast.model_fields.keys() - {"method"}}
    return body


@router.put(
    "/items/{sku}/forecast",
    response_model=StoredForecast,
    responses=documented(412),
    summary="Give your own forecast",
)
async def put_forecast(
    database: Database,
    key: ImportedKey,
    condition: Conditions,
    forecast: Annotated[
        Forecast, BeforeValidator(_forecast_only), examples.body("Two years by month", _EXAMPLE)
    ],
) -> Response:
    """Decides the latest snapshot again. Plans keep it, and add the uncertainty and periods it lacks."""
    return answer(await forecasts.put_forecast(database, key, forecast, condition))


@router.get(
    "/items/{sku}/forecast",
    response_model=StoredForecast,
    responses=MAY_BE_UNCHANGED,
    summary="Read an item's forecast",
)
async def get_forecast(
    database: Database,
    key: ImportedKey,
    condition: Conditions,
    version: Annotated[
        int | None,
        Query(ge=1, lt=2**31, description="A decision's `forecast_version`. By default the latest."),
    ] = None,
) -> Response:
    return conditional(await forecasts.get_forecast(database, key, version), condition)


@router.delete(
    "/items/{sku}/forecast", status_code=204, responses=documented(412), summary="Remove an item's forecast"
)
async def delete_forecast(database: Database, key: ImportedKey, condition: Conditions) -> Response:
    """The next plan makes one from the history. Until then, decisions go by the item's `demand`."""
    await forecasts.delete_forecast(database, key, condition)
    return Response(status_code=204)
