"""An API process's own line to the database: it keeps the keys fresh, and notices an outage."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

import structlog
from sqlalchemy.ext.asyncio import AsyncEngine

from app.services.operations.frozen_sessions import end_frozen_sessions
from app.services.operations.keyring import REFRESH_SECONDS, Keyring
from app.storage.connections import Timeouts, is_read_only
from app.storage.database import create_engine, without_transaction
from app.storage.errors import BusyError, ReadOnlyError
from app.storage.failures import OUTAGES, when_read_only

log = structlog.get_logger()

# Rounds rather than seconds, which would also pass while this process is busy.
_SILENT_ROUNDS = 8
_PROBE_SECONDS = 3
# Well below the silent rounds: a locked row is no outage.
_LOCK_SECONDS = 0.5
CONNECTIONS = 2


class Watch:
    def __init__(self, url: str, pool: AsyncEngine, keyring: Keyring, timeouts: Timeouts) -> None:
        self._line = create_engine(url, CONNECTIONS, replace(timeouts, lock_seconds=_LOCK_SECONDS))
        self._pool, self._keyring, self._timeouts = pool, keyring, timeouts
        self._away = self._read_only = False
        when_read_only(pool, self._note_read_only)
        self.silent = False
        """The database neither answers nor refuses, so a request would only hang."""

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self._keyring.refresh(self._line)
        await self._keyring.report_usage(self._line)
        chores = [
            asyncio.create_task(self._watch()),
            asyncio.create_task(end_frozen_sessions(self._line, self._timeouts)),
        ]
        try:
            yield
        finally:
            for chore in chores:
                chore.cancel()
            await asyncio.wait(chores, timeout=_PROBE_SECONDS)
            await self._line.dispose()

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            refreshing, rounds = asyncio.create_task(self._refresh()), 0
            try:
                # Bounded by the connection's keep-alive settings.
                while not (await asyncio.wait([refreshing], timeout=REFRESH_SECONDS))[0]:
                    rounds += 1
                    self.silent |= rounds >= _SILENT_ROUNDS
            finally:
                refreshing.cancel()
            # An attempt to connect gives up after seconds, which does not end the silence.
            self.silent = self._away and rounds >= _SILENT_ROUNDS

    async def _refresh(self) -> None:
        try:
            await self._keyring.refresh(self._line)
            await self._probe()
            # What is not reported now goes with the next round.
            with suppress(BusyError):
                await self._keyring.report_usage(self._line)
        except Exception as error:
            if not self._away:
                log.warning(
                    "The database is read-only"
                    if isinstance(error, ReadOnlyError)
                    else "The database is away",
                    cause=type(error).__name__,
                    exc_info=not isinstance(error, OUTAGES),
                )
            self._away = True
            return
        if self._away:
            # Each connection from before might fail one more request.
            await self._pool.dispose()
            log.info("The database is back")
        self._away = False

    def _note_read_only(self) -> None:
        self._read_only = True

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
        if self._read_only:
            # A session keeps the mode that it began with, so only a new one can tell.
            await self._line.dispose()
        async with without_transaction(self._line).connect() as connection:
            read_only = await is_read_only(connection)
        if self._read_only and not read_only:
            await self._pool.dispose()
        self._read_only = read_only
        if read_only:
            raise ReadOnlyError
