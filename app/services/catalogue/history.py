"""An item's stored demand history."""

from datetime import date
from typing import NamedTuple

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Figure, Model
from app.inventory.forecasting.intervals import stretches_ahead
from app.inventory.history.record import History, date_of
from app.inventory.history.stretches import Stretch, stretches
from app.inventory.moments import Day
from app.services.catalogue.records import existing, item_in
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.errors import ConflictError
from app.storage import histories, items
from app.storage.items import ItemState, Key


class Dates(Model):
    start: Day | None = None
    """The first day to use. By default, where the history begins."""
    end: Day | None = None
    """The last day to use. By default, where the history ends."""

    def require_order(self) -> None:
        if self.start and self.end and self.end < self.start:
            raise InputError("end", f"Must not be before start, {self.start}")


class Entry(Model):
    date: date
    days: int
    """The length of the period that this totals; 0 for an order line."""
    quantity: Figure


class StoredHistory(Model):
    covered: list[tuple[date, date]]
    """The first and last day of each stretch with known demand."""
    entries: list[Entry]


async def _stored(database: AsyncEngine, key: Key) -> tuple[ItemState, History | None]:
    async with database.connect() as connection:
        state = existing(await items.find(connection, key), key)
        document = (await histories.of_items(connection, [state.id])).get(state.id)
    return state, History.from_document(document) if document else None


async def with_history(database: AsyncEngine, key: Key) -> tuple[ItemState, History]:
    state, history = await _stored(database, key)
    if history is None:
        raise no_history(key)
    return state, history


def no_history(key: Key) -> ConflictError:
    return ConflictError(f"The item {key.sku!r} has no demand history. Import one.")


async def get_history(database: AsyncEngine, key: Key) -> StoredHistory:
    history = (await _stored(database, key))[1] or History.of([], [], [], [])
    entries = zip(history.days.tolist(), history.spans.tolist(), history.quantities.tolist(), strict=True)
    return StoredHistory(
        covered=[(date_of(start), date_of(end - 1)) for start, end in history.covered],
        entries=[Entry(date=date_of(day), days=span, quantity=quantity) for day, span, quantity in entries],
    )


class PastAndFuture(NamedTuple):
    past: list[Stretch]
    """Beside what the item's steady demand expects of each, unless it has a forecast."""
    ahead: list[Stretch]
    has_forecast: bool


async def get_stretches(database: AsyncEngine, key: Key, today: date) -> PastAndFuture:
    """The history in bars, and the demand to come in stretches of the same length."""
    state, history = await _stored(database, key)
    item = item_in(state) if "demand" in state.document or state.forecast else None

    def calculation() -> PastAndFuture:
        has_forecast = bool(item and item.forecast)
        past = stretches(history, None if has_forecast else item) if history else []
        days = max((one.days for one in past[-3:]), default=7)
        ahead = stretches_ahead(item, today, days, (365 if has_forecast else 91) // days) if item else []
        return PastAndFuture(past, ahead, has_forecast)

    return await in_thread(calculation, work.Meter(DECISION_OPERATIONS))


async def any_history(database: AsyncEngine) -> bool:
    async with database.connect() as connection:
        return await histories.any_stored(connection)
