from datetime import date, timedelta

import pytest

from tests.support.catalogue import ITEMS, codes, padded
from tests.support.service import ROOT, WAIT


def test_an_item_file_makes_items_and_todays_policies(place):
    report = place.send("items", ITEMS)
    assert (report["accepted"], report["counts"]) == (2, {"items_created": 2, "policies_set": 2})
    item, policy = place.get("items/A").json(), place.get("items/A/policy").json()
    assert (item["demand"], item["holding_rate"], item["service"]) == (
        {"distribution": "normal", "mean": 10, "sd": 4},
        0.2,
        {"measure": "fill_rate", "target": 0.95},
    )
    assert (policy["kind"], policy["reorder_point"], policy["order_quantity"], policy["method"]) == (
        "rq",
        220,
        150,
        "imported",
    )
    assert place.get("items/B").json()["demand"] == {"distribution": "poisson", "mean": 1}


def test_the_same_files_again_change_nothing_not_even_an_optimised_policy(place):
    files = {
        "items": ITEMS,
        "demand": "sku,date,quantity\nA,2026-01-05,3\nA,2026-01-05,3\nA,2026-02-09,1",
        "stock": "sku,on_hand\nA,5",
        "open-orders": "sku,quantity,expected_at\nA,7,2026-03-09",
    }
    for kind, content in files.items():
        place.send(kind, content)
    place.post("items/A/optimize", {"kind": "min_max", "options": {"effort": "quick"}})
    paths = ["items", "items/A/policies", "items/A/history", "items/A/decisions"]
    before = [place.get(path).json() for path in paths]
    for kind, content in files.items():
        place.send(kind, content)
    assert [place.get(path).json() for path in paths] == before
    place.send("items", "sku,reorder_point\nA,230")
    assert place.get("items/A/policy").json()["reorder_point"] == 230


def test_an_item_file_updates_only_what_it_has_and_decides_again(stocked):
    before = stocked.get("items/A").json()
    stocked.send(
        "items",
        "sku,unit_cost,holding_cost,description\nA,55,0.5,",
        defaults={"lead_time": 1, "order_cost": 9, "group": "new"},
    )
    after = stocked.get("items/A").json()
    assert after["regular"] == before["regular"] | {"unit_cost": 55}
    assert (after["holding_cost"], after["holding_rate"], after["group"], after["demand"]) == (
        0.5,
        None,
        "new",
        before["demand"],
    )
    assert stocked.get("items/A/decision").json()["item_version"] == 2


def test_one_bad_row_stores_nothing_and_every_fault_is_listed(place):
    content = (
        "sku,Lead "
        "Time,fill_rate,emergency_lead_time\nA,5,0.9,\nB,soon,high,\nC,5,1,\n,5,,\nA,6,,\nD,,,\nE,5,,9\n"
    )
    faults = [
        (3, "Lead Time"),
        (3, "fill_rate"),
        (4, "fill_rate"),
        (5, "sku"),
        (6, "sku"),
        (7, "Lead Time"),
        (8, "emergency_lead_time"),
    ]
    for status, options in ((422, {}), (200, {"dry_run": True})):
        report = place.send("items", content, status, **options)
        assert (
            report["accepted"],
            sorted((error["row"], error["column"]) for error in report["errors"]),
        ) == (0, faults)
        assert any(error["row"] == 7 and "give a default" in error["message"] for error in report["errors"])
    assert place.send("items", content, dry_run=True, skip_bad_rows=True)["accepted"] == 1
    assert place.get("items").json()["items"] == []
    report = place.send("items", content, skip_bad_rows=True)
    assert (
        report["accepted"],
        report["rejected"],
        report["rows"],
        len(place.get("items").json()["items"]),
    ) == (1, 6, 7, 1)


@pytest.mark.parametrize(
    ("content", "policy"),
    [
        (
            "Internal Reference,Name,Cost,Lead Time,Min Quantity,Max "
            "Quantity,min_qty,qty_multiple\nX,Bolt,2.5,14,20,80,10,5",
            # Odoo fires only below its minimum.
            {"kind": "min_max", "order_up_to": 80, "reorder_point": 19},
        ),
        (
            "Item Code,Item Name,Valuation Rate,Lead Time in days,Re-order Level,Re-order "
            "Qty,min_order_qty,multiple\nX,Bolt,2.5,14,20,60,10,5",
            {"order_quantity": 60},
        ),
        (
            "MATNR;MAKTX;NETPR;PEINH;PLIFZ;MINBE;BSTFE;MABST;BSTMI;BSTRF\nX;Bolt;250,00;100;14;20,000;0,000;80;10;5",
            {"kind": "min_max", "order_up_to": 80},
        ),
        (
            "No.,Description,Unit Cost,Lead Time Calculation,Reorder Point,Reorder Quantity,Maximum "
            "Inventory,Minimum Order Quantity,Order Multiple\nX,Bolt,2.5,2W,20,60,0,10,5",
            {"order_quantity": 60},
        ),
    ],
)
def test_each_erps_item_columns_are_known(place, content, policy):
    assert place.send("items", content, defaults={"time_unit": "week"})["ignored_columns"] == []
    item = place.get("items/X").json()
    assert (item["description"], item["demand"]) == ("Bolt", None)
    assert {"lead_time": 2, "unit_cost": 2.5, "min_quantity": 10, "multiple": 5}.items() <= item[
        "regular"
    ].items()
    assert ({"reorder_point": 20} | policy).items() <= place.get("items/X/policy").json().items()


