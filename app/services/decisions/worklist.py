"""What to do today. Nothing here takes longer as the catalogue grows."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Literal, get_args

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.fields import Model
from app.services.decisions.current import current_page
from app.services.decisions.recorded import with_recorded
from app.services.decisions.records import StoredDecision, stored_decision
from app.services.paging import Page, Paging
from app.storage import decisions, items
from app.storage.bulk import Row
from app.storage.decisions import Attention, Selection
from app.storage.items import ItemState, supplier_in
from app.storage.snoozes import UNTIL_A_CHANGE
from app.storage.tables import NO_SUPPLIER

MOST_COUNTED = 1000
UNDECIDED = "undecided"
VIEWS: dict[str, dict[str, Any]] = {
    "emergency": {"action": "emergency", "attention": None},
    "regular": {"action": "regular", "attention": None},
    **{name: {"action": None, "attention": name} for name in get_args(Attention)},
}

Lack = Literal["demand", "policy", "stock", "fitting_policy"]


class Advice(Model):
    decision: StoredDecision
    description: str | None
    attention: list[Attention]
    on_hand: float
    supplier: str | None
    second_supplier: str | None
    """The regular one, where orders are advised from both sources."""
    value: float
    snoozed_until: datetime | None
    """Null too for advice that is snoozed until it changes."""


class Undecided(Model):
    sku: str
    location: str
    description: str | None
    lacks: list[Lack]
    urgent: bool
    """It is out of stock, and has a fast source from which no order is recorded."""
    on_hand: float | None
    on_order: float
    supplier: str | None


class Worklist(Model):
    entries: list[Advice]
    undecided: list[Undecided]
    next_cursor: str | None
    counts: dict[str, int]
    """For each of `VIEWS` and `UNDECIDED` in the group and location, up to `MOST_COUNTED`."""


def advice_in(row: Row) -> Advice:
    decision = stored_decision(row)
    return Advice(
        decision=decision,
        second_supplier=row.supplier
        if decision.regular.action == decision.emergency.action == "order"
        else None,
        description=row.description,
        attention=[name for name in get_args(Attention) if getattr(row, name)],
        on_hand=row.on_hand,
        supplier=None if row.seller == NO_SUPPLIER else row.seller,
        value=row.value,
        snoozed_until=row.snoozed_until if row.snoozed and row.snoozed_until != UNTIL_A_CHANGE else None,
    )


def _lacks_of(state: ItemState) -> list[Lack]:
    """For an item without a decision."""
    has: dict[Lack, object] = {
        "demand": "demand" in state.document or state.forecast,
        "policy": state.policy,
        "stock": state.snapshot,
    }
    return [name for name, given in has.items() if not given] or ["fitting_policy"]


def undecided_in(state: ItemState, urgent: bool) -> Undecided:
    stock = state.snapshot.document if state.snapshot else {}
    on_order = with_recorded(state).open_orders if state.snapshot else []
    return Undecided(
        **state.key._asdict(),
        description=state.document.get("description"),
        lacks=_lacks_of(state),
        urgent=urgent,
        on_hand=stock.get("on_hand"),
        on_order=sum(order.outstanding for order in on_order),
        supplier=supplier_in(state.document, "emergency" if urgent else "regular"),
    )


async def _undecided_page(
    connection: AsyncConnection, selection: Selection, paging: Paging
) -> Page[Undecided]:
    query = partial(
        items.undecided_page, connection, selection.group, selection.location, search=selection.search
    )
    page = await paging.fetch(query, {"undecided": int, "sku": str, "location": str}, lambda row: row)
    urgent = {row.id for row in page.items if not row.undecided}
    states = await items.with_ids(connection, [row.id for row in page.items]) if page.items else []
    return Page(items=[undecided_in(one, one.id in urgent) for one in states], next_cursor=page.next_cursor)


async def get_worklist(
    database: AsyncEngine, selection: Selection, paging: Paging | None, undecided: Paging | None
) -> Worklist:
    """A page of decisions, a page of the items that have none, or both."""
    views = [decisions.ids_of(replace(selection, search=None, **view)) for view in VIEWS.values()]
    views += [items.undecided_ids(selection.group, selection.location, urgent) for urgent in (False, True)]
    async with database.connect() as connection:
        *counted, urgent = await decisions.count_rows(connection, views, MOST_COUNTED)
        counts = dict(zip([*VIEWS, UNDECIDED], counted, strict=True))
        entries = await current_page(connection, selection, paging, advice_in) if paging else None
        waiting = (
            await _undecided_page(connection, selection, undecided)
            if undecided and counts[UNDECIDED]
            else None
        )
    shown = entries or waiting
    return Worklist(
        entries=entries.items if entries else [],
        undecided=waiting.items if waiting else [],
        next_cursor=shown.next_cursor if shown else None,
        counts=counts | {"emergency": min(MOST_COUNTED, counts["emergency"] + urgent)},
    )
