"""Queries on the decision log and on each item's current decision."""

from collections.abc import Sequence
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decision import Decision
from app.storage.bulk import Row, among, insert_many
from app.storage.items import Key, named
from app.storage.tables import (
    URGENCY,
    current_decisions,
    decisions,
    item_versions,
    items,
    policies,
    snapshots,
)

ActionFilter = Literal["any", "none", "order", "regular", "emergency", "transfer", "expedite"]

_EMERGENCY, _REGULAR, _NOTHING = range(3)
_NEVER = 2**62
_current = current_decisions.c
_ACTIONS: dict[ActionFilter, sa.ColumnElement[bool]] = {
    "any": _current.tier < _NOTHING,
    "none": _current.tier == _NOTHING,
    "order": (_current.tier < _NOTHING)
    & ((_current.regular_action == "order") | (_current.emergency_action == "order")),
    "regular": (_current.tier < _NOTHING) & (_current.regular_action == "order"),
    "emergency": _current.tier == _EMERGENCY,
    "transfer": (_current.tier == _EMERGENCY) & (_current.emergency_action == "transfer"),
    "expedite": (_current.tier == _EMERGENCY) & (_current.emergency_action == "expedite"),
}
_CURRENT = (
    sa.select(decisions, items.c.sku, items.c.location, _current.tier, _current.safety, _current.runs_out)
    .select_from(current_decisions)
    .join(decisions, decisions.c.id == _current.decision_id)
    .join(items, items.c.id == _current.item_id)
)


async def add(
    connection: AsyncConnection, made: Sequence[tuple[Row, int, Decision | None]]
) -> dict[int, Row]:
    """Takes each item's state, the snapshot's id and the decision. Gives `id` and `created_at` by item."""
    rows = [
        {
            "item_id": item.id,
            "snapshot_id": snapshot_id,
            "item_version": item.version,
            "policy_version": item.policy_version,
            "document": decision,
        }
        for item, snapshot_id, decision in made
    ]
    return {
        row.item_id: row
        for row in await insert_many(connection, decisions, rows, "item_id", "id", "created_at")
    }


def _listing(item: Row, decision_id: int, decision: Decision) -> dict[str, Any]:
    regular, emergency, chances = (
        decision.regular.action,
        decision.emergency.action,
        decision.stockout_probability,
    )
    risk = max(chances.without_emergency, chances.before_emergency or 0.0)
    return {
        "item_id": item.id,
        "decision_id": decision_id,
        "location": item.location,
        "item_group": item.item_group,
        "regular_action": regular,
        "emergency_action": emergency,
        "tier": _EMERGENCY if emergency != "none" else _REGULAR if regular != "none" else _NOTHING,
        # In thousandths, so that among chances that are all but equal the run-out date decides.
        "safety": round(1000 * (1 - risk)),
        "runs_out": int(decision.runs_out_at.timestamp()) if decision.runs_out_at else _NEVER,
    }


async def make_current(connection: AsyncConnection, made: Sequence[tuple[Row, int, Decision]]) -> None:
    await insert_many(connection, current_decisions, [_listing(*entry) for entry in made], replace=True)


async def withdraw_current(connection: AsyncConnection, item_ids: Sequence[int]) -> None:
    if item_ids:
        await connection.execute(current_decisions.delete().where(among(_current.item_id, item_ids)))


async def current(connection: AsyncConnection, key: Key) -> Row | None:
    return (await connection.execute(_CURRENT.where(named(key)))).first()


async def current_page(
    connection: AsyncConnection,
    after: Sequence[Any] | None,
    limit: int,
    *,
    action: ActionFilter | None,
    group: str | None,
    location: str | None,
) -> Sequence[Row]:
    """Most urgent first."""
    order = [_current[name] for name in URGENCY]
    wanted = ((_current.item_group, group), (_current.location, location))
    query = _CURRENT.where(*(column == value for column, value in wanted if value is not None)).order_by(
        *order
    )
    description = item_versions.c.document["description"].astext.label("description")
    query = query.add_columns(description).join(
        item_versions,
        (item_versions.c.item_id == decisions.c.item_id)
        & (item_versions.c.version == decisions.c.item_version),
    )
    if action:
        query = query.where(_ACTIONS[action])
    if after:
        query = query.where(
            sa.tuple_(*order) > sa.tuple_(*(sa.literal(value, sa.BigInteger) for value in after))
        )
    return (await connection.execute(query.limit(limit))).all()


async def log_page(
    connection: AsyncConnection, item_id: int, after: Sequence[Any] | None, limit: int
) -> Sequence[Row]:
    """Newest first, each with the inputs behind it."""
    inputs = {"snapshot": snapshots, "item": item_versions, "policy": policies}
    query = sa.select(decisions, *(table.c.document.label(name) for name, table in inputs.items()))
    for table in inputs.values():
        query = query.join_from(decisions, table)
    query = query.add_columns((_current.decision_id == decisions.c.id).label("current"))
    query = query.outerjoin(current_decisions, _current.item_id == decisions.c.item_id)
    if after:
        query = query.where(decisions.c.id < after[0])
    return (
        await connection.execute(
            query.where(decisions.c.item_id == item_id).order_by(decisions.c.id.desc()).limit(limit)
        )
    ).all()
