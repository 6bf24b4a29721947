"""Find the row of headings among a file's sheets, delimiters and title rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from itertools import islice, pairwise
from typing import Any

from app.files import dates
from app.files.columns import COLUMNS, Match, from_odoo, match, simplified
from app.files.content import Content
from app.files.layouts import Layout, common_matches, layouts, recognised
from app.files.options import FileKind, ReadOptions, UnreadableError
from app.files.sheets import Sheet, sheets_in
from app.inventory import work
from app.inventory.history.record import Range, day_of, period_around, period_of

_SEARCHED_ROWS = 50
_MOST_COLUMNS = 16_384
_IGNORE = "ignore"
_PLAIN = "none"
# Added to the rank of a name that any file may use, so that a recognised report's own labels go first.
_AFTER_LABELS = 1000
_FIGURE = re.compile(r"[-+]?\d[\d.,:/ -]*")
# A list of items or stock has few marks, and may well serve as another kind of file.
_OF_DOCUMENTS: tuple[FileKind, ...] = ("demand", "open-orders")
_ALSO_HOLDS = {"demand": "customer-orders", "open-orders": "receipts"}
# Each entry is a field that a file needs, or fields of which it needs one.
_NEEDED: dict[FileKind, list[tuple[str, ...]]] = {
    "items": [("sku",)],
    "demand": [("sku",), ("date",), ("quantity", "base_quantity")],
    "forecast": [("sku",), ("date",), ("quantity",)],
    "stock": [("sku",), ("on_hand", "available", "base_quantity")],
    "open-orders": [
        ("sku",),
        ("quantity", "outstanding", "open_quantity", "base_quantity"),
        ("expected_at", "ordered_at"),
    ],
    "suppliers": [("name",)],
    "customer-orders": [("sku",), ("quantity", "outstanding", "open_quantity", "base_quantity"), ("due_at",)],
    "receipts": [("sku",), ("ordered_at",), ("received_at",)],
}


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    headings: list[str]
    fields: dict[str, tuple[int, Match]]
    """Each field's column index."""
    periods: dict[int, Range]
    """For demand or a forecast with a column per period."""
    layout: Layout | None = None
    accounted_for: frozenset[int] = frozenset()
    """Columns whose meaning is known, or that the caller has said to ignore."""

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


def _candidates(sheet: Sheet, kind: FileKind, options: ReadOptions) -> Iterator[Header]:
    """The first rows, each read as headings. A row that is plainly data has none that match."""
    mapping, widest = _mapping(kind, options), 0
    for number, cells in enumerate(islice(sheet.rows(), _SEARCHED_ROWS), start=1):
        if len(cells) > _MOST_COLUMNS:
            raise UnreadableError(f"A row can have at most {_MOST_COLUMNS:,} columns.", number)
        work.spend(1000 * len(cells))
        headings = [text_of(cell) for cell in cells]
        if not (filled := [heading for heading in headings if heading]):
            continue
        figures = [heading for heading in filled if _FIGURE.fullmatch(heading)]
        has_amounts = not all(map(_is_period, figures))
        # Under a row that is at least as full, a few familiar words such as Item are more likely values.
        is_covered = len(filled) <= widest
        header = Header(sheet, number, headings, {}, {})
        if not (has_amounts and is_covered):
            read = _as_header(header, kind, mapping, options.layout)
            is_sure = len(read.fields) > 1 or len(read.periods) > (3 if is_covered else 1)
            header = read if is_sure or not (has_amounts or is_covered) else header
        yield header
        if len(filled) > 1:
            widest = max(widest, len(filled))


def find_header(content: Content | bytes, kind: FileKind, options: ReadOptions) -> Header:
    mapping, found, failure = _mapping(kind, options), list[Header](), None
    if options.layout not in (None, _PLAIN, *(ids := _layout_ids(kind))):
        raise UnreadableError(f"The option layout must be one of: {', '.join([*ids, _PLAIN])}.")
    for sheet in sheets_in(Content(content) if isinstance(content, bytes) else content, options):
        try:
            found.extend(_candidates(sheet, kind, options))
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
    if not (header.layout or mapping or options.layout):
        _require_no_other_report(header, kind)
    if missing := header.missing(kind):
        if failure and not header.fields and len(header.headings) == 1:
            raise failure
        seen = ", ".join(repr(heading[:40]) for heading in header.headings[:15] if heading)
        message = (
            f"There is no column for {' or '.join(missing[0][:2])}. Row {header.row} has {seen}. "
            "Name it in the option mapping."
        )
        raise UnreadableError(message, header.row, missing[0][0], header.uses)
    _check(header, kind, mapping)
    return replace(header, periods=_periods(header, options)) if header.periods else header


def _layout_ids(kind: FileKind) -> list[str]:
    return [layout.id for layout in layouts().values() if layout.report.kind == kind]


def _require_no_other_report(header: Header, kind: FileKind) -> None:
    """Its quantities would be read without a fault, and mean something else."""
    other = recognised(set(map(simplified, header.headings)), _OF_DOCUMENTS)
    # Lists of sales and of purchases are also where customer orders and receipts come from.
    if other and kind not in (other.report.kind, "items", _ALSO_HOLDS[other.report.kind]):
        message = (
            f"These headings are those of {other.name}, a file of {other.report.kind}. To read it as {kind} "
            f"all the same, set the option layout to {_PLAIN}."
        )
        raise UnreadableError(message, header.row, None, header.uses)


