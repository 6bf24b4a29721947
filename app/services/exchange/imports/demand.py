"""Import demand history: a row per order line or period, or a column per period."""

from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from app.files.options import UnreadableError
from app.files.table import Batch
from app.inventory.history.record import History, Period, day_of, period_of
from app.services.exchange.imports.item_rows import read_defaults
from app.services.exchange.imports.items import store_items
from app.services.exchange.imports.session import Session
from app.storage import histories, items
from app.storage.items import Key

_READING = 0.6
# Each item of a batch may bring ten years of days into memory.
_BATCH = 250


@dataclass
class _Entries:
    """The whole file in flat arrays: an item's rows may be anywhere in it."""

    numbers: dict[Key, int] = field(default_factory=dict)
    first_rows: list[int] = field(default_factory=list)
    owners: "array[int]" = field(default_factory=lambda: array("i"))
    days: "array[int]" = field(default_factory=lambda: array("i"))
    spans: "array[int]" = field(default_factory=lambda: array("b"))
    quantities: "array[float]" = field(default_factory=lambda: array("d"))

    def number_of(self, key: tuple[str, str], row: int) -> int:
        # A Key is equal to the plain tuple, which is much quicker to make.
        number = self.numbers.get(key)  # type: ignore[call-overload]
        if number is None:
            number = self.numbers[Key(*key)] = len(self.numbers)
            self.first_rows.append(row)
        return int(number)

    def add(self, number: int, day: int, span: int, quantity: float) -> None:
        self.owners.append(number)
        self.days.append(day)
        self.spans.append(span)
        self.quantities.append(quantity)


def _collect_lines(session: Session, entries: _Entries, batch: Batch) -> None:
    columns, options = batch.columns, session.options
    first, last = (
        day_of(options.start) if options.start else -np.inf,
        day_of(options.end) if options.end else np.inf,
    )
    locations = columns.get("location") or [None] * len(batch.rows)
    if batch.rows and not any(None in columns[name] for name in ("sku", "date", "quantity")):
        days, spans = zip(*columns["date"], strict=True)
        if first <= min(days) and max(days) <= last:
            keys = zip(columns["sku"], (location or options.location for location in locations), strict=True)
            entries.owners.extend(map(entries.number_of, keys, batch.rows))
            entries.days.extend(days)
            entries.spans.extend(spans)
            entries.quantities.extend(columns["quantity"])
            return
    for row, sku, location, when, quantity in zip(
        batch.rows, columns["sku"], locations, columns["date"], columns["quantity"], strict=True
    ):
        if sku is None or when is None or quantity is None:
            cells = {"sku": sku, "date": when, "quantity": quantity}
            session.has(row, {name: cell for name, cell in cells.items() if cell is not None}, *cells)
        elif not first <= when[0] <= last:
            session.reject(row, "date", "Must be within the options start and end")
        else:
            entries.add(
                entries.number_of((sku, location or options.location), row), when[0], when[1], quantity
            )


def _collect_periods(session: Session, entries: _Entries, batch: Batch) -> None:
    periods = session.table.header.periods
    for row, record in batch.records():
        if not session.has(row, record, "sku"):
            continue
        number = entries.number_of(session.key_of(record), row)
        if entries.first_rows[number] != row:
            session.reject(row, "sku", f"This item is in row {entries.first_rows[number]} too")
            continue
        for index, (start, end) in periods.items():
            if index in record:
                entries.add(number, start, end - start, record[index])
            else:
                session.counts["missing_periods"] += 1


def _period(session: Session, entries: _Entries) -> Period:
    """What the rows of a file with a date column stand for."""
    days, spans = np.asarray(entries.days, np.int64), set(np.unique(np.asarray(entries.spans)).tolist())
    named: set[Period] = {"transactions" if not span else "week" if span == 7 else "month" for span in spans}
    if len(named) > 1:
        raise UnreadableError("The column mixes days, weeks and months. Send a file for each.", column="date")
    if named != {"transactions"}:
        return named.pop()
    if session.options.period:
        return session.options.period
    spacing = period_of(np.unique(days).tolist())
    if spacing == "transactions" or len(np.unique(np.asarray(entries.owners, np.int64) * 10**7 + days)) < len(
        days
    ):
        return "transactions"
    session.warn(
        "period_assumed",
        f"The dates are a {spacing} apart, so each row was read as that {spacing}'s total. The option "
        "period overrides this.",
    )
    return spacing


