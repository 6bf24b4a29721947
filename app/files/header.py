"""Find the row of headings among a file's sheets, delimiters and title rows."""

from dataclasses import dataclass
from datetime import date
from itertools import islice, pairwise
from typing import Any

from app.files import dates
from app.files.columns import COLUMNS, Match, from_odoo, match, simplified
from app.files.options import FileKind, ReadOptions, UnreadableError
from app.files.sheets import Cells, Sheet, sheets_in
from app.inventory import work
from app.inventory.history.record import Range, day_of, period_around, period_of

_SEARCHED_ROWS = 50
_MOST_COLUMNS = 16_384
_IGNORE = "ignore"
# Each entry is a field that a file needs, or fields of which it needs one.
_NEEDED: dict[FileKind, list[tuple[str, ...]]] = {
    "items": [("sku",)],
    "demand": [("sku",), ("date",), ("quantity",)],
    "stock": [("sku",), ("on_hand",)],
    "open-orders": [("sku",), ("quantity", "outstanding"), ("expected_at", "ordered_at")],
}


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    headings: list[str]
    fields: dict[str, tuple[int, Match]]
    """Each field's column index."""
    periods: dict[int, Range]
    """For demand with a column per period."""

    @property
    def uses(self) -> dict[str, str | None]:
        fields = {index: name for name, (index, _) in self.fields.items()}
        return {heading: fields.get(index) for index, heading in enumerate(self.headings) if heading}

    def missing(self, kind: FileKind) -> list[tuple[str, ...]]:
        needed = _NEEDED[kind][:1] if self.periods else _NEEDED[kind]
        return [names for names in needed if not self.fields.keys() & names]


def text_of(cell: Any) -> str:
    """A cell as text. A workbook holds the SKU 12 as the number 12.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return (cell.isoformat() if isinstance(cell, date) else str(cell)).strip().strip("\ufeff\u200b\x1a")


def find_header(content: bytes, kind: FileKind, options: ReadOptions) -> Header:
    mapping, found, failure = _mapping(kind, options), list[Header](), None
    for sheet in sheets_in(content, options):
        try:
            for number, cells in enumerate(islice(sheet.rows(), _SEARCHED_ROWS), start=1):
                if len(cells) > _MOST_COLUMNS:
                    raise UnreadableError(f"A row can have at most {_MOST_COLUMNS:,} columns.", number)
                work.spend(1000 * len(cells))
                if any(cell != "" for cell in cells):
                    found.append(_as_header(sheet, number, cells, kind, mapping))
        except UnreadableError as error:
            failure = failure or error
        if sheet.name and any(not header.missing(kind) and len(header.fields) > 1 for header in found):
            break
    if not found:
        raise failure or UnreadableError("The file has no rows.")
    header = max(
        found,
        key=lambda one: (
            -len(one.missing(kind)),
            len(one.fields),
            bool(one.periods),
            not one.fields and len(one.headings),
        ),
    )
    if missing := header.missing(kind):
        if failure and not header.fields and len(header.headings) == 1:
            raise failure
        seen = ", ".join(repr(heading[:40]) for heading in header.headings[:15] if heading)
        message = (
            f"There is no column for {' or '.join(missing[0])}. Row {header.row} has {seen}. Name it in the "
            "option mapping."
        )
        raise UnreadableError(message, header.row, missing[0][0], header.uses)
    _check(header, kind, mapping)
    return Header(
        header.sheet,
        header.row,
        header.headings,
        header.fields,
        _periods(header, options) if header.periods else {},
    )


def _mapping(kind: FileKind, options: ReadOptions) -> dict[str, str]:
    for heading, field in options.mapping.items():
        if field != _IGNORE and field not in COLUMNS[kind]:
            raise UnreadableError(
                f"The option mapping goes from a heading to one of: {', '.join(COLUMNS[kind])}, {_IGNORE}.",
                column=heading,
            )
    return {simplified(heading): field for heading, field in options.mapping.items()}


def _matches(kind: FileKind, headings: list[str], mapping: dict[str, str]) -> list[tuple[int, Match]]:
    odoo, matches = from_odoo(headings), []
    for index, heading in enumerate(headings):
        field = mapping.get(simplified(heading))
        found = (
            match(kind, heading[:200], odoo) if field is None else Match(field, -1, percent="%" in heading)
        )
        if heading and found and field != _IGNORE:
            matches.append((index, found))
    return matches


def _is_period(heading: str) -> bool:
    try:
        return bool(
            dates.read_period(heading)
            or dates.read_moment(
                heading, "month_first" if dates.order_shown(heading) == "month_first" else "day_first"
            )
        )
    except ValueError:
        return False


def _as_header(sheet: Sheet, number: int, cells: Cells, kind: FileKind, mapping: dict[str, str]) -> Header:
    headings = [text_of(cell) for cell in cells]
    matches = _matches(kind, headings, mapping)
    fields = {
        found.field: (index, found)
        for index, found in sorted(matches, key=lambda pair: (-pair[1].rank, -pair[0]))
    }
    periods = {}
    if kind == "demand" and "sku" in fields and not {"date", "quantity"} <= fields.keys():
        wanted = (index for index, heading in enumerate(headings) if simplified(heading) not in mapping)
        periods = {index: (0, 0) for index in wanted if _is_period(headings[index])}
    if periods:
        fields = {name: place for name, place in fields.items() if name in ("sku", "location")}
    return Header(sheet, number, headings, fields, periods)


def _check(header: Header, kind: FileKind, mapping: dict[str, str]) -> None:
    if unused := mapping.keys() - map(simplified, header.headings):
        raise UnreadableError(
            f"The option mapping names a heading that row {header.row} lacks.", header.row, min(unused)
        )
    for index, found in _matches(kind, header.headings, mapping):
        chosen, best = header.fields.get(found.field, (index, found))
        if chosen != index and best.rank == found.rank:
            raise UnreadableError(
                f"Two columns give {found.field}. Remove one.",
                header.row,
                header.headings[index],
                header.uses,
            )


def _periods(header: Header, options: ReadOptions) -> dict[int, Range]:
    labels = {index: header.headings[index] for index in header.periods}
    periods = {index: span for index, label in labels.items() if (span := dates.read_period(label))}
    dated = {index: label for index, label in labels.items() if index not in periods}
    shown = set(map(dates.order_shown, dated.values()))
    orders: list[dates.Order] = [order for order in ("day_first", "month_first") if order in shown]
    if options.date_order or len(orders) > 1 or ("either" in shown and not orders):
        if not options.date_order:
            raise UnreadableError(
                "These dates can be read day first or month first. Set the option date_order.",
                header.row,
                next(iter(dated.values())),
            )
        orders = [options.date_order]
    try:
        days = {
            index: day_of(dates.read_moment(label, (*orders, "day_first")[0]))
            for index, label in dated.items()
        }
    except ValueError:
        raise UnreadableError("These dates do not fit the option date_order.", header.row) from None
    spacing, ordered = period_of(days.values()), sorted(days.values())
    for index, day in days.items():
        periods[index] = period_around(day, spacing)
    if spacing == "transactions" and ordered and ordered[-1] - ordered[0] >= 2 * len(ordered):
        raise UnreadableError(
            "The dated columns are not days, weeks or months. Head them like 2026-03 or 2026-W09.", header.row
        )
    spans = sorted(periods.items(), key=lambda pair: pair[1])
    for (_, earlier), (index, later) in pairwise(spans):
        if later[0] < earlier[1]:
            raise UnreadableError(
                "This period overlaps another column's.", header.row, header.headings[index]
            )
    return dict(spans)
