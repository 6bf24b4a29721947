"""Queries on demand histories."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.forecasting.marks import marks_of
from app.storage.bulk import among, insert_many
from app.storage.tables import demand_histories


async def of_items(connection: AsyncConnection, item_ids: Sequence[int]) -> dict[int, dict[str, Any]]:
    query = sa.select(*demand_histories.c["item_id", "document"]).where(
        among(demand_histories.c.item_id, item_ids)
    )
    return {row.item_id: row.document for row in await connection.execute(query)}


async def present(connection: AsyncConnection, item_ids: Sequence[int]) -> set[int]:
    column = demand_histories.c.item_id
    return set(await connection.scalars(sa.select(column).where(among(column, item_ids))))


async def any_stored(connection: AsyncConnection) -> bool:
    return bool(await connection.scalar(sa.select(sa.exists(demand_histories.select()))))


async def store(connection: AsyncConnection, documents: dict[int, dict[str, Any]]) -> None:
    rows = [
        {"item_id": item_id, "document": document, "marks": marks_of(document)}
        for item_id, document in documents.items()
    ]
    await insert_many(connection, demand_histories, rows, replace=True)


async def forget(connection: AsyncConnection, item_id: int) -> None:
    await connection.execute(demand_histories.delete().where(demand_histories.c.item_id == item_id))
