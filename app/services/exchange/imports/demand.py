"""Import demand history: a row per order line or period, or a column per period."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from app.files.meaning.demand import DemandRules
from app.files.options import UnreadableError
from app.files.table import Batch
from app.inventory.history.record import FAR_DAY, History, Period, date_of, day_of, period_around, period_of
from app.inventory.results import percent
from app.services.exchange.imports.demand_lines import Entries, Lines
from app.services.exchange.imports.item_rows import Record, read_defaults
from app.services.exchange.imports.items import store_items
from app.services.exchange.imports.session import Session
from app.storage import histories, items
from app.storage.items import Key

_READING = 0.6
# Each item of a batch may bring ten years of days into memory.
_BATCH = 250
_LONGEST_MONTH = 31

_Maker = Callable[[Entries], History]


def _bounds(session: Session) -> tuple[int, int]:
    start, end = session.options.start, session.options.end
    return day_of(start) if start else -FAR_DAY, day_of(end) if end else FAR_DAY


def _warn_of_future(session: Session) -> None:
    session.warn(
        "dated_ahead", f"History ends today, {session.run.today}. Rows and columns dated later were left out."
    )


def _collect_lines(session: Session, lines: Lines, batch: Batch) -> None:
    columns, options, (first, last) = batch.columns, session.options, _bounds(session)
    locations, today = columns.get("location") or [None] * len(batch.rows), day_of(session.run.today)
    if batch.rows and not any(None in columns[name] for name in ("sku", "date", "quantity")):
        days, spans = zip(*columns["date"], strict=True)
        if first <= min(days) and max(days) <= min(last, today):
            keys = zip(columns["sku"], (location or options.location for location in locations), strict=True)
            lines.owners.extend(map(lines.number_of, keys, batch.rows))
            lines.days.extend(days)
            lines.spans.extend(spans)
            lines.quantities.extend(columns["quantity"])
            return
    for row, sku, location, when, quantity in zip(
        batch.rows, columns["sku"], locations, columns["date"], columns["quantity"], strict=True
    ):
        if sku is None or when is None or quantity is None:
            cells = {"sku": sku, "date": when, "quantity": quantity}
            session.has(row, {name: cell for name, cell in cells.items() if cell is not None}, *cells)
        elif when[0] > today:
            session.left_out["dated_ahead"] += 1
            _warn_of_future(session)
        elif not first <= when[0] <= last:
            session.reject(row, "date", "Must be within the options start and end")
        else:
            lines.add(lines.number_of((sku, location or options.location), row), when[0], when[1], quantity)


def _collect_periods(session: Session, lines: Lines, batch: Batch) -> None:
    today, periods = day_of(session.run.today), session.table.header.periods
    past = [(index, start, end - start) for index, (start, end) in periods.items() if start <= today]
    if len(past) < len(periods):
        _warn_of_future(session)
    for row, record in batch.records():
        if not session.has(row, record, "sku"):
            continue
        number = lines.number_of(session.key_of(record), row)
        if lines.first_rows[number] != row:
            session.reject(row, "sku", f"This item is in row {lines.first_rows[number]} too")
            continue
        for index, start, span in past:
            if index in record:
                lines.add(number, start, span, record[index])
            else:
                session.counts["missing_periods"] += 1


def _period(session: Session, lines: Lines) -> Period:
    """What the rows of a file with a date column stand for."""
    named: set[Period] = {
        "transactions"
        if not span
        else "week"
        if span == 7
        else "month"
        if span <= _LONGEST_MONTH
        else "quarter"
        for span in lines.spans_seen
    }
    if len(named) > 1:
        raise UnreadableError("The column mixes days, weeks and months. Send a file for each.", column="date")
    if named - {"transactions"}:
        return named.pop()
    if session.options.period or session.reading.rules.has & {"movement", "direction", "from_place"}:
        return session.options.period or "transactions"
    spacing = period_of(lines.days_seen)
    if spacing == "transactions" or any(
        not np.diff(entries["day"]).all()
        for first in range(0, len(lines.numbers), _BATCH)
        for entries in lines.of_items(first, _BATCH)
    ):
        return "transactions"
    session.warn(
        "period_assumed",
        f"The dates are evenly spaced, so each row was read as a total, with the period {spacing}. The "
        "option period overrides this.",
    )
    return spacing


def _maker(session: Session, lines: Lines) -> _Maker:
    """Gives the history of an item from its entries."""
    rules, columns = session.reading.rules, list(session.table.header.periods.values())
    (start, end), today = _bounds(session), day_of(session.run.today)
    period = None if columns else _period(session, lines)
    # Receipts and the like are no demand, but show what time a list of movements covers.
    others = rules.days if isinstance(rules, DemandRules) and period == "transactions" else ()
    days = [day for day in (*lines.days_seen, *others) if start <= day <= min(end, today)] or lines.days_seen
    first, last = (
        start if session.options.start else min(days),
        min(today, end if session.options.end else max(days)),
    )
    if period == "transactions":
        return lambda own: History(own["day"], own["span"], own["quantity"], [(first, last + 1)])
    # An end that is a period's own date names that period, rather than its first day.
    known_until = today if end in lines.days_seen else min(end, today)
    spans = columns if period is None else [period_around(max(days), period)]
    if any(low <= known_until < high - 1 for low, high in spans):
        session.warn(
            "period_unfinished",
            f"The last period is not over, so it counts as its part up to {date_of(known_until)}. If the "
            "file was made earlier, set the option end.",
        )

    def of_totals(own: Entries) -> History:
        if period:
            return History.of_entries(own["day"].tolist(), own["quantity"].tolist(), period, first, last)
        ends = (own["day"] + own["span"]).tolist()
        return History.of(
            own["day"], own["span"], own["quantity"], zip(own["day"].tolist(), ends, strict=True)
        )

    return lambda own: of_totals(own).until(known_until)


def _no_sales(session: Session, lines: Lines) -> Entries:
    """The entries of an item that sold nothing in the file's time."""
    [none], periods = lines.of_items(len(lines.numbers), 1), session.table.header.periods.values()
    return np.array([(0, start, end - start, 0.0) for start, end in periods], none.dtype)


