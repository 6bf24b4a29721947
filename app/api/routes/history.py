"""The demand history of a stored item."""

from fastapi import APIRouter, Response

from app.api.documentation import OWN_DATA
from app.api.errors import documented
from app.api.parameters import Conditions, Database, ImportedKey
from app.api.responses import MAY_BE_UNCHANGED, conditional
from app.services.catalogue import history
from app.services.catalogue.history import StoredHistory

router = APIRouter(tags=[OWN_DATA], responses=documented(404))


@router.get(
    "/items/{sku}/history",
    response_model=StoredHistory,
    responses=MAY_BE_UNCHANGED,
    summary="Read an item's demand history",
)
async def get_history(database: Database, key: ImportedKey, condition: Conditions) -> Response:
    return conditional(await history.get_history(database, key), condition)
