"""What to do today. Nothing here takes longer as the catalogue grows."""

from dataclasses import replace
from typing import Any, get_args

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.fields import Model
from app.services.decisions.current import current_page
from app.services.decisions.records import StoredDecision, stored_decision
from app.services.paging import Paging
from app.storage import decisions
from app.storage.bulk import Row
from app.storage.decisions import Attention, Selection

MOST_COUNTED = 1000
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


def _advice(row: Row) -> Advice:
    attention = [name for name in get_args(Attention) if getattr(row, name)]
    return Advice(decision=stored_decision(row), description=row.description, attention=attention)


async def get_worklist(database: AsyncEngine, selection: Selection, paging: Paging) -> Worklist:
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
