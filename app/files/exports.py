"""Write rows as CSV or Excel, so that text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from typing import IO, Any, Literal, Protocol

import xlsxwriter

Format = Literal["csv", "xlsx"]

MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMULA_STARTS = ("=", "+", "-", "@")
_ROWS_PER_SHEET = 1_000_000


class Writer(Protocol):
    def write(self, rows: Iterable[Sequence[Any]]) -> None: ...
    def close(self) -> None: ...


def writer(kind: Format, target: IO[bytes], headings: Sequence[str], zone: tzinfo) -> Writer:
    return _Csv(target, headings, zone) if kind == "csv" else _Excel(target, headings, zone)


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


class _Excel:
    def __init__(self, target: IO[bytes], headings: Sequence[str], zone: tzinfo) -> None:
        self.book = xlsxwriter.Workbook(
            target, {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}
        )
        self.headings, self.zone = headings, zone
        self._add_sheet()

    def _add_sheet(self) -> None:
        self.sheet, self.row = self.book.add_worksheet(), 1
        self.sheet.freeze_panes(1, 1)
        self.sheet.set_column(0, len(self.headings) - 1, 18)
        self.sheet.write_row(0, 0, self.headings, self.book.add_format({"bold": True}))

    def write(self, rows: Iterable[Sequence[Any]]) -> None:
        for values in rows:
            if self.row > _ROWS_PER_SHEET:
                self._add_sheet()
            for column, value in enumerate(values):
                if isinstance(value, str):
                    # `write` would make formulas and links of some text, and takes <r>…</r> for markup.
                    self.sheet.write_string(
                        self.row, column, f"{value} " if value.startswith("<r>") else value
                    )
                elif isinstance(value, datetime):
                    self.sheet.write_datetime(
                        self.row, column, value.astimezone(self.zone).replace(tzinfo=None)
                    )
                elif value is not None:
                    self.sheet.write(self.row, column, value)
            self.row += 1

    def close(self) -> None:
        self.book.close()
