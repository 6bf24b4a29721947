"""Stored items."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Response

from app.api import examples
from app.api.documentation import DAILY, MANAGING
from app.api.errors import documented
from app.api.parameters import READ_ONLY, Conditions, Database, Filter, ItemKey, Pages, Search, item_key
from app.api.responses import MAY_BE_UNCHANGED, answer, conditional
from app.inventory.demand.models import Demand
from app.inventory.errors import InputError
from app.services.catalogue import items
from app.services.catalogue.records import Draft, StoredItem
from app.services.paging import Page
from app.storage.items import Key

router = APIRouter(responses=documented(404))


class ItemToStore(Draft):
    """An item. It may carry the fields that reading adds, so that it can be read, edited and sent back."""

    demand: Demand | None
    """Null to fit it from imported history later. Solving and deciding need it."""
    sku: str | None = READ_ONLY
    location: str | None = READ_ONLY
    version: int | None = READ_ONLY
    updated_at: datetime | None = READ_ONLY
    updated_by: str | None = READ_ONLY


@router.put(
    "/items/{sku}",
    response_model=StoredItem,
    responses={201: {"model": StoredItem, "description": "Created"}, **documented(412)},
    summary="1. Store an item",
    tags=[DAILY],
)
async def put_item(
    database: Database,
    key: ItemKey,
    condition: Conditions,
    item: Annotated[ItemToStore, examples.body("A spare part", examples.ITEM)],
) -> Response:
    """A change makes a new version, marks the policy `stale`, and decides the latest snapshot again."""
    for name, addressed in key._asdict().items():
        if getattr(item, name) not in (None, addressed):
            raise InputError(name, f"Must be left out, or be the one in the address: {addressed!r}")
    stored, created = await items.put_item(database, key, item, condition)
    return answer(stored, 201 if created else 200)


@router.get(
    "/items",
    response_model=Page[StoredItem],
    responses=MAY_BE_UNCHANGED,
    summary="List items",
    tags=[MANAGING],
)
async def list_items(
    database: Database,
    paging: Pages,
    condition: Conditions,
    group: Filter = None,
    location: Filter = None,
    search: Search = None,
) -> Response:
    return conditional(await items.list_items(database, group, location, paging, search), condition)


@router.get(
    "/items/{sku}",
    response_model=StoredItem,
    responses=MAY_BE_UNCHANGED,
    summary="Read an item",
    tags=[MANAGING],
)
async def get_item(database: Database, key: ItemKey, condition: Conditions) -> Response:
    return conditional(await items.get_item(database, key), condition)


@router.delete(
    "/items/{sku}", status_code=204, responses=documented(412), summary="Delete an item", tags=[MANAGING]
)
async def delete_item(
    database: Database, key: Annotated[Key, item_key("SCRAP-1")], condition: Conditions
) -> None:
    """Its decision log stays. The example's SKU is in the demo catalogue."""
    await items.delete_item(database, key, condition)
