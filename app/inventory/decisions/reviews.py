"""Where a snapshot falls in the review period."""

import calendar
import math
from datetime import datetime, timedelta

from app.inventory.item import DAYS
from app.inventory.rules.state import Terms

# So that 30, 31 and 90 days are months too, but four weeks are not.
_ABOUT = 0.02
# The first working day of a month is among these.
_FIRST_DAYS = 4
_LONGEST_MONTHS = 240


def since_review(as_of: datetime, last_review: datetime | None, terms: Terms) -> float:
    """0 when a review is due now."""
    if not terms.review_period or last_review is None:
        return 0.0
    elapsed = _between(last_review, as_of, terms)
    # A nightly job that starts a little early, or a change of clocks, must not miss its step.
    grace = min(terms.review_step / 10, terms.day / 12)
    if elapsed <= terms.instant or elapsed + grace >= terms.review_period:
        return 0.0
    if months := _months(terms):
        due, today = _months_after(last_review, months), (as_of + timedelta(hours=2)).date()
        if today >= (due.replace(day=1) if due.day <= _FIRST_DAYS else due).date():
            return 0.0
    next_step = math.ceil(elapsed / terms.review_step) * terms.review_step
    return next_step if next_step - elapsed <= grace else elapsed


def until_review(as_of: datetime, last_review: datetime | None, terms: Terms) -> float:
    """The time to the next review after this snapshot's; `last_review` is None if the snapshot is one."""
    start = last_review or as_of
    if (months := _months(terms)) and _is_exactly(months, terms):
        return _between(as_of, _months_after(start, months), terms)
    regularly = terms.review_period - _between(start, as_of, terms)
    return min(regularly, _between(as_of, _months_after(start, months), terms)) if months else regularly


def _between(earlier: datetime, later: datetime, terms: Terms) -> float:
    return (later - earlier).total_seconds() / 86_400 * terms.day


def _months(terms: Terms) -> int:
    """The review period in calendar months, or 0 if it is not a whole number of them."""
    months = terms.review_period / terms.day / DAYS["month"]
    whole = round(months)
    return whole if abs(months - whole) <= _ABOUT * min(whole, 3) and whole <= _LONGEST_MONTHS else 0


def _is_exactly(months: int, terms: Terms) -> bool:
    return abs(terms.review_period / terms.day - months * DAYS["month"]) < 0.1


def _months_after(moment: datetime, months: int) -> datetime:
    year, month = divmod(12 * moment.year + moment.month - 1 + months, 12)
    return moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1]))
