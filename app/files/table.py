"""A user's file as batches of typed columns, with every bad cell reported."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import compress, islice
from typing import Any, NamedTuple

from app.files import dates, numbers
from app.files.cells import TEXTUAL, Bad, CellReader
from app.files.columns import COLUMNS, Match, key_field, simplified
from app.files.content import Content
from app.files.header import find_header, text_of
from app.files.layouts import common
from app.files.options import FileKind, ReadOptions, RowError, UnreadableError
from app.files.sheets import MOST_CELLS, Cells
from app.inventory import work
from app.inventory.results import Notice, notice

_CELLS_PER_BATCH = 24_000
_DATED = ("moment", "day")


@dataclass
class Batch:
    """The good rows of a stretch of the file, and the errors of the others."""

    rows: list[int]
    columns: dict[str | int, list[Any]]
    """By field; a column per period by its index."""
    errors: list[RowError]
    rejected: list[dict[str | int, Any]]
    """What could be read of the bad rows."""

    def records(self) -> Iterator[tuple[int, dict[Any, Any]]]:
        """Each row's number and its cells that are not blank."""
        names = list(self.columns)
        for row, values in zip(self.rows, zip(*self.columns.values(), strict=True), strict=True):
            if None in values:
                yield row, {name: cell for name, cell in zip(names, values, strict=True) if cell is not None}
            else:
                yield row, dict(zip(names, values, strict=True))

    def without_bad_rows(self) -> "Batch":
        if not (bad := {error.row for error in self.errors}):
            return self
        good = [row not in bad for row in self.rows]
        rejected = [readable(record) for row, record in self.records() if row in bad]
        columns = {name: list(compress(values, good)) for name, values in self.columns.items()}
        return Batch(list(compress(self.rows, good)), columns, self.errors, rejected)


def readable(record: dict[Any, Any]) -> dict[Any, Any]:
    return {name: value for name, value in record.items() if not isinstance(value, Bad)}


class Stretch(NamedTuple):
    batch: Batch
    """With its bad rows still in."""
    cells: Sequence[Cells]
    """Every column of the file, unread."""


