"""Queries on what the company has saved once for all its work: mappings and defaults."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row
from app.storage.tables import company_defaults, mappings

_DEFAULTS = sa.select(company_defaults.c.document)


async def _replace(connection: AsyncConnection, table: sa.Table, **values: Any) -> Row:
    adding = insert(table).values(**values)
    changes = {name: adding.excluded[name] for name in ("document", "created_at", "created_by")}
    replacing = adding.on_conflict_do_update(constraint=table.primary_key, set_=changes)
    return (await connection.execute(replacing.returning(table))).one()


async def defaults(connection: AsyncConnection) -> dict[str, Any]:
    return await connection.scalar(_DEFAULTS) or {}


async def set_defaults(connection: AsyncConnection, document: dict[str, Any]) -> None:
    await _replace(connection, company_defaults, id=1, document=document)


async def mapping(connection: AsyncConnection, name: str) -> Row | None:
    return (await connection.execute(sa.select(mappings).where(mappings.c.name == name))).first()


async def mapping_page(connection: AsyncConnection, after: Sequence[Any] | None, limit: int) -> Sequence[Row]:
    query = sa.select(mappings).order_by(mappings.c.name).limit(limit)
    return (await connection.execute(query.where(mappings.c.name > after[0]) if after else query)).all()


async def set_mapping(connection: AsyncConnection, name: str, document: dict[str, Any]) -> Row:
    return await _replace(connection, mappings, name=name, document=document)


async def delete_mapping(connection: AsyncConnection, name: str) -> bool:
    return (await connection.execute(mappings.delete().where(mappings.c.name == name))).rowcount > 0
