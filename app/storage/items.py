"""Queries on items and their versions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import aggregate_order_by
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage import suppliers
from app.storage.bulk import Row, Values, as_rows, given, insert_many, update_many
from app.storage.database import plan_for_values
from app.storage.search import matching, words_of
from app.storage.tables import (
    AWAITS_DECISION,
    SUPPLIER_COLUMNS,
    current_decisions,
    forecasts,
    item_versions,
    items,
    policies,
    purchase_lines,
    snapshots,
)


class Key(NamedTuple):
    sku: str
    location: str = "main"


@dataclass(frozen=True, slots=True)
class ItemRecord:
    """An item in its current version."""

    id: int
    sku: str
    location: str
    item_group: str | None
    version: int
    policy_version: int | None
    snapshot_id: int | None
    deleted: bool
    document: dict[str, Any]
    """Empty for a key that is only reserved."""
    updated_at: datetime | None
    updated_by: str | None

    @property
    def key(self) -> Key:
        return Key(self.sku, self.location)


@dataclass(frozen=True, slots=True)
class PolicyRecord:
    version: int
    item_version: int
    """The version of the item that it was made for."""
    document: dict[str, Any]


@dataclass(frozen=True, slots=True)
class SnapshotRecord:
    as_of: datetime
    document: dict[str, Any]
    posted_at: datetime | None = None
    """When it was stored, unless it came from a file."""


class ForecastRecord(NamedTuple):
    version: int
    document: dict[str, Any]


class Cadence(NamedTuple):
    """The effect of snapshots that are too rare, with all that it depends on."""

    item_version: int
    policy_version: int | None
    interval: float
    effect: str | None


@dataclass(frozen=True, slots=True)
class ItemState(ItemRecord):
    """An item with all that deciding needs: its active policy and its current snapshot."""

    policy: PolicyRecord | None
    snapshot: SnapshotRecord | None
    snapshot_times: list[int]
    """When the latest snapshots were taken, in seconds, ending with the current one."""
    cadence: Cadence | None = None
    policy_withdrawn: bool = False
    defaulted: dict[str, Any] = field(default_factory=dict)
    forecast: ForecastRecord | None = None
    purchasing_version: int = 0
    lines: list[dict[str, Any]] | None = None
    """The live lines of its recorded purchase orders."""
    supplier_terms: dict[str, dict[str, Any]] | None = None
    """By source, where its supplier has a calendar or order days."""

    @property
    def forecast_version(self) -> int:
        return self.forecast.version if self.forecast else 0

    @property
    def has_stale_policy(self) -> bool:
        return self.policy is not None and self.policy.item_version != self.version


NAMED = (items.c.sku == sa.bindparam("sku")) & (items.c.location == sa.bindparam("location"))


def in_scope(group: str | None, location: str | None) -> list[sa.ColumnElement[bool]]:
    wanted = ((items.c.item_group, group), (items.c.location, location))
    return [~items.c.deleted, *(column == value for column, value in wanted if value is not None)]


# In the order of `ItemRecord`'s fields.
_WITH_DOCUMENT = sa.select(
    *items.c["id", "sku", "location", "item_group", "version", "policy_version", "snapshot_id", "deleted"],
    sa.func.coalesce(item_versions.c.document, sa.literal_column("'{}'")).label("document"),
    *item_versions.c["created_at", "created_by"],
).outerjoin(
    item_versions, (item_versions.c.item_id == items.c.id) & (item_versions.c.version == items.c.version)
)


CURRENT_FORECAST = (forecasts.c.item_id == items.c.id) & (forecasts.c.version == items.c.forecast_version)
_LIVE_LINES = (
    sa.select(sa.func.jsonb_agg(aggregate_order_by(purchase_lines.c.document, purchase_lines.c.order_id)))
    .where(purchase_lines.c.item_id == items.c.id, purchase_lines.c.is_live)
    .scalar_subquery()
)
# Items without recorded orders or suppliers run none of these subqueries.
_PURCHASING = (
    items.c.purchasing_version,
    sa.case((items.c.purchasing_version > sa.literal_column("0"), _LIVE_LINES)),
    *(suppliers.terms_of(items.c[name]) for name in SUPPLIER_COLUMNS.values()),
)
_STATE = (
    _WITH_DOCUMENT.add_columns(
        policies.c.document.label("policy"),
        policies.c.item_version.label("policy_item_version"),
        snapshots.c.document.label("snapshot"),
        snapshots.c.as_of,
        sa.case((~snapshots.c.imported, snapshots.c.created_at)).label("posted_at"),
        *items.c["snapshot_times", "cadence", "policy_withdrawn", "defaulted", "forecast_version"],
        forecasts.c.document.label("forecast"),
        *_PURCHASING,
    )
    .outerjoin(forecasts, CURRENT_FORECAST)
    .outerjoin(policies, (policies.c.item_id == items.c.id) & (policies.c.version == items.c.policy_version))
    .outerjoin(snapshots, snapshots.c.id == items.c.snapshot_id)
)
_BY_ID = _STATE.where(items.c.id == sa.any_(sa.bindparam("ids", type_=sa.ARRAY(sa.BigInteger))))
# A row gives its cells by position several times as fast as by name.
_POLICY_VERSION = list(_STATE.selected_columns.keys()).index("policy_version")

_DECIDED = (
    sa.select(items.c.sku, items.c.location, snapshots.c.document)
    .join_from(items, snapshots, snapshots.c.id == items.c.snapshot_id)
    .join(current_decisions, current_decisions.c.item_id == items.c.id)
)

_LOCK = (
    sa.select(*items.c["sku", "location", "id", "deleted"])
    .order_by(items.c.id)
    .with_for_update(key_share=True, of=items)
)


def _state(row: Row) -> ItemState:
    *cells, forecast_version, forecast, purchasing_version, lines, regular, emergency = row
    *record, policy, made_for, snapshot, as_of, posted_at, times, cadence, withdrawn, defaulted = cells
    return ItemState(  # type: ignore[misc]
        *record,
        policy=policy and PolicyRecord(record[_POLICY_VERSION], made_for, policy),
        snapshot=snapshot and SnapshotRecord(as_of, snapshot, posted_at),
        snapshot_times=times,
        cadence=cadence and Cadence(*cadence),
        policy_withdrawn=withdrawn,
        defaulted=defaulted,
        forecast=forecast and ForecastRecord(forecast_version, forecast),
        purchasing_version=purchasing_version,
        lines=lines,
        supplier_terms=_by_source(regular, emergency),
    )


def _by_source(*terms: dict[str, Any] | None) -> dict[str, dict[str, Any]] | None:
    if not any(terms):
        return None
    return {source: own for source, own in zip(SUPPLIER_COLUMNS, terms, strict=True) if own}


def supplier_in(document: dict[str, Any], source: str) -> str | None:
    name: str | None = document.get(source, {}).get("supplier")
    return name


def suppliers_in(documents: Iterable[dict[str, Any]]) -> set[str]:
    return {name for one in documents for source in SUPPLIER_COLUMNS if (name := supplier_in(one, source))}


@cache
def _restricted(query: sa.Select[*tuple[Any, ...]], to_one: bool) -> sa.Select[*tuple[Any, ...]]:
    if to_one:
        return query.where(NAMED)
    return query.where(sa.tuple_(items.c.sku, items.c.location).in_(sa.select(*given(items, Key._fields).c)))


async def _by_key(
    connection: AsyncConnection, query: sa.Select[*tuple[Any, ...]], keys: Sequence[Key]
) -> dict[Key, Row]:
    if not keys:
        return {}
    wanted = [{"sku": sku, "location": location} for sku, location in keys]
    rows = await connection.execute(
        _restricted(query, len(keys) == 1), wanted[0] if len(keys) == 1 else as_rows(wanted)
    )
    start = list(rows.keys()).index("sku")
    return {Key._make(row[start : start + 2]): row for row in rows.all()}


async def states(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, ItemState]:
    """Deleted items too."""
    return {key: _state(row) for key, row in (await _by_key(connection, _STATE, keys)).items()}


async def with_ids(connection: AsyncConnection, item_ids: Sequence[int]) -> list[ItemState]:
    """In their order, without deleted items."""
    found = {
        state.id: state for state in map(_state, await connection.execute(_BY_ID, {"ids": list(item_ids)}))
    }
    return [state for item_id in item_ids if (state := found.get(item_id)) and not state.deleted]


async def decided_snapshots(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, dict[str, Any]]:
    """The current snapshot of each item that has a decision. A fraction of the work of reading its state."""
    return {key: row[2] for key, row in (await _by_key(connection, _DECIDED, keys)).items()}


async def find(connection: AsyncConnection, key: Key) -> ItemState | None:
    return (await states(connection, [key])).get(key)


async def lock_rows(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, Row]:
    """Every write to an item or its history takes this lock first, so that writers take turns."""
    return await _by_key(connection, _LOCK, keys)


async def lock_all(connection: AsyncConnection, keys: Sequence[Key]) -> dict[Key, ItemState]:
    """The states are read only after locking: a joined row would be from before the wait."""
    locked = await lock_rows(connection, keys)
    if len(locked) <= 1:
        return await states(connection, list(locked))
    rows = await connection.execute(_BY_ID, {"ids": [item_id for _, _, item_id, _ in locked.values()]})
    return {state.key: state for state in map(_state, rows.all())}


async def lock(connection: AsyncConnection, key: Key) -> ItemState | None:
    return (await lock_all(connection, [key])).get(key)


async def add_all(connection: AsyncConnection, rows: Values) -> dict[Key, int]:
    """The ids of those whose key was free."""
    added = await insert_many(connection, items, rows, "sku", "location", "id", skip_taken=True)
    return {Key(sku, location): item_id for sku, location, item_id in added}


async def reserve(connection: AsyncConnection, keys: Sequence[Key]) -> None:
    """Give each key a row to lock and refer to. It counts as deleted until it has a version."""
    await add_all(connection, [{**key._asdict(), "version": 0, "deleted": True} for key in keys])


async def update_all(connection: AsyncConnection, rows: Values) -> None:
    await update_many(connection, items, rows)


async def add_versions(connection: AsyncConnection, rows: Values) -> None:
    await insert_many(connection, item_versions, rows)


async def update(connection: AsyncConnection, item_id: int, **changes: Any) -> None:
    await connection.execute(items.update().where(items.c.id == item_id).values(**changes))


def described(sku: str, document: dict[str, Any]) -> dict[str, Any]:
    """The columns of `items` that follow from its current version."""
    named = {column: supplier_in(document, source) for source, column in SUPPLIER_COLUMNS.items()}
    flags = {"deleted": False, "is_active": "status" not in document}
    return {"item_group": document.get("group"), "words": words_of(sku, document), **flags, **named}


async def add_next_versions(
    connection: AsyncConnection, documents: Sequence[tuple[ItemState, dict[str, Any]]]
) -> dict[int, ItemState]:
    """Each locked item gets its document as a new version. Gives their new states by id."""
    rows = [{"item_id": item.id, "version": item.version + 1, "document": new} for item, new in documents]
    added = await insert_many(connection, item_versions, rows, "created_at", "created_by")
    await update_all(
        connection,
        [{"id": item.id, "version": item.version + 1, **described(item.sku, new)} for item, new in documents],
    )
    terms = await suppliers.ensure(connection, suppliers_in(new for _, new in documents))
    return {
        item.id: replace(
            item,
            version=item.version + 1,
            item_group=new.get("group"),
            deleted=False,
            document=new,
            updated_at=created_at,
            updated_by=created_by,
            supplier_terms=_by_source(*(terms.get(supplier_in(new, one) or "") for one in SUPPLIER_COLUMNS)),
        )
        for (item, new), (created_at, created_by) in zip(documents, added, strict=True)
    }


async def _page(
    connection: AsyncConnection,
    query: sa.Select[*tuple[Any, ...]],
    after: Sequence[Any] | None,
    limit: int,
    search: str | None,
) -> Sequence[Row]:
    if search:
        await plan_for_values(connection)
        query = query.where(matching(search))
    if after:
        query = query.where(sa.tuple_(items.c.sku, items.c.location) > tuple(after))
    return (await connection.execute(query.order_by(items.c.sku, items.c.location).limit(limit))).all()


async def page(
    connection: AsyncConnection,
    group: str | None,
    location: str | None,
    after: Sequence[Any] | None,
    limit: int,
    *,
    search: str | None = None,
) -> list[ItemRecord]:
    query = _WITH_DOCUMENT.where(*in_scope(group, location))
    return [ItemRecord(*row) for row in await _page(connection, query, after, limit, search)]


async def state_page(
    connection: AsyncConnection,
    group: str | None,
    location: str | None,
    after: Sequence[Any] | None,
    limit: int,
    *,
    search: str | None = None,
) -> list[ItemState]:
    query = _STATE.where(*in_scope(group, location))
    return [_state(row) for row in await _page(connection, query, after, limit, search)]


def _awaiting(group: str | None, location: str | None, only_urgent: bool) -> list[Any]:
    urgency = [items.c.undecided == sa.literal_column("0")] if only_urgent else []
    return [*in_scope(group, location), AWAITS_DECISION, *urgency]


async def undecided_page(
    connection: AsyncConnection,
    group: str | None,
    location: str | None,
    after: Sequence[Any] | None,
    limit: int,
    *,
    search: str | None = None,
) -> Sequence[Row]:
    """The `id` of each active item without a decision, the urgent ones first."""
    order = items.c["undecided", "sku", "location"]
    query = sa.select(items.c.id, *order).where(*_awaiting(group, location, False))
    if search:
        query = query.where(matching(search))
    if after:
        query = query.where(sa.tuple_(*order) > sa.tuple_(sa.literal(after[0], sa.BigInteger), *after[1:]))
    return (await connection.execute(query.order_by(*order).limit(limit))).all()


def undecided_ids(group: str | None, location: str | None, only_urgent: bool) -> sa.Select[int]:
    return sa.select(items.c.id).where(*_awaiting(group, location, only_urgent))


async def distinct(
    connection: AsyncConnection, name: Literal["item_group", "location"], limit: int
) -> list[str]:
    """Hops along an index from one value to the next, so the number of items does not matter."""
    column = items.c[name]
    first = (
        sa.select(column.label("value"))
        .where(~items.c.deleted, column.is_not(None))
        .order_by(column)
        .limit(1)
    )
    hops = sa.select(first.scalar_subquery().label("value")).cte(recursive=True)
    hops = hops.union_all(
        sa.select(first.where(column > hops.c.value).scalar_subquery()).where(hops.c.value.is_not(None))
    )
    return list(await connection.scalars(sa.select(hops).where(hops.c.value.is_not(None)).limit(limit)))


async def keys(connection: AsyncConnection, group: str | None, location: str | None) -> list[Key]:
    query = sa.select(items.c.sku, items.c.location).where(*in_scope(group, location))
    rows = await connection.execute(query.order_by(items.c.sku, items.c.location))
    return list(map(Key._make, rows.all()))


async def keys_of_suppliers(
    connection: AsyncConnection, names: Sequence[str], sources: Iterable[str] = SUPPLIER_COLUMNS
) -> list[Key]:
    """Of the items that have one of these suppliers for one of these sources, in the order of locking."""
    wanted = sa.any_(sa.literal(list(names), sa.ARRAY(sa.Text)))
    named = sa.or_(*(items.c[SUPPLIER_COLUMNS[source]] == wanted for source in sources))
    query = sa.select(items.c.sku, items.c.location).where(named, ~items.c.deleted).order_by(items.c.id)
    return list(map(Key._make, (await connection.execute(query)).all()))


async def next_purchasing_versions(connection: AsyncConnection, locked: Iterable[ItemState]) -> None:
    """So that no earlier decision is taken for the current one."""
    await update_all(
        connection, [{"id": one.id, "purchasing_version": one.purchasing_version + 1} for one in locked]
    )


async def unprepared(connection: AsyncConnection) -> list[Key]:
    """Active items that lack demand, or have never had a policy."""
    document = item_versions.c.document
    unfitted = ~document.has_key("demand") & (items.c.forecast_version == 0)
    lacking = unfitted | (items.c.policy_version.is_(None) & ~items.c.policy_withdrawn)
    query = _WITH_DOCUMENT.with_only_columns(items.c.sku, items.c.location)
    query = query.where(~items.c.deleted, ~document.has_key("status"), lacking).order_by(items.c.id)
    return [Key(*row) for row in await connection.execute(query)]


async def without_policy(connection: AsyncConnection) -> set[Key]:
    """Active items, but not those whose reorder figures the ERP has cleared."""
    query = sa.select(items.c.sku, items.c.location).where(AWAITS_DECISION, items.c.policy_version.is_(None))
    return set(map(Key._make, (await connection.execute(query)).all()))


async def all_keys(connection: AsyncConnection, limit: int) -> list[Key]:
    """Deleted items too."""
    return [
        Key(*row) for row in await connection.execute(sa.select(items.c.sku, items.c.location).limit(limit))
    ]
