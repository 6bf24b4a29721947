from datetime import date, timedelta

import pytest

from tests.support.catalogue import codes
from tests.support.purchasing import BATCHES, PART, march
from tests.support.samples import changed
from tests.support.service import WAIT

CLOSED = {"closed": [{"start": march(14), "end": march(29)}]}


def arrival(buyer, sku):
    return buyer.decision(sku)["regular"]["expected_at"]


def test_naming_a_supplier_creates_it_and_keeps_it_from_being_deleted(buyer):
    name, path = f"A/S {buyer.name}", f"suppliers/A%2FS {buyer.name}"
    buyer.add("A", regular__supplier=name)
    stored = buyer.call("GET", path)
    assert (stored["name"], buyer.call("PUT", path, stored, 200)) == (name, stored)
    buyer.call("PUT", path, {"order_cost": 5}, 412, {"If-Match": '"other"'})
    assert "'A'" in buyer.call("DELETE", path, status=409)["detail"]
    buyer.call("DELETE", "items/A", status=204, location=buyer.name)
    buyer.call("DELETE", path, status=204)
    buyer.call("GET", path, status=404)


def test_a_suppliers_calendar_counts_at_once_for_items_without_their_own(buyer):
    buyer.add("A", 10)
    buyer.add("OWN", 10, regular__calendar={"working_days": ["wed"]})
    buyer.supplier(calendar=CLOSED)
    buyer.add("LATER", 10)
    # Midnight in Berlin, where the service is, before and after the clocks change.
    assert [arrival(buyer, sku) for sku in ("A", "OWN", "LATER")] == [
        "2026-03-29T22:00:00Z",
        "2026-03-17T23:00:00Z",
        "2026-03-29T22:00:00Z",
    ]
    assert ("policy_stale" in codes(buyer.decision("A")), buyer.get("items/A").json()["version"]) == (
        False,
        1,
    )
    assert buyer.order(1, {"A": 5})["lines"][0]["expected_at"] == arrival(buyer, "LATER")
    buyer.supplier()
    assert arrival(buyer, "A") == "2026-03-15T23:00:00Z"
    assert [
        bool(one["item"]["regular"]["calendar"]) for one in buyer.get("items/LATER/decisions").json()["items"]
    ] == [False, True]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"calendar": {"country": "XX"}}, "calendar.country"),
        ({"calendar": {"working_days": []}}, "calendar.working_days"),
    ],
)
def test_a_bad_supplier_is_named_and_not_stored(buyer, body, field):
    assert buyer.call("PUT", f"suppliers/{buyer.name}", body, 422)["errors"][0]["field"] == field
    item = changed(PART, regular__supplier=buyer.name, regular__calendar=body["calendar"])
    assert buyer.call("PUT", f"items/{buyer.name}", item, 422)["errors"][0]["field"] == f"regular.{field}"
    buyer.call("GET", f"suppliers/{buyer.name}", status=404)


def test_a_file_of_suppliers_changes_only_what_it_has(buyer):
    buyer.supplier(email="kept@supplier.example", calendar={"country": "FR"})
    buyer.add("A", 10)
    headings = "Vendor;Minimum Order Value;order_days;working_days;closed;lead_time_in_working_days\n"
    row = f'{buyer.name};1.250,50;Monday, Thu;Sun - Thu;"2026-08-03 to 2026-08-21; 24.12.2026";yes\n'
    assert buyer.send("suppliers", headings + row)["counts"] == {"suppliers_updated": 1}
    stored = buyer.call("GET", f"suppliers/{buyer.name}")
    assert (stored["email"], stored["min_order_value"], stored["order_days"]) == (
        "kept@supplier.example",
        1250.5,
        ["mon", "thu"],
    )
    assert stored["calendar"] == {
        "working_days": ["mon", "tue", "wed", "thu", "sun"],
        "country": "FR",
        "closed": [
            {"start": "2026-08-03", "end": "2026-08-21"},
            {"start": "2026-12-24", "end": "2026-12-24"},
        ],
        "lead_time_in_working_days": True,
        "timezone": None,
    }
    assert arrival(buyer, "A") == "2026-03-21T23:00:00Z"

    bad = (
        f"name,country,order_days,closed\n{buyer.name}-a,Atlantis,,\n{buyer.name}-b,,someday,"
        f"\n{buyer.name}-c,,,August\n{buyer.name}-d,,,"
    )
    errors = buyer.send("suppliers", bad, 422)["errors"]
    assert [(one["row"], one["column"]) for one in errors] == [
        (2, "country"),
        (3, "order_days"),
        (4, "closed"),
    ]
    buyer.call("GET", f"suppliers/{buyer.name}-d", status=404)


def test_an_item_file_gives_suppliers_and_price_breaks(buyer):
    headings = "sku,lead_time,unit_cost,Preferred Vendor,price_breaks\n"
    buyer.send("items", f"{headings}A,7,5,A\xa0 {buyer.name},200: 4.75; 500: 4.5")
    assert buyer.get("items/A").json()["regular"]["price_breaks"][1] == {
        "min_quantity": 500,
        "unit_cost": 4.5,
    }
    buyer.call("GET", f"suppliers/A {buyer.name}")
    errors = buyer.send("items", f'{headings}A,7,5,,500: 4; 200: 4.5\nB,7,5,,"1,000: 4"', 422)["errors"]
    assert [(one["row"], one["column"]) for one in errors] == [(2, "price_breaks"), (3, "price_breaks")]


@pytest.mark.slow
def test_a_suppliers_rhythm_and_levels_are_activated_together(buyer):
    buyer.supplier(order_cost=60)
    for sku, policy in (("A", BATCHES), ("B", BATCHES), ("PHASED", {"kind": "time_phased"})):
        buyer.add(sku, 10, policy, regular__unit_cost=60, regular__order_cost=2, emergency=None)
    buyer.add("PRICELESS", 10, holding_rate=None)
    plan = buyer.call("POST", f"suppliers/{buyer.name}/optimize", {"start": march(2)}, headers=WAIT)
    assert [one["policy"]["kind"] for one in plan["items"]] == ["min_max", "min_max", "time_phased"]
    assert (plan["activated"], codes(plan)) == (True, {"items_left_out"})
    cycle = buyer.call("GET", f"suppliers/{buyer.name}")["order_cycle"]
    assert cycle == {"every_days": plan["every_days"], "start": march(2)}
    policy, decision = buyer.get("items/A/policy").json(), buyer.decision("A")
    assert (policy["stale"], policy["item"]["review_period"]) == (False, plan["every_days"])
    assert decision["regular"]["quantity"] == policy["order_up_to"] - 10

    def advised(days):
        as_of = str(date(2026, 3, 2) + timedelta(days))
        return buyer.count("A", as_of, policy["reorder_point"])["regular"]["action"]

    # No count falls on the next order day, so the first one after it takes its place.
    every = plan["every_days"]
    assert [advised(days) for days in (1, every - 1, every + 2, every + 3)] == [
        "none",
        "none",
        "order",
        "none",
    ]
