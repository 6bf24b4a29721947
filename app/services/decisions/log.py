"""An item's past decisions, each with the inputs behind it."""

from functools import partial

from sqlalchemy.ext.asyncio import AsyncEngine

from app.services.catalogue.records import existing
from app.services.decisions.records import LoggedDecision, logged_decision
from app.services.paging import Page, Paging
from app.storage import decisions, items
from app.storage.items import Key


async def list_log(database: AsyncEngine, key: Key, paging: Paging) -> Page[LoggedDecision]:
    async with database.connect() as connection:
        item = await items.find(connection, key) or existing(None, key)
        return await paging.fetch(
            partial(decisions.log_page, connection, item.id), {"id": int}, partial(logged_decision, key=key)
        )
