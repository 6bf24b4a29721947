"""Promotions and other adjustments of the forecasts of an item or a group."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Self

import numpy as np
from pydantic import model_validator
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory.errors import InputError, read_as
from app.inventory.fields import Name, invalid
from app.inventory.forecasting.adjustments import Change, edges_of
from app.inventory.results import Notice, counted, notice
from app.services.catalogue.forecasts import (
    ForecastOrigin,
    changes_for,
    changes_in,
    outdated,
    store_by_hand,
    version_of,
)
from app.services.catalogue.records import existing
from app.services.decisions.posting import decide_states
from app.services.errors import ConflictError, NotFoundError
from app.services.paging import Page, Paging
from app.storage import adjustments, forecasts, items
from app.storage.bulk import Row
from app.storage.items import ItemState, Key
from app.storage.writing import writing_batch

_MOST_AT_ONCE = 2000
_BATCH = 1000


class Adjustment(Change):
    sku: Name | None = None
    group: Name | None = None
    """Instead of a SKU. A group's quantity is shared out by its forecasts, and stored as a factor."""
    location: Name | None = None
    """By default `main` for a SKU, and every location for a group."""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.sku is None) == (self.group is None):
            raise invalid("sku", "Give either sku or group")
        return self


class StoredAdjustment(Adjustment):
    id: int
    created_at: datetime
    created_by: str | None


class AppliedAdjustment(StoredAdjustment):
    forecasts_changed: int
    warnings: list[Notice]


def _stored(row: Row) -> StoredAdjustment:
    subject = {"sku": row.sku, "group": row.item_group, "location": row.location}
    return StoredAdjustment(
        **row.document,
        **subject,
        id=row.id,
        created_at=row.created_at.astimezone(UTC),
        created_by=row.created_by,
    )


async def _as_factor(connection: AsyncConnection, change: Change, keys: Sequence[Key]) -> Change:
    expected = 0.0
    for start in range(0, len(keys), _BATCH):
        for state in (await items.states(connection, keys[start : start + _BATCH])).values():
            if state.forecast:
                edges = edges_of(state.forecast.document)
                shares = change.overlap(edges[:-1], edges[1:]) / np.diff(edges)
                if edges[0] > change.days[0] or edges[-1] < change.days[1]:
                    raise ConflictError(
                        "A group's quantity needs forecasts that cover its dates. Give a factor."
                    )
                expected += float(shares @ state.forecast.document["means"])
    if not expected:
        raise ConflictError(
            "A group's quantity is shared out by its forecasts. Make a plan first, or give a factor."
        )
    factor = round(max(0.0, 1 + (change.quantity or 0.0) / expected), 6)
    return read_as(Change, {**dict(change), "factor": factor, "quantity": None}, "")


async def _apply(connection: AsyncConnection, states: Sequence[ItemState]) -> int:
    """Bring the locked items' forecasts in line with their adjustments. Gives how many that changes."""
    states = [state for state in states if state.forecast and not state.deleted]
    changes = await changes_for(connection, states)
    rows, versions = await forecasts.origins(connection, [state.id for state in states]), []
    for state in states:
        assert state.forecast is not None
        origin, own = (
            ForecastOrigin.model_validate(rows[state.id].origin),
            changes_in(changes.get(state.id, ())),
        )
        versions.append(
            version_of(
                state, origin.baseline or state.forecast.document, own, origin, outdated(rows[state.id].plan)
            )
        )
    changed = [
        new
        for old, new in zip(states, await store_by_hand(connection, versions), strict=True)
        if new is not old
    ]
    await decide_states(connection, changed)
    return len(changed)


async def _lock(connection: AsyncConnection, keys: Sequence[Key]) -> list[ItemState]:
    """None of a very large group, which is left to the next plan."""
    return list((await items.lock_all(connection, keys)).values()) if len(keys) <= _MOST_AT_ONCE else []


async def add_adjustment(database: AsyncEngine, given: Adjustment) -> AppliedAdjustment:
    change = Change(**{name: getattr(given, name) for name in Change.model_fields})
    async with writing_batch(database, 1 if given.sku else _MOST_AT_ONCE) as connection:
        if given.sku:
            key = Key(given.sku, given.location or "main")
            states = [existing(await items.lock(connection, key), key)]
            keys, subject = [key], {"item_id": states[0].id}
        else:
            if not (keys := await items.keys(connection, given.group, given.location)):
                raise InputError("group", "No stored item matches")
            states = await _lock(connection, keys)
            subject = {"item_group": given.group, "location": given.location}  # type: ignore[dict-item]
            change = change if change.quantity is None else await _as_factor(connection, change, keys)
        row = await adjustments.add(
            connection, **subject, document=change.model_dump(mode="json", exclude_none=True)
        )
        changed = await _apply(connection, states)
    warnings = []
    if waiting := len(keys) - sum(bool(one.forecast) and "forecast" not in one.document for one in states):
        message = (
            f"For {counted(waiting, 'item')}, it counts from the next plan on. It never changes a forecast "
            "that is part of the item itself."
        )
        warnings.append(notice("adjustment_waits", message))
    return AppliedAdjustment(**dict(_stored(row)), forecasts_changed=changed, warnings=warnings)


async def remove_adjustment(database: AsyncEngine, number: int) -> None:
    async with writing_batch(database, _MOST_AT_ONCE) as connection:
        if not (row := await adjustments.remove(connection, number)):
            raise NotFoundError(f"There is no adjustment {number}.")
        if row.item_id:
            keys = [state.key for state in await items.with_ids(connection, [row.item_id])]
        else:
            keys = await items.keys(connection, row.item_group, row.location)
        await _apply(connection, await _lock(connection, keys))


async def list_adjustments(
    database: AsyncEngine, sku: str | None, group: str | None, paging: Paging
) -> Page[StoredAdjustment]:
    async with database.connect() as connection:
        return await paging.fetch(
            partial(adjustments.page, connection, sku=sku, group=group), {"id": int}, _stored
        )


async def adjustments_of(database: AsyncEngine, key: Key) -> list[StoredAdjustment]:
    """The item's own, and those of its group."""
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
        rows = (await changes_for(connection, [state])).get(state.id, [])
    return list(map(_stored, rows))
