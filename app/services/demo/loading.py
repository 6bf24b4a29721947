"""Put the demo's items into a database."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.decisions.snapshot import Snapshot
from app.services.catalogue.items import put_item
from app.services.catalogue.policies import put_policy
from app.services.catalogue.records import Draft, policy_from
from app.services.decisions.snapshots import post_snapshot
from app.services.demo.entry import Entry
from app.services.demo.generated import SUPPLIERS, generated
from app.services.demo.published import PUBLISHED
from app.services.errors import ConflictError
from app.services.planning.optimizations import Optimization
from app.services.purchasing.changes import cancel
from app.services.purchasing.recording import put_order
from app.services.purchasing.requests import OrderToRecord
from app.services.purchasing.suppliers import Supplier, put_supplier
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
    if _MARK not in states:
        for name, terms in SUPPLIERS.items():
            await put_supplier(database, name, Supplier.model_validate(terms))
    for key, entry in catalogue.items():
        state = states.get(key)
        as_of = entry.as_of or now - timedelta(days=entry.age_days)
        is_new = state is None or state.deleted or bool(entry.kind and not state.snapshot)
        if is_new:
            await _add(database, key, entry)
            for days in entry.earlier_days:
                await post_snapshot(database, key, _snapshot(key, entry, as_of - timedelta(days=days)))
            await _add_orders(
                database, key, entry, as_of - timedelta(days=max(entry.earlier_days, default=0))
            )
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


async def _add_orders(database: AsyncEngine, key: Key, entry: Entry, moment: datetime) -> None:
    if entry.recorded:
        order = {
            "location": key.location,
            "ordered_at": moment,
            "lines": [{"sku": key.sku, "quantity": entry.recorded}],
        }
        await put_order(database, f"DEMO-{moment:%y%m%d-%H%M%S}", OrderToRecord.model_validate(order), UTC)
    for listed in _snapshot(key, entry, moment).open_orders if entry.cancels else ():
        # An item that was deleted and is added again has had its order cancelled before.
        with suppress(ConflictError):
            await cancel(database, listed.id or "", [key.sku], key.location)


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
    promised = [
        {"quantity": quantity, "due_at": as_of.astimezone(UTC) + timedelta(days=days)}
        for quantity, days in entry.promised
    ]
    stock = {"as_of": as_of, "on_hand": entry.on_hand, "reserved": entry.reserved}
    return Snapshot.model_validate({**stock, "open_orders": orders, "customer_orders": promised})
