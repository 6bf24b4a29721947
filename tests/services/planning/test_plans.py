from datetime import timedelta
from random import Random

import numpy as np
import pytest

from tests.support.catalogue import Place
from tests.support.generated import (
    MONDAY,
    WEEKLY,
    counts,
    items_file,
    lines_file,
    seasonal_rates,
    week,
    weekly_file,
)
from tests.support.samples import MEASURES, awkward_item
from tests.support.service import WAIT, Service, reachable_folder

WEEKS = 130


@pytest.fixture(scope="module")
def own_service():
    """A small location learns from the whole catalogue, so other tests' items must not be in it."""
    with reachable_folder() as folder, Service("--data-dir", folder) as running:
        yield running
        assert not running.complaints


@pytest.fixture
def place(own_service, name):
    place = Place(own_service.client, name)
    yield place
    for item in place.get("items", limit=1000).json()["items"]:
        place.client.delete(f"/v1/items/{item['sku']}", params={"location": name})


def plan(place, as_of=None, **body):
    response = place.post("plans", {"location": place.name, "as_of": str(as_of or week(WEEKS)), **body})
    assert response.status_code == 200, response.text
    result = response.json()
    return result | {"items": {item["sku"]: item for item in result["items"]}}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def forecast(place, sku="S0", **parameters):
    response = place.get(f"items/{sku}/forecast", **parameters)
    assert response.status_code == 200, response.text
    return response.json()


def put(place, path, body):
    return place.client.put(f"/v1/items/{path}", json=body, params={"location": place.name})


def steady(place, count=3, rate=20.0, **columns):
    sales = np.random.default_rng(1).poisson(rate, (count, WEEKS)).astype(float)
    place.send("items", items_file(count, **columns))
    place.send("demand", weekly_file(sales))
    return sales


def decided(place, sku="S0", on_hand=0, at=WEEKS):
    response = place.post(f"items/{sku}/snapshots", {"as_of": str(week(at)), "on_hand": on_hand})
    assert response.status_code in (200, 201), response.text
    return response.json()


def test_one_call_leads_from_histories_to_decisions_that_see_the_season(place):
    random = np.random.default_rng(0)
    rates = seasonal_rates(110, WEEKS + 52, random)
    place.send("items", items_file(110))
    place.send("demand", weekly_file(counts(rates, random)[:, :WEEKS]))
    place.send("stock", "sku,as_of,on_hand\n" + "".join(f"S{row},{week(WEEKS)},0\n" for row in range(110)))
    preview = plan(place, activate=False)
    assert (preview["activated"], place.get("items/S0/forecast").status_code) == (0, 404)

    result = plan(place)
    assert (result["succeeded"], result["activated"], result["before"]["orders"]) == (110, 110, 0)
    assert result["after"] == preview["after"]
    assert result["after"]["order_value"] == 10 * sum(
        one["order_quantity"] for one in result["items"].values()
    )
    stored = forecast(place, f"S{rates[:, 0].argmax()}")
    assert (stored["method"], stored["start"]) == ("learnt", str(week(WEEKS)))
    assert stored["means"] == pytest.approx(rates[rates[:, 0].argmax(), WEEKS:], rel=0.25)
    assert all(one["low"] < one["mean"] < one["high"] for one in stored["intervals"])
    decision = place.get("items/S0/decision").json()
    assert (decision["policy_kind"], decision["forecast_version"]) == ("time_phased", 1)
    assert decision["regular"]["quantity"] == result["items"]["S0"]["target_position"]

    again = plan(place, week(WEEKS) + timedelta(3))
    assert (again["changed"], again["after"]) == (0, result["after"])
    assert place.get("items/S0/decision").json()["id"] == decision["id"]


def test_demand_from_as_of_on_changes_no_plan(place):
    sales = steady(place)
    before = plan(place, week(100), activate=False)
    plan(place)
    sales[:, 100:] *= 50
    place.send("demand", weekly_file(sales))
    plan(place)
    assert plan(place, week(100), activate=False)["items"]["S1"]["policy"] == before["items"]["S1"]["policy"]
    assert (
        plan(place, week(100))["items"]["S1"]["expected_demand"] == before["items"]["S1"]["expected_demand"]
    )
    assert (
        plan(place, week(101))["items"]["S1"]["expected_demand"]
        > 2 * before["items"]["S1"]["expected_demand"]
    )


