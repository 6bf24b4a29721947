"""Post one item's snapshot, and get its decision."""

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.services.catalogue.records import existing
from app.services.decisions.posting import Posting, post
from app.services.decisions.records import StoredDecision
from app.storage import items
from app.storage.items import Key
from app.storage.writing import writing


async def post_snapshot(
    database: AsyncEngine, key: Key, snapshot: Snapshot, replace_newer: bool = False
) -> StoredDecision:
    """The snapshot's times must be in UTC."""
    async with writing(database) as connection:
        posting = Posting(existing(await items.lock(connection, key), key), snapshot, replace_newer)
        [result] = await post(connection, [posting])
    return result.answer()
