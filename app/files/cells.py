"""Read the cells of one column by its type."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import Any, NamedTuple, Protocol

from app.files import dates, numbers
from app.files.columns import Match, Type, days_in
from app.files.header import text_of
from app.inventory.fields import LARGEST
from app.inventory.history.record import day_of

_NO_VALUE = {
    "",
    "-",
    "–",
    "—",
    "na",
    "n/a",
    "null",
    "none",
    "00000000",
    "00.00.0000",
    "00/00/0000",
    "0000-00-00",
}
_DURATION = re.compile(r"<?\+?(.*?\d) ?([a-z]+)>?", re.IGNORECASE)
_SPOILED_CODE = re.compile(r"\d[.,]\d+E\+\d\d")
_PROTECTED = re.compile(r'="(.*)"|\'([-=+@].*)', re.DOTALL)
# Cells that need no trimming, unwrapping or judgement. Three decimals could be thousands, and so do.
_PLAIN_TEXTS = re.compile(r"(?:(?!\d[.,]\d+E\+)\w(?:[^\0]{0,198}\w)?\0)*+")
_PLAIN_NUMBERS = re.compile(r"(?:-?[0-9]{1,12}(?:\.(?:[0-9]{1,2}|[0-9]{4,17}))?\0)*+")
_CODED = re.compile(r"\[([^\]]+)\].*", re.DOTALL)
_REMEMBERED = 20_000
_SUPPLIERS = ("name", "supplier", "emergency_supplier")
_LONG_TEXTS = ("description", "address", "note", "closed", "price_breaks", "emergency_price_breaks")
TEXTUAL = ("text", "choice", "word", "flag")
_FORMATTED_CODE = re.compile(r"(\d+)[.,]0{1,2}|([1-9]\d{0,2}([., '\xa0\u202f])\d{3}(?:\3\d{3})*)", re.ASCII)


def _as_code(text: str) -> str:
    """A tool that took the code 261 or 1000 for a number may have saved 261.0 or 1,000."""
    found = _FORMATTED_CODE.fullmatch(text)
    return re.sub(r"\D", "", found[1] or found[2]) if found else text


@dataclass(frozen=True)
class Bad:
    message: str


class Days(NamedTuple):
    """A duration whose unit the file gave. A bare number is in the item's own time unit."""

    length: float


class Conventions(Protocol):
    """Settles what one cell cannot: raises ValueError if the whole file cannot either."""

    allows_point: bool

    def decimal_for(self, text: str, column: int) -> numbers.Decimal: ...
    def order_for(self, text: str, column: int) -> dates.Order: ...


class PlainConventions:
    """For values that come with a request rather than in a file."""

    allows_point = True

    def decimal_for(self, text: str, column: int) -> numbers.Decimal:
        if numbers.decimal_shown(text) == "either" and "," in text:
            raise ValueError("Write the number with a decimal point and no thousands separator")
        return "point"

    def order_for(self, text: str, column: int) -> dates.Order:
        return "day_first"


