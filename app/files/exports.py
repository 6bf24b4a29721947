"""Write rows as CSV or Excel, so that text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, tzinfo
from typing import IO, Any, Literal, Protocol

import xlsxwriter

Format = Literal["csv", "xlsx"]

MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_PER_SHEET = 1_000_000
_NOT_IN_NAMES = re.compile(r"[][:*?/\\'\x00-\x1f]")
_LONGEST_NAME = 31
_WIDE = {"description": 32, "reason": 60}


class Writer(Protocol):
    def write(self, rows: Iterable[Sequence[Any]]) -> None: ...
    def close(self) -> None: ...


def writer(kind: Format, target: IO[bytes], headings: Sequence[str], zone: tzinfo) -> Writer:
    return _Csv(target, headings, zone) if kind == "csv" else Workbook(target, headings, zone)


class _Csv:
    def __init__(self, target: IO[bytes], headings: Sequence[str], zone: tzinfo) -> None:
        # Without the byte-order mark, Excel reads the file in the local code page.
        self.text, self.zone = io.TextIOWrapper(target, "utf-8-sig", newline=""), zone
        self.write([headings])

    def _cell(self, value: Any) -> Any:
        if isinstance(value, datetime):
            return value.astimezone(self.zone).isoformat()
        if isinstance(value, str) and (
            value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        ):
            return f"'{value}"
        return int(value) if isinstance(value, float) and value.is_integer() else value

    def write(self, rows: Iterable[Sequence[Any]]) -> None:
        csv.writer(self.text).writerows(map(self._cell, row) for row in rows)

    def close(self) -> None:
        self.text.detach()


class Workbook:
    def __init__(self, target: IO[bytes], headings: Sequence[str], zone: tzinfo) -> None:
        self.book = xlsxwriter.Workbook(
            target, {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
        )
        self.zone, self._day = zone, self.book.add_format({"num_format": "yyyy-mm-dd"})
        self._bold = self.book.add_format({"bold": True})
        self._money = {
            bold: self.book.add_format({"num_format": "#,##0.00", "bold": bold}) for bold in (False, True)
        }
        self.start_sheet(headings)

    def _free_name(self, wanted: str) -> str:
        """Excel keeps History for itself, and tells names apart without their case."""
        taken = {"history", *(sheet.name.lower() for sheet in self.book.worksheets())}
        plain = _NOT_IN_NAMES.sub(" ", wanted).strip() or "Sheet"
        endings = ("", *(f" ({number})" for number in range(2, len(taken) + 3)))
        # It counts a character beyond the basic plane twice.
        room = _LONGEST_NAME // (1 if max(plain) <= "\uffff" else 2)
        names = (plain[: room - len(ending)].rstrip() + ending for ending in endings)
        return next(name for name in names if name.lower() not in taken)

    def start_sheet(self, headings: Sequence[str], name: str | None = None) -> None:
        """Later rows go to it."""
        self.sheet = self.book.add_worksheet(
            self._free_name(name or f"Sheet{len(self.book.worksheets()) + 1}")
        )
        self.headings, self.row = headings, 1
        self.sheet.freeze_panes(1, 1)
        for column, heading in enumerate(headings):
            self.sheet.set_column(column, column, _WIDE.get(heading, 18))
        self.sheet.write_row(0, 0, headings, self._bold)

    def write(self, rows: Iterable[Sequence[Any]], bold: bool = False) -> None:
        style = self._bold if bold else None
        for values in rows:
            if self.row > _ROWS_PER_SHEET:
                self.start_sheet(self.headings)
            for column, value in enumerate(values):
                place = self.row, column
                if isinstance(value, str):
                    # `write` would make formulas and links of some text, and takes <r>…</r> for markup.
                    self.sheet.write_string(*place, f"{value} " if value.startswith("<r>") else value, style)
                elif isinstance(value, datetime):
                    self.sheet.write_datetime(*place, value.astimezone(self.zone).replace(tzinfo=None))
                elif isinstance(value, date):
                    self.sheet.write_datetime(*place, value, self._day)
                elif value is not None:
                    is_money = self.headings[column].endswith("value")
                    self.sheet.write(*place, value, self._money[bold] if is_money else style)
            self.row += 1

    def close(self) -> None:
        self.book.close()
