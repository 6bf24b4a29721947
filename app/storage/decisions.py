"""Queries on the decision log and on each item's current decision."""

from collections.abc import Sequence
from typing import Any, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decision import Decision
from app.storage.items import Key, Row, named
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


def _made_from(item: Row, snapshot_id: int) -> dict[str, int]:
    return {"snapshot_id": snapshot_id, "item_version": item.version, "policy_version": item.policy_version}


async def find(connection: AsyncConnection, item: Row, snapshot_id: int) -> Row | None:
    """The decision on this snapshot under the item's current version and policy."""
    return (await connection.execute(decisions.select().filter_by(**_made_from(item, snapshot_id)))).first()


async def add(connection: AsyncConnection, item: Row, snapshot_id: int, decision: Decision) -> Row:
    new = decisions.insert().values(
        item_id=item.id, document=decision.model_dump(mode="json"), **_made_from(item, snapshot_id)
    )
    return (await connection.execute(new.returning(decisions))).one()


async def make_current(connection: AsyncConnection, item: Row, decision_id: int, decision: Decision) -> None:
    regular, emergency, chances = (
        decision.regular.action,
        decision.emergency.action,
        decision.stockout_probability,
    )
    risk = max(chances.without_emergency, chances.before_emergency or 0.0)
    values = {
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
    upsert = insert(current_decisions).values(item_id=item.id, **values)
    await connection.execute(upsert.on_conflict_do_update(index_elements=["item_id"], set_=values))


async def withdraw_current(connection: AsyncConnection, item_id: int) -> None:
    await connection.execute(current_decisions.delete().where(_current.item_id == item_id))


async def current(connection: AsyncConnection, key: Key) -> Row | None:
    return (await connection.execute(_CURRENT.where(named(key)))).first()


async def current_page(
    connection: AsyncConnection,
    action: ActionFilter | None,
    group: str | None,
    location: str | None,
    after: Sequence[Any] | None,
    limit: int,
) -> Sequence[Row]:
    """Most urgent first."""
    order = [_current[name] for name in URGENCY]
    wanted = ((_current.item_group, group), (_current.location, location))
    query = _CURRENT.where(*(column == value for column, value in wanted if value is not None)).order_by(
        *order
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
