"""Mappings and import options that are saved under a name."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Path, Response

from app.api import examples
from app.api.documentation import OWN_DATA
from app.api.errors import documented
from app.api.parameters import READ_ONLY, Conditions, Database, Pages
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional
from app.services.exchange.imports import options
from app.services.exchange.imports.options import MappingName, MappingToSave, SavedMapping
from app.services.paging import Page

router = APIRouter(tags=[OWN_DATA], responses=documented(404))

_Name = Annotated[MappingName, Path(openapi_examples={"warehouse-count": {"value": "warehouse-count"}})]
_EXAMPLE = {"kind": "stock", "mapping": {"Artikel": "sku", "Bestand": "on_hand"}, "decimal": "comma"}


class NamedMapping(MappingToSave):
    """It may carry the fields that reading adds, so that it can be read, edited and sent back."""

    name: str | None = READ_ONLY
    updated_at: datetime | None = READ_ONLY
    updated_by: str | None = READ_ONLY


@router.put("/mappings/{name}", response_model=SavedMapping, summary="Save a mapping")
async def put_mapping(
    database: Database,
    name: _Name,
    mapping: Annotated[NamedMapping, examples.body("A German count", _EXAMPLE)],
) -> Response:
    """Imports and syncs use it with the option `saved_mapping`."""
    return answer(await options.put_mapping(database, name, mapping))


@router.get(
    "/mappings", response_model=Page[SavedMapping], responses=MAY_BE_UNCHANGED, summary="List mappings"
)
async def list_mappings(database: Database, paging: Pages, condition: Conditions) -> Response:
    return conditional(await options.list_mappings(database, paging), condition)


@router.get(
    "/mappings/{name}", response_model=SavedMapping, responses=MAY_BE_UNCHANGED, summary="Read a mapping"
)
async def get_mapping(database: Database, name: _Name, condition: Conditions) -> Response:
    return conditional(await options.get_mapping(database, name), condition)


@router.delete("/mappings/{name}", status_code=204, summary="Delete a mapping")
async def delete_mapping(database: Database, name: _Name) -> None:
    await options.delete_mapping(database, name)
