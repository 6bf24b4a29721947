"""Jobs that do the same for many stored items, in shares that any worker can take."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Model, Name
from app.inventory.results import Notice
from app.services.compute import in_thread
from app.services.jobs.task import Task
from app.services.problems import REFUSALS, problem_of
from app.storage import items
from app.storage.items import Key

A = TypeVar("A")
T = TypeVar("T")

_FEWEST_SHARES = 32
# A share costs about as much as solving ten items, and holds up the next job until it is done.
QUICK_SHARES, SLOW_SHARES = (200, 500), (1, 50)


class ItemOutcome(Model):
    sku: str
    location: str
    warnings: list[Notice] = []
    error: FieldError | None = None
    """Why the item has no result. It is unchanged."""


class Tally(Model):
    total: int
    succeeded: int
    failed: int


class _Share(Model):
    items: list[dict[str, Any]]


def outcomes_of(calculation: Callable[[A], T], subjects: Sequence[A]) -> list[T | Exception]:
    """Each subject's result, or its refusal. Each has the whole budget, and its slice of the progress."""

    def outcome(index: int, subject: A) -> T | Exception:
        work.meter().spent = 0.0
        try:
            with work.stage(index / len(subjects), (index + 1) / len(subjects)):
                return calculation(subject)
        except REFUSALS as refusal:
            # Its frames would keep the calculation's arrays alive.
            return refusal.with_traceback(None)

    return [outcome(*pair) for pair in enumerate(subjects)]


async def each_item(
    calculation: Callable[[A], T], subjects: Sequence[A], meter: work.Meter
) -> list[T | Exception]:
    return await in_thread(lambda: outcomes_of(calculation, subjects), meter)


def only(outcomes: Sequence[T | Exception]) -> T:
    """For a request about one item: its result, or its refusal raised."""
    [outcome] = outcomes
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def error_of(refusal: Exception) -> FieldError:
    problem = problem_of(refusal)
    return problem.errors[0] if problem.errors else FieldError(field="sku", message=problem.detail)


class CatalogueTask(Task):
    outcome: ClassVar[type[ItemOutcome]]
    counted: ClassVar[str]
    """The flag of an outcome that the summary counts."""

    group: Name | None = None
    """Only this group's items."""
    location: Name | None = None
    """Only this location's items."""

    @property
    def share_sizes(self) -> tuple[int, int]:
        """The fewest and the most items in a share."""
        return QUICK_SHARES

    async def for_items(
        self, database: AsyncEngine, keys: Sequence[Key], meter: work.Meter
    ) -> Sequence[dict[str, Any] | Exception]:
        """For each item, its refusal or the fields of its outcome. Other fields are dropped."""
        raise NotImplementedError

    async def keys_in_scope(self, connection: AsyncConnection) -> list[Key]:
        keys = await items.keys(connection, self.group, self.location)
        if not keys and (self.group or self.location):
            raise InputError("group" if self.group else "location", "No stored item matches")
        return keys

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        self.check()
        async with database.connect() as connection:
            keys = await self.keys_in_scope(connection)
        fewest, most = self.share_sizes
        size = min(most, max(fewest, math.ceil(len(keys) / _FEWEST_SHARES)))
        return [keys[start : start + size] for start in range(0, len(keys), size)] or [[]]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        keys, outcomes = [Key(*key) for key in share], []
        for key, found in zip(keys, await self.for_items(database, keys, meter), strict=True):
            given = {"error": error_of(found)} if isinstance(found, Exception) else found
            fields = {name: given[name] for name in self.outcome.model_fields if name in given}
            outcomes.append(self.outcome(**fields | key._asdict()).model_dump(mode="json"))
        return _Share(items=outcomes)

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        outcomes = [outcome for result in results for outcome in result["items"]]
        failed = sum(outcome["error"] is not None for outcome in outcomes)
        tally = Tally(total=len(outcomes), succeeded=len(outcomes) - failed, failed=failed)
        return {
            **dict(tally),
            self.counted: sum(outcome[self.counted] for outcome in outcomes),
            "items": outcomes,
        }
