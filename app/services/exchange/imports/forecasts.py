"""Import the planner's own forecasts: a row per item and period, or a column per period."""

from contextlib import closing
from functools import partial
from itertools import pairwise

import numpy as np

from app.files.options import UnreadableError
from app.files.table import Batch
from app.inventory.demand.forecast import Forecast, ForecastPeriod
from app.inventory.errors import InputError, read_as
from app.inventory.history.record import Period, Range, date_of, period_around, period_of
from app.services.catalogue.forecasts import store_own
from app.services.exchange.imports.demand_lines import Entries, Lines
from app.services.exchange.imports.session import UNKNOWN_ITEM, Session
from app.storage import items
from app.storage.items import Key

_READING = 0.5
_BATCH = 500
_NEGATIVE = "A forecast must not be negative"
# Longer periods are shared out evenly: what each is stored as, and in how many parts.
_STORED_AS: dict[Period, tuple[ForecastPeriod, int]] = {
    "transactions": ("day", 1),
    "week": ("week", 1),
    "fortnight": ("week", 2),
    "four_weeks": ("week", 4),
    "month": ("month", 1),
    "quarter": ("month", 3),
}


def _collect(session: Session, lines: Lines, batch: Batch) -> None:
    periods = session.table.header.periods
    for row, record in batch.records():
        if not session.has(row, record, *(("sku",) if periods else ("sku", "date", "quantity"))):
            session.damaged.update([session.key_of(record)] if "sku" in record else [])
            continue
        if periods:
            cells = [
                (start, end - start, record[index])
                for index, (start, end) in periods.items()
                if index in record
            ]
        else:
            cells = [(*record["date"], record["quantity"])]
        if negative := [day for day, _, quantity in cells if quantity < 0]:
            session.reject(row, "quantity", f"{_NEGATIVE}, and this one is for {date_of(negative[0])}")
            session.damaged.add(session.key_of(record))
        elif cells:
            number = lines.number_of(session.key_of(record), row)
            for cell in cells:
                lines.add(number, *cell)
        else:
            session.left_out["without_data"] += 1
    lines.set_aside(only_if_many=True)


def _period(session: Session, lines: Lines) -> Period:
    """From the labels' own length, else from the option, else from the spacing of the dates."""
    days = sorted(lines.days_seen)
    if spans := lines.spans_seen - {0}:
        fitting = [
            name for name in _STORED_AS if spans == {_length(period_around(day, name)) for day in days}
        ]
        if not fitting or 0 in lines.spans_seen:
            raise UnreadableError(
                "The file mixes periods of different lengths. Send one for each.", column="date"
            )
        return "month" if "month" in fitting and date_of(days[0]).day == 1 else fitting[0]
    if period := session.options.period:
        return period
    if (spacing := period_of(days)) != "transactions":
        return spacing
    for name in _STORED_AS:
        if any(period_around(day, name) == (day, following) for day, following in pairwise(days)):
            return name
    raise UnreadableError(
        "The dates do not show what a row stands for. Set the option period.", column="date"
    )


def _length(period: Range) -> int:
    return period[1] - period[0]


def _forecast(own: Entries, period: Period) -> Forecast:
    periods = [period_around(day, period) for day in own["day"].tolist()]
    for (_, end), (start, _) in pairwise(periods):
        if start < end:
            raise InputError("date", f"This item has more than one forecast for {date_of(start)}")
        if start > end:
            raise InputError(
                "date", f"This item's forecast has a gap from {date_of(end)}. Give 0 for no demand"
            )
    name, parts = _STORED_AS[period]
    means = np.repeat(own["quantity"] / parts, parts).tolist()
    return read_as(Forecast, {"start": date_of(periods[0][0]), "period": name, "means": means}, "")


async def import_forecasts(session: Session) -> None:
    with closing(Lines()) as lines:
        async for batch in session.batches(_READING):
            await session.calculate(partial(_collect, session, lines, batch))
        lines.set_aside(only_if_many=False)
        if not lines.count:
            return
        period, keys = _period(session, lines), list(lines.numbers)
        session.run.named.update(keys)
        for first in range(0, len(keys), _BATCH):
            batch_keys = keys[first : first + _BATCH]
            await _store(
                session,
                lines,
                dict(zip(batch_keys, lines.of_items(first, len(batch_keys)), strict=True)),
                period,
            )
            session.meter.report(_READING + (1 - _READING) * first / len(keys))


async def _store(session: Session, lines: Lines, entries: dict[Key, Entries], period: Period) -> None:
    states, own = await items.lock_all(session.connection, list(entries)), []
    for key, rows in entries.items():
        row, state = lines.first_rows[lines.numbers[key]], states.get(key)
        if key in session.damaged:
            session.reject(row, "sku", "Another row of this item is bad, so its forecast is not whole")
        elif state is None or state.deleted:
            session.reject(row, "sku", UNKNOWN_ITEM.format(key.location))
        else:
            try:
                own.append((state, _forecast(rows, period)))
            except InputError as error:
                session.reject(row, "date" if error.field in ("date", "start") else "quantity", error.message)
    for (before, _), after in zip(own, await store_own(session.connection, own), strict=True):
        is_new = (before.version, before.forecast_version) != (after.version, after.forecast_version)
        session.counts["forecasts_changed" if is_new else "forecasts_unchanged"] += 1
        if is_new and after.snapshot:
            session.run.changed.add(after.key)
