"""The company's defaults."""

from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.parameters import Conditions, Database, Wait
from app.api.responses import MAY_BE_UNCHANGED, MAY_QUEUE, conditional, performed
from app.services.catalogue import defaults
from app.services.catalogue.defaults import AppliedDefaults, Defaults, SetDefaults

router = APIRouter(tags=[OWN_DATA])

_EXAMPLE = examples.body(
    "25% a year and a 95% fill rate",
    {"holding_rate": 0.25, "service": {"target": 0.95}},
    none=("No defaults", {}),
)


@router.put(
    "/defaults", response_model=AppliedDefaults, responses=MAY_QUEUE, summary="Set the company's defaults"
)
async def put_defaults(database: Database, wait: Wait, body: Annotated[Defaults, _EXAMPLE]) -> Response:
    """They fill what stored and later items lack. An item that took a value from them follows a change."""
    return await performed(database, SetDefaults(**dict(body)), wait)


@router.get(
    "/defaults", response_model=Defaults, responses=MAY_BE_UNCHANGED, summary="Read the company's defaults"
)
async def get_defaults(database: Database, condition: Conditions) -> Response:
    return conditional(await defaults.get_defaults(database), condition)
