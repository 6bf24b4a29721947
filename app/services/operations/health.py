"""An API process's own line to the database: it keeps the keys fresh, and notices an outage."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import sqlalchemy as sa
import structlog
from sqlalchemy.ext.asyncio import AsyncEngine

from app.services.operations.keyring import REFRESH_SECONDS, Keyring
from app.storage.database import OUTAGES, create_engine

log = structlog.get_logger()

# Rounds rather than seconds, which would also pass while this process is busy.
_SILENT_ROUNDS = 8
_PROBE_SECONDS = 3


class Watch:
    def __init__(self, url: str, pool: AsyncEngine, keyring: Keyring) -> None:
        self._line, self._pool, self._keyring = create_engine(url, connections=2), pool, keyring
        self._away = False
        self.silent = False
        """The database neither answers nor refuses, so a request would only hang."""

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._keyring.refresh(self._line)
        watching = asyncio.create_task(self._watch())
        try:
            yield
        finally:
            watching.cancel()
            await asyncio.wait([watching], timeout=_PROBE_SECONDS)
            await self._line.dispose()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            refreshing, rounds = asyncio.create_task(self._refresh()), 0
            try:
                # Bounded by the connection's keep-alive settings.
                while not (await asyncio.wait([refreshing], timeout=REFRESH_SECONDS))[0]:
                    rounds += 1
                    self.silent = rounds >= _SILENT_ROUNDS
            finally:
                refreshing.cancel()
                self.silent = False

    async def _refresh(self) -> None:
        try:
            await self._keyring.refresh(self._line)
        except Exception as error:
            if not self._away:
                log.warning(
                    "The database is away",
                    cause=type(error).__name__,
                    exc_info=not isinstance(error, OUTAGES),
                )
            self._away = True
            return
        if self._away:
            # Each connection from before would fail one more request.
            await self._pool.dispose()
            log.info("The database is back")
        self._away = False

    async def require_database(self) -> None:
        """Not through the requests' pool: a process that is merely busy is still ready."""
        if self.silent:
            raise TimeoutError
        probe = asyncio.create_task(self._probe())
        if not (await asyncio.wait([probe], timeout=_PROBE_SECONDS))[0]:
            probe.cancel()
            raise TimeoutError
        probe.result()

    async def _probe(self) -> None:
        async with self._line.connect() as connection:
            await connection.execute(sa.select(1))
