"""A new snapshot from the current one and what a person has seen change."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import read_as
from app.services.catalogue.records import existing
from app.services.decisions.posting import Posting, post
from app.services.decisions.results import Refused
from app.services.errors import ConflictError
from app.storage import items, snapshots
from app.storage.items import Key
from app.storage.writing import writing

_FIGURES = ("on_hand", "reserved", "backorders", "buffer_on_hand")


async def current_snapshot(database: AsyncEngine, key: Key) -> tuple[int, Snapshot | None]:
    """With its id, which is 0 without one."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
    return state.snapshot_id or 0, Snapshot.model_validate(
        state.snapshot.document
    ) if state.snapshot else None


@dataclass(frozen=True)
class StockUpdate:
    based_on: int
    """The id of the snapshot that the person was shown."""
    figures: dict[str, Any]
    """Those of `_FIGURES` that have a value."""
    closed: set[int]
    """Indexes of that snapshot's open orders that have arrived or are cancelled."""
    placed: list[dict[str, Any]]


async def update_stock(
    database: AsyncEngine, key: Key, change: StockUpdate, now: datetime, zone: tzinfo
) -> None:
    async with writing(database) as connection:
        state = existing(await items.lock(connection, key), key)
        if (state.snapshot_id or 0) != change.based_on:
            raise ConflictError("Newer stock figures came in meanwhile. Check them, and enter yours again.")
        before = (
            state.snapshot.document
            if state.snapshot
            else (await snapshots.waiting(connection, [state.id])).get(state.id, {})
        )
        # Rules that allow one emergency order in a cycle need its date, so a closed one stays as received.
        orders = [
            order | {"received": order["quantity"]} if index in change.closed else order
            for index, order in enumerate(before.get("open_orders", []))
            if index not in change.closed or order.get("source") == "emergency"
        ]
        new = [{"ordered_at": now, **order} for order in change.placed]
        kept = {name: value for name, value in before.items() if name not in _FIGURES}
        document = kept | change.figures | {"as_of": now, "open_orders": [*new, *orders]}
        # The person has seen the current figures, so these follow them even if they are dated ahead.
        posting = Posting(state, read_as(Snapshot, document, "snapshot").in_utc(zone), replaces_newer=True)
        [result] = await post(connection, [posting])
    if isinstance(result, Refused):
        raise result.error
