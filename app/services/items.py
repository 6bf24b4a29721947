"""Item master data."""

from functools import partial

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.item import Item
from app.services.decisions import decide_again
from app.services.paging import Page, Paging
from app.services.preconditions import UNCONDITIONAL, Precondition
from app.services.records import StoredItem, existing, item_etag, item_in, stored_item
from app.storage import decisions, items
from app.storage.items import Key


async def put_item(
    database: AsyncEngine, key: Key, item: Item, condition: Precondition = UNCONDITIONAL
) -> tuple[StoredItem, bool]:
    """The stored item, and whether it is new. Sending what is already stored makes no new version."""
    async with database.begin() as connection:
        row = await items.lock(connection, key, create=True)
        assert row is not None
        created = row.deleted
        condition.check(None if created else item_etag(row.version))
        if created or item_in(row).model_dump() != item.model_dump():
            await items.add_version(connection, row, item.model_dump(mode="json", exclude_none=True))
            row = await decide_again(connection, key)
        return stored_item(row), created


async def get_item(database: AsyncEngine, key: Key) -> StoredItem:
    async with database.connect() as connection:
        return stored_item(existing(await items.find(connection, key), key))


async def delete_item(database: AsyncEngine, key: Key, condition: Precondition = UNCONDITIONAL) -> None:
    """The decision log stays. An item stored again under the same key starts without policy or snapshot."""
    async with database.begin() as connection:
        row = existing(await items.lock(connection, key), key)
        condition.check(item_etag(row.version))
        await items.update(connection, row.id, deleted=True, policy_version=None, snapshot_id=None)
        await decisions.withdraw_current(connection, row.id)


async def list_items(
    database: AsyncEngine, group: str | None, location: str | None, paging: Paging
) -> Page[StoredItem]:
    async with database.connect() as connection:
        return await paging.fetch(
            partial(items.page, connection, group, location), {"sku": str, "location": str}, stored_item
        )
