"""Transactions that lock items, and so may have to wait. They leave part of the pool to readers."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.storage.errors import BusyError

T = TypeVar("T")

# Any fixed number, different from the migrations'.
_BULK_LOCK = 7_265_737_407
_BEAT_SECONDS = 1.0


class WriterPlaces:
    """Of ten connections, writers get seven, and bulk writers three of those. The rest wait without one."""

    def __init__(self, connections: int, seconds: float) -> None:
        share, self._seconds = max(1, 3 * connections // 10), seconds
        self._any, self._bulk = asyncio.Semaphore(connections - share), asyncio.Semaphore(share)

    @asynccontextmanager
    async def taken(self, bulk: bool) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            try:
                async with asyncio.timeout(self._seconds):
                    for places in (self._bulk, self._any) if bulk else (self._any,):
                        await held.enter_async_context(places)
            except TimeoutError:
                raise BusyError from None
            yield


@asynccontextmanager
async def _transaction(database: AsyncEngine, bulk: bool) -> AsyncIterator[AsyncConnection]:
    places: WriterPlaces = database.get_execution_options()["writer_places"]
    async with places.taken(bulk), database.connect() as connection:
        yield connection
        await connection.commit()


def writing(database: AsyncEngine) -> AbstractAsyncContextManager[AsyncConnection]:
    """For a write to one item."""
    return _transaction(database, bulk=False)


@asynccontextmanager
async def writing_in_bulk(
    database: AsyncEngine, *, in_several_batches: bool
) -> AsyncIterator[AsyncConnection]:
    """One batch locks its items in order. Several cannot, so such a writer runs alone among bulk writers."""
    lock = sa.func.pg_advisory_xact_lock if in_several_batches else sa.func.pg_advisory_xact_lock_shared
    async with _transaction(database, bulk=True) as connection:
        await connection.execute(sa.select(lock(_BULK_LOCK)))
        # Tables grow within this transaction, and a plan made while one was small would scan it for each row.
        await connection.exec_driver_sql("SET LOCAL enable_seqscan = off; SET LOCAL jit = off; DISCARD PLANS")
        yield connection


async def after_long_writers(connection: AsyncConnection) -> None:
    """For a writer that finds only within its transaction that it must lock several items, in one batch."""
    await connection.execute(sa.select(sa.func.pg_advisory_xact_lock_shared(_BULK_LOCK)))


def writing_batch(database: AsyncEngine, size: int) -> AbstractAsyncContextManager[AsyncConnection]:
    """For a write to this many items, which are locked together."""
    return writing(database) if size == 1 else writing_in_bulk(database, in_several_batches=False)


async def keeping_alive(connection: AsyncConnection, work: Awaitable[T]) -> T:
    """For a calculation within a transaction, which the server would otherwise take for a frozen process."""
    running = asyncio.ensure_future(work)
    try:
        # Bounded by the calculation's meter.
        while not running.done():
            await asyncio.wait([running], timeout=_BEAT_SECONDS)
            # By the connection's clock: many short calculations may follow each other without a statement.
            if time.monotonic() - connection.info.get("last_beat", 0.0) >= _BEAT_SECONDS:
                await connection.exec_driver_sql("SELECT 1")
                connection.info["last_beat"] = time.monotonic()
        return running.result()
    finally:
        running.cancel()
