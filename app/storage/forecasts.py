"""Queries on forecasts, and on what the latest plan made of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage import items as item_queries
from app.storage.bulk import Row, among, as_rows, given, insert_many
from app.storage.items import CURRENT_FORECAST, ForecastRecord, ItemState, in_scope
from app.storage.tables import current_decisions, decisions, demand_histories, forecasts, item_versions, items

VERSIONS_KEPT = 26


class Version(NamedTuple):
    state: ItemState
    document: dict[str, Any]
    origin: dict[str, Any]
    plan: dict[str, Any] | None


class Listed(NamedTuple):
    id: int
    has_history: bool
    has_two_sources: bool


class Standing(NamedTuple):
    """An item's versions and its current advice, at a fraction of the work of reading its state."""

    id: int
    sku: str
    location: str
    group: str | None
    version: int
    policy_version: int | None
    forecast_version: int
    plan: dict[str, Any] | None
    marks: list[list[float]] | None
    has_history: bool
    price: float
    regular_quantity: float | None
    emergency_quantity: float | None
    safety: int | None
    """The chance of no stock-out, in thousandths."""


_DOCUMENT = (item_versions.c.item_id == items.c.id) & (item_versions.c.version == items.c.version)
_HAS_HISTORY = demand_histories.c.item_id.is_not(None)
_STANDINGS = (
    sa.select(
        *items.c["id", "sku", "location", "item_group", "version", "policy_version", "forecast_version"],
        forecasts.c.plan,
        demand_histories.c.marks,
        _HAS_HISTORY,
        item_versions.c.document["regular"]["unit_cost"].as_float(),
        *(decisions.c.document[source]["quantity"].as_float() for source in ("regular", "emergency")),
        current_decisions.c.safety,
    )
    .join_from(items, item_versions, _DOCUMENT)
    .outerjoin(forecasts, CURRENT_FORECAST)
    .outerjoin(demand_histories, demand_histories.c.item_id == items.c.id)
    .outerjoin(current_decisions, current_decisions.c.item_id == items.c.id)
    .outerjoin(decisions, decisions.c.id == current_decisions.c.decision_id)
    .where(~items.c.deleted)
)
_NOTED = given(forecasts, ("item_id", "version", "origin", "plan"))
_OLDEST = given(forecasts, ("item_id", "version"))


async def listed(connection: AsyncConnection, group: str | None, location: str | None) -> list[Listed]:
    """Active items, with the relatives of each next to it."""
    document = item_versions.c.document
    query = sa.select(items.c.id, _HAS_HISTORY, document.has_key("emergency")).join_from(
        items, item_versions, _DOCUMENT
    )
    query = query.outerjoin(demand_histories, demand_histories.c.item_id == items.c.id)
    query = query.where(*in_scope(group, location), ~document.has_key("status"))
    rows = await connection.execute(query.order_by(items.c.item_group, items.c.sku, items.c.location))
    return list(map(Listed._make, rows.all()))


async def standings(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, Standing]:
    rows = await connection.execute(_STANDINGS.where(among(items.c.id, item_ids)))
    return {row[0]: Standing._make(row) for row in rows.all()}


async def origins(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, Row]:
    """The `origin` and `plan` of each item's current forecast."""
    query = sa.select(*forecasts.c["item_id", "origin", "plan"]).join_from(items, forecasts, CURRENT_FORECAST)
    return {row.item_id: row for row in await connection.execute(query.where(among(items.c.id, item_ids)))}


async def find(connection: AsyncConnection, item_id: int, version: int) -> Row | None:
    query = sa.select(forecasts).where(forecasts.c.item_id == item_id, forecasts.c.version == version)
    return (await connection.execute(query)).first()


async def store(connection: AsyncConnection, versions: Sequence[Version]) -> list[ItemState]:
    """Gives the locked items' states afterwards. A forecast that has not changed keeps its version."""
    new = [one for one in versions if not one.state.forecast or one.state.forecast.document != one.document]
    numbers = await _next_numbers(connection, [one.state for one in new])
    rows = [
        {
            "item_id": state.id,
            "version": numbers.get(state.id, state.forecast_version),
            "origin": origin,
            "plan": plan,
            **({"document": document} if state.id in numbers else {}),
        }
        for state, document, origin, plan in versions
    ]
    await insert_many(connection, forecasts, [row for row in rows if "document" in row])
    if kept := [row for row in rows if "document" not in row]:
        same = (forecasts.c.item_id == _NOTED.c.item_id) & (forecasts.c.version == _NOTED.c.version)
        await connection.execute(
            forecasts.update().where(same).values(origin=_NOTED.c.origin, plan=_NOTED.c.plan), as_rows(kept)
        )
    await item_queries.update_all(
        connection, [{"id": item, "forecast_version": n} for item, n in numbers.items()]
    )
    if old := [
        {"item_id": item, "version": n - VERSIONS_KEPT} for item, n in numbers.items() if n > VERSIONS_KEPT
    ]:
        outdated = (forecasts.c.item_id == _OLDEST.c.item_id) & (forecasts.c.version <= _OLDEST.c.version)
        await connection.execute(forecasts.delete().where(outdated), as_rows(old))
    return [
        replace(state, forecast=ForecastRecord(numbers[state.id], document)) if state.id in numbers else state
        for state, document, *_ in versions
    ]


async def _next_numbers(connection: AsyncConnection, states: Sequence[ItemState]) -> dict[int, int]:
    """A withdrawn forecast's number is not used again, since decisions refer to it."""
    numbers = {state.id: state.forecast_version + 1 for state in states}
    if without := [state.id for state in states if not state.forecast]:
        latest = sa.select(forecasts.c.item_id, sa.func.max(forecasts.c.version)).group_by(
            forecasts.c.item_id
        )
        rows = await connection.execute(latest.where(among(forecasts.c.item_id, without)))
        numbers |= {item_id: number + 1 for item_id, number in rows}
    return numbers
