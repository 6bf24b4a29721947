import pytest

from tests.support.catalogue import codes
from tests.support.purchasing import march

RECEIPTS = "sku,id,ordered_at,received_at,quantity\n" + "".join(
    f"A,{month},2025-{month:02}-01,2025-{month:02}-{21 + month % 3},50\n" for month in range(1, 10)
)


def learnt(buyer):
    [supplier] = buyer.call("GET", "lead-times", supplier=buyer.name)["items"]
    return supplier, {one["sku"]: one for one in supplier["items"]}


def test_receipts_are_learnt_from_once_and_used_only_on_request(buyer):
    buyer.add("A", 10)
    buyer.add("B", 10, regular__lead_time=4, time_unit="week")
    for _ in range(2):
        buyer.send("receipts", RECEIPTS)
    supplier, items = learnt(buyer)
    assert (supplier["deliveries"], supplier["on_time_share"], items["A"]["average"]) == (9, 0, 21)
    assert [items[sku]["learnt"] for sku in "AB"] == pytest.approx([21, 6], rel=0.02)
    assert (items["A"]["promised"], items["A"]["in_use"]) == (14, 14)

    for changed in (2, 0):
        assert buyer.post("lead-times", {"supplier": buyer.name}).json()["items_changed"] == changed
    assert "policy_stale" in codes(buyer.decision("A"))
    assert learnt(buyer)[1]["A"] == items["A"] | {"in_use": items["A"]["learnt"]}
    assert buyer.send("items", "sku,lead_time\nA,14")["counts"] == {"items_unchanged": 1}
    buyer.send("items", "sku,lead_time\nA,20")
    regular = buyer.get("items/A").json()["regular"]
    assert (regular["lead_time"], regular["lead_time_sd"], regular["promised_lead_time"]) == (20, 0, None)


def test_a_recorded_order_counts_by_its_parts_and_an_expedited_one_does_not(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 40})
    for day, quantity in ((12, 30), (20, 10)):
        buyer.change(
            1, "receipts", {"received_at": march(day), "lines": [{"sku": "A", "quantity": quantity}]}
        )
    buyer.order(2, {"A": 40}, ordered_at=march(3))
    buyer.change(2, "dates", {"expected_at": march(6)})
    buyer.change(2, "receipts", {"received_at": march(6)})
    supplier, items = learnt(buyer)
    assert (supplier["deliveries"], items["A"]["average"], items["A"]["learnt"]) == (1, 12, None)
    assert codes(buyer.post("lead-times", {"supplier": buyer.name}).json()) == {"too_few_deliveries"}


def test_a_sync_can_learn_before_it_finds_policies(buyer):
    items = "sku,supplier,demand_mean,lead_time,unit_cost,holding_rate,fill_rate\n"
    items += f"A,{buyer.name},2,14,4,0.25,0.95"
    report = buyer.sync({"items": items, "receipts": RECEIPTS}, learn_lead_times=True)
    assert (
        report["counts"]["lead_times_changed"],
        buyer.get("items/A/policy").json()["reorder_point"] > 42,
    ) == (1, True)


def test_a_receipt_that_cannot_be_is_named(buyer):
    buyer.add("A")
    rows = "A,2025-03-09,2025-03-02\nGHOST,2025-03-01,2025-03-02\nA,2025-03-01,2999-03-02\nA,2025-03-01,"
    report = buyer.send("receipts", f"sku,ordered_at,received_at\n{rows}", 422)
    assert [(one["row"], one["column"]) for one in report["errors"]] == [
        (2, "received_at"),
        (3, "sku"),
        (4, "received_at"),
    ]
