"""Queries on what plans have learnt."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import insert_many
from app.storage.tables import knowledge

# Any fixed number. It names a family of locks, apart from those with one number.
_LOCKS = 726_573
_KEPT_FOR_A_SCOPE, _KEPT = 3, 500


async def lock(connection: AsyncConnection, scope: str) -> None:
    """One worker learns, and the others wait for it."""
    await connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCKS, sa.func.hashtext(scope))))


async def latest(connection: AsyncConnection, scope: str, as_of: int) -> dict[str, Any] | None:
    """Never one that has seen demand from `as_of` on."""
    query = sa.select(knowledge.c.document).where(knowledge.c.scope == scope, knowledge.c.end_day <= as_of)
    document: dict[str, Any] | None = await connection.scalar(
        query.order_by(knowledge.c.end_day.desc()).limit(1)
    )
    return document


async def store(connection: AsyncConnection, scope: str, end: int, document: dict[str, Any]) -> None:
    await insert_many(
        connection, knowledge, [{"scope": scope, "end_day": end, "document": document}], replace=True
    )
    key = sa.tuple_(knowledge.c.scope, knowledge.c.end_day)
    newest = sa.select(*key.clauses).order_by(knowledge.c.created_at.desc(), knowledge.c.end_day.desc())
    for old in (newest.where(knowledge.c.scope == scope).offset(_KEPT_FOR_A_SCOPE), newest.offset(_KEPT)):
        await connection.execute(knowledge.delete().where(key.in_(old.with_for_update(skip_locked=True))))
