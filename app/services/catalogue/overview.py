"""The catalogue at a glance. Nothing here takes longer as it grows."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.fields import Model
from app.inventory.policies.registry import AnyPolicy
from app.services.catalogue.records import StoredItem, stored_item
from app.services.paging import Page, Paging
from app.storage import items
from app.storage.decisions import Selection
from app.storage.items import ItemState

_MOST_CHOICES = 300


class Listing(Model):
    item: StoredItem
    policy: AnyPolicy | None
    stale: bool
    has_forecast: bool
    as_of: datetime | None


@dataclass(frozen=True)
class Scopes:
    groups: list[str]
    locations: list[str]
    """Empty only when no item is stored."""


def _listing(state: ItemState) -> Listing:
    return Listing(
        item=stored_item(state),
        policy=state.policy and state.policy.document,
        stale=state.has_stale_policy,
        has_forecast=bool(state.forecast) or "forecast" in state.document,
        as_of=state.snapshot and state.snapshot.as_of,
    )


async def catalogue(database: AsyncEngine, selection: Selection, paging: Paging) -> Page[Listing]:
    async with database.connect() as connection:
        query = partial(
            items.state_page,
            connection,
            selection.group,
            selection.location,
            search=selection.search,
        )
        return await paging.fetch(query, {"sku": str, "location": str}, _listing)


async def scopes(database: AsyncEngine) -> Scopes:
    async with database.connect() as connection:
        return Scopes(
            await items.distinct(connection, "item_group", _MOST_CHOICES),
            await items.distinct(connection, "location", _MOST_CHOICES),
        )
