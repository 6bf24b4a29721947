"""Put advice aside, so that the lists of what to do leave it out."""

from collections.abc import Mapping
from datetime import UTC, date, datetime, time, tzinfo

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.moments import Day
from app.services.catalogue.records import existing
from app.services.errors import ConflictError
from app.storage import decisions, items, snoozes
from app.storage.items import Key
from app.storage.writing import writing_batch


class Snooze(Model):
    until: Day | None = None
    """The day on which the advice comes back. By default it stays away until it changes."""


def _end_of(until: date | None, zone: tzinfo) -> datetime:
    if until is None:
        return snoozes.UNTIL_A_CHANGE
    if until <= datetime.now(zone).date():
        raise InputError("until", "Must be after today")
    return datetime.combine(until, time(), zone).astimezone(UTC)


async def snooze(
    database: AsyncEngine, seen: Mapping[Key, int | None], until: date | None, zone: tzinfo
) -> None:
    """`seen` has the id of each decision that the buyer saw, if known. Other advice must not be hidden."""
    end = _end_of(until, zone)
    async with writing_batch(database, len(seen)) as connection:
        locked = await items.lock_all(connection, list(seen))
        ids = {key: existing(locked.get(key), key).id for key in seen}
        current = await decisions.current_of_items(connection, list(ids.values()))
        earlier = await decisions.with_ids(connection, [number for number in seen.values() if number])
        for key, number in seen.items():
            if (now := current.get(ids[key])) is None:
                raise ConflictError(f"The item {key.sku!r} has no advice to snooze.")
            then = earlier.get(number) if number else now
            if then is None or _advice_in(then.document) != _advice_in(now.document):
                raise ConflictError(
                    f"The advice for {key.sku!r} has changed meanwhile, so nothing was snoozed."
                )
        await snoozes.snooze(connection, list(ids.values()), end)


def _advice_in(decision: Mapping[str, Mapping[str, object]]) -> list[object]:
    return [decision[source][name] for source in ("regular", "emergency") for name in ("action", "quantity")]


async def wake(database: AsyncEngine, keys: list[Key]) -> None:
    async with writing_batch(database, len(keys)) as connection:
        locked = await items.lock_all(connection, keys)
        await snoozes.snooze(connection, [existing(locked.get(key), key).id for key in keys], None)
