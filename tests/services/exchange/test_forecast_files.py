from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from app.files.content import Content
from app.files.kinds import kinds_of
from app.files.options import ReadOptions
from tests.support.generated import MONDAY, items_file, lines_file


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("sku,2027-01,2027-02,2027-03\nA,,5,7.5", ("2027-02-01", "month", [5, 7.5])),
        ("sku,2027-W01,2027-W02\nA,4,0", ("2027-01-04", "week", [4, 0])),
        ("sku,date,forecast\nA,2027-01-11,2\nA,2027-01-04,1", ("2027-01-04", "week", [1, 2])),
        ("sku,date,quantity\nA,2027-01-01,1\nA,2027-02-01,2", ("2027-01-01", "month", [1, 2])),
        ("Artikelnummer;Datum;Prognose\nA;30.01.2027;1,5\nA;31.01.2027;2", ("2027-01-30", "day", [1.5, 2])),
        ("sku,month,mean\nA,2027-02,3", ("2027-02-01", "month", [3])),
        ("sku,2027-Q1\nA,9", ("2027-01-01", "month", [3, 3, 3])),
    ],
)
def test_a_forecast_is_read_by_rows_or_by_columns(stocked, content, expected):
    assert stocked.send("forecast", content)["counts"] == {"forecasts_changed": 1}
    stored = stocked.get("items/A/forecast").json()
    assert (stored["start"], stored["period"], stored["means"]) == expected
    assert stocked.get("items/A/decision").json()["forecast_version"] == 1
    assert stocked.send("forecast", content)["counts"] == {"forecasts_unchanged": 1}


@pytest.mark.parametrize(
    ("content", "row", "said"),
    [
        ("sku,2027-01,2027-02,2027-03\nB,1,1,1\nA,4,,7", 3, "gap from 2027-02-01"),
        ("sku,2027-01,2027-02\nB,1,1\nA,4,-1", 3, "negative"),
        ("sku,date,quantity\nA,2027-01,1\nA,2027-02,2\nA,2027-01,3", 2, "more than one"),
        ("sku,date,quantity\nA,2027-01-05,1", None, "option period"),
        ("sku,2027-01\nB,1\nNONE,1", 3, "no such item"),
    ],
)
def test_a_bad_forecast_names_its_row_and_stores_nothing(stocked, content, row, said):
    [error] = stocked.send("forecast", content, status=422)["errors"]
    assert (error["row"], said in error["message"]) == (row, True)
    assert stocked.get("items/B/forecast").status_code == 404


def test_a_skipped_row_does_not_leave_a_shorter_forecast(stocked):
    stocked.send(
        "forecast", "sku,date,quantity\nA,2027-01,1\nA,2027-02,lots\nB,2027-01,2", skip_bad_rows=True
    )
    assert [stocked.get(f"items/{sku}/forecast").status_code for sku in "AB"] == [404, 200]


@pytest.mark.parametrize(
    ("name", "heading", "kind"),
    [
        ("sales forecast.csv", "quantity", "forecast"),
        ("a.csv", "forecast", "forecast"),
        ("a.csv", "quantity", "demand"),
    ],
)
def test_only_its_name_or_heading_tells_a_forecast_from_a_history(name, heading, kind):
    content = Content(f"sku,date,{heading}\nA,2026-01-01,1\nA,2026-02-01,2".encode())
    assert kinds_of(name, content, dict.fromkeys(("demand", "forecast"), ReadOptions())) == [kind]


def test_a_sync_plans_and_decides_each_item_once(place):
    today = datetime.now(UTC).date()
    sales = np.random.default_rng(0).poisson(10, (2, 200)).astype(float)
    own = "".join(f"S1,{today + timedelta(day)},100\n" for day in range(-1, 30))
    files = {
        "items": items_file(2, time_unit="day", lead_time=4),
        "demand": lines_file(sales, (today - MONDAY).days - 200),
        "forecast": f"sku,date,quantity\n{own}",
        "stock": "sku,on_hand\nS0,0\nS1,0",
    }
    assert place.sync(files, plan=True)["counts"]["items_planned"] == 2
    for sku, demand in (("S0", 50), ("S1", 500)):
        [decision] = place.get(f"items/{sku}/decisions").json()["items"]
        assert decision["policy_kind"] == "time_phased"
        assert decision["forecast"]["mean"] == pytest.approx(demand, rel=0.3)
    assert "plans_changed" not in place.sync(files, plan=True)["counts"]
