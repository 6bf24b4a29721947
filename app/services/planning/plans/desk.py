"""Where a plan reads, calculates and writes: in transactions of its own, or within a sync's."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import TypeVar

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.services.compute import in_thread
from app.storage.writing import keeping_alive, writing_in_bulk

T = TypeVar("T")


class Desk:
    def __init__(self, place: AsyncEngine | AsyncConnection, meter: work.Meter) -> None:
        self._place, self.meter = place, meter

    def reading(self) -> AbstractAsyncContextManager[AsyncConnection]:
        """Also for writes that lock no item."""
        return self._place.begin() if isinstance(self._place, AsyncEngine) else nullcontext(self._place)

    def writing(self) -> AbstractAsyncContextManager[AsyncConnection]:
        if isinstance(self._place, AsyncEngine):
            return writing_in_bulk(self._place, in_several_batches=False)
        return nullcontext(self._place)

    async def calculate(self, calculation: Callable[[], T], within: AsyncConnection | None = None) -> T:
        """With a job's whole budget. `within` is a transaction that stays open meanwhile."""
        self.meter.spent = 0.0
        running = in_thread(calculation, self.meter)
        connection = within or (None if isinstance(self._place, AsyncEngine) else self._place)
        return await (keeping_alive(connection, running) if connection else running)
