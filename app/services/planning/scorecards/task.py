"""A scorecard as a request or a job."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import reduce
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.fields import Model
from app.inventory.history.scorecard import WEEKS
from app.services.compute import in_thread
from app.services.jobs.task import Task
from app.services.planning.plans.shares import Scope
from app.services.planning.scorecards.answers import Punctuality, Scorecard, Week
from app.services.planning.scorecards.gathering import Sums, gather
from app.storage import past

MOST_AT_ONCE = 250
_SHARE = 2000
_MOST_SUPPLIERS = 20


class MakeScorecard(Scope, Task):
    type = "scorecard"
    may_be_light = True

    today: date
    zone: ZoneInfo

    async def _ids(self, database: AsyncEngine, most: int | None = None) -> list[int]:
        async with database.connect() as connection:
            return list(await connection.scalars(past.ids_in_scope(self.group, self.location).limit(most)))

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        ids = await self._ids(database)
        return [ids[start : start + _SHARE] for start in range(0, len(ids), _SHARE)] or [[]]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        ids, sums = await self._ids(database, MOST_AT_ONCE + 1) if share is None else share, Sums()
        if share is None and len(ids) > MOST_AT_ONCE:
            raise work.OverBudgetError
        for start in range(0, len(ids), MOST_AT_ONCE):
            async with database.connect() as connection:
                gathered = await gather(connection, ids[start : start + MOST_AT_ONCE], self.today, self.zone)
            sums = sums.plus(await in_thread(gathered.sums, meter))
            meter.report(start / len(ids))
        return self._scorecard(sums) if share is None else sums

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        return self._scorecard(reduce(Sums.plus, map(Sums.model_validate, results))).model_dump(mode="json")

    def _scorecard(self, sums: Sums) -> Scorecard:
        suppliers = [
            Punctuality(
                supplier=name or None,
                deliveries=round(count),
                on_time_share=round(1 - late / count, 4),
                days_late=round(days / (late or 1), 1),
            )
            for name, (count, late, days) in sorted(sums.suppliers.items())
        ]
        return Scorecard(
            made_at=datetime.now(UTC),
            weeks=[self._week(sums, week) for week in range(WEEKS)],
            idle_stock=sums.idle,
            suppliers=sorted(suppliers, key=lambda one: one.on_time_share)[:_MOST_SUPPLIERS],
        )

    def _week(self, sums: Sums, week: int) -> Week:
        def total(name: str) -> float:
            return sums.weekly[name][week] if name in sums.weekly else 0.0

        def share(part: str, whole: str) -> float | None:
            return round(total(part) / total(whole), 4) if total(whole) else None

        return Week(
            last_day=self.today - timedelta(weeks=WEEKS - 1 - week),
            **{
                name: round(total(name), 2) if total("items") else None
                for name in ("stock_value", "excess_value", "dead_value")
            },
            **{name: round(total(name), 2) for name in ("emergency_value", "emergency_extra_cost")},
            service=share("available", "counted"),
            promised_service=share("promised", "with_promise"),
            forecast_error=share("forecast_misses", "forecast_demand"),
            on_time_share=share("punctual", "deliveries"),
        )
