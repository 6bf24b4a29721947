"""Import suppliers. A row changes only what it has cells for."""

import re
from datetime import date
from typing import Any

from app.files.cells import Bad, CellReader
from app.files.columns import Match
from app.files.table import Table
from app.inventory.calendars import WEEK
from app.inventory.errors import InputError, read_as
from app.inventory.history.record import date_of
from app.services.exchange.imports.session import Session
from app.services.purchasing.suppliers import Supplier, document_of, store_suppliers
from app.storage import suppliers

_OF_CALENDAR = ("working_days", "country", "closed", "lead_time_in_working_days", "timezone")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_UNTIL = re.compile(r"\.\.|–| - | to ")


def _weekdays(text: str, field: str) -> list[str]:
    """From such as `mon-fri` or `Tuesday, Thursday`."""

    def number(word: str) -> int:
        found = [place for place, name in enumerate(_DAY_NAMES) if len(word) > 1 and name.startswith(word)]
        if not found:
            raise InputError(
                field, f"Must be days of the week, such as mon-fri or tue thu; found {text[:60]!r}"
            )
        return found[0]

    days = []
    for part in re.split(r"[\s,;/|+]+", re.sub(r"\s*(?:[-–]|\bto\b)\s*", "-", text.lower()).strip(" ,;")):
        first, _, last = part.partition("-")
        start, end = number(first), number(last or first)
        days += [WEEK[(start + step) % 7] for step in range((end - start) % 7 + 1)]
    return list(dict.fromkeys(days))


def _closures(text: str, table: Table) -> list[dict[str, date]]:
    """Their days may be written as in any column of dates."""
    days = CellReader("day", Match("closed", 0), table.readers["closed"].column, table, table.zone)
    closures = []
    for part in filter(str.strip, re.split(r"[;|\n]|,(?=\s*\d+[-./])", text)):
        ends = [days[end] for end in _UNTIL.split(part, maxsplit=1)]
        if not all(isinstance(end, tuple) for end in ends):
            why = next((end.message for end in ends if isinstance(end, Bad)), "An end is missing")
            raise InputError("closed", f"{why}. Write closures as 2026-08-03 to 2026-08-21; 2026-12-24")
        (first, _), (last, length) = ends[0], ends[-1]
        closures.append({"start": date_of(first), "end": date_of(last + max(length - 1, 0))})
    return closures


def _supplier(record: dict[Any, Any], stored: dict[str, Any], table: Table) -> Supplier:
    cells: dict[str, Any] = {
        name: _weekdays(cell, name) if name.endswith("_days") and isinstance(cell, str) else cell
        for name, cell in record.items()
    }
    if "closed" in cells:
        cells["closed"] = _closures(cells["closed"], table)
    document = stored | {name: cell for name, cell in cells.items() if name in Supplier.model_fields}
    if calendar := {name: cell for name, cell in cells.items() if name in _OF_CALENDAR}:
        document["calendar"] = stored.get("calendar", {}) | calendar
    return read_as(Supplier, document, "")


async def import_suppliers(session: Session) -> None:
    seen, rules = dict[str, int](), session.reading.rules
    async for batch in session.batches():
        records = [(row, record) for row, record in batch.records() if session.has(row, record, "name")]
        stored, given = await suppliers.named(session.connection, {one["name"] for _, one in records}), {}
        for row, record in records:
            name = record["name"]
            old = stored[name].document if name in stored else None
            try:
                if seen.setdefault(name, row) != row:
                    raise InputError("name", f"This supplier is in row {seen[name]} too")
                if text := record.get(flag := "lead_time_in_working_days"):
                    if (meaning := rules.meaning(flag, text)) is None:
                        raise InputError(flag, f"Must be yes or no; found {text[:60]!r}")
                    record[flag] = meaning == "yes"
                given[name] = _supplier(record, old or {}, session.table)
            except InputError as error:
                for detail in error.details:
                    session.reject(
                        row, detail.field.removeprefix("calendar.").partition(".")[0], detail.message
                    )
                continue
            change = (
                "created" if old is None else "unchanged" if old == document_of(given[name]) else "updated"
            )
            session.counts[f"suppliers_{change}"] += 1
        session.run.changed.update(await store_suppliers(session.connection, given))
