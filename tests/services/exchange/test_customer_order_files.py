import pytest

from app.files.content import Content
from app.files.kinds import kinds_of
from app.files.options import ReadOptions
from app.services.exchange.syncs.task import KINDS
from tests.support.catalogue import codes
from tests.support.purchasing import march


def promised(buyer, sku):
    snapshot = buyer.get(f"items/{sku}/decisions").json()["items"][0]["snapshot"]
    return [(one["id"], one["quantity"]) for one in snapshot["customer_orders"]]


def test_a_file_replaces_the_list_and_a_later_count_drops_what_was_due(buyer):
    buyer.add("A", 100)
    buyer.add("NEW")
    rows = [f"A,1,30,{march(4)}", f"A,2,20,{march(10)}", f"NEW,3,5,{march(9)}"]
    assert codes(buyer.send("customer-orders", "\n".join(["sku,id,quantity,due_at", *rows]))) == {
        "no_stock_yet"
    }
    assert buyer.position("A") == 50
    report = buyer.send("stock", f"sku,as_of,on_hand\nA,{march(5)},70\nNEW,{march(5)},9")
    assert (codes(report), promised(buyer, "A"), buyer.position("NEW")) == (
        {"customer_orders_carried_over"},
        [("2", 20)],
        4,
    )
    buyer.send("customer-orders", f"sku,id,quantity,due_at\nA,4,1,{march(9)}", partial=True)
    assert promised(buyer, "A") == [("4", 1), ("2", 20)]
    buyer.send("customer-orders", "sku,quantity,due_at\n")
    assert (buyer.position("A"), buyer.position("NEW")) == (70, 9)


def test_a_stock_column_that_may_hold_the_same_orders_is_named(buyer):
    buyer.add("A")
    files = {
        "stock": "sku,on_hand,Qty. on Sales Order\nA,9,4",
        "customer-orders": "sku,quantity,due_at\nA,3,today+30",
    }
    assert "reserved_may_repeat" in codes(buyer.sync(files))


def test_only_what_is_still_to_be_shipped_counts(buyer):
    buyer.add("A", 100)
    rows = [
        "Document Type,Document No.,Type,No.,Quantity,Outstanding Quantity,Qty. per Unit of "
        "Measure,Shipment Date",
        f"Order,S1,Item,A,10,4,6,{march(9)}",
        f"Order,S2,Item,A,10,0,1,{march(9)}",
        f"Quote,S3,Item,A,10,10,1,{march(9)}",
        f"Return Order,S4,Item,A,10,10,1,{march(9)}",
        f"Order,S5,G/L Account,4711,1,1,1,{march(9)}",
    ]
    buyer.send("customer-orders", "\n".join(rows))
    assert promised(buyer, "A") == [("S1", 24)]
    errors = buyer.send(
        "customer-orders", f"sku,quantity,due_at\nA,-1,{march(9)}\nA,1,\nGHOST,1,{march(9)}", 422
    )["errors"]
    assert [(one["row"], one["column"]) for one in errors] == [(2, "quantity"), (3, "due_at"), (4, "sku")]


@pytest.mark.parametrize(
    ("name", "headings", "kind"),
    [
        ("export.csv", "sku,quantity,Due Date", "open-orders"),
        ("export.csv", "sku,quantity,due_at", "customer-orders"),
        ("Customer orders March.csv", "sku,quantity,Due Date", "customer-orders"),
        ("export.csv", "sku,ordered_at,received_at,quantity", "receipts"),
        ("goods receipts.csv", "sku,Order Date,Posting Date,qty", "receipts"),
        ("vendors.csv", "Vendor,Email", "suppliers"),
        ("supplier items.csv", "sku,supplier,lead_time", "items"),
    ],
)
def test_a_sync_tells_the_kinds_apart(name, headings, kind):
    assert kinds_of(name, Content(f"{headings}\n".encode()), dict.fromkeys(KINDS, ReadOptions())) == [kind]
