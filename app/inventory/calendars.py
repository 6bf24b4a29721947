"""The days on which a supplier delivers, and those on which orders go to it."""

from datetime import UTC, date, timedelta, tzinfo
from functools import cache, lru_cache
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from app.inventory.errors import InputError
from app.inventory.fields import Model, Name, invalid
from app.inventory.moments import Day

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEK: tuple[Weekday, ...] = get_args(Weekday)
ONE_DAY = timedelta(days=1)

_LONGEST_CLOSURE = 731
_home_zone: tzinfo = UTC


def set_home_zone(zone: tzinfo) -> None:
    """Once for a process: where days begin, unless a calendar names its own zone. Until then, UTC."""
    global _home_zone
    _home_zone = zone


def home_zone() -> tzinfo:
    return _home_zone


def _in_week_order(days: list[Weekday]) -> list[Weekday]:
    if not days:
        raise ValueError("Must have at least one day, such as mon")
    return [day for day in WEEK if day in days]


Weekdays = Annotated[list[Weekday], Field(max_length=50), AfterValidator(_in_week_order)]


@cache
def _countries() -> dict[str, str]:
    """From each code and English name to the two-letter code."""
    # Importing it takes a tenth of a second, which items without a country need not wait for.
    from holidays.registry import COUNTRIES

    return {name.upper(): names[1] for names in COUNTRIES.values() for name in names}


@lru_cache(maxsize=1024)
def _country_code(given: str) -> str:
    from holidays import country_holidays

    country, _, region = given.upper().partition("-")
    if (code := _countries().get(country.replace(" ", ""))) is None:
        raise ValueError(
            f"No public holidays are known for {given[:40]!r}. Give a country's code such as DE, or DE-BY "
            "for a region"
        )
    regions = {name.upper(): name for name in country_holidays(code).subdivisions} if region else {}
    if region and region not in regions:
        raise ValueError(f"{code} has no region {region[:40]!r}. It has: {', '.join(regions) or 'none'}")
    return f"{code}-{regions[region]}" if region else code


@lru_cache(maxsize=1024)
def _holidays(country: str, year: int) -> frozenset[date]:
    from holidays import country_holidays

    code, _, region = country.partition("-")
    return frozenset(country_holidays(code, subdiv=region or None, years=year))


@lru_cache(maxsize=256)
def _zone_name(given: str) -> str:
    if given not in available_timezones():
        raise ValueError("Must be the name of a time zone, such as Europe/Berlin")
    return given


class Closure(Model):
    start: Day
    end: Day
    """The last day that is closed."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 <= (self.end - self.start).days < _LONGEST_CLOSURE:
            raise invalid("end", f"Must be from start, {self.start}, to two years after it")
        return self


class Calendar(Model):
    """A delivery that falls on any other day than a working one moves to the next."""

    working_days: Weekdays = list(WEEK[:5])
    country: Annotated[Name, AfterValidator(_country_code)] | None = None
    """Whose public holidays are closed: `DE`, or `DE-BY` with those of a region."""
    closed: Annotated[list[Closure], Field(max_length=200)] = []
    lead_time_in_working_days: bool = False
    """Only working days count towards the lead time. A week of lead time is then one week's working days."""
    timezone: Annotated[Name, AfterValidator(_zone_name)] | None = None
    """Where its days begin. By default the service's time zone."""

    @property
    def zone(self) -> tzinfo:
        return ZoneInfo(self.timezone) if self.timezone else home_zone()

    def is_open(self, day: date) -> bool:
        return (
            WEEK[day.weekday()] in self.working_days
            and not any(closure.start <= day <= closure.end for closure in self.closed)
            and not (self.country and day in _holidays(self.country, day.year))
        )

    def next_open(self, day: date) -> date:
        """This day, if it is a working one."""
        for later in range(_LONGEST_CLOSURE + 31):
            if self.is_open(found := day + later * ONE_DAY):
                return found
        raise InputError("item.calendar.closed", f"There is no working day in the two years from {day}")


class OrderCycle(Model):
    """Orders go out on `start`, and at this interval before and after it."""

    every_days: Annotated[int, Field(strict=True, ge=1, le=3650)]
    start: Day

    def latest(self, day: date) -> date:
        """The order day on or before this one."""
        return day - (day - self.start).days % self.every_days * ONE_DAY


class SupplierTerms(Model):
    """When a supplier takes orders and delivers. A source follows its supplier in what it leaves out."""

    calendar: Calendar | None = None
    order_days: Weekdays | None = None
    """Regular orders go out on these days of the week. By default on any."""
    order_cycle: OrderCycle | None = None
    """Instead of `order_days`: a fixed rhythm, as joint ordering chooses it."""
