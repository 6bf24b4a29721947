from datetime import UTC, datetime, timedelta

import pytest

from tests.support.samples import decided

POLICY = {"kind": "min_max", "reorder_point": 570, "order_up_to": 650}


def is_review(unit, period, last, now):
    item = {
        "time_unit": unit,
        "demand": {"distribution": "normal", "mean": 300, "sd": 60},
        "regular": {"lead_time": period},
        "review_period": period,
    }
    return (
        decided(item, POLICY, {"as_of": now, "on_hand": 300, "last_review_at": last}).regular.quantity == 350
    )


def month(index, day=1):
    return datetime(2027 + index // 12, index % 12 + 1, day, 6, tzinfo=UTC)


@pytest.mark.parametrize(
    ("unit", "period", "months"),
    [
        ("month", 1, 1),
        ("day", 30, 1),
        ("day", 31, 1),
        ("year", 0.0833, 1),
        ("month", 3, 3),
        ("year", 0.25, 3),
        ("week", 13, 3),
        ("year", 1, 12),
    ],
)
@pytest.mark.parametrize("day", [1, 15, 28])
def test_a_calendar_month_quarter_or_year_is_a_period(unit, period, months, day):
    for index in range(24):
        last, due = month(index, day), month(index + months, day)
        assert is_review(unit, period, last, due - timedelta(hours=5))
        assert not is_review(unit, period, last, due - timedelta(days=3))


@pytest.mark.parametrize(
    ("last", "now"),
    [
        ("2027-01-31", "2027-02-28"),
        ("2027-01-04", "2027-02-01"),
        ("2027-02-01T00:30+01:00", "2027-03-01T00:30+01:00"),
        ("2027-04-01T23:00-07:00", "2027-05-01T23:00-07:00"),
    ],
)
def test_month_ends_first_working_days_and_other_zones_miss_no_review(last, now):
    assert is_review("month", 1, last, now)


def test_four_weeks_are_not_a_month():
    assert not is_review("day", 28, "2027-02-04", "2027-03-01")


def test_the_next_monthly_review_is_dated_by_the_calendar():
    item = {
        "time_unit": "month",
        "demand": {"distribution": "poisson", "mean": 30},
        "regular": {"lead_time": 0},
        "review_period": 1,
    }
    decision = decided(item, POLICY, {"as_of": "2027-02-10", "on_hand": 9, "last_review_at": "2027-02-01"})
    assert "next review is on 2027-03-01" in decision.reason
    assert decision.next_order_arrives_at == datetime(2027, 3, 1, tzinfo=UTC)