def test_a_daily_plan_renews_only_what_was_a_surprise_until_a_week_is_over(place):
    sales = np.random.default_rng(2).poisson(10, (3, 300)).astype(float)
    sales[:, 290:], sales[1, 291] = 10, 200
    place.send("items", items_file(3, time_unit="day", lead_time=5))
    place.send("demand", lines_file(sales[:, :290]))
    plan(place, MONDAY + timedelta(290))
    renewed = []
    for day in range(290, 297):
        place.send("demand", lines_file(sales[:, day : day + 1], day))
        result = plan(place, MONDAY + timedelta(day + 1))
        renewed.append([sku for sku, one in result["items"].items() if one["changed"]])
    assert renewed[:2] == [[], ["S1"]]
    assert all("S0" not in skus for skus in renewed[:-1])
    assert "S0" in renewed[-1]

    sales[2, :100] = 30
    place.send("demand", lines_file(sales[:, :297]))
    assert plan(place, MONDAY + timedelta(297))["items"]["S2"]["changed"]


def test_the_log_leads_to_the_forecast_and_old_forecasts_are_removed(place):
    steady(place, 1)
    plan(place)
    first = decided(place)
    [entry] = place.get("items/S0/decisions").json()["items"]
    assert entry["item"]["forecast"]["means"] == forecast(place, version=first["forecast_version"])["means"]
    inputs = {name: entry[name] for name in ("item", "policy", "snapshot")}
    assert place.post("decide", inputs).json()["regular"] == first["regular"]

    for number in range(26):
        put(place, "S0/forecast", {"start": str(week(WEEKS)), "period": "week", "means": [number + 1] * 9})
    assert place.get("items/S0/forecast", version=1).status_code == 404
    assert forecast(place, version=2)["means"][0] == 1
    oldest = place.get("items/S0/decisions").json()["items"][-1]
    assert (oldest["item"]["forecast"], oldest["forecast"]) == (None, first["forecast"])
    assert 3 * oldest["item"]["demand"]["mean"] == pytest.approx(first["forecast"]["mean"], rel=1e-3)


def test_the_planners_forecast_counts_at_once_survives_plans_and_is_filled_in(place):
    steady(place)
    plan(place)
    usual = decided(place)["regular"]["quantity"]
    own = {"start": str(week(WEEKS)), "period": "week", "means": [100, 100]}
    stored = put(place, "S0/forecast", own).json()
    assert (stored["source"], stored["method"]) == ("planner", "given_with_learnt_errors")
    assert codes(stored) == {"forecast_too_short"}
    assert place.get("items/S0/decision").json()["regular"]["quantity"] > 300

    assert "forecast_too_short" in codes(plan(place)["items"]["S0"])
    filled = forecast(place)
    assert filled["means"][:4] == pytest.approx([100, 100, 20, 20], rel=0.1)
    assert put(place, "S0/forecast", own).json()["version"] == filled["version"]

    assert place.client.delete("/v1/items/S0/forecast", params={"location": place.name}).status_code == 204
    assert place.get("items/S0/decision").status_code == 409
    assert plan(place)["items"]["S0"]["order_quantity"] == usual


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"means": [1, None, 2]}, "means.1"),
        ({"means": [1, -2]}, "means.1"),
        ({"means": []}, "means"),
        ({"sds": [1]}, "sds"),
        ({"period": "month"}, "start"),
    ],
)
def test_a_bad_forecast_is_refused_by_field(place, change, field):
    steady(place, 1)
    response = put(place, "S0/forecast", {"start": "2024-03-04", "period": "week", "means": [1, 2], **change})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)


def test_a_promotion_counts_at_once_survives_plans_and_is_not_learnt(place):
    sales = steady(place, group="tools")
    plan(place)
    usual, ordered = forecast(place)["means"], decided(place)["regular"]["quantity"]
    days = {"start": str(week(WEEKS + 1)), "end": str(week(WEEKS + 3) - timedelta(1))}
    added = place.post(
        "adjustments", {"sku": "S0", "location": place.name, **days, "factor": 4, "note": "Fair"}
    )
    assert (added.status_code, added.json()["forecasts_changed"]) == (201, 1)
    assert place.get("items/S0/decision").json()["regular"]["quantity"] > ordered + 3 * sum(usual[1:3])
    plan(place)
    assert forecast(place)["means"][:4] == pytest.approx(np.multiply(usual[:4], [1, 4, 4, 1]), rel=1e-3)

    place.send("demand", weekly_file(sales[:, :3] * [1, 4, 4], WEEKS), period="week")
    plan(place, week(WEEKS + 3))
    assert forecast(place)["means"][0] == pytest.approx(20, rel=0.1)
    assert forecast(place, "S1")["means"][0] > 30
    assert place.client.delete(f"/v1/adjustments/{added.json()['id']}").status_code == 204
    plan(place, week(WEEKS + 3))
    assert forecast(place)["means"][0] > 30


