"""Stock set to 0, orders closed, policies withdrawn, items blocked, and days that have not happened."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from tests.support.catalogue import codes

ORDERS = "sku,id,quantity,received,expected_at\n"


def test_a_dry_run_lists_what_it_would_close_or_set_to_zero(stocked):
    lines = [f"A,P{number},10,4,2026-03-09\n" for number in range(8)]
    stocked.send("open-orders", ORDERS + "".join(lines))
    one, most = (
        stocked.send("open-orders", ORDERS + "".join(lines[count:]), dry_run=True) for count in (1, 6)
    )
    assert one["closed_orders"] == [{"sku": "A", "location": stocked.name, "id": "P0", "quantity": 6}]
    assert ("large_share_removed" in codes(one), "6 of 8 open orders" in most["warnings"][0]["message"]) == (
        False,
        True,
    )
    counted = stocked.send("stock", "sku,on_hand\nA,1", complete=True, dry_run=True)
    assert [(entry["sku"], entry["quantity"]) for entry in counted["zeroed_items"]] == [("B", 3)]
    assert (stocked.position("A"), stocked.position("B")) == (148, 3)


def test_an_item_with_a_bad_row_is_not_set_to_zero_nor_summed_too_low(stocked):
    report = stocked.send(
        "stock", "sku,lot,on_hand\nA,1,5\nA,2,6\nA,3,many\nB,1,", complete=True, skip_bad_rows=True
    )
    assert (report["accepted"], report["rejected"], stocked.position("A"), stocked.position("B")) == (
        0,
        4,
        100,
        3,
    )


def test_stock_that_is_all_blocked_or_expired_is_none(stocked):
    content = (
        "sku,as_of,on_hand,Blocked,Expiry\nA,2026-03-03,9,yes,\nB,2026-03-03,8,,2026-03-02\n"
        "B,2026-03-03,2,,2026-03-03"
    )
    assert stocked.send("stock", content)["left_out"] == {"blocked": 1, "expired": 1}
    assert (stocked.position("A"), stocked.position("B")) == (0, 2)


def test_two_units_are_refused_even_when_bad_rows_may_be_skipped(stocked):
    stocked.send("stock", "sku,bin,on_hand,unit\nA,1,5,Box\nA,2,6,pcs\nB,1,1,pcs", 422, skip_bad_rows=True)
    assert stocked.position("B") == 3


def test_cleared_figures_withdraw_an_imported_policy_and_no_other(stocked):
    stocked.client.put(
        "/v1/items/B/policy", params={"location": stocked.name}, json={"kind": "base_stock", "order_up_to": 9}
    )
    report = stocked.send("items", "sku,reorder_point,order_quantity\nA,0,0\nB,,")
    assert [entry["sku"] for entry in report["withdrawn_policies"]] == ["A"]
    assert [one["sku"] for one in stocked.get("decisions").json()["items"]] == ["B"]
    stocked.send("items", "sku,reorder_point,order_quantity\nA,220,150")
    assert stocked.get("items/A/decision").json()["regular"]["quantity"] == 150


def test_a_flag_lifts_only_the_status_that_it_stands_for(stocked):
    def after(content):
        stocked.send("items", content)
        return stocked.get("items/A").json()["status"], stocked.get("items/A/decision").json()["regular"][
            "action"
        ]

    assert after("sku,Blocked\nA,X") == after("sku,Blocked\nA,perhaps") == ("blocked", "none")
    assert after("sku,Blocked\nA,") == ("active", "order")
    assert after("sku,status\nA,Phase out") == after("sku,Blocked\nA,No") == ("phase_out", "none")


def test_an_unfinished_period_counts_as_its_part_and_later_ones_not_at_all(stocked):
    today = datetime.now(ZoneInfo("Europe/Berlin")).date()
    weeks = [str(today + timedelta(days)) for days in (-9, -2, 5)]
    report = stocked.send("demand", f"sku,{','.join(weeks)}\nA,70,30,0", period="week")
    assert {"period_unfinished", "dated_ahead"} <= codes(report)
    history = stocked.get("items/A/history").json()
    assert ([entry["days"] for entry in history["entries"]], history["covered"]) == (
        [7, 3],
        [[weeks[0], str(today)]],
    )
    months = "sku,date,quantity\n" + "".join(f"B,2025-0{month}-01,30\n" for month in (1, 2, 3))
    for end, days in (("2025-03-10", 10), ("2025-03-01", 31)):
        stocked.send("demand", months, end=end)
        assert stocked.get("items/B/history").json()["entries"][-1]["days"] == days


def test_odoos_shelves_belong_to_the_stored_location_above_them(place):
    place.send(
        "items",
        f"Product,Location,Min Quantity,Max Quantity\n[A] Bolt,{place.name}/Stock,5,9",
        defaults={"lead_time": 3, "demand_mean": 1},
    )
    shelves = (
        f"Product,Location,Quantity\n[A] Bolt,{place.name}/Stock/Shelf 1,2\n[A] Bolt,{place.name}/Stock,{{}}"
    )
    for quantity, ordered in ((3, 0), (2, 5)):
        place.send("stock", shelves.format(quantity))
        assert (
            place.get("items/A/decision", location=f"{place.name}/Stock").json()["regular"]["quantity"]
            == ordered
        )
