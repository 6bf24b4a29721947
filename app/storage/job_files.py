"""Queries on the files that go with unfinished jobs."""

from collections.abc import AsyncIterator, Iterable
from itertools import chain, count
from uuid import UUID

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.storage.tables import job_files

PIECE = 4 * 2**20


async def add(connection: AsyncConnection, job_id: UUID, number: int, content: Iterable[bytes]) -> None:
    # An empty piece comes last, so that an empty file has a row too.
    for piece, data in enumerate(chain(content, [b""])):
        await connection.execute(
            job_files.insert(), {"job_id": job_id, "number": number, "piece": piece, "content": data}
        )


async def pieces(connection: AsyncConnection, job_id: UUID, number: int) -> AsyncIterator[bytes]:
    of_file = sa.select(job_files.c.content).where(job_files.c.job_id == job_id, job_files.c.number == number)
    for piece in count():
        if not (data := await connection.scalar(of_file.where(job_files.c.piece == piece))):
            return
        yield data