class Table:
    def __init__(self, content: Content | bytes, kind: FileKind, options: ReadOptions, zone: tzinfo) -> None:
        self.kind, self.options, self.zone = kind, options, zone
        self.header = find_header(content, kind, options)
        self.allows_point = options.decimal != "comma"
        self.warnings: list[Notice] = list(self.header.sheet.warnings)
        self.readers: dict[str | int, CellReader] = {
            name: CellReader(COLUMNS[kind][name].type, found, index, self, zone)
            for name, (index, found) in self.header.fields.items()
        }
        for index in self.header.periods:
            self.readers[index] = CellReader("number", Match("quantity", 0), index, self, zone)
        if layout := self.header.layout:
            for name, reader in self.readers.items():
                reader.no_values = reader.no_values | layout.no_values
                reader.undoes_formats = name in layout.report.numeric_codes
        self.rows_read, self._expected = 0, max(1, self.header.sheet.count())
        # Short rows are filled up to the headings, so a small file can be a large table.
        if (cells := self._expected * len(self.header.headings)) > MOST_CELLS:
            raise UnreadableError(f"Rows times columns can be at most {MOST_CELLS:,}. Split the file.")
        work.spend(20 * cells)

    @property
    def progress(self) -> float:
        return min(1.0, self.rows_read / self._expected)

    @property
    def mapping(self) -> dict[str, str]:
        """From each heading that is used to its field."""
        readers = sorted(self.readers.values(), key=lambda reader: reader.column)
        return {self.header.headings[reader.column]: reader.found.field for reader in readers}

    @property
    def ignored(self) -> list[str]:
        used = {reader.column for reader in self.readers.values()}
        return [
            heading for index, heading in enumerate(self.header.headings) if heading and index not in used
        ]

    def error(self, row: int | None, name: str | int, message: str) -> RowError:
        if (reader := self.readers.get(name)) is None:
            return RowError(row=row, column=str(name), field=str(name), message=message)
        heading = self.header.headings[reader.column]
        return RowError(row=row, column=heading, field=reader.found.field, message=message)

    def _filled_rows(self) -> Iterator[tuple[int, Cells]]:
        header, width = self.header, len(self.header.headings)
        key = header.fields[key_field(self.kind)][0]
        rows: Iterator[tuple[int, Cells]] = islice(enumerate(header.sheet.rows(), start=1), header.row, None)
        if header.headings[0] in (notes := common().notes):
            rows = (row for row in rows if not (row[1] and text_of(row[1][0]) in notes))
        for number, cells in rows:
            if len(cells) != width or cells[key] == header.headings[key] or not str(cells[key]).strip():
                texts = [text_of(cell) for cell in cells]
                # Blank rows, rules, comments, and the headings again at the top of a page hold no data.
                if (
                    not "".join(texts).strip("-=")
                    or texts == header.headings
                    or (len(texts) == 1 and texts[0].startswith(("#", "```")))
                ):
                    continue
                cells = [*cells, *[""] * (width - len(cells))]
            yield number, cells

    def _data(self) -> Iterator[tuple[int, Cells]]:
        """Without a last row of totals. Anywhere else, TOTAL may well be a SKU."""
        rows = self._filled_rows()
        if (last := next(rows, None)) is None:
            return
        for row in rows:
            yield last
            last = row
        if simplified(next(filter(None, map(text_of, last[1])))) in map(simplified, common().totals):
            self.warn(
                notice("total_row_skipped", f"Row {last[0]} was taken for a row of totals, and left out.")
            )
        else:
            yield last

    def warn(self, warning: Notice) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def stretches(self) -> Iterator[Stretch]:
        """All rows, good and bad."""
        width, data = len(self.header.headings), self._data()
        while chunk := list(islice(data, max(50, _CELLS_PER_BATCH // max(width, 10)))):
            rows, cells = zip(*chunk, strict=True)
            self.rows_read += len(rows)
            transposed = list(zip(*cells, strict=False))
            columns = {
                name: reader.column_of(transposed[reader.column]) for name, reader in self.readers.items()
            }
            errors = [
                self.error(row, name, value.message)
                for name, reader in self.readers.items()
                if reader.failed
                for row, value in zip(rows, columns[name], strict=True)
                if isinstance(value, Bad)
            ]
            errors += self._overlong(chunk) if max(map(len, cells)) > width else []
            yield Stretch(Batch(list(rows), columns, errors, []), transposed)

    def batches(self) -> Iterator[Batch]:
        """The cells as they stand. `Reading` applies what they mean."""
        return (stretch.batch.without_bad_rows() for stretch in self.stretches())

    def _overlong(self, chunk: list[tuple[int, Cells]]) -> list[RowError]:
        width = len(self.header.headings)
        message = (
            "The row has more cells than there are headings. Put quotes round text or numbers that hold "
            "the delimiter"
        )
        return [
            RowError(row=row, column=None, field="row", message=message)
            for row, cells in chunk
            if any(map(text_of, cells[width:]))
        ]

    @cached_property
    def _shown(self) -> dict[int, set[str | None]]:
        """What each column's cells prove about its notation.

        Only an ambiguous cell makes this second pass.
        """
        shown: dict[int, set[str | None]] = defaultdict(set)
        typed = [reader for reader in self.readers.values() if reader.kind not in TEXTUAL]
        data = self._data()
        while chunk := list(islice(data, 5000)):
            for reader in typed:
                texts = {cell.strip() for _, cells in chunk if isinstance(cell := cells[reader.column], str)}
                shown[reader.column].update(
                    map(dates.order_shown if reader.kind in _DATED else numbers.decimal_shown, texts)
                )
        return shown

    def _proven(self, column: int, choices: set[str]) -> set[Any]:
        """The notations that the column shows, or failing that the whole file."""
        return self._shown[column] & choices or set().union(*self._shown.values()) & choices

    def decimal_for(self, text: str, column: int) -> numbers.Decimal:
        shown = self.options.decimal or numbers.decimal_shown(text) or "point"
        if shown != "either":
            return shown
        proven = self._proven(column, {"point", "comma"})
        if not proven and "." in text and self.header.sheet.delimiter == ",":
            message = (
                "Numbers such as 1.250 were read with a decimal point, as is usual with commas "
                "between columns."
            )
            self.warn(notice("decimal_assumed", message))
            return "point"
        if len(proven) != 1:
            raise ValueError(
                "The mark may be a decimal or a thousands separator. Set the option decimal to point or comma"
            )
        decimal: numbers.Decimal = proven.pop()
        return decimal

    def order_for(self, text: str, column: int) -> dates.Order:
        shown = self.options.date_order or dates.order_shown(text) or "day_first"
        if shown != "either":
            return shown
        proven = self._proven(column, {"day_first", "month_first"})
        if len(proven) != 1:
            raise ValueError(
                "Day and month could be either way round. Set the option date_order to day_first "
                "or month_first"
            )
        order: dates.Order = proven.pop()
        return order
