"""Queries on what the company has saved once for all its work: mappings, defaults and links to ERPs."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row
from app.storage.tables import company_defaults, mappings

_DEFAULTS = sa.select(company_defaults.c.document)
# What a connection to an ERP remembers is kept among the mappings, under a name that none can have.
_LINK = "~"
_IS_MAPPING = ~mappings.c.name.startswith(_LINK)
# Any fixed number, different from those of migrations and bulk writers.
_LINKS_LOCK = 7_265_737_411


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
    return (await connection.execute(sa.select(mappings).where(mappings.c.name == name, _IS_MAPPING))).first()


async def mapping_page(connection: AsyncConnection, after: Sequence[Any] | None, limit: int) -> Sequence[Row]:
    query = sa.select(mappings).where(_IS_MAPPING).order_by(mappings.c.name).limit(limit)
    return (await connection.execute(query.where(mappings.c.name > after[0]) if after else query)).all()


async def set_mapping(connection: AsyncConnection, name: str, document: dict[str, Any]) -> Row:
    return await _replace(connection, mappings, name=name, document=document)


async def delete_mapping(connection: AsyncConnection, name: str) -> bool:
    return (
        await connection.execute(mappings.delete().where(mappings.c.name == name, _IS_MAPPING))
    ).rowcount > 0


async def lock_links(connection: AsyncConnection, *, wait: bool) -> bool:
    """Until the transaction ends. False if another holds the lock."""
    lock = sa.func.pg_advisory_xact_lock if wait else sa.func.pg_try_advisory_xact_lock
    return await connection.scalar(sa.select(lock(_LINKS_LOCK))) is not False


async def link(connection: AsyncConnection, name: str) -> dict[str, Any]:
    return (
        await connection.scalar(sa.select(mappings.c.document).where(mappings.c.name == _LINK + name)) or {}
    )


async def other_links(connection: AsyncConnection, name: str) -> Sequence[Row]:
    """The company and the locations of each."""
    query = sa.select(mappings.c.document["company"], mappings.c.document["locations"])
    return (await connection.execute(query.where(~_IS_MAPPING, mappings.c.name != _LINK + name))).all()


async def set_link(connection: AsyncConnection, name: str, document: dict[str, Any]) -> None:
    await connection.execute(mappings.delete().where(mappings.c.name == _LINK + name))
    await connection.execute(mappings.insert().values(name=_LINK + name, document=document))
