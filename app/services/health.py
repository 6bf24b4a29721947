"""Whether the service can do its work."""

import asyncio

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncEngine

_PATIENCE = 3


async def require_database(database: AsyncEngine) -> None:
    async with asyncio.timeout(_PATIENCE), database.connect() as connection:
        await connection.execute(sa.select(1))
