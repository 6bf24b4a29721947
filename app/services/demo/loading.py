"""Put the demo's items into a database."""

from datetime import UTC, datetime, timedelta

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.decisions.snapshot import Snapshot
from app.services.catalogue.items import put_item
from app.services.catalogue.policies import put_policy
from app.services.catalogue.records import Draft, policy_from
from app.services.decisions.snapshots import post_snapshot
from app.services.demo.entry import Entry
from app.services.demo.generated import generated
from app.services.demo.published import PUBLISHED
from app.services.planning.optimizations import Optimization
from app.storage import histories, items
from app.storage.errors import SetupError
from app.storage.items import ItemState, Key
from app.storage.writing import writing

_MARK = Key("PART-3")
_FRESH = timedelta(hours=12)


async def load_demo(database: AsyncEngine, now: datetime) -> None:
    """Add the items that are missing, and date afresh the stock figures that nobody has replaced."""
    catalogue = PUBLISHED | generated(now.date())
    async with database.connect() as connection:
        states = await items.states(connection, list(catalogue))
        stored = await items.all_keys(connection, len(catalogue) + 1)
    if _MARK not in states and set(stored) - catalogue.keys():
        raise SetupError("This database holds items of its own, so the demo was not added. Leave out --demo.")
    for key, entry in catalogue.items():
        state = states.get(key)
        as_of = entry.as_of or now - timedelta(days=entry.age_days)
        is_new = state is None or state.deleted or bool(entry.kind and not state.snapshot)
        if is_new:
            await _add(database, key, entry)
            for days in entry.earlier_days:
                await post_snapshot(database, key, _snapshot(key, entry, as_of - timedelta(days=days)))
        if entry.kind and (is_new or (state and _has_aged(state, key, entry, as_of))):
            await post_snapshot(database, key, _snapshot(key, entry, as_of))


def _has_aged(state: ItemState, key: Key, entry: Entry, as_of: datetime) -> bool:
    return bool(
        state.policy
        and state.snapshot
        and state.snapshot.as_of < as_of - _FRESH
        and Snapshot.model_validate(state.snapshot.document) == _snapshot(key, entry, state.snapshot.as_of)
    )


async def _add(database: AsyncEngine, key: Key, entry: Entry) -> None:
    await put_item(database, key, Draft.model_validate(entry.item))
    if entry.history:
        async with writing(database) as connection:
            locked = await items.lock_rows(connection, [key])
            await histories.store(connection, {locked[key].id: entry.history.document()})
    if entry.parameters:
        await put_policy(database, key, policy_from({"kind": entry.kind, **entry.parameters}))
    elif entry.kind:
        await Optimization(kind=entry.kind, options=entry.options).apply(
            database, key, work.Meter(work.JOB_OPERATIONS)
        )
    if entry.later:
        await put_item(database, key, Draft.model_validate(entry.item | entry.later))


def _snapshot(key: Key, entry: Entry, as_of: datetime) -> Snapshot:
    first = 4000 + 7 * sum(key.sku.encode())
    orders = [
        {
            "id": f"PO-{number}",
            "quantity": quantity,
            "expected_at": as_of.astimezone(UTC) + timedelta(days=days),
        }
        for number, (quantity, days) in enumerate(entry.orders, start=first)
    ]
    return Snapshot.model_validate({"as_of": as_of, "on_hand": entry.on_hand, "open_orders": orders})
