import csv
import io
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest
from python_calamine import CalamineWorkbook

from tests.support.catalogue import codes, everything
from tests.support.purchasing import march


def listed(number, quantity=50, due=16, **fields):
    return {"id": number, "quantity": quantity, "expected_at": march(due), **fields}


def test_an_order_keeps_the_count_and_the_advice_and_stands_in_the_log(buyer):
    advice = buyer.add("A", 10)
    order = buyer.order(1, {"A": 60}, 201)
    line = order["lines"][0]
    assert (order["supplier"], order["value"], order["status"]) == (buyer.name, 240, "open")
    assert (line["advised_quantity"], line["decision_id"]) == (50, advice["id"])
    assert line["expected_at"] == advice["regular"]["expected_at"]
    after = buyer.decision("A")
    assert (after["as_of"], after["snapshot_id"]) == (advice["as_of"], advice["snapshot_id"])
    assert buyer.order(1, {"A": 60}, 200) == order
    assert buyer.count("A", march(2), 10) == after

    entry, first = buyer.get("items/A/decisions").json()["items"]
    assert ([one["id"] for one in entry["recorded_orders"]], first["recorded_orders"]) == ([order["id"]], [])
    again = buyer.call("POST", "decide", {name: entry[name] for name in ("item", "policy", "snapshot")})
    assert (again["inventory_position"], again["reason"]) == (70, entry["reason"])
    assert buyer.get("items/A/projection").json()["arrivals"][0]["order_id"] == order["id"]
    report = buyer.send("stock", f"sku,as_of,on_hand\nA,{march(2)},9")
    assert (report["warnings"], buyer.position("A")) == ([], 69)


def test_an_order_for_an_item_without_stock_counts_from_its_first_count(buyer):
    buyer.add("A")
    assert buyer.order(1, {"A": 60})["lines"][0]["advised_quantity"] is None
    assert buyer.count("A", march(3), 5)["inventory_position"] == 65


def test_an_older_order_of_the_same_size_is_not_taken_for_the_new_one(buyer):
    buyer.add("A", -30, orders=[listed("old", due=15)])
    buyer.order(1, {"A": 50})
    assert buyer.position("A") == 70
    assert buyer.count("A", march(3), -30, listed("renumbered", due=15))["inventory_position"] == 70
    assert "order_not_in_erp" in codes(buyer.count("A", march(5), -30, listed("renumbered", due=15)))
    shown = buyer.count("A", march(6), -30, listed("renumbered", due=15), listed("4500", due=17))
    assert (shown["inventory_position"], "order_not_in_erp" in codes(shown)) == (70, False)
    line = buyer.get(f"purchase-orders/{buyer.id_of(1)}").json()["lines"][0]
    assert (line["erp_id"], line["expected_at"][:10]) == ("4500", march(16))


def test_an_order_that_the_erp_had_first_counts_once(buyer):
    buyer.add("A", 10, orders=[listed("4500", ordered_at=march(2))])
    assert "order_already_in_erp" in codes(buyer.order(1, {"A": 50}))
    assert buyer.position("A") == 60
    buyer.order(2, {"A": 50})
    assert buyer.position("A") == 110


def test_the_erps_number_settles_a_line_that_looks_different(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 50})
    buyer.send(
        "open-orders", f"sku,id,line,quantity,expected_at\nA,77,10,30,{march(28)}\nA,77,20,18,{march(30)}"
    )
    assert buyer.position("A") == 108
    buyer.order(1, {"A": 50}, erp_reference="77")
    assert buyer.position("A") == 58
    buyer.send("open-orders", "sku,id,quantity,expected_at\n")
    assert (buyer.position("A"), buyer.get(f"purchase-orders/{buyer.id_of(1)}").json()["status"]) == (
        10,
        "closed",
    )


def test_numbers_settle_a_wrong_likeness_and_two_orders_that_became_one(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 50})
    buyer.count("A", march(3), 10, listed("4500"))
    buyer.order(2, {"A": 50}, erp_reference="4500")
    assert [buyer.position("A"), buyer.count("A", march(4), 10, listed("4500"))["inventory_position"]] == [
        110,
        110,
    ]
    assert buyer.count("A", march(5), 60)["inventory_position"] == 110
    for number in (3, 4):
        buyer.order(number, {"A": 7}, erp_reference="4600")
    assert buyer.count("A", march(6), 60, listed("4600", 14))["inventory_position"] == 124


def test_a_late_snapshot_takes_nothing_over(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 50})
    buyer.count("A", march(4), 8)
    assert buyer.count("A", march(3), 9, listed(buyer.id_of(1)))["inventory_position"] == 59
    assert buyer.count("A", march(5), 7)["inventory_position"] == 57


