"""The company's defaults, which fill what items lack.

An item remembers the values that it got this way. While it still has one, it follows the default.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.fields import Amount, Model
from app.inventory.item import DAYS, Service
from app.services.catalogue.records import Draft
from app.services.catalogue.versions import store_versions
from app.services.compute import in_thread
from app.services.jobs.task import Task
from app.storage import items, saved
from app.storage.items import ItemState, Key
from app.storage.writing import keeping_alive, writing_in_bulk

_BATCH = 1000
_OPERATIONS_PER_ITEM = 3e4


class Defaults(Model):
    holding_rate: Annotated[float, Field(strict=True, ge=1e-6, le=2)] | None = None
    """A yearly fraction of the unit cost, such as 0.25. For items without a holding cost or rate."""
    service: Service | None = None
    """For items without a target, and without a backorder or shortage cost to take its place."""
    order_cost: Amount | None = None
    """Of one regular order."""
    review_period_days: Annotated[float, Field(strict=True, ge=0.01, le=3650)] | None = None
    """How often stock is checked: 1 for a nightly sync. Each item gets it in its own time unit."""
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    """That of all prices, such as EUR. Pages and order documents show it. Nothing is converted."""


class Filled(NamedTuple):
    document: dict[str, Any]
    defaulted: dict[str, Any]
    """The values that the item did not state itself."""


def filled(document: Mapping[str, Any], defaulted: Mapping[str, Any], defaults: Defaults) -> Filled:
    """An item's document, which need not be complete, with the defaults that it lacks or had before."""
    prices_shortage = document.get("backorder_cost") or document.get("shortage_cost")
    wanted = {
        "holding_rate": None if "holding_cost" in document else defaults.holding_rate,
        "service": None if prices_shortage or not defaults.service else dict(defaults.service),
        "order_cost": defaults.order_cost or 0,
        "review_period": (defaults.review_period_days or 0) / DAYS.get(document.get("time_unit", "day"), 1.0),
    }
    result = Filled({**document, "regular": dict(document.get("regular", {}))}, {})
    for name, value in wanted.items():
        part = result.document["regular"] if name == "order_cost" else result.document
        if name not in part or part[name] == defaulted.get(name):
            part.pop(name, None)
            if value is not None:
                part[name] = result.defaulted[name] = value
    return result


async def stored_defaults(connection: AsyncConnection) -> Defaults:
    return Defaults.model_validate(await saved.defaults(connection))


async def get_defaults(database: AsyncEngine) -> Defaults:
    async with database.connect() as connection:
        return await stored_defaults(connection)


async def remember_defaulted(
    connection: AsyncConnection, values: list[tuple[ItemState, dict[str, Any]]]
) -> None:
    rows = [{"id": state.id, "defaulted": new} for state, new in values if new != state.defaulted]
    await items.update_all(connection, rows)


class AppliedDefaults(Defaults):
    items_changed: int
    """Each has a new version, and so a stale policy."""


class SetDefaults(Defaults, Task):
    type = "defaults"
    may_be_light = True

    @property
    def in_order(self) -> bool:
        return True

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> AppliedDefaults:
        async with database.connect() as connection:
            await self.require_turn(connection)
        async with writing_in_bulk(database, in_several_batches=True) as connection:
            await self.require_turn(connection)
            result = AppliedDefaults(
                **dict(self), items_changed=await apply_defaults(connection, self, meter)
            )
            await self.end_with(connection, result)
        return result


async def apply_defaults(connection: AsyncConnection, defaults: Defaults, meter: work.Meter) -> int:
    """For a bulk writer that runs alone. Gives the number of items that change."""
    keys, changed = await items.keys(connection, None, None), 0
    meter.spend(_OPERATIONS_PER_ITEM * len(keys))
    await saved.set_defaults(connection, defaults.model_dump(mode="json", exclude_none=True))
    for start in range(0, len(keys), _BATCH):
        changed += await _apply(connection, defaults, keys[start : start + _BATCH], meter)
        meter.report(start / len(keys))
    return changed


async def _apply(connection: AsyncConnection, defaults: Defaults, keys: list[Key], meter: work.Meter) -> int:
    states = [state for state in (await items.lock_all(connection, keys)).values() if not state.deleted]
    results = [(state, filled(state.document, state.defaulted, defaults)) for state in states]
    differing = [(state, new.document) for state, new in results if new.document != state.document]
    drafts = in_thread(lambda: [(state, Draft.model_validate(new)) for state, new in differing], meter)
    await store_versions(connection, await keeping_alive(connection, drafts))
    await remember_defaulted(connection, [(state, new.defaulted) for state, new in results])
    return len(differing)
