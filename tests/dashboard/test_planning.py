"""Previews, typed policies, adjustments and the portfolio, without a browser."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from app.dashboard.rendering import url
from tests.support.pages import decided, error_at, finished, form_on, link, listed, send, words_on
from tests.support.samples import ITEM, stock

STEADY = {"demand": {"distribution": "poisson", "mean": 2}, "emergency": None, "service": {"target": 0.95}}
TOO_MUCH = {"kind": "rq", "reorder_point": 90, "order_quantity": 30}


def policy_of(client, name, sku="A"):
    return client.get(f"/v1/items/{sku}/policy", params={"location": name}).json()


def figures(client, policy):
    return client.post("/v1/evaluate", json={"item": ITEM | STEADY, "policy": policy}).json()["performance"]


def test_an_optimisation_shows_before_and_after_and_waits_to_be_activated(client, name):
    for sku in "AB":
        decided(client, sku, name, stock(70), TOO_MUCH, **STEADY)
    page = finished(client, send(client, client.get(url("/plan", location=name, method="rq")), "/plan"))
    best = client.post("/v1/solve/rq", json={"item": ITEM | STEADY}).json()["policy"]
    before, after = figures(client, TOO_MUCH), figures(client, best)
    price = ITEM["regular"]["unit_cost"]
    for label, value in (("Average stock value", lambda one: 2 * price * one["average_on_hand"]), ("Cost a year", lambda one: 730 * one["cost"])):
        assert f"{label} €{value(before):,.0f} €{value(after):,.0f}" in words_on(page).replace("–", "")
    assert f"{after['fill_rate']:.1%} −" in words_on(page)
    assert policy_of(client, name)["reorder_point"] == 90
    client.put("/v1/items/B/policy", params={"location": name}, json=TOO_MUCH | {"reorder_point": 80})
    assert "active for 1 item. See today's orders 1 item changed after" in words_on(send(client, page, "/plan/activate"))
    assert [policy_of(client, name, sku)["reorder_point"] for sku in "AB"] == [best["reorder_point"], 80]


def test_only_items_without_a_policy_get_one_on_request(client, name):
    decided(client, "A", name, stock(70), TOO_MUCH, **STEADY)
    client.put("/v1/items/B", params={"location": name}, json=ITEM | STEADY)
    page = finished(client, send(client, client.get(url("/plan", location=name, method="gaps")), "/plan"))
    send(client, page, "/plan/activate")
    assert (listed(page), policy_of(client, name)["version"], policy_of(client, name, "B")["method"]) == (["B"], 1, "exact")


def test_a_typed_policy_is_active_and_shows_its_safety_stock(client, name):
    decided(client, "A", name, stock(70), TOO_MUCH, **STEADY)
    page = client.get(url("/item/policies", sku="A", location=name))
    shown = words_on(send(client, page, "/item/policies/typed", {"reorder_point": "52"}))
    # Twenty days of lead time at two a day.
    assert "Safety stock 12 6 days of demand" in shown
    assert policy_of(client, name)["performance"] == figures(client, TOO_MUCH | {"reorder_point": 52})
    both = send(client, page, "/item/policies/typed", {"order_up_to": "120"})
    assert error_at(both, "order_quantity") == "Give either an order quantity or a maximum."
    low = send(client, page, "/item/policies/typed", {"order_quantity": "", "order_up_to": "50"})
    assert error_at(low, "order_up_to") == "Must be at least reorder point, 90."
    assert "Order 50." in words_on(send(client, page, "/item/policies/typed", {"order_quantity": "", "order_up_to": "120"}))


def test_an_adjustment_moves_the_chart_and_the_advice_until_it_is_removed(client, name):
    today = datetime.now(UTC).date()
    decided(client, "A", name, {"as_of": datetime.now(UTC).isoformat(), "on_hand": 70}, {"kind": "time_phased"}, **STEADY)
    forecast = {"start": str(today - timedelta(days=7)), "period": "week", "means": [14] * 12}
    client.put("/v1/items/A/forecast", params={"location": name}, json=forecast).raise_for_status()

    def total_and_advice(page):
        [line] = [one for one in json.loads(link(page, "data-chart"))["series"] if one["label"] == "Forecast"]
        decision = client.get("/v1/items/A/decision", params={"location": name}).json()
        return sum(point["y"] - 14 for point in line["points"]), decision["regular"]["action"]

    page = client.get(url("/item/demand", sku="A", location=name))
    dates = {"start": str(today + timedelta(days=7)), "end": str(today + timedelta(days=20))}
    assert error_at(send(client, page, "/item/adjustments", dates), "change").startswith("Give either")
    assert error_at(send(client, page, "/item/adjustments", dates | {"change": "-150"}), "change") == "Must be at least -100."
    page = send(client, page, "/item/adjustments", dates | {"change": "200"})
    assert total_and_advice(page) == (pytest.approx(56), "order")
    page = send(client, page, "/item/adjustments/remove", {"adjustment": link(page, 'name="adjustment" value')})
    assert total_and_advice(page) == (pytest.approx(0), "none")


def test_the_portfolio_starts_with_a_floor_and_without_it_flags_what_is_left_behind(client, name):
    decided(client, "A", name, stock(70), TOO_MUCH, **STEADY | {"demand": {"distribution": "poisson", "mean": 5}})
    dear = {"demand": {"distribution": "poisson", "mean": 0.02}, "regular": ITEM["regular"] | {"unit_cost": 9000}}
    decided(client, "B", name, stock(70), TOO_MUCH | {"reorder_point": 2, "order_quantity": 1}, **STEADY | dear)
    form = client.get("/portfolio")
    assert form_on(form, "/portfolio")[1]["options.min_service"] == "80"
    scope = {"group": "", "location": name}
    safe, bare = (finished(client, send(client, form, "/portfolio", scope | floor)) for floor in ({}, {"options.min_service": ""}))
    assert ("Very low" in safe.text, "1 item would serve under 70%" in words_on(bare), listed(bare)) == (False, True, ["B", "A"])
    assert "Today's policies give a fill rate of" in words_on(safe)
    assert "reorder point 90, order quantity 30" in words_on(safe)