async def import_demand(session: Session) -> None:
    defaults = read_defaults(session.options.defaults, session.zone)
    collect = _collect_periods if session.table.header.periods else _collect_lines
    with closing(Lines()) as lines:

        def take(batch: Batch) -> None:
            collect(session, lines, batch)
            lines.set_aside(only_if_many=True)

        async for batch in session.batches(_READING):
            await session.calculate(partial(take, batch))
        await session.calculate(lambda: lines.set_aside(only_if_many=False))
        if lines.count or session.run.scope:
            await _store(session, lines, defaults)


async def _store(session: Session, lines: Lines, defaults: Record) -> None:
    session.counts["returns"] = lines.returns
    if lines.returns > lines.count / 2:
        session.warn(
            "mostly_returns",
            f"{percent(lines.returns / lines.count)} of the quantities are negative, and were read as "
            "returns. If they are sales, set the option flip_sign.",
        )
    make = await session.calculate(lambda: _maker(session, lines))
    named, silent = list(lines.numbers), await _unnamed(session, lines)
    session.run.named.update(named)
    for first in range(0, len(named), _BATCH):
        keys = named[first : first + _BATCH]
        await _reserve_unknown(session, lines, keys, defaults)
        await _merge(session, keys, lines.of_items(first, len(keys)), make)
        session.meter.report(_READING + (1 - _READING) * first / len(named))
    for first in range(0, len(silent), _BATCH):
        keys = silent[first : first + _BATCH]
        await _merge(session, keys, [_no_sales(session, lines)] * len(keys), make)


async def _reserve_unknown(session: Session, lines: Lines, keys: Sequence[Key], defaults: Record) -> None:
    rows = await items.lock_rows(session.connection, keys)
    if not (unknown := [key for key in keys if key not in rows or rows[key].deleted]):
        return
    if defaults:
        await store_items(
            session, {key: (lines.first_rows[lines.numbers[key]], {}) for key in unknown}, defaults
        )
        return
    await items.reserve(session.connection, unknown)
    for key in unknown:
        session.warn(
            "unknown_items", "not stored as items. Their history is kept, and counts once they are.", key
        )


async def _merge(session: Session, keys: Sequence[Key], entries: Sequence[Entries], make: _Maker) -> None:
    ids = {key: row.id for key, row in (await items.lock_rows(session.connection, keys)).items()}
    stored = await histories.of_items(session.connection, list(ids.values()))

    def merge() -> dict[int, dict[str, Any]]:
        changed = {}
        for key, own in zip(keys, entries, strict=True):
            if key not in ids:
                continue
            history, old = make(own), stored.get(ids[key])
            if len(history.spans) and history.spans[0]:
                session.counts["zero_periods"] += int((history.quantities == 0).sum())
            document = (History.from_document(old).updated(history) if old else history).document()
            session.counts["histories_unchanged" if document == old else "histories_changed"] += 1
            if document != old:
                changed[ids[key]] = document
        return changed

    await histories.store(session.connection, await session.calculate(merge))


async def _unnamed(session: Session, lines: Lines) -> list[Key]:
    """The stored items that the file speaks for by not naming them."""
    stored = await session.stored_keys(lines.numbers)
    session.at_stake["zeroed_items"] = len(stored)
    silent = [key for key in stored if key not in lines.numbers and key not in session.damaged]
    for key in silent:
        if session.options.complete:
            session.take_away("zeroed_items", key)
        else:
            session.warn(
                "items_not_in_file",
                "their history is unchanged. If they sold nothing in this time, set the option complete.",
                key,
            )
    return silent if session.options.complete else []
