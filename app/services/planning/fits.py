"""Fit demand to a history that comes with the request, or to stored ones."""

from collections.abc import Sequence
from datetime import date, datetime, tzinfo
from typing import Annotated, Any, NamedTuple

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Amount, Model, Number
from app.inventory.history.fitting import Fit, fit
from app.inventory.history.record import History, Period, date_of, day_of, period_around, period_of
from app.inventory.item import DAYS, LONGEST_YEARS, TimeUnit
from app.inventory.moments import Moment
from app.inventory.results import notice
from app.services.catalogue.history import Dates, no_history
from app.services.catalogue.records import Draft, existing
from app.services.catalogue.versions import store_versions
from app.services.errors import ConflictError
from app.services.jobs.catalogue_task import CatalogueTask, ItemOutcome, Tally, each_item, only
from app.services.jobs.task import Task
from app.storage import histories, items
from app.storage.items import ItemState, Key
from app.storage.writing import writing_batch


class Sale(Model):
    date: Moment
    quantity: Number
    """Negative for a return."""


class FitHistory(Dates, Task):
    type = "fit"
    may_be_light = True

    history: Annotated[list[Sale], Field(max_length=1_000_000, fail_fast=True)]
    """Order lines or totals. From `start` to `end`, a day or period without an entry had no demand."""
    period: Period | None = None
    """What an entry stands for. By default it is told from the spacing of the dates."""
    time_unit: TimeUnit = "day"
    lead_time: Amount | None = None
    """With the review period, in time units. Given, the fit looks ahead as that of a stored item does."""

    def in_zone(self, zone: tzinfo) -> "FitHistory":
        def local(moment: datetime) -> datetime:
            return moment.astimezone(zone).replace(tzinfo=None) if moment.tzinfo else moment

        history = [sale.model_copy(update={"date": local(sale.date)}) for sale in self.history]
        end = self.end or self._end_by(day_of(datetime.now(zone)), [day_of(sale.date) for sale in history])
        return self.model_copy(update={"history": history, "end": end})

    def _period_of(self, days: list[int]) -> Period:
        return self.period or (period_of(days) if len(set(days)) == len(days) else "transactions")

    def _end_by(self, today: int, days: list[int]) -> date | None:
        """For a history that reaches beyond today: days that have not happened are none without demand."""
        if not (past := [day for day in days if day <= today]):
            return None
        last = period_around(max(past), self._period_of(past))[1] - 1
        end = date_of(min(last, today))
        return (
            end if (last > today or len(past) < len(days)) and not (self.start and self.start > end) else None
        )

    def calculate(self) -> Model:
        self.require_order()
        if (self.lead_time or 0) * DAYS[self.time_unit] > LONGEST_YEARS * 365:
            raise InputError("lead_time", f"Must be at most {LONGEST_YEARS} years")
        days = [day_of(sale.date) for sale in self.history]
        if not days and not (self.start and self.end):
            raise InputError("history", "Give at least one entry, or both start and end")
        period = self._period_of([day for day in days if not self.end or day <= day_of(self.end)])
        first, last = (
            day_of(self.start) if self.start else min(days),
            day_of(self.end) if self.end else max(days),
        )
        inside = [
            (day, sale.quantity) for day, sale in zip(days, self.history, strict=True) if first <= day <= last
        ]
        work.spend(50 * len(days) + 500 * (last - first))
        history = History.of_entries(
            [day for day, _ in inside], [quantity for _, quantity in inside], period, first, last
        )
        # An end that is a period's own date names that period, rather than its first day.
        history = history if last in days else history.until(last)
        found, warnings = fit(history, self.time_unit, self.lead_time, self.lead_time is not None), []
        if period != "transactions" and not self.period:
            warnings.append(
                notice(
                    "period_assumed",
                    f"The dates are evenly spaced, so entries were read as totals, with the period {period}.",
                )
            )
        if len(inside) < len(days):
            warnings.append(
                notice(
                    "outside_range",
                    f"{len(days) - len(inside)} entries are before start or after end, and are left out.",
                )
            )
        return found.model_copy(update={"warnings": [*warnings, *found.warnings]})


