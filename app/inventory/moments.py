"""The field types for dates and times."""

import re
from datetime import UTC, date, datetime, tzinfo
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

_STARTS_WITH_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[T ])")
_YEARS = range(1900, 3000)


def _moment(value: Any) -> datetime:
    if isinstance(value, datetime) and value.year in _YEARS:
        return value
    text = value.isoformat() if isinstance(value, date) else value
    try:
        if not (isinstance(text, str) and _STARTS_WITH_DATE.match(text := text.upper())):
            raise ValueError
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            "Must be a date such as 2026-03-02, or a time such as 2026-03-02T08:00:00Z"
        ) from None
    if moment.year not in _YEARS:
        raise ValueError(f"Must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    return moment


def in_utc(moment: datetime, zone: tzinfo) -> datetime:
    """One without an offset is read in `zone`."""
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


Moment = Annotated[
    datetime,
    BeforeValidator(_moment),
    WithJsonSchema({"type": "string", "anyOf": [{"format": "date-time"}, {"format": "date"}]}),
]


Day = Annotated[date, BeforeValidator(lambda value: _moment(value).date())]
