"""Each figure of a scorecard, against a past that is small enough to add up in one's head."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.service import WAIT

ITEMS = """sku,lead_time,unit_cost,supplier,emergency_lead_time,emergency_unit_cost,emergency_order_cost,fill_rate,demand_mean,reorder_point,order_quantity
A,10,10,{name},2,12,5,90%,3,40,60
B,10,5,{name},,,,98%,2,10,20
C,10,100,{name},,,,,0.1,1,1"""


def ago(days):
    return str(datetime.now(ZoneInfo("Europe/Berlin")).date() - timedelta(days=days))


def scorecard(place):
    return place.client.post("/v1/scorecard", json={"location": place.name}, headers=WAIT).raise_for_status().json()


def counted(place, sku, days, on_hand, *orders):
    snapshot = {"as_of": f"{ago(days)}T00:00:01", "on_hand": on_hand, "open_orders": list(orders)}
    place.client.post(f"/v1/items/{sku}/snapshots", params={"location": place.name}, json=snapshot).raise_for_status()


@pytest.fixture
def business(place):
    place.send("items", ITEMS.format(name=place.name))
    sales = "".join(f"A,{ago(days)},3\nB,{ago(days)},2\n" for days in range(1, 500))
    place.send("demand", f"sku,date,quantity\n{sales}C,{ago(400)},1")
    return place


def test_stock_is_carried_forward_and_split_into_excess_and_dead(business):
    for sku, days, on_hand in (("A", 20, 50), ("A", 1, 300), ("B", 10, -4), ("C", 60, 7)):
        counted(business, sku, days, on_hand)
    card = scorecard(business)
    figures = [(week["stock_value"], week["excess_value"], week["dead_value"]) for week in card["weeks"]]
    # A may hold 90 days at three a day. C's one sale is less than a year before its first count.
    assert (figures[-1], figures[-2], figures[-9], figures[-10]) == ((3700, 300, 700), (1200, 0, 700), (700, 500, 0), (None,) * 3)
    assert [(one["sku"], one["value"], one["is_dead"]) for one in card["idle_stock"]] == [("C", 700, True), ("A", 300, False)]


def test_service_and_its_promise_are_weighted_by_sales_value(business):
    for sku, days, on_hand in (("A", 4, 9), ("A", 3, 0), ("A", 2, 0), ("A", 1, 5), ("B", 1, 8)):
        counted(business, sku, days, on_hand)
    *_, before, week = scorecard(business)["weeks"]
    assert (before["service"], week["service"], week["promised_service"]) == (None, (30 * 0.5 + 10) / 40, 0.92)


def test_an_emergency_order_counts_once_whoever_knows_of_it(business, name):
    theirs = {"id": "E-1", "source": "emergency", "quantity": 10, "ordered_at": ago(9)}
    counted(business, "A", 9, 0, theirs)
    counted(business, "A", 8, 4, theirs | {"received": 4})
    order = {"location": name, "source": "emergency", "ordered_at": ago(2), "lines": [{"sku": "A", "quantity": 20}]}
    business.client.put(f"/v1/purchase-orders/{name}", json=order).raise_for_status()
    counted(business, "A", 1, 0, theirs | {"id": name, "quantity": 20, "ordered_at": ago(2)})
    spent = [(week["emergency_value"], week["emergency_extra_cost"]) for week in scorecard(business)["weeks"]]
    assert spent == [(0, 0)] * 24 + [(120, 25), (240, 45)]


def test_a_forecast_is_judged_only_on_weeks_after_its_start(business, name):
    for sku, weekly in (("A", 28), ("B", 7)):
        forecast = {"start": ago(40), "period": "week", "means": [weekly] * 10}
        business.client.put(f"/v1/items/{sku}/forecast", params={"location": name}, json=forecast).raise_for_status()
    errors = [week["forecast_error"] for week in scorecard(business)["weeks"]]
    # Each misses by one unit a day: 10 + 5, of 30 + 10 sold.
    assert errors == [None] * 24 + [0.375] * 2


def test_punctuality_goes_by_the_promised_lead_time(business, name):
    rows = [("A", 70, 60), ("A", 30, 16), ("B", 25, 15), ("B", 14, 2), ("C", 13, 4)]
    business.send("receipts", "sku,ordered_at,received_at\n" + "".join(f"{sku},{ago(a)},{ago(b)}\n" for sku, a, b in rows))
    card = scorecard(business)
    assert card["suppliers"] == [{"supplier": name, "deliveries": 5, "on_time_share": 0.6, "days_late": 3}]
    assert [week["on_time_share"] for week in card["weeks"][-6:]] == [1, None, None, 0.5, 0.5, 0.5]


def test_a_large_catalogue_gets_the_same_sums_from_a_job(place):
    place.send("items", "sku,lead_time,unit_cost\n" + "".join(f"S{number},5,2\n" for number in range(300)))
    place.send("stock", "sku,on_hand\n" + "".join(f"S{number},{number}\n" for number in range(300)))
    assert scorecard(place)["weeks"][-1]["stock_value"] == 299 * 300
    assert "€89,700" in place.client.get("/overview", params={"location": place.name}).text