class CellReader(dict[Any, Any]):
    """Maps a cell to its value, to None when blank, or to a `Bad`.

    Columns repeat themselves, so it remembers.
    """

    def __init__(self, kind: Type, found: Match, column: int, conventions: Conventions, zone: tzinfo) -> None:
        self.kind, self.found, self.column, self.conventions, self.zone = (
            kind,
            found,
            column,
            conventions,
            zone,
        )
        self.read: Callable[[Any], Any] = getattr(self, f"_{kind}")
        self.failed = False
        self.no_values = _NO_VALUE
        self.undoes_formats = False
        """For a column of codes that an ERP writes as bare digits."""

    def column_of(self, cells: Sequence[Any]) -> list[Any]:
        """All cells at once if they are plain, which most are; else one by one."""
        if (
            self.kind in ("text", "number")
            and not (self.found.coded or self.undoes_formats or self.found.field in _SUPPLIERS)
            and set(map(type, cells)) == {str}
        ):
            joined = "\0".join(cells) + "\0"
            plain = (
                _PLAIN_TEXTS
                if self.kind == "text"
                else _PLAIN_NUMBERS
                if self.conventions.allows_point
                else None
            )
            if plain and joined.count("\0") == len(cells) and plain.fullmatch(joined):
                return list(cells if self.kind == "text" else map(float, cells))
        return list(map(self.__getitem__, cells))

    def __missing__(self, cell: Any) -> Any:
        if len(self) > _REMEMBERED:
            self.clear()
        given = text_of(cell) if isinstance(cell, str | bool) or self.kind in TEXTUAL else cell
        try:
            blank = isinstance(given, str) and (
                not given or (self.kind != "text" and given.lower() in self.no_values)
            )
            value = None if blank else self.read(given)
        except ValueError as error:
            value, self.failed = Bad(f"{error}; found {text_of(cell)[:60]!r}"), True
        # True and 1.0 are the same key.
        if cell != 0 and cell != 1:
            self[cell] = value
        return value

    def _text(self, text: str) -> str:
        if protected := _PROTECTED.fullmatch(text):
            text = protected[1] or protected[2] or text
        if self.found.coded and (coded := _CODED.fullmatch(text)):
            text = coded[1].strip()
        if self.undoes_formats:
            text = _as_code(text)
        if self.found.field in _SUPPLIERS:
            # A space that does not break, or two of them, must not make a second supplier.
            text = " ".join(text.split())
        if "\x00" in text:
            raise ValueError("Must not contain the NUL character")
        if self.found.field not in _LONG_TEXTS and (len(text) > 200 or _SPOILED_CODE.fullmatch(text)):
            spoiled = "A spreadsheet has rounded this code as a number. Export the column as text"
            raise ValueError("Must have at most 200 characters" if len(text) > 200 else spoiled)
        return text

    def _word(self, text: str) -> str:
        return _as_code(self._text(text))

    _flag = _word

    def _choice(self, text: str) -> str:
        return re.sub(r"[\s-]+", "_", self._text(text).lower())

    def _value(self, cell: Any) -> tuple[float, bool]:
        if not isinstance(cell, str | int | float):
            raise ValueError("Must be a number, not a date or a time")
        if isinstance(cell, str) and not (cell.isascii() and cell.isdigit()):
            value, percent = numbers.read_number(cell, self.conventions.decimal_for(cell, self.column))
        else:
            value, percent = float(cell), False
        if not abs(value) <= LARGEST:
            raise ValueError(f"Must be at most {LARGEST:,.0f}")
        return value, percent

    def _number(self, cell: Any) -> float:
        value, percent = self._value(cell)
        if percent:
            raise ValueError("Must be a plain number, not a percentage")
        return value

    def _fraction(self, cell: Any) -> float:
        value, percent = self._value(cell)
        # A workbook keeps a cell shown as 95% as 0.95, whatever its heading says.
        if percent or (self.found.percent and value >= 1):
            return round(value / 100, 12)
        if value > 2:
            raise ValueError(f"Must be a fraction or have a percent sign: {value / 100:g} or {value:g}%")
        return value

    def _duration(self, cell: Any) -> float | Days:
        with_unit = _DURATION.fullmatch(cell) if isinstance(cell, str) else None
        if with_unit and (days := days_in(with_unit[2])):
            return Days(days * self._number(with_unit[1]))
        return Days(self.found.days * self._number(cell)) if self.found.days else self._number(cell)

    def _local(self, cell: Any) -> datetime:
        if isinstance(cell, date):
            cell = (cell if isinstance(cell, datetime) else datetime.combine(cell, time())).isoformat()
        if isinstance(cell, int | float):
            return dates.from_serial(cell)
        if (days := dates.days_from_today(str(cell))) is not None:
            return datetime.combine(datetime.now(self.zone).date() + timedelta(days), time())
        return dates.read_moment(str(cell), self.conventions.order_for(str(cell), self.column))

    def _moment(self, cell: Any) -> datetime:
        moment = self._local(cell)
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)

    def _day(self, cell: Any) -> tuple[int, int]:
        """The day, and the length of the period if the cell names one; else 0."""
        if not isinstance(cell, date) and (period := dates.read_period(text_of(cell))):
            return period[0], period[1] - period[0]
        moment = self._local(cell)
        return day_of(moment.astimezone(self.zone) if moment.tzinfo else moment), 0
