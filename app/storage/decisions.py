"""Queries on the decision log and on each item's current decision."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.decision import Decision
from app.storage.bulk import Row, among, insert_many
from app.storage.database import plan_for_values
from app.storage.items import NAMED, ItemState, Key
from app.storage.listing import EMERGENCY, NOTHING, REGULAR
from app.storage.search import matching
from app.storage.snoozes import IS_AWAKE, IS_SNOOZED
from app.storage.tables import (
    SORTED_BY,
    URGENCY,
    current_decisions,
    decisions,
    forecasts,
    item_versions,
    items,
    policies,
    snapshots,
)

ActionFilter = Literal["any", "none", "order", "regular", "emergency", "transfer", "expedite"]

Attention = Literal["at_risk", "old_snapshot", "stale_policy", "overdue_order", "snoozed"]

Sort = Literal["urgency", "on_hand", "on_order", "supplier", "value"]

_EVEN_ODDS = 500
_current = current_decisions.c
_ACTIONS: dict[ActionFilter, sa.ColumnElement[bool]] = {
    "any": _current.tier < NOTHING,
    "none": _current.tier == NOTHING,
    "order": (_current.tier < NOTHING)
    & ((_current.regular_action == "order") | (_current.emergency_action == "order")),
    "regular": (_current.tier < NOTHING) & (_current.regular_action == "order"),
    "emergency": _current.tier == EMERGENCY,
    "transfer": (_current.tier == EMERGENCY) & (_current.emergency_action == "transfer"),
    "expedite": (_current.tier == EMERGENCY) & (_current.emergency_action == "expedite"),
}
_CURRENT = (
    sa.select(
        decisions,
        *items.c["sku", "location", "supplier"],
        *_current[*URGENCY[:-1], *SORTED_BY, "snoozed_until"],
    )
    .select_from(current_decisions)
    .join(decisions, decisions.c.id == _current.decision_id)
    .join(items, items.c.id == _current.item_id)
)

# PostgreSQL keeps the plan of this form. As a join it is planned anew each time while the tables are small.
_ITEM_ID = sa.select(items.c.id).where(NAMED).scalar_subquery()
_OF_ITEM = sa.select(decisions).where(
    decisions.c.id == sa.select(_current.decision_id).where(_current.item_id == _ITEM_ID).scalar_subquery()
)


@dataclass(frozen=True)
class Selection:
    """Which current decisions to list."""

    action: ActionFilter | None = None
    group: str | None = None
    location: str | None = None
    search: str | None = None
    attention: Attention | None = None
    old_before: datetime | None = None
    """What makes a snapshot old."""
    locations: tuple[str, ...] = ()
    """Any of these."""
    item_id: int | None = None
    sort: Sort = "urgency"
    descending: bool = False
    """Not for urgency."""

    @property
    def sort_key(self) -> dict[str, type]:
        if self.sort == "urgency":
            return dict.fromkeys(URGENCY, int)
        return (
            {"seller": str, "item_id": int} if self.sort == "supplier" else {self.sort: float, "item_id": int}
        )

    def flag(self, attention: Attention) -> sa.ColumnElement[bool]:
        if attention == "snoozed":
            return IS_SNOOZED
        if attention == "at_risk":
            return (_current.tier == NOTHING) & (_current.safety <= _EVEN_ODDS) & IS_AWAKE
        if attention == "old_snapshot":
            return _current.as_of < self.old_before if self.old_before else sa.false()
        return _current.stale if attention == "stale_policy" else _current.overdue

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        wanted = (
            (_current.item_group, self.group),
            (_current.location, self.location),
            (_current.item_id, self.item_id),
        )
        conditions = [column == value for column, value in wanted if value is not None]
        if self.locations:
            conditions.append(
                _current.location == sa.any_(sa.literal(list(self.locations), sa.ARRAY(sa.Text)))
            )
        if self.action:
            conditions.append(_ACTIONS[self.action])
        if self.action not in (None, "none") and self.attention != "snoozed":
            conditions.append(IS_AWAKE)
        if self.attention:
            conditions.append(self.flag(self.attention))
        if self.search:
            conditions.append(
                _current.item_id.in_(sa.select(items.c.id).where(matching(self.search)).correlate(None))
            )
        return conditions


async def add(
    connection: AsyncConnection, made: Sequence[tuple[ItemState, int, Decision, dict[str, Any] | None]]
) -> dict[int, tuple[int, datetime, str | None]]:
    """Takes each item, the snapshot's id, the decision and what it saw of purchasing.

    Gives by item the new id, its time and author.
    """
    rows = [
        {
            "item_id": item.id,
            "snapshot_id": snapshot_id,
            "item_version": item.version,
            "policy_version": item.policy_version,
            "forecast_version": item.forecast_version,
            "purchasing_version": item.purchasing_version,
            "purchasing": purchasing,
            "document": decision,
        }
        for item, snapshot_id, decision, purchasing in made
    ]
    added = await insert_many(connection, decisions, rows, "item_id", "id", "created_at", "created_by")
    return {item_id: (number, created_at, created_by) for item_id, number, created_at, created_by in added}


async def current(connection: AsyncConnection, key: Key) -> Row | None:
    return (await connection.execute(_OF_ITEM, key._asdict())).first()


async def current_of_items(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, Row]:
    rows = await connection.execute(_CURRENT.where(among(_current.item_id, item_ids)))
    return {row.item_id: row for row in rows}


async def with_ids(connection: AsyncConnection, ids: Sequence[int]) -> dict[int, Row]:
    rows = await connection.execute(sa.select(decisions).where(among(decisions.c.id, ids))) if ids else ()
    return {row.id: row for row in rows}


async def current_page(
    connection: AsyncConnection,
    after: Sequence[Any] | None,
    limit: int,
    *,
    selection: Selection,
    with_sources: bool = False,
) -> Sequence[Row]:
    description = item_versions.c.document["description"].astext.label("description")
    flags = (selection.flag(name).label(name) for name in get_args(Attention))
    query = _CURRENT.add_columns(description, *flags).join(
        item_versions,
        (item_versions.c.item_id == decisions.c.item_id)
        & (item_versions.c.version == decisions.c.item_version),
    )
    if with_sources:
        query = query.add_columns(
            *(item_versions.c.document[name].label(name) for name in ("regular", "emergency"))
        )
    key, conditions = _current[tuple(selection.sort_key)], selection.conditions()
    falling = selection.descending and selection.sort != "urgency"
    if after:
        last = sa.tuple_(*(sa.literal(one, sa.BigInteger) if isinstance(one, int) else one for one in after))
        conditions.append(sa.tuple_(*key) < last if falling else sa.tuple_(*key) > last)
    if selection.search or selection.attention or selection.sort != "urgency":
        await plan_for_values(connection)
    if selection.sort != "urgency":
        conditions = [_current.item_id == sa.any_(_first_ids(key, conditions, falling, limit))]
    return (
        await connection.execute(query.where(*conditions).order_by(*_order(key, falling)).limit(limit))
    ).all()


def _order(key: Iterable[Any], falling: bool) -> list[Any]:
    return [column.desc() if falling else column for column in key]


def _first_ids(key: Any, conditions: list[sa.ColumnElement[bool]], falling: bool, limit: int) -> Any:
    """The indexes lead with the tier, so that a short to-do list is not sought among all other items."""
    firsts = sa.union_all(
        *(
            sa.select(*key)
            .where(_current.tier == tier, *conditions)
            .order_by(*_order(key, falling))
            .limit(limit)
            for tier in (EMERGENCY, REGULAR, NOTHING)
        )
    ).subquery()
    ids = sa.select(firsts.c.item_id).order_by(*_order(firsts.c, falling)).limit(limit)
    return sa.func.array(ids.scalar_subquery())


def ids_of(selection: Selection) -> sa.Select[int]:
    return sa.select(_current.item_id).where(*selection.conditions())


async def count_rows(
    connection: AsyncConnection, queries: Sequence[sa.Select[int]], most: int
) -> Sequence[int]:
    """Each count stops at `most`, so that it takes no longer in a large catalogue."""
    await plan_for_values(connection)
    counts = (
        sa.select(sa.func.count()).select_from(query.limit(most).subquery()).scalar_subquery()
        for query in queries
    )
    return (await connection.execute(sa.select(*counts))).one()


async def count_current(
    connection: AsyncConnection, selections: Sequence[Selection], most: int
) -> Sequence[int]:
    return await count_rows(connection, list(map(ids_of, selections)), most)


async def count_by_action(connection: AsyncConnection) -> Sequence[Row]:
    actions = _current["regular_action", "emergency_action"]
    return (await connection.execute(sa.select(*actions, sa.func.count()).group_by(*actions))).all()


async def log_page(
    connection: AsyncConnection, item_id: int, after: Sequence[Any] | None, limit: int
) -> Sequence[Row]:
    """Newest first, each with the inputs behind it."""
    inputs = {"snapshot": snapshots, "item": item_versions, "policy": policies}
    query = sa.select(decisions, *(table.c.document.label(name) for name, table in inputs.items()))
    for table in inputs.values():
        query = query.join_from(decisions, table)
    query = query.add_columns(
        (_current.decision_id == decisions.c.id).label("current"), snapshots.c.created_by.label("snapshot_by")
    )
    used = (forecasts.c.item_id == decisions.c.item_id) & (
        forecasts.c.version == decisions.c.forecast_version
    )
    query = query.add_columns(forecasts.c.document.label("forecast")).outerjoin(forecasts, used)
    query = query.outerjoin(current_decisions, _current.item_id == decisions.c.item_id)
    if after:
        query = query.where(decisions.c.id < after[0])
    return (
        await connection.execute(
            query.where(decisions.c.item_id == item_id).order_by(decisions.c.id.desc()).limit(limit)
        )
    ).all()