def _mapping(kind: FileKind, options: ReadOptions) -> dict[str, str]:
    for heading, field in options.mapping.items():
        if field != _IGNORE and field not in COLUMNS[kind]:
            raise UnreadableError(
                f"The option mapping goes from a heading to one of: {', '.join(COLUMNS[kind])}, {_IGNORE}.",
                column=heading,
            )
    return {simplified(heading): field for heading, field in options.mapping.items()}


def _matches(
    kind: FileKind, headings: list[str], mapping: dict[str, str], layout: Layout | None
) -> list[tuple[int, Match]]:
    """Also those without a field, which are known to be of no use."""
    odoo, matches = from_odoo(headings), []
    for index, heading in enumerate(headings):
        name = simplified(heading)
        found = layout.matches.get(name) if layout else None
        if field := mapping.get(name):
            coded = bool(found and found.coded) and field == "sku"
            found = Match("" if field == _IGNORE else field, -1, percent="%" in heading, coded=coded)
        elif not found and (found := match(kind, heading[:200], odoo) or common_matches(kind).get(name)):
            found = replace(found, rank=found.rank + _AFTER_LABELS) if found.rank else found
        if heading and found:
            matches.append((index, found))
    return matches


@lru_cache(maxsize=_MOST_COLUMNS)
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


def _as_header(row: Header, kind: FileKind, mapping: dict[str, str], named: str | None) -> Header:
    headings = row.headings
    layout = layouts().get(named) if named else recognised(set(map(simplified, headings)), [kind])
    matches = _matches(kind, headings, mapping, layout)
    fields = {
        found.field: (index, found)
        for index, found in sorted(matches, key=lambda pair: (-pair[1].rank, -pair[0]))
        if found.field
    }
    # A second flag or status is not a mere second name: it may say something else.
    known = frozenset(
        index
        for index, found in matches
        if not found.field
        or (layout and found.rank < _AFTER_LABELS)
        or COLUMNS[kind][found.field].type not in ("word", "flag")
    )
    _settle_rivals(kind, fields)
    periods = {}
    if kind in ("demand", "forecast") and "sku" in fields and not ("date" in fields and "quantity" in fields):
        wanted = (index for index, heading in enumerate(headings) if simplified(heading) not in mapping)
        periods = {index: (0, 0) for index in wanted if _is_period(headings[index])}
    if periods:
        fields = {name: place for name, place in fields.items() if name in ("sku", "location", "unit")}
    return Header(row.sheet, row.row, headings, fields, periods, layout, known)


def _settle_rivals(kind: FileKind, fields: dict[str, tuple[int, Match]]) -> None:
    if kind == "demand" and "base_quantity" in fields:
        if "quantity" not in fields:
            index, found = fields.pop("base_quantity")
            fields["quantity"] = index, replace(found, field="quantity")
            fields.pop("unit_size", None)
            if "base_unit" in fields:
                index, found = fields.pop("base_unit")
                fields["unit"] = index, replace(found, field="unit")
        elif fields["quantity"][1].rank < 0 <= fields["base_quantity"][1].rank:
            del fields["base_quantity"]
    # An item's id is of use only to tell which rows belong together.
    if kind == "items" and "id" in fields and not fields["id"][1].rank:
        del fields["id"]


def _check(header: Header, kind: FileKind, mapping: dict[str, str]) -> None:
    if unused := mapping.keys() - map(simplified, header.headings):
        raise UnreadableError(
            f"The option mapping names a heading that row {header.row} lacks.", header.row, min(unused)
        )
    for index, found in _matches(kind, header.headings, mapping, header.layout):
        chosen, best = header.fields.get(found.field, (index, found))
        # A report may repeat a label, as SAP's Material for the code and then for the name.
        is_label = (
            header.layout and found.rank > 0 and found.field and COLUMNS[kind][found.field].type != "number"
        )
        if chosen != index and best.rank == found.rank and not is_label:
            raise UnreadableError(
                f"Two columns give {found.field}. Remove one.",
                header.row,
                header.headings[index],
                header.uses,
            )


def _periods(header: Header, options: ReadOptions) -> dict[int, Range]:
    stated = options.period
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
    spacing, ordered = stated or period_of(days.values()), sorted(days.values())
    for index, day in days.items():
        periods[index] = period_around(day, spacing)
    if not stated and spacing == "transactions" and ordered and ordered[-1] - ordered[0] >= 2 * len(ordered):
        raise UnreadableError(
            "The dated columns are not days, weeks or months. Head them like 2026-03 or 2026-W09, or set "
            "the option period.",
            header.row,
        )
    spans = sorted(periods.items(), key=lambda pair: pair[1])
    for (_, earlier), (index, later) in pairwise(spans):
        if later[0] < earlier[1]:
            raise UnreadableError(
                "This period overlaps another column's.", header.row, header.headings[index]
            )
    return dict(spans)