def test_received_goods_count_until_a_count_includes_them(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 60})
    part = {"received_at": march(2), "lines": [{"sku": "A", "quantity": 20}]}
    for _ in range(2):
        line = buyer.change(1, "receipts", part)["lines"][0]
        assert (line["received"], line["outstanding"], buyer.position("A")) == (20, 40, 70)
    assert buyer.count("A", march(2), 30)["inventory_position"] == 70
    undated = buyer.change(1, "receipts", {"lines": part["lines"]}, status=422)
    assert undated["errors"][0]["field"] == "received_at"
    assert buyer.change(1, "receipts", {"received_at": march(10)})["status"] == "received"
    assert [
        buyer.count("A", march(day), stock)["inventory_position"] for day, stock in ((9, 30), (11, 70))
    ] == [70, 70]
    buyer.change(1, "cancellation", status=409)
    assert buyer.call("DELETE", f"purchase-orders/{buyer.id_of(1)}/receipts")["lines"][0]["outstanding"] == 60


def test_a_cancelled_order_stops_counting_though_the_erp_lags(buyer):
    for sku in "AB":
        buyer.add(sku, 10)
    buyer.order(1, {"A": 50, "B": 50})
    buyer.count("A", march(3), 10, listed("4500"))
    assert buyer.change(1, "cancellation", sku="A")["value"] == 200
    assert (buyer.position("A"), buyer.position("B")) == (10, 60)
    later = buyer.count("A", march(7), 10, listed("4500"))
    assert (later["inventory_position"], "cancelled_order_in_erp" in codes(later)) == (10, True)
    assert buyer.change(1, "cancellation")["status"] == "cancelled"
    assert buyer.order(1, {"A": 50, "B": 50})["status"] == "cancelled"
    assert buyer.position("B") == 10


def test_an_erp_order_can_be_expedited_until_the_erp_gives_a_date_of_its_own(buyer):
    policy = {"kind": "rq_expedite", "reorder_point": 35, "order_quantity": 50, "expedite_level": 5}
    number = buyer.id_of(1)
    advice = buyer.add("A", 2, policy, [listed(number, due=14)])["emergency"]
    assert (advice["action"], advice["order_id"]) == ("expedite", number)
    dates = {"location": buyer.name, "lines": [{"sku": "A", "expected_at": advice["expected_at"]}]}
    assert buyer.change(1, "dates", dates)["origin"] == "erp"
    assert (buyer.decision("A")["emergency"]["action"], buyer.position("A")) == ("none", 52)

    def due():
        [arrival] = [one for one in buyer.get("items/A/projection").json()["arrivals"] if not one["advised"]]
        return arrival["at"]

    buyer.count("A", march(3), 1, listed(number, due=14))
    assert due() == advice["expected_at"]
    buyer.count("A", march(4), 1, listed(number, expected_at="2026-03-09T00:00:00Z"))
    assert due() == "2026-03-09T00:00:00Z"


def test_of_two_buyers_who_saw_one_advice_only_one_orders(buyer):
    line = {"A": {"quantity": 50, "decision_id": buyer.add("A", 10)["id"]}}
    buyer.count("A", march(3), 9)
    with ThreadPoolExecutor(2) as pool:
        answers = list(pool.map(lambda number: buyer.order(number, line, (201, 409)), (1, 2)))
    [refused] = [one for one in answers if one["status"] == 409]
    assert "was 50 and is now 0" in refused["detail"]
    assert buyer.position("A") == 59
    assert codes(buyer.order(3, {"A": 50}, ordered_at=march(3))) == {"advice_changed"}


def test_a_key_gives_one_order(buyer):
    buyer.add("A", 10)
    body, key = (
        {"location": buyer.name, "lines": [{"sku": "A", "quantity": 5}]},
        {"Idempotency-Key": buyer.name},
    )
    first, second = (buyer.call("POST", "purchase-orders", body, status, key) for status in (201, 200))
    assert (first, buyer.position("A")) == (second, 15)
    buyer.call("POST", "purchase-orders", body | {"note": "Another"}, 409, key)
    buyer.call("POST", "purchase-orders", body, 422)


@pytest.mark.parametrize(
    ("line", "field"),
    [
        ({"sku": "GHOST", "quantity": 1}, "lines.1.sku"),
        ({"sku": "A", "quantity": 1}, "lines.1.sku"),
        ({"sku": "B", "quantity": 0}, "lines.1.quantity"),
        ({"sku": "B", "quantity": 1, "expected_at": "2026-02-01"}, "lines.1.expected_at"),
    ],
)
def test_a_bad_line_is_named_and_nothing_is_stored(buyer, line, field):
    buyer.add("A", 10)
    buyer.add("B")
    body = {"supplier": f"{buyer.name}-new", "location": buyer.name, "ordered_at": march(2)}
    problem = buyer.call(
        "PUT", f"purchase-orders/{buyer.name}", body | {"lines": [{"sku": "A", "quantity": 5}, line]}, 422
    )
    assert [error["field"] for error in problem["errors"]] == [field]
    assert (buyer.position("A"), buyer.get("purchase-orders").json()["items"]) == (10, [])
    buyer.call("GET", f"suppliers/{buyer.name}-new", status=404)


