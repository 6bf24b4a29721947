"""Item master data."""

from functools import partial
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.errors import read_as
from app.inventory.item import Item
from app.services.catalogue.defaults import filled, remember_defaulted, stored_defaults
from app.services.catalogue.records import Draft, StoredItem, document_of, existing, stored_item
from app.services.catalogue.versions import store_versions
from app.services.paging import Page, Paging
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.storage import adjustments, deliveries, histories, items, listing, purchase_orders, snapshots
from app.storage.items import ItemState, Key
from app.storage.writing import writing


async def put_item(
    database: AsyncEngine, key: Key, item: Item, condition: Precondition = UNCONDITIONAL
) -> tuple[StoredItem, bool]:
    """The stored item, and whether it is new. Sending what is already stored makes no new version."""
    async with writing(database) as connection:
        await items.reserve(connection, [key])
        state = await items.lock(connection, key)
        assert state is not None
        condition.check(None if state.deleted else stored_item(state).etag)
        stated = filled(
            _stated(item), {} if state.deleted else state.defaulted, await stored_defaults(connection)
        )
        await remember_defaulted(connection, [(state, stated.defaulted)])
        stored = await store_version(connection, state, read_as(Draft, stated.document, ""))
        return stored_item(stored), state.deleted


def _stated(item: Item) -> dict[str, Any]:
    """Its document, without the zeros that only stand for a field which was left out."""
    document = document_of(item)
    for model, part, name in (
        (item, document, "review_period"),
        (item.regular, document["regular"], "order_cost"),
    ):
        if name not in model.model_fields_set:
            del part[name]
    return document


async def store_version(connection: AsyncConnection, state: ItemState, item: Item) -> ItemState:
    """Give the locked item a new version if it differs. Gives its state."""
    [stored] = await store_versions(connection, [(state, item)])
    return stored


async def get_item(database: AsyncEngine, key: Key) -> StoredItem:
    async with database.connect() as connection:
        return stored_item(existing(await items.find(connection, key), key))


async def delete_item(database: AsyncEngine, key: Key, condition: Precondition = UNCONDITIONAL) -> None:
    """The decision log stays, and recorded orders are closed. An item stored again starts afresh."""
    async with writing(database) as connection:
        state = existing(await items.lock(connection, key), key)
        condition.check(stored_item(state).etag)
        await items.update(
            connection,
            state.id,
            deleted=True,
            policy_version=None,
            snapshot_id=None,
            snapshot_times=[],
            policy_withdrawn=False,
            forecast_version=0,
        )
        await listing.withdraw_current(connection, [state.id])
        await snapshots.drop_waiting(connection, [state.id])
        await histories.forget(connection, state.id)
        await adjustments.forget(connection, state.id)
        await purchase_orders.forget(connection, state.id)
        await deliveries.forget(connection, [state.id])


async def list_items(
    database: AsyncEngine, group: str | None, location: str | None, paging: Paging, search: str | None = None
) -> Page[StoredItem]:
    async with database.connect() as connection:
        return await paging.fetch(
            partial(items.page, connection, group, location, search=search),
            {"sku": str, "location": str},
            stored_item,
        )
