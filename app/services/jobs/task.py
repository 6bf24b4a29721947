"""Work that can be done in a request or handed to the worker pool. A job stores its task as JSON."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, ClassVar, Self
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.fields import Model
from app.services.compute import in_thread
from app.storage import jobs

JobEnding = Callable[[AsyncConnection, Any], Awaitable[bool]]
"""Stores a result. False if the job has ended already."""


class MustQueueError(Exception):
    """Earlier jobs have to take effect first."""


class Task(Model):
    type: ClassVar[str]
    may_be_light: ClassVar[bool] = False
    """Whether to try it within the request first."""

    _attachment: bytes = b""
    _end_job: JobEnding | None = None

    @property
    def in_order(self) -> bool:
        """Such tasks take effect one at a time, in the order in which they were accepted."""
        return False

    def as_job(self, end_job: JobEnding) -> Self:
        self._end_job = end_job
        return self

    async def require_turn(self, connection: AsyncConnection) -> None:
        """The queue keeps jobs in order. This keeps a task that is no job from passing them."""
        if self.in_order and not self._end_job and await jobs.any_in_order(connection):
            raise MustQueueError

    async def end_with(self, connection: AsyncConnection, result: Model) -> None:
        """End the job in the transaction of the task's writes, so that a cancelled job has stored nothing."""
        if self._end_job and not await self._end_job(connection, result.model_dump(mode="json")):
            raise work.StoppedError

    @property
    def attachment(self) -> bytes:
        """A file that goes with the task, outside its JSON."""
        return self._attachment

    def with_attachment(self, content: bytes) -> Self:
        self._attachment = content
        return self

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        """Refuse what is plainly wrong before it is queued, and divide the rest into shares for workers."""
        await in_thread(self.check, work.Meter(work.JOB_OPERATIONS))
        return [{}]

    def check(self) -> None:
        return

    def calculate(self) -> Model:
        raise NotImplementedError

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        return await in_thread(self.calculate, meter)

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        """The job's result, from those of its shares."""
        return results[0]
