"""Queries on what has happened to items: their counts, emergency orders and earlier forecasts."""

from collections.abc import Sequence
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB, JSONPATH, aggregate_order_by
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row, among
from app.storage.items import in_scope
from app.storage.listing import IS_OUT_OF_STOCK
from app.storage.tables import forecasts, items, purchase_lines, snapshots

_WEEK = 7 * 86_400


def ids_in_scope(group: str | None, location: str | None) -> sa.Select[int]:
    return sa.select(items.c.id).where(*in_scope(group, location)).order_by(items.c.id)


def _counted(item_ids: Sequence[int], since: datetime, until: datetime) -> list[sa.ColumnElement[bool]]:
    return [among(snapshots.c.item_id, item_ids), snapshots.c.as_of >= since, snapshots.c.as_of < until]


async def weekly_counts(
    connection: AsyncConnection, item_ids: Sequence[int], since: datetime, start: datetime, end: datetime
) -> Sequence[Row]:
    """By `item_id` and `week` from `start`: the last stock on hand, all counts, and those without stock."""
    week = sa.func.greatest(sa.func.floor(sa.extract("epoch", snapshots.c.as_of - start) / _WEEK), -1)
    on_hand = snapshots.c.document["on_hand"].as_float()
    newest_first = aggregate_order_by(on_hand, snapshots.c.as_of.desc(), snapshots.c.id.desc())
    last = sa.func.array_agg(newest_first, type_=sa.ARRAY(sa.Float))[1]
    number = sa.cast(week, sa.Integer).label("week")
    query = sa.select(
        snapshots.c.item_id, number, last, sa.func.count(), sa.func.count().filter(IS_OUT_OF_STOCK)
    )
    query = query.where(*_counted(item_ids, since, end)).group_by(snapshots.c.item_id, number)
    return (await connection.execute(query)).all()


async def listed_emergency_orders(
    connection: AsyncConnection, item_ids: Sequence[int], since: datetime, end: datetime
) -> Sequence[Row]:
    """Each `listed` form of an order in the ERP's lists, and when it was `first_seen`. Oldest first."""
    path = sa.text("""'$.open_orders[*] ? (@.source == "emergency")'""")
    found = sa.select(
        snapshots.c.item_id,
        snapshots.c.as_of,
        sa.func.jsonb_path_query(snapshots.c.document, path, type_=JSONB).label("listed"),
    )
    orders = found.where(*_counted(item_ids, since, end)).subquery().c
    first_seen = sa.func.min(orders.as_of).label("first_seen")
    query = sa.select(orders.item_id, orders.listed, first_seen).group_by(orders.item_id, orders.listed)
    return (await connection.execute(query.order_by(first_seen))).all()


async def urgent_lines(connection: AsyncConnection, item_ids: Sequence[int]) -> Sequence[Row]:
    """Recorded lines that are emergency orders, or were expedited."""
    line = purchase_lines.c.document
    query = sa.select(purchase_lines.c.item_id, line).where(
        among(purchase_lines.c.item_id, item_ids),
        (line["source"].astext == "emergency") | line.has_key("expedited"),
    )
    return (await connection.execute(query)).all()


async def forecast_beginnings(
    connection: AsyncConnection, item_ids: Sequence[int], days: int
) -> Sequence[Row]:
    """Each kept forecast, oldest first, with its means until this many days after the next one starts."""
    document = forecasts.c.document
    start = sa.cast(document["start"].astext, sa.Date)
    following = sa.func.lead(start).over(partition_by=forecasts.c.item_id, order_by=forecasts.c.version)
    reach = sa.func.greatest(sa.func.coalesce(following, sa.func.current_date()) - start, 0) + days
    means = sa.func.jsonb_path_query_array(
        document,
        sa.cast("$.means[0 to $last]", JSONPATH),
        sa.func.jsonb_build_object(sa.literal_column("'last'"), reach),
    )
    query = sa.select(
        forecasts.c.item_id,
        *(document[name].astext.label(name) for name in ("start", "period")),
        means.label("means"),
    )
    query = query.where(among(forecasts.c.item_id, item_ids)).order_by(
        forecasts.c.item_id, forecasts.c.version
    )
    return (await connection.execute(query)).all()
