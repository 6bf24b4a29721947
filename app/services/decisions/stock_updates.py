"""A new snapshot from the current one and what a person has seen change."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Any

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import read_as
from app.inventory.timetable import default_arrival
from app.services.catalogue.records import Draft, existing
from app.services.decisions.posting import Posting, post
from app.services.decisions.results import Refused
from app.services.errors import ConflictError
from app.storage import items, snapshots
from app.storage.items import ItemState, Key
from app.storage.writing import writing

_FIGURES = ("on_hand", "reserved", "backorders", "buffer_on_hand")


async def current_snapshot(database: AsyncEngine, key: Key) -> tuple[int, Snapshot | None]:
    """With its id, which is 0 without one."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
    snapshot = Snapshot.model_validate(state.snapshot.document) if state.snapshot else None
    return state.snapshot_id or 0, snapshot


@dataclass(frozen=True)
class Count:
    based_on: int
    """The id of the snapshot that the person was shown."""
    figures: dict[str, Any]
    """Those of `_FIGURES` that have a value."""
    closed: set[int]
    """Indexes of that snapshot's open orders that have arrived or are cancelled."""


async def _replace(connection: AsyncConnection, state: ItemState, snapshot: Snapshot) -> None:
    # The person has seen the current figures, so these follow them even if they are dated ahead.
    [result] = await post(connection, [Posting(state, snapshot, replaces_newer=True)])
    if isinstance(result, Refused):
        raise result.error


async def record_count(database: AsyncEngine, key: Key, count: Count, now: datetime, zone: tzinfo) -> None:
    async with writing(database) as connection:
        state = existing(await items.lock(connection, key), key)
        if (state.snapshot_id or 0) != count.based_on:
            raise ConflictError("Newer stock figures came in meanwhile. Check them, and enter yours again.")
        before = (
            state.snapshot.document
            if state.snapshot
            else (await snapshots.waiting(connection, [state.id])).get(state.id, {})
        )
        # Rules that allow one emergency order in a cycle need its date, so a closed one stays as received.
        orders = [
            order | {"received": order["quantity"]} if index in count.closed else order
            for index, order in enumerate(before.get("open_orders", []))
            if index not in count.closed or order.get("source") == "emergency"
        ]
        kept = {name: value for name, value in before.items() if name not in _FIGURES}
        document = kept | count.figures | {"as_of": now, "open_orders": orders}
        await _replace(connection, state, read_as(Snapshot, document, "snapshot").in_utc(zone))


async def redate_unnumbered(
    database: AsyncEngine, key: Key, quantity: float, due: datetime, was_due: datetime | None = None
) -> None:
    """An ERP's order without a number can only be changed within the count, which keeps its own date.

    Of several with this quantity, it takes the one that `was_due` names, or the next after the new date.
    """
    async with writing(database) as connection:
        state = existing(await items.lock(connection, key), key)
        snapshot = Snapshot.model_validate(state.snapshot.document) if state.snapshot else None
        item, orders = Draft.model_validate(state.document), list(snapshot.open_orders if snapshot else ())
        dates = {
            index: order.expected_at or default_arrival(item, order.source, order.ordered_at or due) or due
            for index, order in enumerate(orders)
            if not order.id and math.isclose(order.outstanding, quantity)
        }
        fitting = [index for index, old in dates.items() if (old == was_due if was_due else old > due)]
        if not (snapshot and fitting):
            raise ConflictError(f"The ERP's list no longer has that order for {key.sku!r}.")
        index = min(fitting, key=dates.__getitem__)
        changes = {
            "expected_at": due,
            "recorded_at": max(datetime.now(UTC).replace(microsecond=0), snapshot.as_of),
        }
        orders[index] = orders[index].model_copy(update=changes)
        await _replace(connection, state, snapshot.model_copy(update={"open_orders": orders}))