def test_a_groups_quantity_is_shared_out(place):
    steady(place, group="shared")
    body = {
        "group": "shared",
        "start": str(week(WEEKS)),
        "end": str(week(WEEKS) + timedelta(6)),
        "quantity": 90,
    }
    assert place.post("adjustments", body).status_code == 409
    plan(place)
    before = sum(forecast(place, f"S{row}")["means"][0] for row in range(3))
    number = place.post("adjustments", body).json()["id"]
    assert sum(forecast(place, f"S{row}")["means"][0] for row in range(3)) == pytest.approx(
        before + 90, abs=0.01
    )
    assert [one["id"] for one in place.client.get("/v1/adjustments?group=shared").json()["items"]] == [number]
    place.client.delete(f"/v1/adjustments/{number}")
    assert sum(forecast(place, f"S{row}")["means"][0] for row in range(3)) == before


@pytest.mark.parametrize("how", ["adjustment", "own forecast"])
def test_a_steady_policy_gives_way_when_a_planner_changes_the_forecast(place, how):
    place.send(
        "items",
        items_file(
            1, time_unit="day", lead_time=14, order_cost=200, emergency_lead_time=2, emergency_unit_cost=11
        ),
    )
    place.send("demand", lines_file(np.random.default_rng(0).poisson(0.5, (1, 7 * WEEKS)).astype(float)))
    assert plan(place)["items"]["S0"]["method"] == "steady"
    assert decided(place, on_hand=60)["regular"]["action"] == "none"
    if how == "adjustment":
        days = {"start": str(week(WEEKS + 2)), "end": str(week(WEEKS + 2) + timedelta(1))}
        place.post("adjustments", {"sku": "S0", "location": place.name, "quantity": 1000, **days})
    else:
        put(
            place,
            "S0/forecast",
            {"start": str(week(WEEKS)), "period": "week", "means": [3, 3, 3500, *[3] * 20]},
        )
    decision = place.get("items/S0/decision").json()
    assert (decision["policy_kind"], "forecast_ignored" in codes(decision)) == ("time_phased", False)
    assert decision["regular"]["quantity"] > 300


def test_successors_inherit_new_items_borrow_and_circles_are_named(place):
    steady(place, group="tools")
    place.send("items", "sku,status\nS0,phase_out")
    header = "sku,replaces,group,lead_time,holding_cost,fill_rate\n"
    rows = ["HEIR,S0,", "TWIN,S1,", "NEW,,tools", "ALONE,,", "A,B,", "B,A,"]
    place.send("items", header + "".join(f"{row},14,0.1,0.95\n" for row in rows))
    result = plan(place)["items"]
    assert "S0" not in result
    assert forecast(place, "HEIR")["means"][0] == pytest.approx(20, rel=0.1)
    assert (codes(result["HEIR"]), codes(result["TWIN"])) == (set(), {"predecessor_active"})
    assert (result["NEW"]["forecast_method"], codes(result["NEW"])) == ("borrowed", {"history_borrowed"})
    assert result["ALONE"]["error"]["field"] == "history"
    assert result["A"]["error"] == {
        "field": "replaces",
        "message": "The items go in a circle: 'A' replaces 'B' replaces 'A'",
    }


def test_an_item_that_cannot_be_planned_keeps_its_policy(place):
    steady(place, 1)
    place.send("items", "sku,demand_mean,lead_time,reorder_point,order_quantity\nS1,2,5,6,10")
    place.send("demand", weekly_file(np.ones((2, 20))))
    result = plan(place)
    assert (result["failed"], result["items"]["S1"]["error"]["field"]) == (1, "item.holding_cost")
    assert place.get("items/S1/policy").json()["kind"] == "rq"


def test_weeks_with_an_empty_shelf_are_not_learnt_as_no_demand(place):
    sales = steady(place, unmet_demand="lost")
    sales[:, -8:] = 0
    place.send("demand", weekly_file(sales))
    for number in range(WEEKS - 8, WEEKS):
        place.send("stock", f"sku,as_of,on_hand\nS0,{week(number)},0\nS1,{week(number)},50")
    result = plan(place)["items"]
    assert result["S0"]["expected_demand"] == pytest.approx(60, rel=0.1)
    assert result["S1"]["expected_demand"] < 20
    assert ("long_silence" in codes(result["S0"]), "long_silence" in codes(result["S1"])) == (False, True)


