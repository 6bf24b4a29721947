"""Queries on suppliers."""

from collections.abc import Collection, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.runtime.caller import current_caller
from app.storage.bulk import Row, Values, insert_many
from app.storage.tables import suppliers


def terms_of(name: sa.ColumnElement[str]) -> sa.ColumnElement[Any]:
    terms = sa.select(suppliers.c.terms).where(suppliers.c.name == name).scalar_subquery()
    return sa.case((name.is_not(None), terms))


async def named(connection: AsyncConnection, names: Collection[str]) -> dict[str, Row]:
    if not names:
        return {}
    query = sa.select(suppliers).where(
        suppliers.c.name == sa.any_(sa.literal(list(names), sa.ARRAY(sa.Text)))
    )
    return {row.name: row for row in await connection.execute(query)}


async def ensure(connection: AsyncConnection, names: Collection[str]) -> dict[str, dict[str, Any] | None]:
    """Creates those that are new. Gives the terms of the others."""
    # Looking first, since an insert would wait for whoever is changing the supplier, who may wait for us.
    found = await named(connection, names)
    new = [{"name": name, "version": 1, "document": {}} for name in sorted(names) if name not in found]
    await insert_many(connection, suppliers, new, skip_taken=True)
    return {name: row.terms for name, row in found.items()}


async def store(connection: AsyncConnection, rows: Values) -> None:
    now = await connection.scalar(sa.select(sa.func.now()))
    made = {"created_at": now, "created_by": current_caller().name}
    await insert_many(connection, suppliers, [{**row, **made} for row in rows], replace=True)


async def remove(connection: AsyncConnection, name: str) -> None:
    await connection.execute(suppliers.delete().where(suppliers.c.name == name))


async def page(connection: AsyncConnection, after: Sequence[Any] | None, limit: int) -> Sequence[Row]:
    query = sa.select(suppliers).order_by(suppliers.c.name).limit(limit)
    return (await connection.execute(query.where(suppliers.c.name > after[0]) if after else query)).all()