def test_a_deleted_item_starts_afresh(buyer):
    buyer.add("A", 10)
    buyer.order(1, {"A": 50})
    buyer.call("DELETE", "items/A", status=204, location=buyer.name)
    assert buyer.add("A", 10)["inventory_position"] == 10
    assert buyer.get("purchase-orders", status="open").json()["items"] == []


def test_the_list_has_each_open_order_once_with_those_of_the_erp(buyer):
    buyer.add("A", 10, orders=[listed("9/10", 7, 4), listed(None, 3, 5), listed("done", 3, 5, received=3)])
    buyer.add("B", 10, orders=[listed("9/20", 2, 6, unit_size=12)])
    for number in (1, 2, 3):
        buyer.order(number, {"B": 10 * number})
    buyer.count("B", march(3), 10, listed("9/20", 2, 6, unit_size=12), listed("4500", 20))
    found = everything(buyer.client, "/v1/purchase-orders", location=buyer.name, include_erp=True, limit=2)
    assert [(one["id"], one["origin"], [line["outstanding"] for line in one["lines"]]) for one in found] == [
        *((buyer.id_of(number), "restock", [10 * number]) for number in (3, 2, 1)),
        ("9", "erp", [7, 24]),
        (None, "erp", [3]),
    ]
    rows = csv.DictReader(io.StringIO(buyer.get("purchase-orders", include_erp=True, format="csv").text))
    assert sum(float(row["outstanding"]) for row in rows) + 20 == buyer.position("A") + buyer.position("B")


def test_the_documents_keep_text_as_text(buyer):
    buyer.supplier(address="1 <b>Quay</b>")
    buyer.add("=A/1", 10, description="<script>x</script>", regular__supplier_sku="+49")
    body = {"location": buyer.name, "note": "R&D", "lines": [{"sku": "=A/1", "quantity": 1250}]}
    path = buyer.client.put(f"/v1/purchase-orders/{buyer.name}%2F%22%C3%A4", json=body).headers["location"]
    assert buyer.client.get(path).json()["id"] == f'{buyer.name}/"ä'
    page = buyer.client.get(path, params={"format": "html"}).text
    assert all(text in page for text in ("&lt;script&gt;x", "&lt;b&gt;Quay", "R&amp;D", "5,000.00"))
    assert ",'=A/1,'+49," in buyer.client.get(path, params={"format": "csv"}).text
    book = CalamineWorkbook.from_filelike(
        io.BytesIO(buyer.client.get(path, params={"format": "xlsx"}).content)
    )
    headings, line, total = book.get_sheet_by_index(0).to_python()
    assert (line[headings.index("sku")], total[headings.index("value")]) == ("=A/1", 5000)


def test_the_erps_orders_of_many_suppliers_are_paged_through_once(place):
    """More items than the first look takes in, with suppliers that sell in both ways, and some with none."""
    random, names = Random(0), ["", "Ab", 'A"b', "Ä", *(f"S{number}" for number in range(12))]
    items, orders, expected = [], [], []
    for number in range(260):
        suppliers = dict(zip(("regular", "emergency"), random.choices(names, k=2), strict=True))
        items.append([f"I{number}", 9, 2, *suppliers.values()])
        for source in random.sample(list(suppliers), random.choice([0, 0, 1, 2])):
            orders.append([f"I{number}", f"{source}-{number}", 5, source, "2030-01-01"])
            expected.append((suppliers[source] or None, f"{source}-{number}"))
    for kind, headings, rows in (
        ("items", ["sku", "lead_time", "emergency_lead_time", "supplier", "emergency_supplier"], items),
        ("stock", ["sku", "on_hand"], [[row[0], 1] for row in items]),
        ("open-orders", ["sku", "id", "quantity", "source", "expected_at"], orders),
    ):
        csv.writer(text := io.StringIO()).writerows([headings, *rows])
        place.send(kind, text.getvalue())

    def listed(**more):
        found = everything(place.client, "/v1/purchase-orders", location=place.name, include_erp=True, **more)
        return [(order["supplier"], order["id"]) for order in found]

    assert listed(limit=17) == listed(limit=1000)
    assert Counter(listed(limit=17)) == Counter(expected)
    assert Counter(listed(limit=3, supplier="S1")) == Counter(one for one in expected if one[0] == "S1")
