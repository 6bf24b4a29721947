"""Put the demo's items into a database."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.decisions.snapshot import Snapshot
from app.services.catalogue.items import put_item
from app.services.catalogue.policies import put_typed_policy
from app.services.catalogue.records import Draft, policy_from
from app.services.decisions.current import list_current
from app.services.decisions.snapshots import post_snapshot
from app.services.decisions.snoozing import snooze
from app.services.demo.entry import EXAMPLES, FORECAST, Entry
from app.services.demo.generated import CURRENCY, SEASONAL, SUPPLIERS, generated
from app.services.demo.past import Past, past_of
from app.services.demo.published import PUBLISHED
from app.services.errors import ConflictError
from app.services.paging import Paging
from app.services.planning.optimizations import Optimization
from app.services.planning.plans.task import MakePlan
from app.services.purchasing.changes import cancel
from app.services.purchasing.recording import put_order
from app.services.purchasing.requests import OrderToRecord
from app.services.purchasing.suppliers import Supplier, put_supplier
from app.storage import deliveries, histories, items, saved, snapshots, suppliers
from app.storage.decisions import Selection
from app.storage.errors import SetupError
from app.storage.items import ItemState, Key
from app.storage.writing import writing

_MARK = Key("PART-3")
_PLANNED_DAYS_AGO = (168, 84, 0)
_FRESH = timedelta(hours=12)


async def load_demo(database: AsyncEngine, now: datetime) -> None:
    """Add the items that are missing, and date afresh the stock figures that nobody has replaced."""
    catalogue = PUBLISHED | generated(now.date())
    async with database.connect() as connection:
        states = await items.states(connection, list(catalogue))
        stored = await items.all_keys(connection, len(catalogue) + 1)
    if _MARK not in states and set(stored) - catalogue.keys():
        raise SetupError("This database holds items of its own, so the demo was not added. Leave out --demo.")
    new = {
        key: entry
        for key, entry in catalogue.items()
        if (state := states.get(key)) is None or state.deleted or not state.snapshot
    }
    async with database.begin() as connection:
        if not await saved.defaults(connection):
            await saved.set_defaults(connection, {"currency": CURRENCY})
        known = await suppliers.named(connection, SUPPLIERS)
    for name in SUPPLIERS.keys() - known.keys():
        await put_supplier(database, name, Supplier.model_validate(SUPPLIERS[name]))
    for key, entry in new.items():
        await _add(database, key, entry, now, with_past=key not in states)
    if any(entry.kind == FORECAST for entry in new.values()):
        await _plan(database, now)
    for key, entry in catalogue.items():
        as_of = entry.as_of or now - timedelta(days=entry.age_days)
        if key in new:
            for days in entry.earlier_days:
                await post_snapshot(database, key, _snapshot(key, entry, as_of - timedelta(days=days)))
            await _add_orders(
                database, key, entry, as_of - timedelta(days=max(entry.earlier_days, default=0))
            )
        if key in new or _has_aged(states[key], key, entry, as_of):
            # One item has no policy, to show what that looks like.
            with suppress(ConflictError):
                await post_snapshot(database, key, _snapshot(key, entry, as_of))
    await _put_examples_aside(database, [key for key in new if key in PUBLISHED])


async def _plan(database: AsyncEngine, now: datetime) -> None:
    """The earlier plans leave forecasts whose error can be shown."""
    for days in _PLANNED_DAYS_AGO:
        task = MakePlan(group=SEASONAL, as_of=now.date() - timedelta(days=days))
        for share in await task.plan(database):
            await task.run(database, share, work.Meter(work.JOB_OPERATIONS))


async def _put_examples_aside(database: AsyncEngine, keys: list[Key]) -> None:
    """So that Today shows the business alone."""
    decided = await list_current(database, Selection(group=EXAMPLES), Paging())
    advised = {
        Key(one.sku, one.location) for one in decided.items if one.regular.quantity or one.emergency.quantity
    }
    await snooze(database, dict.fromkeys(advised.intersection(keys)), None, UTC)


def _has_aged(state: ItemState, key: Key, entry: Entry, as_of: datetime) -> bool:
    return bool(
        state.snapshot
        and state.snapshot.as_of < as_of - _FRESH
        and Snapshot.model_validate(state.snapshot.document) == _snapshot(key, entry, state.snapshot.as_of)
    )


async def _add(database: AsyncEngine, key: Key, entry: Entry, now: datetime, with_past: bool) -> None:
    await put_item(database, key, Draft.model_validate(entry.item))
    async with writing(database) as connection:
        item_id = (await items.lock_rows(connection, [key]))[key].id
        if entry.history:
            await histories.store(connection, {item_id: entry.history.document()})
        if with_past:
            await _store_past(
                connection, item_id, past_of(entry, now, np.random.default_rng(list(key.sku.encode())))
            )
    if entry.parameters:
        await put_typed_policy(database, key, policy_from({"kind": entry.kind, **entry.parameters}))
    elif entry.kind not in (None, FORECAST):
        await Optimization(kind=entry.kind, options=entry.options).apply(
            database, key, work.Meter(work.JOB_OPERATIONS)
        )
    if entry.later:
        await put_item(database, key, Draft.model_validate(entry.item | entry.later))


async def _store_past(connection: AsyncConnection, item_id: int, past: Past) -> None:
    """Without decisions, which nobody made then."""
    rows = []
    for snapshot in map(Snapshot.model_validate, past.snapshots):
        document = snapshot.model_dump(mode="json", exclude_defaults=True)
        rows.append(
            {
                "item_id": item_id,
                "as_of": snapshot.as_of,
                "digest": snapshots.digest(document),
                "document": document,
                "imported": True,
            }
        )
    await snapshots.add(connection, rows)
    await deliveries.store(connection, [{"item_id": item_id, **one} for one in past.deliveries])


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
