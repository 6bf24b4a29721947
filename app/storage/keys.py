"""Queries on API keys, their use, and the dashboard's sessions."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.bulk import Row
from app.storage.tables import api_keys, key_usage, sessions

_ALL = (
    sa.select(api_keys, key_usage.c.last_used_at)
    .outerjoin(key_usage, key_usage.c.name == api_keys.c.name)
    .order_by(api_keys.c.created_at)
)


async def add(connection: AsyncConnection, name: str, digest: bytes, scope: str) -> bool:
    """False if the name is taken."""
    adding = insert(api_keys).values(name=name, digest=digest, scope=scope).on_conflict_do_nothing()
    return await connection.scalar(adding.returning(api_keys.c.name)) is not None


async def revoke(connection: AsyncConnection, name: str) -> bool:
    """False if there is no such key."""
    revoking = api_keys.update().where(api_keys.c.name == name)
    return (
        await connection.execute(
            revoking.values(revoked_at=sa.func.coalesce(api_keys.c.revoked_at, sa.func.now()))
        )
    ).rowcount > 0


async def all_keys(connection: AsyncConnection) -> Sequence[Row]:
    """Revoked ones too."""
    return (await connection.execute(_ALL)).all()


async def add_usage(connection: AsyncConnection, requests: Mapping[str, int]) -> None:
    # In one order, so that two processes cannot deadlock.
    rows = [
        {"name": name, "requests": requests[name], "last_used_at": sa.func.now()} for name in sorted(requests)
    ]
    adding = insert(key_usage).values(rows)
    changes = {"requests": key_usage.c.requests + adding.excluded.requests, "last_used_at": sa.func.now()}
    await connection.execute(adding.on_conflict_do_update(constraint=key_usage.primary_key, set_=changes))


async def usage(connection: AsyncConnection) -> dict[str, int]:
    """Every key's requests so far, from all processes."""
    return {row.name: row.requests for row in await connection.execute(sa.select(key_usage))}


async def add_session(
    connection: AsyncConnection, digest: bytes, key_name: str, proof: bytes, life: timedelta
) -> None:
    await connection.execute(sessions.delete().where(sessions.c.expires_at < sa.func.now()))
    await connection.execute(
        sessions.insert().values(
            digest=digest, key_name=key_name, proof=proof, expires_at=sa.func.now() + life
        )
    )


async def find_session(connection: AsyncConnection, digest: bytes) -> Row | None:
    query = sa.select(sessions).where(sessions.c.digest == digest, sessions.c.expires_at > sa.func.now())
    return (await connection.execute(query)).first()


async def drop_session(connection: AsyncConnection, digest: bytes) -> None:
    await connection.execute(sessions.delete().where(sessions.c.digest == digest))
