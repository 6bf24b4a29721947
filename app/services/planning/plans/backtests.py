"""Replay a catalogue's history with plans made as time went on."""

from collections.abc import Sequence
from datetime import date
from typing import Any
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.history.record import date_of, day_of
from app.inventory.item import Item
from app.inventory.moments import Day
from app.inventory.planning.ahead.backtest import Trial, Trials, backtest, periods_from, summed
from app.inventory.planning.ahead.foreseeing import panels_for
from app.inventory.policies.kind import Policy
from app.inventory.policies.registry import kind_of
from app.inventory.results import Notice, distinct, notice
from app.services.catalogue.history import Dates
from app.services.catalogue.records import item_in, policy_from
from app.services.jobs.catalogue_task import ItemOutcome, Tally, error_of
from app.services.jobs.task import Task
from app.services.planning.plans.desk import Desk
from app.services.planning.plans.inputs import Loaded, load
from app.services.planning.plans.shares import Scope, Share, shares_of

_HINDSIGHT = (
    "The active policies are replayed as they are today. If they were fitted to this history, they have "
    "seen the demand that they are judged on, and the plans have not."
)
_SPREAD = (
    "The history has period totals, which were spread evenly over their days. Where orders or reviews fall "
    "within a period, real lumps would lower service."
)


class BacktestOutcome(ItemOutcome):
    planned: Trial | None = None
    textbook: Trial | None = None
    active: Trial | None = None
    """Null without an active policy, and for one that follows a forecast."""


class CatalogueBacktest(Tally):
    start: date | None
    end: date | None
    """The first and the last day that were replayed."""
    planned: Trial
    textbook: Trial
    """Order up to the last year's mean plus a normal safety stock, from the regular source."""
    active: Trial | None
    planned_where_active: Trial | None
    """For the same items as `active`."""
    warnings: list[Notice]
    items: list[BacktestOutcome]


class _Part(Model):
    days: list[int] = []
    warnings: list[Notice] = []
    items: list[BacktestOutcome] = []


class CatalogueBacktesting(Scope):
    start: Day | None = None
    """The first day to replay. By default the last third of the history, and at most a year of it."""
    end: Day | None = None
    """The last day to replay. By default, where the history ends."""


def _active(one: Loaded) -> tuple[Item, Policy] | None:
    if one.state.policy is None:
        return None
    policy = policy_from(one.state.policy.document)
    try:
        item, kind = item_in(one.state), kind_of(policy)
        kind.check(item, policy)
    except InputError:
        return None
    return (item, policy) if kind.simulated and not kind.schedule else None


class BacktestCatalogue(CatalogueBacktesting, Task):
    type = "backtests"

    today: date

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        Dates(start=self.start, end=self.end).require_order()
        async with database.connect() as connection:
            return [share.model_dump() for share in await shares_of(connection, self)]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        """Each share learns for itself. Its neighbours are replayed along, and left out of the answer."""
        desk, part = Desk(database, meter), Share.model_validate(share)
        end = min(day_of(self.end) + 1, day_of(self.today)) if self.end else day_of(self.today)
        async with desk.reading() as connection:
            loaded = await load(connection, [*part.items, *part.company], end)
        # Bounded by the number of plans, and by the share.
        meter.allowed = float("inf")
        return await desk.calculate(lambda: self._replayed(loaded, set(part.items), end))

    def _replayed(self, loaded: Sequence[Loaded], wanted: set[int], end: int) -> _Part:
        by_entry, part = {id(one.entry): one for one in loaded}, _Part()
        found: dict[int, Trials | InputError] = {one.state.id: one.error for one in loaded if one.error}
        for panel, entries in panels_for([one.entry for one in loaded if not one.error], end):
            members = [by_entry[id(entry)] for entry in entries]
            actives = {index: _active(one) for index, one in enumerate(members) if one.state.id in wanted}
            try:
                periods = periods_from(panel, day_of(self.start) if self.start else None)
            except InputError as error:
                found |= {one.state.id: error for one in members}
                continue
            if not actives:
                continue
            found |= {
                members[row].state.id: one for row, one in backtest(panel, entries, periods, actives).items()
            }
            edges = panel.grain.edges(max(panel.ends), periods * panel.grain.steps_per_period)
            part.days.extend((int(edges[0]), int(edges[-1]) - 1))
            if panel.grain.step_days > 1:
                part.warnings.append(notice("totals_spread_evenly", _SPREAD))
        for one in loaded:
            if one.state.id in wanted:
                trials = found.get(one.state.id) or InputError("history", "The item has none")
                fields = {"error": error_of(trials)} if isinstance(trials, InputError) else vars(trials)
                part.items.append(BacktestOutcome(**one.state.key._asdict(), **fields, warnings=one.warnings))
        return part

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        parts = [_Part.model_validate(result) for result in results]
        outcomes, days = (
            [one for part in parts for one in part.items],
            [day for part in parts for day in part.days],
        )
        beside = [one for one in outcomes if one.active]
        warnings = distinct(warning for part in parts for warning in part.warnings)
        failed = sum(one.error is not None for one in outcomes)
        return CatalogueBacktest(
            total=len(outcomes),
            succeeded=len(outcomes) - failed,
            failed=failed,
            start=date_of(min(days)) if days else None,
            end=date_of(max(days)) if days else None,
            planned=summed([one.planned for one in outcomes if one.planned]),
            textbook=summed([one.textbook for one in outcomes if one.textbook]),
            active=summed([one.active for one in beside if one.active]) if beside else None,
            planned_where_active=summed([one.planned for one in beside if one.planned]) if beside else None,
            warnings=[*warnings, *([notice("active_policies_have_hindsight", _HINDSIGHT)] if beside else [])],
            items=outcomes,
        ).model_dump(mode="json")
