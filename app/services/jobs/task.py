"""Work that can be done in a request or handed to the worker pool. A job stores its task as JSON."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.fields import Model
from app.services.compute import in_thread


class Task(Model):
    type: ClassVar[str]
    may_be_light: ClassVar[bool] = False
    """Whether to try it within the request first."""

    _attachment: bytes = b""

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