def test_two_sources_are_tuned_once_and_the_emergency_rule_follows_the_forecast(place):
    steady(place, 1, lead_time=8, emergency_lead_time=1, emergency_unit_cost=11)
    means = [20] * 10 + [90] * 6 + [20] * 20
    put(place, "S0/forecast", {"start": str(week(WEEKS)), "period": "week", "means": means})
    chosen = plan(place)["items"]["S0"]
    assert (chosen["method"], chosen["policy"]["kind"]) == ("tuned", "time_phased")
    assert plan(place, week(WEEKS + 1))["items"]["S0"]["policy_version"] == chosen["policy_version"]
    assert decided(place, on_hand=100, at=WEEKS + 1)["emergency"]["action"] == "none"
    assert decided(place, on_hand=100, at=WEEKS + 10)["emergency"]["quantity"] >= 80


@pytest.mark.slow
def test_a_planned_item_without_demand_works_on_every_page_and_with_the_older_routes(place):
    steady(place, 1)
    plan(place)
    decided(place)
    for page in (
        "",
        "items",
        *(f"item{tab}" for tab in ("", "/data", "/demand", "/policies", "/log", "/compare")),
    ):
        shown = place.client.get(f"/{page}", params={"location": place.name, "sku": "S0"})
        assert (shown.status_code, "No demand" in shown.text) == (200, False), page
    assert place.get("items/S0/projection").json()["stages"]
    assert "time_phased" in place.get("policies", format="csv").text
    assert "/v1/backtests" in place.post("items/S0/backtest", {}).json()["detail"]
    best = place.post(
        "items/S0/optimize", {"kind": "best", "options": {"effort": "quick"}, "activate": False}
    )
    assert "active_policy_not_compared" in codes(best.json())


def test_a_forecast_that_is_part_of_the_item_is_planned_from_and_can_be_replaced(place):
    own = {"start": str(week(WEEKS)), "period": "week", "means": [7] * 20}
    assert put(place, "S0", WEEKLY | {"forecast": own}).status_code == 201
    assert plan(place)["items"]["S0"]["expected_demand"] == 21
    assert forecast(place)["version"] is None
    put(place, "S0/forecast", own | {"means": [9] * 20})
    assert (place.get("items/S0").json()["forecast"], decided(place)["forecast"]["mean"]) == (None, 27)


@pytest.mark.slow
def test_items_of_every_shape_are_planned_decided_and_backtested(place):
    random, rates = Random(0), np.resize([0, 0.01, 0.3, 4, 500], 20)
    for row in range(len(rates)):
        item = awkward_item(random, "time_phased")
        measure = random.choice(MEASURES)
        item |= random.choice([{}, {"service": {"measure": measure, "target": 0.97}, "backorder_cost": None}])
        assert put(place, f"S{row}", item | ({"emergency": None} if row % 2 else {})).status_code == 201
    sales = np.random.default_rng(0).poisson(rates[:, None], (len(rates), 400)).astype(float)
    place.send("demand", lines_file(sales), complete=True)
    place.send(
        "stock", "sku,as_of,on_hand\n" + "".join(f"S{row},{week(57)},2\n" for row in range(len(rates)))
    )
    result = plan(place, MONDAY + timedelta(400))
    assert [one["error"] for one in result["items"].values() if one["order_quantity"] is None] == []
    assert {one["method"] for one in result["items"].values()} == {"fractile", "tuned", "steady"}
    assert plan(place, MONDAY + timedelta(400))["changed"] == 0
    assert place.post("backtests", {"location": place.name, "start": str(week(53))}).json()["failed"] == 0


def test_a_backtest_compares_plans_with_the_textbook_and_the_active_policy(place):
    random = np.random.default_rng(3)
    place.send("items", items_file(6, reorder_point=5000, order_quantity=10))
    place.send("demand", weekly_file(counts(seasonal_rates(6, WEEKS, random), random)))
    place.post("fits", {"location": place.name})
    body = {"location": place.name, "start": str(week(104)), "end": str(week(124) - timedelta(1))}
    result = place.post("backtests", body).json()
    assert (result["succeeded"], result["start"], result["end"]) == (6, body["start"], body["end"])
    assert result["planned"]["stock_value"] == pytest.approx(
        sum(one["planned"]["stock_value"] for one in result["items"])
    )
    assert (
        result["planned"]["stock_value"] < result["textbook"]["stock_value"] < result["active"]["stock_value"]
    )
    assert place.get("items/S0/forecast").status_code == 404
    refused = place.client.post("/v1/backtests", json={**body, "end": "2020-01-01"}, headers=WAIT)
    assert (refused.status_code, refused.json()["errors"][0]["field"]) == (422, "end")
