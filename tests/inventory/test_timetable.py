from datetime import UTC, date, datetime, timedelta
from random import Random

import numpy as np
import pytest
from pydantic import ValidationError

from app.inventory.calendars import WEEK, Calendar
from app.inventory.item import Item
from app.inventory.timetable import Timetable
from tests.support.purchasing import PART


def timetable(lead_time, time_unit="day", **terms):
    item = Item(demand=PART["demand"], time_unit=time_unit, regular={"lead_time": lead_time, **terms})
    return Timetable(item, item.regular)


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_arrivals_are_those_of_numpys_business_days():
    random = Random(0)
    for _ in range(300):
        days, lead_time = random.sample(WEEK, random.randint(1, 7)), random.randint(1, 30)
        start, placed = (date(2026, 3, 1) + timedelta(random.randint(0, 40)) for _ in range(2))
        closed = [start + timedelta(day) for day in range(random.randint(1, 20))]
        peer = np.busdaycalendar([day in days for day in WEEK], closed)
        calendar = {"working_days": days, "closed": [{"start": closed[0], "end": closed[-1]}]}
        expected = {
            False: np.busday_offset(placed + timedelta(lead_time), 0, "forward", busdaycal=peer),
            True: np.busday_offset(placed, lead_time, "backward", busdaycal=peer),
        }
        for counts, day in expected.items():
            own = timetable(lead_time, calendar=calendar | {"lead_time_in_working_days": counts})
            arrival = own.arrival(at(f"{placed}T09:30"))
            assert arrival == at(f"{day}T09:30")
            assert own.lead_time_between(at(str(placed)), arrival) == lead_time


@pytest.mark.parametrize(
    ("calendar", "placed", "arrival"),
    [
        ({"country": "Germany"}, "2026-01-02", "2026-01-06"),
        ({"country": "de-by"}, "2026-01-02", "2026-01-07"),
        ({"country": "US"}, "2026-06-29", "2026-07-06"),
        # Midnight before a Friday in Berlin, and the clocks go forward on the Sunday.
        (
            {"timezone": "Europe/Berlin", "lead_time_in_working_days": True},
            "2026-03-26T23:00",
            "2026-04-01T22:00",
        ),
    ],
)
def test_holidays_regions_and_zones(calendar, placed, arrival):
    assert timetable(4, calendar=calendar).arrival(at(placed)) == at(arrival)


def test_two_weeks_of_working_days_are_ten_of_them():
    own = timetable(2, "week", calendar={"lead_time_in_working_days": True})
    assert own.arrival(at("2026-03-02")) == at("2026-03-16")


@pytest.mark.parametrize(
    ("calendar", "field"),
    [
        ({"country": "Atlantis"}, "country"),
        ({"country": "DE-XX"}, "country"),
        ({"country": "utils"}, "country"),
        ({"working_days": []}, "working_days"),
        ({"timezone": "../etc"}, "timezone"),
        ({"closed": [{"start": "2026-03-02", "end": "2026-03-01"}]}, "closed"),
        ({"closed": [{"start": "2026-03-02", "end": "2999-03-01"}]}, "closed"),
    ],
)
def test_a_calendar_that_cannot_be_is_refused(calendar, field):
    with pytest.raises(ValidationError) as refusal:
        Calendar(**calendar)
    assert refusal.value.errors()[0]["loc"][0] == field
