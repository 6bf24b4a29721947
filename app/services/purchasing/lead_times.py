"""Lead times as deliveries have had them, beside the promised ones, and planning with them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import date
from functools import partial
from typing import Any, Literal

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name
from app.inventory.purchasing.lead_times import FEWEST_DELIVERIES, Estimate, Record, learn
from app.inventory.results import Notice, counted, notice
from app.inventory.timetable import Timetable
from app.services.catalogue.records import Draft, with_terms
from app.services.catalogue.versions import store_versions
from app.services.compute import in_thread
from app.services.jobs.task import Task
from app.services.paging import Page, Paging
from app.services.purchasing.suppliers import decide_all, existing_supplier
from app.storage import deliveries, items
from app.storage.bulk import Row
from app.storage.database import at_one_moment
from app.storage.items import ItemState, Key
from app.storage.tables import NO_SUPPLIER
from app.storage.writing import keeping_alive, writing_in_bulk

# Receipts are dated by the day, so less than this is not late.
GRACE_DAYS = 0.5
_BATCH = 1000
_MOST_POOLS = 1_000_000
_OPERATIONS_PER_ITEM = 3e4
# Of each item's orders, only the latest count, so that a supplier can get better.
_LATEST_ORDERS = 30
# An item keeps its lead time while a new estimate is this near, so that its policy does not go stale daily.
_SETTLED = 0.03


class ItemLeadTime(Model):
    """Times are in the item's time unit, and in working days where its lead time is."""

    sku: str
    location: str
    time_unit: str
    promised: float
    in_use: float
    """What plans and decisions go by now."""
    deliveries: int
    average: float | None
    """Of its own deliveries alone."""
    learnt: float | None
    """The lead time to expect. Null while the supplier has fewer than three deliveries."""
    learnt_sd: float | None
    own_weight: float | None
    """How far that rests on its own deliveries, from 0 to 1. The rest is the supplier's record."""


class SupplierLeadTimes(Model):
    supplier: str | None
    """Null for the items that name none."""
    source: Literal["regular", "emergency"]
    deliveries: int
    """An order that came in parts counts once, at the average of their dates by quantity."""
    on_time_share: float | None
    """Of those, the share that took no longer than promised."""
    ratio: float | None
    """Of real lead times to promised ones: 1.2 is a fifth slower."""
    method: str = "pooled"
    items: list[ItemLeadTime]


def promised_timetable(item: Draft, name: str) -> Timetable:
    source = getattr(item, name)
    if source.promised_lead_time is not None:
        source = source.model_copy(update={"lead_time": source.promised_lead_time})
    return Timetable(item, source)


def _observed(timetable: Timetable, rows: Sequence[Row]) -> list[float]:
    """One for each day of ordering, so that a receipt both recorded and imported counts once."""
    orders = defaultdict[date, list[tuple[float, float]]](list)
    for row in rows:
        time = timetable.lead_time_between(row.ordered_at, row.received_at)
        orders[timetable.day_of(row.ordered_at)].append((time, row.quantity))
    latest = list(orders.values())[-_LATEST_ORDERS:]
    return [sum(time * part for time, part in parts) / sum(part for _, part in parts) for parts in latest]


def _estimated(pool: Row, states: Sequence[ItemState], rows: Sequence[Row]) -> SupplierLeadTimes:
    by_item = defaultdict[int, list[Row]](list)
    for row in rows:
        by_item[row.item_id].append(row)
    states, records, per_unit = [state for state in states if pool.source in state.document], [], []
    for state in states:
        item = Draft.model_validate(with_terms(state.document, state.supplier_terms))
        timetable = promised_timetable(item, pool.source)
        days = timetable.days_per_unit
        records.append(
            Record(timetable.lead_days, [time * days for time in _observed(timetable, by_item[state.id])])
        )
        per_unit.append(days)
    learnt = learn(records)
    estimates: Sequence[Estimate | None] = learnt.items if learnt else [None] * len(records)
    punctual = [days < one.promised + GRACE_DAYS for one in records for days in one.observed]
    return SupplierLeadTimes(
        supplier=None if pool.supplier == NO_SUPPLIER else pool.supplier,
        source=pool.source,
        deliveries=len(punctual),
        on_time_share=round(sum(punctual) / len(punctual), 4) if punctual else None,
        ratio=round(learnt.ratio, 4) if learnt else None,
        items=[_shown(pool.source, *one) for one in zip(states, records, estimates, per_unit, strict=True)],
    )


