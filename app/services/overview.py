"""The catalogue at a glance. Nothing here takes longer as it grows."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, get_args

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.fields import Model
from app.inventory.policies.registry import AnyPolicy
from app.services.decisions import current_page
from app.services.paging import Page, Paging
from app.services.records import StoredDecision, StoredItem, stored_decision, stored_item
from app.storage import decisions, items
from app.storage.bulk import Row
from app.storage.decisions import Attention, Selection

MOST_COUNTED = 1000
_MOST_CHOICES = 300
VIEWS: dict[str, dict[str, Any]] = {
    "emergency": {"action": "emergency", "attention": None},
    "regular": {"action": "regular", "attention": None},
    **{name: {"action": None, "attention": name} for name in get_args(Attention)},
}


class Advice(Model):
    decision: StoredDecision
    description: str | None
    attention: list[Attention]


class Worklist(Model):
    entries: list[Advice]
    next_cursor: str | None
    counts: dict[str, int]
    """For each of `VIEWS` in the group and location, up to `MOST_COUNTED`."""
    anything_decided: bool


class Listing(Model):
    item: StoredItem
    policy: AnyPolicy | None
    stale: bool
    as_of: datetime | None


@dataclass(frozen=True)
class Scopes:
    groups: list[str]
    locations: list[str]
    """Empty only when no item is stored."""


def _advice(row: Row) -> Advice:
    attention = [name for name in get_args(Attention) if getattr(row, name)]
    return Advice(decision=stored_decision(row), description=row.description, attention=attention)


async def worklist(database: AsyncEngine, selection: Selection, paging: Paging) -> Worklist:
    views = [replace(selection, search=None, **view) for view in VIEWS.values()]
    async with database.connect() as connection:
        *counts, decided = await decisions.count_current(connection, [*views, Selection()], MOST_COUNTED)
        page = await current_page(connection, selection, paging, _advice)
    return Worklist(
        entries=page.items,
        next_cursor=page.next_cursor,
        counts=dict(zip(VIEWS, counts, strict=True)),
        anything_decided=decided > 0,
    )


def _listing(row: Row) -> Listing:
    stale = row.policy is not None and row.policy_item_version != row.version
    return Listing(item=stored_item(row), policy=row.policy, stale=stale, as_of=row.as_of)


async def catalogue(database: AsyncEngine, selection: Selection, paging: Paging) -> Page[Listing]:
    async with database.connect() as connection:
        query = partial(
            items.page,
            connection,
            selection.group,
            selection.location,
            search=selection.search,
            with_states=True,
        )
        return await paging.fetch(query, {"sku": str, "location": str}, _listing)


async def scopes(database: AsyncEngine) -> Scopes:
    async with database.connect() as connection:
        return Scopes(
            await items.distinct(connection, "item_group", _MOST_CHOICES),
            await items.distinct(connection, "location", _MOST_CHOICES),
        )