def test_a_line_is_not_given_to_another_order_when_its_own_first_line_is_skipped(place):
    place.send("items", ITEMS)
    content = (
        "Order Reference,default_code,product_qty,Expected Arrival,state\n"
        "P1,B,1,2026-03-09,cancel\nP2,B,many,2026-03-09,purchase\n,A,30,2026-03-09,\n,A,5,2026-03-09,"
    )
    report = place.send("open-orders", content, skip_bad_rows=True)
    assert ([error["row"] for error in report["errors"]], report["accepted"]) == ([3, 4, 5], 1)


def test_a_continuation_row_after_a_bad_row_is_refused_at_the_end_of_a_batch_too(place):
    good = "".join(f"X{number},14,{place.name}\n" for number in range(2399))
    content = f"Item Code,Lead Time in days,Warehouse\n{good}Y,soon,{place.name}\n,,{place.name}-2"
    assert [error["row"] for error in place.send("items", content, dry_run=True)["errors"]] == [2401, 2402]


def test_erpnexts_continuation_rows_belong_to_the_item_above(place):
    place.send(
        "items",
        "Item Code,Lead Time in days,Warehouse,Re-order Level,Re-order "
        f"Qty\nX,14,{place.name}-2,20,60\n,,{place.name},5,9",
    )
    assert (
        place.get("items/X").json()["regular"]["lead_time"],
        place.get("items/X/policy").json()["reorder_point"],
    ) == (14, 5)


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        (
            "Order Reference,Order Lines/Product/Internal Reference,product_qty,qty_received,Expected "
            "Arrival,state\nP1,B,1,0,2026-03-09,purchase\n,A,30,6,2026-03-09,",
            ["P1"],
        ),
        (
            "ID,Item Code (Items),Qty (Items),Received Qty (Items),UOM Conversion Factor "
            "(Items),Required By\nP1,B,1,0,1,2026-03-09\n,A,5,1,6,2026-03-09",
            ["P1"],
        ),
        (
            "EBELN;EBELP;MATNR;MENGE;WEMNG;UMREZ;UMREN;EINDT;LOEKZ\n45;10;A;5;1;12;2;09.03.2026;\n45;20;A;99;0;1;1;09.03.2026;L",
            ["45/10", "45/20"],
        ),
        (
            "Document No.,No.,Quantity,Quantity Received,Outstanding Qty. (Base),Expected Receipt "
            "Date\nP1,A,5,1,24,2026-03-09",
            ["P1"],
        ),
    ],
)
def test_each_erps_order_columns_are_known(stocked, content, ids):
    stocked.send("open-orders", content)
    assert (stocked.position("A"), [order["id"] for order in stocked.orders("A")]) == (124, ids)


def test_a_list_without_orders_closes_all_and_says_so(stocked):
    head = "sku,id,quantity,expected_at\n"
    reports = [stocked.send("open-orders", head + rows) for rows in ("A,P1,10,2026-03-09", "", "")]
    assert ["all_orders_closed" in codes(report) for report in reports] == [False, True, False]
    assert stocked.position("A") == 100
    [error] = stocked.send("open-orders", head + "A,P1,,2026-03-09", 422)["errors"]
    assert (error["column"], "blank" in error["message"]) == ("quantity", True)


def test_an_order_missing_from_a_new_list_is_closed(stocked):
    head, one, two = "sku,id,quantity,expected_at\n", "A,P1,10,2026-03-09\n", "B,P2,20,2026-03-05\n"
    stocked.send("open-orders", head + one + two)
    assert stocked.send("open-orders", head + one)["counts"]["orders_closed"] == 1
    assert (stocked.position("A"), stocked.position("B")) == (110, 3)
    stocked.send("open-orders", head + two, partial=True)
    assert (stocked.position("A"), stocked.position("B")) == (110, 23)
    stocked.send("open-orders", head + "A,P1,ten,2026-03-09\n", skip_bad_rows=True)
    assert (stocked.position("A"), stocked.position("B")) == (110, 3)
    assert "open_orders_carried_over" in codes(stocked.send("stock", "sku,as_of,on_hand\nA,2026-03-03,90"))
    stocked.send("open-orders", head)
    assert stocked.position("A") == 90