class StoredFit(Fit):
    applied: bool
    """Whether the item now has this demand."""


class Fitted(NamedTuple):
    state: ItemState
    fit: Fit
    item: Draft | None
    """With the fitted demand, if there is any."""


class Fitting(Dates):
    look_ahead: bool = True
    """Weight recent demand more, and widen the deviation by what is unknown about the rate.

    False only describes the past.
    """
    drift: Annotated[float, Field(strict=True, ge=0, le=10)] = 0
    """When looking ahead: allow for the rate to change by at least this share of itself, as a deviation."""
    apply: bool = True
    """Store the result as the item's demand. False only shows it."""

    def fit_to(self, state: ItemState, history: dict[str, Any] | None) -> Fitted:
        if history is None:
            raise no_history(state.key)
        item, used = Draft.model_validate(state.document), History.from_document(history)
        horizon = item.regular.lead_time + item.review_period
        found = fit(used.between(self.start, self.end), item.time_unit, horizon, self.look_ahead, self.drift)
        return Fitted(
            state, found, item.model_copy(update={"demand": found.demand}) if found.demand else None
        )

    async def fit_items(
        self, database: AsyncEngine, keys: Sequence[Key], meter: work.Meter
    ) -> list[StoredFit | Exception]:
        """No lock is held while fitting, so a result is stored only if its item has not changed since."""
        self.require_order()
        async with database.connect() as connection:
            states = await items.states(connection, keys)
            stored = await histories.of_items(connection, [state.id for state in states.values()])

        def calculation(key: Key) -> Fitted:
            state = existing(states.get(key), key)
            return self.fit_to(state, stored.pop(state.id, None))

        outcomes = await each_item(calculation, keys, meter)
        fitted = [one for one in outcomes if isinstance(one, Fitted) and one.item and self.apply]
        applied = await _apply(database, fitted) if fitted else set()

        def answer(one: Fitted) -> StoredFit | Exception:
            if one.item and self.apply and one.state.id not in applied:
                return ConflictError("The item changed during the fit. Fit it again.")
            return StoredFit.model_construct(**dict(one.fit), applied=one.state.id in applied)

        return [one if isinstance(one, Exception) else answer(one) for one in outcomes]

    async def fit_item(self, database: AsyncEngine, key: Key, meter: work.Meter) -> StoredFit:
        return only(await self.fit_items(database, [key], meter))


async def _apply(database: AsyncEngine, fitted: Sequence[Fitted]) -> set[int]:
    """Gives the ids of the items that now have their fitted demand."""
    async with writing_batch(database, len(fitted)) as connection:
        states = await items.lock_all(connection, [one.state.key for one in fitted])
        changes = [
            (now, one.item)
            for one in fitted
            if one.item and not (now := states[one.state.key]).deleted and now.version == one.state.version
        ]
        return {state.id for state in await store_versions(connection, changes)}


class FitItem(Fitting, Task):
    type = "fit_item"
    may_be_light = True

    sku: str
    location: str

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        return await self.fit_item(database, Key(self.sku, self.location), meter)


class FitOutcome(ItemOutcome):
    demand: dict[str, Any] | None = None
    demand_class: str | None = None
    reason: str | None = None
    applied: bool = False


class FitOutcomes(Tally):
    applied: int
    items: list[FitOutcome]


class FitCatalogue(Fitting, CatalogueTask):
    type = "fits"
    outcome = FitOutcome
    counted = "applied"
    result_in_pieces = True

    def check(self) -> None:
        self.require_order()

    async def for_items(
        self, database: AsyncEngine, keys: Sequence[Key], meter: work.Meter
    ) -> Sequence[dict[str, Any] | Exception]:
        found = await self.fit_items(database, keys, meter)
        return [one if isinstance(one, Exception) else _outcome(one) for one in found]


def _outcome(found: StoredFit) -> dict[str, Any]:
    if found.demand is None:
        return dict(found) | {"error": FieldError(field="history", message=found.reason)}
    return dict(found) | {"demand": found.demand.model_dump(mode="json")}