def _shown(
    source: str, state: ItemState, record: Record, estimate: Estimate | None, days: float
) -> ItemLeadTime:
    def in_units(time: float) -> float:
        return float(f"{time / days:.3g}") if time > 0.01 else 0.0

    own, stated = record.observed, state.document[source]
    return ItemLeadTime(
        **state.key._asdict(),
        time_unit=state.document["time_unit"],
        promised=stated.get("promised_lead_time", stated["lead_time"]),
        in_use=stated["lead_time"],
        deliveries=len(own),
        average=in_units(sum(own) / len(own)) if own else None,
        learnt=in_units(estimate.mean) if estimate else None,
        learnt_sd=in_units(estimate.sd) if estimate else None,
        own_weight=round(estimate.own_weight, 3) if estimate else None,
    )


async def _of_pool(connection: AsyncConnection, pool: Row, meter: work.Meter) -> SupplierLeadTimes:
    ids = await deliveries.members(connection, pool.supplier, pool.source)
    meter.spend(_OPERATIONS_PER_ITEM * len(ids))
    inputs = await items.with_ids(connection, ids), await deliveries.of_items(connection, ids, pool.source)
    return await keeping_alive(connection, in_thread(partial(_estimated, pool, *inputs), meter))


async def list_lead_times(
    database: AsyncEngine, supplier: str | None, paging: Paging
) -> Page[SupplierLeadTimes]:
    async with at_one_moment(database).connect() as connection:
        query = partial(deliveries.pools, connection, supplier=supplier)
        pools = await paging.fetch(query, {"supplier": str, "source": str}, lambda row: row)
        found = [await _of_pool(connection, pool, work.Meter(work.JOB_OPERATIONS)) for pool in pools.items]
    return Page(items=found, next_cursor=pools.next_cursor)


class AppliedLeadTimes(Model):
    items_changed: int
    """Each has a new version, and so a stale policy. Optimise or plan them again."""
    warnings: list[Notice]


def _with_estimate(document: dict[str, Any], source: str, found: ItemLeadTime) -> dict[str, Any] | None:
    """None if it is near enough to what the item has."""
    old, mean, sd = document[source], found.learnt or 0.0, found.learnt and found.learnt_sd
    gaps = mean - old["lead_time"], (sd or 0.0) - old["lead_time_sd"]
    if max(map(abs, gaps)) <= _SETTLED * mean:
        return None
    return {
        **document,
        source: {**old, "lead_time": mean, "lead_time_sd": sd, "promised_lead_time": found.promised},
    }


async def apply_lead_times(
    connection: AsyncConnection, supplier: str | None, meter: work.Meter, locations: Collection[str] = ()
) -> tuple[list[Key], list[Notice]]:
    """For a bulk writer that runs alone. Gives the items that changed, which it has not decided again."""
    changed, refused, unknown = dict[Key, None](), list[str](), 0
    for pool in await deliveries.pools(connection, None, _MOST_POOLS, supplier=supplier):
        found = await _of_pool(connection, pool, meter)
        unknown += found.ratio is None
        # Items without a supplier have nothing in common but that, so each needs a record of its own.
        least = 0 if found.supplier else FEWEST_DELIVERIES
        usable = {
            Key(one.sku, one.location): one
            for one in found.items
            if one.learnt is not None
            and one.deliveries >= least
            and (not locations or one.location in locations)
        }
        keys = list(usable)
        for start in range(0, len(keys), _BATCH):
            versions = []
            for key, state in (await items.lock_all(connection, keys[start : start + _BATCH])).items():
                is_there = not state.deleted and pool.source in state.document
                if is_there and (document := _with_estimate(state.document, pool.source, usable[key])):
                    try:
                        versions.append((state, read_as(Draft, document, "")))
                    except InputError as error:
                        refused.append(f"{key.sku!r} ({error})")
            changed |= dict.fromkeys(
                state.key for state in await store_versions(connection, versions, decide=False)
            )
    warnings = []
    if refused:
        message = f"The learnt lead time does not fit {counted(len(refused), 'item')}, such as {refused[0]}."
        warnings.append(notice("lead_time_not_applied", message))
    if unknown or (supplier and not await deliveries.pools(connection, None, 1, supplier=supplier)):
        message = (
            f"Under {FEWEST_DELIVERIES} deliveries are known of {counted(unknown or 1, 'supplier')}, whose "
            "lead times stay."
        )
        warnings.append(notice("too_few_deliveries", message))
    return list(changed), warnings


class LeadTimesToApply(Model):
    supplier: Name | None = None
    """By default every supplier."""


class ApplyLeadTimes(LeadTimesToApply, Task):
    type = "lead_times"
    may_be_light = True

    @property
    def in_order(self) -> bool:
        return True

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> AppliedLeadTimes:
        async with writing_in_bulk(database, in_several_batches=True) as connection:
            await self.require_turn(connection)
            if self.supplier:
                await existing_supplier(connection, self.supplier)
            changed, warnings = await apply_lead_times(connection, self.supplier, meter)
            await decide_all(connection, changed)
            result = AppliedLeadTimes(items_changed=len(changed), warnings=warnings)
            await self.end_with(connection, result)
        return result