def _maker(session: Session, entries: _Entries) -> Callable[[int | None], History]:
    """Gives the history of an item by its number; for None, that of one that sold nothing."""
    order = np.lexsort((np.asarray(entries.days), np.asarray(entries.owners)))
    bounds = np.searchsorted(np.asarray(entries.owners)[order], np.arange(len(entries.numbers) + 1)).tolist()
    days, spans, quantities = (
        np.asarray(column) for column in (entries.days, entries.spans, entries.quantities)
    )
    options, columns = session.options, list(session.table.header.periods.values())
    period = None if columns else _period(session, entries)
    first, last = (
        day_of(options.start) if options.start else int(days.min()),
        day_of(options.end) if options.end else int(days.max()),
    )

    def make(number: int | None) -> History:
        own = order[:0] if number is None else order[bounds[number] : bounds[number + 1]]
        if period == "transactions":
            return History(days[own], spans[own], quantities[own], [(first, last + 1)])
        if period:
            return History.of_entries(days[own].tolist(), quantities[own].tolist(), period, first, last)
        if number is None:
            return History.of_totals(columns, [0.0] * len(columns))
        return History.of(
            days[own],
            spans[own],
            quantities[own],
            zip(days[own].tolist(), (days[own] + spans[own]).tolist(), strict=True),
        )

    return make


def _in_batches(keys: list[Key]) -> Iterator[list[Key]]:
    return (keys[start : start + _BATCH] for start in range(0, len(keys), _BATCH))


async def import_demand(session: Session) -> None:
    entries, connection = _Entries(), session.connection
    defaults = read_defaults(session.options.defaults, session.zone)
    collect = _collect_periods if session.table.header.periods else _collect_lines
    async for batch in session.batches(_READING):
        await session.calculate(lambda batch=batch: collect(session, entries, batch))  # type: ignore[misc]
    if not entries.days:
        return
    session.counts["returns"] = int((np.asarray(entries.quantities) < 0).sum())
    make = await session.calculate(lambda: _maker(session, entries))
    keys, done = [*entries.numbers, *await _unnamed(session, entries)], 0
    for chunk in _in_batches(keys):
        states = await items.lock_rows(connection, chunk)
        unknown = [key for key in chunk if key not in states or states[key].deleted]
        if defaults and unknown:
            await store_items(
                session, {key: (entries.first_rows[entries.numbers[key]], {}) for key in unknown}, defaults
            )
        elif unknown:
            await items.reserve(connection, unknown)
            for key in unknown:
                session.warn(
                    "unknown_items",
                    "not stored as items. Their history is kept, and counts once they are.",
                    key,
                )
        ids = {
            key: state.id
            for key, state in (await items.lock_rows(connection, chunk) if unknown else states).items()
        }
        stored = await histories.of_items(connection, list(ids.values()))

        def merge(
            ids: dict[Key, int] = ids, stored: dict[int, dict[str, object]] = stored
        ) -> dict[int, dict[str, object]]:
            changed = {}
            for key, item_id in ids.items():
                history, old = make(entries.numbers.get(key)), stored.get(item_id)
                if len(history.spans) and history.spans[0]:
                    session.counts["zero_periods"] += int((history.quantities == 0).sum())
                document = (History.from_document(old).updated(history) if old else history).document()
                session.counts["histories_unchanged" if document == old else "histories_changed"] += 1
                if document != old:
                    changed[item_id] = document
            return changed

        await histories.store(connection, await session.calculate(merge))
        done += len(chunk)
        session.meter.report(_READING + (1 - _READING) * done / len(keys))


async def _unnamed(session: Session, entries: _Entries) -> list[Key]:
    """The stored items that the file speaks for by not naming them."""
    locations = sorted({key.location for key in entries.numbers})
    stored = [key for location in locations for key in await items.keys(session.connection, None, location)]
    silent = [key for key in stored if key not in entries.numbers and key not in session.damaged]
    if session.options.complete:
        return silent
    for key in silent:
        session.warn(
            "items_not_in_file",
            "their history is unchanged. If they sold nothing in this time, set the option complete.",
            key,
        )
    return []