def test_the_files_may_come_in_any_order(place):
    assert "unknown_items" in codes(place.send("demand", (ROOT / "docs/samples/demand.csv").read_bytes()))
    place.send("items", (ROOT / "docs/samples/items.csv").read_bytes())
    assert "no_stock_yet" in codes(
        place.send("open-orders", (ROOT / "docs/samples/open-orders.csv").read_bytes())
    )
    assert "not_decided" in codes(place.send("stock", (ROOT / "docs/samples/stock.csv").read_bytes()))
    assert "item.demand" in place.get("items/007/decision").json()["detail"]
    assert place.post("fits", {"location": place.name}).json()["applied"] == 3
    assert place.position("007") == 6


def test_rows_for_one_item_are_added_up_only_on_request(stocked):
    content = "sku,on_hand,reserved\nA,5,1\nB,1,\nA,7,2"
    assert "sum_duplicates" in stocked.send("stock", content, 422)["errors"][0]["message"]
    stocked.send("stock", content, sum_duplicates=True, as_of="2026-03-04")
    assert stocked.position("A") == 9
    assert "no such item" in stocked.send("stock", "sku,on_hand\nZ,1", 422)["errors"][0]["message"]


def test_a_blank_period_is_missing_and_a_zero_is_no_demand(place):
    content = "part,2025-01,2025-02,2025-03,2025-04,2025-05,Total\nA,31,,0,60,-2,89\n"
    report = place.send("demand", content, defaults={"lead_time": 10})
    assert {"missing_periods": 1, "zero_periods": 1, "returns": 1, "items_created": 1}.items() <= report[
        "counts"
    ].items()
    found = place.post("items/A/fit", {"look_ahead": False}).json()
    assert (found["demand"]["mean"], found["observed"]["missing_days"]) == (pytest.approx(91 / 123), 28)
    assert place.get("items/A").json()["demand"] == found["demand"]


def test_a_later_demand_file_replaces_its_own_days_only(place):
    place.send("items", ITEMS)
    place.send("demand", "sku,date,quantity\nA,2026-01-05,3\nB,2026-01-06,1\nA,2026-01-20,4")
    later = "sku,date,quantity\nA,2026-01-15,5\nA,2026-02-10T23:30:00Z,6"
    assert "items_not_in_file" in codes(place.send("demand", later))
    history = place.get("items/A/history").json()
    assert [(entry["date"], entry["quantity"]) for entry in history["entries"]] == [
        ("2026-01-05", 3),
        ("2026-01-15", 5),
        ("2026-02-11", 6),
    ]
    assert place.get("items/B/history").json()["covered"] == [["2026-01-05", "2026-01-20"]]
    place.send("demand", later, complete=True)
    assert (
        place.get("items/B/history").json()["covered"] == history["covered"] == [["2026-01-05", "2026-02-11"]]
    )


def test_a_large_file_runs_as_a_job_and_is_still_all_or_nothing(place):
    content = "sku,description,lead_time\n" + "".join(f"{number:05},{'x' * 60},5\n" for number in range(5000))
    queued = place.client.post(
        "/v1/imports/items",
        params={"location": place.name},
        files={"file": ("items.csv", content + "last,,never\n")},
    )
    job = place.client.get(queued.headers["location"], headers=WAIT).json()
    assert (queued.status_code, job["status"], job["error"]["errors"][0]["row"]) == (202, "failed", 5002)
    assert place.get("items").json()["items"] == []
    assert place.send("items", content)["accepted"] == 5000


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"defaults": "{"}, "defaults"),
        ({"defaults": {"colour": 1}}, "defaults.colour"),
        ({"partial": True}, "partial"),
        ({"dryrun": True}, "dryrun"),
    ],
)
def test_a_bad_option_is_named(place, options, field):
    assert place.send("items", ITEMS, 422, **options)["errors"][0]["field"] == field


def test_a_refused_job_reports_a_heading_that_holds_a_nul(place):
    refused = place.send("items", padded("sku,lead_time,a\x00b\nA,soon,1"), 422)
    assert (refused["errors"][0]["row"], refused["ignored_columns"][0]) == (2, "a\x00b")


@pytest.mark.slow
def test_ten_years_of_days_for_two_thousand_items_are_stored(place):
    days = [date(2016, 1, 1) + timedelta(days=number) for number in range(3653)]
    rows = (f"S{number}" + f",{1 + number % 9}" * len(days) for number in range(2000))
    report = place.send("demand", "\n".join([",".join(["sku", *map(str, days)]), *rows]))
    assert report["counts"]["histories_changed"] == 2000
    place.send("items", "sku,lead_time\nS1999,3")
    assert [entry["quantity"] for entry in place.get("items/S1999/history").json()["entries"]] == [2] * 3653
