"""Queries on current advice by supplier. Each reads only the rows of the suppliers that it is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, as_rows, given
from app.storage.snoozes import IS_AWAKE, IS_SNOOZED
from app.storage.tables import SUPPLIER_COLUMNS, current_decisions, decisions, item_versions, items

_current = current_decisions.c


@dataclass(frozen=True)
class ProposalSelection:
    supplier: str | None = None
    locations: tuple[str, ...] = ()
    """Any of these. Without one, all."""
    most_lines: int | None = None
    """Of each proposal, only this many of the most urgent."""


async def page(
    connection: AsyncConnection, after: Sequence[Any] | None, limit: int, *, selection: ProposalSelection
) -> Sequence[Row]:
    """Each `supplier`, `location` and `source` from which an order is advised."""
    parts = []
    for source, name in SUPPLIER_COLUMNS.items():
        place = _current[name], _current.location
        query = sa.select(place[0].label("supplier"), place[1], sa.literal(source).label("source"))
        query = query.where(
            place[0].is_not(None) if selection.supplier is None else place[0] == selection.supplier, IS_AWAKE
        )
        if selection.locations:
            query = query.where(place[1] == sa.any_(sa.literal(list(selection.locations), sa.ARRAY(sa.Text))))
        if after:
            key, last = sa.tuple_(*place), sa.tuple_(*after[:2])
            query = query.where(key >= last if source > after[2] else key > last)
        parts.append(query.group_by(*place).order_by(*place).limit(limit))
    both = sa.union_all(*parts).subquery()
    return (await connection.execute(sa.select(both).order_by(*both.c).limit(limit))).all()


async def lines(
    connection: AsyncConnection, source: str, places: Sequence[Row], most: int | None
) -> Sequence[Row]:
    """Of these suppliers and locations, the most urgent first."""
    if not places:
        return []
    wanted, supplier = given(current_decisions, ("supplier", "location")), _current[SUPPLIER_COLUMNS[source]]
    # The offset keeps this a look-up for each place, whatever the planner guesses of their number.
    advised = (
        sa.select(current_decisions)
        .where(
            supplier == wanted.c.supplier.collate("C"),
            _current.location == wanted.c.location.collate("C"),
            IS_AWAKE,
        )
        .order_by(_current.safety, _current.runs_out)
        .limit(most)
        .offset(0)
        .lateral()
    )
    own_version = (item_versions.c.item_id == items.c.id) & (item_versions.c.version == items.c.version)
    item = (
        sa.select(
            items.c.sku,
            item_versions.c.document["description"].astext.label("description"),
            item_versions.c.document[source].label("terms"),
        )
        .join(item_versions, own_version)
        .where(items.c.id == advised.c.item_id)
        .offset(0)
        .lateral()
    )
    decision = (
        sa.select(decisions.c.document).where(decisions.c.id == advised.c.decision_id).scalar_subquery()
    )
    query = (
        sa.select(*wanted.c, *advised.c["item_id", "decision_id"], *item.c, decision.label("decision"))
        .select_from(wanted)
        .join(advised, sa.true())
        .join(item, sa.true())
        .order_by(advised.c.safety, advised.c.runs_out, item.c.sku)
    )
    rows = as_rows([{"supplier": place.supplier, "location": place.location} for place in places])
    return (await connection.execute(query, rows)).all()


async def item_ids(connection: AsyncConnection, supplier: str, location: str) -> list[int]:
    """Of all items that have this supplier as their regular source, but not those that are snoozed."""
    is_snoozed = sa.exists().where(_current.item_id == items.c.id, IS_SNOOZED)
    query = sa.select(items.c.id).where(
        items.c.supplier == supplier, items.c.location == location, ~is_snoozed
    )
    return list(await connection.scalars(query.order_by(items.c.id)))
