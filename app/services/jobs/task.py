"""Work that can be done in a request or handed to the worker pool. A job stores its task as JSON."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime
from typing import Any, ClassVar, Self
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.content import Content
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
    result_in_pieces: ClassVar[bool] = False
    """The result has `items` and counts that add up over the shares, so `combine` can take one at a time."""

    _attachments: Sequence[Content] = ()
    _accepted_at: datetime | None = None
    _end_job: JobEnding | None = None

    @property
    def in_order(self) -> bool:
        """Such tasks take effect one at a time, in the order in which they were accepted."""
        return False

    @property
    def accepted_at(self) -> datetime | None:
        """For a job: when it was queued."""
        return self._accepted_at

    def as_job(self, end_job: JobEnding, accepted_at: datetime | None = None) -> Self:
        self._end_job, self._accepted_at = end_job, accepted_at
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
    def attachments(self) -> Sequence[Content]:
        """Files that go with the task, outside its JSON."""
        return self._attachments

    def with_attachments(self, contents: Sequence[Content]) -> Self:
        self._attachments = contents
        return self

    def with_attachment(self, content: Content | bytes) -> Self:
        return self.with_attachments([Content(content) if isinstance(content, bytes) else content])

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

    def summary(self, sums: dict[str, Any]) -> dict[str, Any]:
        """For a result in pieces: all of it but the items, from the counts of its shares added up."""
        return sums
