"""Jobs that do the same for many stored items, in shares that any worker can take."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Model, Name
from app.inventory.results import Notice
from app.services.jobs.task import Task
from app.services.problems import REFUSALS, problem_of
from app.storage import items
from app.storage.items import Key

_LARGEST_SHARE = 50
_FEWEST_SHARES = 32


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


class CatalogueTask(Task):
    outcome: ClassVar[type[ItemOutcome]]
    counted: ClassVar[str]
    """The flag of an outcome that the summary counts."""

    group: Name | None = None
    """Only this group's items."""
    location: Name | None = None
    """Only this location's items."""

    async def for_item(self, database: AsyncEngine, key: Key, meter: work.Meter) -> dict[str, Any]:
        """The fields of the item's outcome; others are dropped."""
        raise NotImplementedError

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        self.check()
        async with database.connect() as connection:
            keys = await items.keys(connection, self.group, self.location)
        if not keys and (self.group or self.location):
            raise InputError("group" if self.group else "location", "No stored item matches")
        size = min(_LARGEST_SHARE, max(1, math.ceil(len(keys) / _FEWEST_SHARES)))
        return [keys[start : start + size] for start in range(0, len(keys), size)] or [[]]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        outcomes = []
        for index, (sku, location) in enumerate(share):
            meter.check()
            # Each item has the whole budget, and its slice of the progress.
            meter.spent, meter.span = 0.0, (index / len(share), (index + 1) / len(share))
            try:
                found = await self.for_item(database, Key(sku, location), meter)
            except REFUSALS as refusal:
                problem = problem_of(refusal)
                found = {
                    "error": problem.errors[0]
                    if problem.errors
                    else FieldError(field="sku", message=problem.detail)
                }
            fields = {name: value for name, value in found.items() if name in self.outcome.model_fields}
            outcomes.append(
                self.outcome(**{**fields, "sku": sku, "location": location}).model_dump(mode="json")
            )
            meter.report(1.0)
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
