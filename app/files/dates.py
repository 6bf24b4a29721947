"""Dates and periods as people and spreadsheets write them."""

import re
from datetime import date, datetime, time, timedelta
from typing import Literal

from app.inventory.history.record import Period, Range, day_of, period_around

Order = Literal["day_first", "month_first"]

# English, German, Spanish, French and Portuguese, without accents.
_NAMES = (
    "january januar jan enero ene janvier janv janeiro|"
    "february februar feb febrero fevrier fevr fev fevereiro|"
    "march marz mar mrz marzo mars marco|april apr abril abr avril avr|may mai mayo maio|"
    "june juni jun junio juin junho|july juli jul julio juillet juil julho|august aug agosto ago aout|"
    "september sept sep septiembre septembre setembro set|"
    "october oktober oct okt octubre octobre outubro out|"
    "november nov noviembre novembre novembro|december dezember dec dez diciembre dic decembre dezembro"
)
_UNACCENTED = str.maketrans("äéûç", "aeuc")
_MONTHS = {name: number for number, names in enumerate(_NAMES.split("|"), start=1) for name in names.split()}
_CLOCK = r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?)?"
_WORD, _ORDINAL = "[a-zäéûç]{3,10}", "(?:st|nd|rd|th)?"
_THREE_PARTS = re.compile(
    rf"(\d{{1,4}}|{_WORD}){_ORDINAL}([-/. ]+)(\d\d?|{_WORD}){_ORDINAL}[-/., ]+(\d{{1,4}})\.?{_CLOCK}",
    re.IGNORECASE | re.ASCII,
)
_YEAR_MONTH = re.compile(
    rf"(?P<year>\d{{4}})(?:[-/._ ]m?|m)?(?P<month>\d\d|(?<=\D)\d|{_WORD})"
    rf"|(?P<name>\d\d?|{_WORD})[-/._ ]+(?P<after>\d{{4}}|(?<=[a-zäéûç][-/ ])\d\d)",
    re.ASCII,
)
_YEAR_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)", re.ASCII)
_YEAR_QUARTER = re.compile(
    r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])|q(?P<number>[1-4])[-/ ](?P<after>\d{4})", re.ASCII
)
_FROM_TODAY = re.compile(r"today(?: ?([-+]) ?(\d{1,4}))?", re.IGNORECASE | re.ASCII)
_YEARS = range(1900, 3000)
# Day numbers from 1954 to 2119, as Excel counts them. Smaller and larger numbers are not taken for dates.
_SERIALS = (20_000, 80_000)
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_HELP = "Must be a date such as 2026-03-02"


def _year(text: str) -> int:
    return int(text) if len(text) > 2 else int(text) + (2000 if int(text) < 70 else 1900)


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.get(text.lower().translate(_UNACCENTED), 0)


def order_shown(text: str) -> Order | Literal["either"] | None:
    """Which of day and month comes first, if this date proves it. `either` for one like 03/04/2026."""
    parts = _THREE_PARTS.fullmatch(text)
    if not (parts and parts[1].isdigit() and parts[3].isdigit() and len(parts[1]) <= 2) or int(
        parts[1]
    ) == int(parts[3]):
        return None
    if int(parts[3]) > 12:
        return "month_first"
    # No locale writes the month first with dots.
    return "day_first" if int(parts[1]) > 12 or parts[2].strip() == "." else "either"


def from_serial(number: float) -> datetime:
    if number == int(number) and 19000101 <= number <= 29991231:
        return read_moment(str(int(number)), "day_first")
    if not _SERIALS[0] <= number <= _SERIALS[1]:
        raise ValueError(_HELP)
    return _EXCEL_EPOCH + timedelta(seconds=round(number * 86_400))


def days_from_today(text: str) -> int | None:
    """For `today`, `today+14` or `today-3`. None for anything else."""
    found = _FROM_TODAY.fullmatch(text)
    return int(f"{found[1] or ''}{found[2] or 0}") if found else None


def read_moment(text: str, order: Order) -> datetime:
    """Without a zone unless the text has one. Raises ValueError."""
    try:
        moment = _read(text, order)
    except (ValueError, OverflowError):
        raise ValueError(_HELP) from None
    if moment.year not in _YEARS:
        raise ValueError(f"Must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    return moment


def _read(text: str, order: Order) -> datetime:
    if re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d[\d:.Z+-]*)?|\d{8}", text, re.ASCII):
        return datetime.fromisoformat(text)
    if re.fullmatch(r"\d{5}(?:[.,]\d+)?", text, re.ASCII):
        return from_serial(float(text.replace(",", ".")))
    parts = _THREE_PARTS.fullmatch(text)
    if not parts:
        raise ValueError
    first, _, second, third, hour, minute, seconds, half, zone = parts.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif not first.isdigit() or (second.isdigit() and order == "month_first"):
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    if len(year) not in (2, 4) or (half and not 1 <= int(hour) <= 12):
        raise ValueError
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    offset = "" if not zone else "Z" if zone.isalpha() else zone
    clock = time.fromisoformat(f"{hours:02}:{minute or '00'}:{seconds or '00'}{offset}")
    return datetime.combine(date(_year(year), _month(month), int(day)), clock)


def read_period(text: str) -> Range | None:
    """A month such as 2026-03 or Mar 26, a week such as 2026-W09, or a quarter. None for anything else."""
    period: Period
    text = text.lower()
    try:
        if week := _YEAR_WEEK.fullmatch(text):
            start, period = date.fromisocalendar(int(week[1]), int(week[2]), 1), "week"
        elif quarter := _YEAR_QUARTER.fullmatch(text):
            first_month = 3 * int(quarter["quarter"] or quarter["number"]) - 2
            start, period = date(int(quarter["year"] or quarter["after"]), first_month, 1), "quarter"
        elif month := _YEAR_MONTH.fullmatch(text):
            start, period = (
                date(_year(month["year"] or month["after"]), _month(month["month"] or month["name"]), 1),
                "month",
            )
        else:
            return None
    except ValueError:
        return None
    return period_around(day_of(start), period) if start.year in _YEARS else None
