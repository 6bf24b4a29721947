"""From advice on a page to an order that counts once."""

import csv
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from app.dashboard.rendering import url
from tests.support.pages import decided, error_at, link, listed, send, words_on
from tests.support.samples import ITEM, RUN_OUT

PLAIN = {"kind": "rq", "reorder_point": 220, "order_quantity": 150}
EXPEDITE = PLAIN | {"kind": "rq_expedite", "expedite_level": 60}


def ahead(days):
    return (datetime.now(UTC).replace(microsecond=0) + timedelta(days=days)).isoformat()


def count(on_hand, *orders, days_ago=0.01):
    return {"as_of": ahead(-days_ago), "on_hand": on_hand, "open_orders": list(orders)}


def supplied_by(regular, emergency=None):
    return {
        "regular": ITEM["regular"] | {"supplier": regular},
        "emergency": ITEM["emergency"] | {"supplier": emergency},
    }


class Desk:
    def __init__(self, client, name):
        self.client, self.name = client, name

    def add(self, sku, snapshot, policy=PLAIN, **changes):
        return decided(self.client, sku, self.name, snapshot, policy, **changes)

    def get(self, path="/", **query):
        return self.client.get(url(path, location=self.name, **query))

    def press(self, page, **changes):
        return send(self.client, page, "/advice", changes)

    def recount(self, sku, snapshot):
        return self.client.post(f"/v1/items/{sku}/snapshots", params={"location": self.name}, json=snapshot)

    def decision(self, sku="A"):
        return self.client.get(f"/v1/items/{sku}/decision", params={"location": self.name}).json()

    def on_order(self, sku="A"):
        return self.decision(sku)["inventory_position"] - self.decision(sku)["inventory_level"]

    @property
    def orders(self):
        return self.client.get("/v1/purchase-orders", params={"location": self.name}).json()["items"]


@pytest.fixture
def desk(client, name):
    return Desk(client, name)


def test_ticked_rows_become_one_order_for_each_supplier_with_the_buyers_quantities(desk, name):
    for sku, supplier, on_hand in (
        ("A", "one", 200),
        ("B", "one", 205),
        ("C", "two", 210),
        ("D", "two", 215),
    ):
        desk.add(sku, count(on_hand), **supplied_by(f"{name} {supplier}"))
    page = desk.get(sort="on_hand")
    ticks = {"order": "ticked", "tick.0": "on", "tick.1": "on", "tick.2": "on", "regular.1": "12.5"}
    assert "2 orders recorded" in desk.press(page, **ticks).text
    # A second click sends the same form again.
    assert "2 orders recorded" in desk.press(page, **ticks).text
    assert [[(line["sku"], line["quantity"]) for line in order["lines"]] for order in desk.orders] == [
        [("C", 150)],
        [("A", 150), ("B", 12.5)],
    ]
    assert set(listed(desk.get())) == {"B", "D"}


def test_a_buyer_is_told_when_a_colleague_has_ordered_meanwhile(desk):
    desk.add("A", count(200))
    mine, theirs = desk.get(), desk.get()
    desk.press(theirs, order="0")
    told = words_on(desk.press(mine, order="0"))
    assert "Nothing was recorded" in told
    assert "it was 150 and is now 0" in told
    assert desk.on_order() == 150


def test_both_sources_of_one_row_are_recorded_and_end_its_advice(desk, name):
    advised = desk.add("A", count(20), RUN_OUT, **supplied_by(f"{name} slow", f"{name} fast"))
    recorded = desk.press(desk.get(), order="0")
    assert [(order["source"], order["supplier"], order["lines"][0]["quantity"]) for order in desk.orders] == [
        ("emergency", f"{name} fast", advised["emergency"]["quantity"]),
        ("regular", f"{name} slow", advised["regular"]["quantity"]),
    ]
    assert (listed(desk.get()), desk.decision()["as_of"]) == ([], advised["as_of"])
    assert f"{name} slow" in desk.client.get(link(recorded, 'class="button primary" href')).text


@pytest.mark.parametrize("number", ["4500", "4500/10", None])
def test_an_expedited_order_gets_its_new_date_and_is_not_asked_for_again(desk, number):
    order = {"id": number, "quantity": 300, "ordered_at": ahead(-3), "expected_at": ahead(17)}
    advised = desk.add("A", count(50, order, days_ago=1), EXPEDITE)
    assert advised["emergency"]["action"] == "expedite"
    page = desk.press(desk.get(), order="0")
    assert (listed(desk.get()), desk.on_order(), desk.decision()["as_of"]) == ([], 300, advised["as_of"])
    if number:
        assert "Earlier, please" in desk.client.get(link(page, 'class="button primary" href')).text


def test_an_order_that_is_advised_and_expedited_at_once_is_one_order(desk):
    advised = desk.add("A", count(50), EXPEDITE | {"order_quantity": 300})
    assert (advised["regular"]["quantity"], advised["emergency"]["action"]) == (300, "expedite")
    desk.press(desk.get(), order="0")
    [[line]] = (order["lines"] for order in desk.orders)
    assert (line["quantity"], line["expected_at"] < line["promised_at"], listed(desk.get())) == (
        300,
        True,
        [],
    )


def test_a_transfer_is_recorded_like_an_order(desk):
    policy = PLAIN | {"kind": "rq_buffer", "buffer_stock": 80}
    advised = desk.add(
        "A", count(0, {"quantity": 400, "expected_at": ahead(4)}), policy, buffer={"holding_cost": 0.01}
    )
    desk.press(desk.get(), order="0")
    [order] = desk.orders
    assert (order["source"], order["lines"][0]["advised_quantity"]) == (
        "buffer",
        advised["emergency"]["quantity"],
    )
    assert listed(desk.get()) == []


@pytest.mark.parametrize(
    ("typed", "message"),
    [("-5", "The quantity of 'A'"), ("many", "The quantity of 'A'"), ("", "Enter how many")],
)
def test_a_wrong_quantity_records_nothing(desk, typed, message):
    desk.add("A", count(200))
    page = desk.press(desk.get(), **{"order": "0", "regular.0": typed})
    assert (page.status_code, message in words_on(page), desk.orders) == (422, True, [])


@pytest.mark.parametrize("listed_by_erp", [False, True])
def test_an_orders_number_entered_again_adds_no_second_order(desk, name, listed_by_erp):
    number = f"PO-{name}"
    desk.add("A", count(200, *[{"id": number, "quantity": 40, "expected_at": ahead(9)}] * listed_by_erp))
    for days in (12, 6):
        due = ahead(days)[:10]
        send(
            desk.client,
            desk.get("/item/stock", sku="A"),
            "/item/order",
            {"id": number, "quantity": "40", "expected_at": due},
        )
        assert desk.on_order() == 40
        assert f'name="due.0" value="{due}"' in desk.get("/orders/open").text


def test_a_number_that_another_item_has_adds_a_line_to_that_order(desk, name):
    for sku in "AB":
        desk.add(sku, count(200))
        send(desk.client, desk.get("/item/stock", sku=sku), "/item/order", {"id": name, "quantity": "30"})
    assert ([len(order["lines"]) for order in desk.orders], desk.on_order("A"), desk.on_order("B")) == (
        [2],
        30,
        30,
    )
    page = send(desk.client, desk.get("/item/stock", sku="A"), "/item/order", {"quantity": "-7"})
    assert error_at(page, "quantity").startswith("Must be")


def test_the_stock_tab_offers_the_advised_source_and_leaves_the_days_file_its_turn(desk, name):
    yesterday = count(20, {"id": "1", "quantity": 400, "expected_at": ahead(15)}, days_ago=2)
    advised = desk.add("A", yesterday, RUN_OUT)
    send(desk.client, desk.get("/item/stock", sku="A"), "/item/order")
    assert (desk.orders[0]["source"], desk.orders[0]["lines"][0]["quantity"]) == (
        "emergency",
        advised["emergency"]["quantity"],
    )
    assert desk.decision()["emergency"]["action"] == "none"
    desk.client.post("/v1/imports/stock", content=f"sku,location,on_hand\nA,{name},17")
    assert desk.decision()["inventory_level"] == 17


def test_an_open_order_gets_a_date_a_receipt_a_number_and_a_cancellation(desk):
    desk.add("A", count(200, {"id": "ERP-1", "quantity": 10, "expected_at": ahead(9)}))
    desk.add("B", count(900, {"quantity": 7, "ordered_at": ahead(-2)}))
    for row, sku in enumerate("AB"):
        page = desk.get("/orders/open")
        page = type(page)(
            200, text=page.text.split('<section class="card order">')[1 + row], request=page.request
        )
        assert listed(page) == [sku]
        assert (
            f'value="{ahead(30)[:10]}"'
            in send(desk.client, page, "/orders/dates", {"due.0": ahead(30)[:10]}).text
        )
        assert "order_beyond_lead_time" in str(desk.decision(sku)["warnings"])
    desk.press(desk.get("/orders"), order="all")
    page = desk.client.get(url("/order", id=desk.orders[0]["id"]))
    for _ in range(2):
        send(desk.client, page, "/order/receipt", {"received.0": "100"})
    send(desk.client, page, "/order", {"erp_reference": "4500"})
    assert (desk.orders[0]["erp_reference"], desk.orders[0]["lines"][0]["outstanding"], desk.on_order()) == (
        "4500",
        50,
        160,
    )
    send(desk.client, page, "/order/cancellation")
    assert desk.on_order() == 110


def test_a_proposal_shows_its_way_to_the_minimum_and_records_its_top_up(desk, name):
    desk.client.put(f"/v1/suppliers/{name}", json={"min_order_value": 200 * ITEM["regular"]["unit_cost"]})
    desk.add("A", count(100), **supplied_by(name))
    desk.add("B", count(260), **supplied_by(name))
    page = desk.get("/orders")
    assert all(text in words_on(page) for text in ("Meets the minimum order", "Top-up"))
    [proposal] = desk.client.get("/v1/order-proposals", params={"supplier": name}).json()["items"]
    desk.press(page, order="all")
    assert (desk.orders[0]["value"], desk.orders[0]["warnings"]) == (proposal["value"], [])


@pytest.mark.parametrize(
    ("until", "on_hand", "policy", "is_back"),
    [
        ("", 148, PLAIN, False),
        ("", 74, PLAIN | {"order_quantity": 300}, True),
        ("", 150, PLAIN | {"order_quantity": 200}, True),
        ("", 150, RUN_OUT, True),
        ("week", 74, PLAIN | {"order_quantity": 300}, False),
        ("week", 0, PLAIN, True),
    ],
)
def test_declined_advice_stays_away_until_something_changes(desk, name, until, on_hand, policy, is_back):
    desk.add("A", count(150, days_ago=1))
    desk.press(desk.get(), **{"snooze": "ticked", "tick.0": "on", "for": until})
    assert (listed(desk.get()), listed(desk.get("/orders")), listed(desk.get(show="snoozed"))) == (
        [],
        [],
        ["A"],
    )
    desk.add("A", count(on_hand), policy)
    to_order = desk.client.get("/v1/decisions", params={"location": name, "action": "any"}).json()["items"]
    assert listed(desk.get()) == [one["sku"] for one in to_order] == ["A"] * is_back


def test_a_rising_risk_or_a_new_round_of_advice_ends_a_snooze_and_so_does_the_buyer(desk):
    desk.add("A", count(220, days_ago=3))
    for counts in ([count(195, days_ago=2)], [count(400, days_ago=1), count(195)]):
        desk.press(desk.get(), snooze="0")
        assert listed(desk.get()) == []
        for one in counts:
            desk.recount("A", one)
        assert listed(desk.get()) == ["A"]
    seen = desk.get()
    desk.press(seen, snooze="0")
    assert listed(desk.press(desk.get(show="snoozed"), wake="0")) == []
    assert listed(desk.get()) == ["A"]
    desk.recount("A", count(1, days_ago=0))
    assert (desk.press(seen, snooze="0").status_code, listed(desk.get())) == (409, ["A"])


def test_items_without_a_decision_are_listed_with_what_they_lack(desk, name):
    place = {"location": name}
    for sku, item in (
        ("A", ITEM),
        ("B", ITEM | {"demand": None}),
        ("C", ITEM),
        ("D", ITEM | {"emergency": None}),
        ("E", ITEM | {"status": "blocked"}),
    ):
        desk.client.put(f"/v1/items/{sku}", params=place, json=item)
    desk.client.put("/v1/items/B/policy", params=place, json=PLAIN)
    for sku, on_hand in (("B", 5), ("C", 0), ("D", 0)):
        desk.recount(sku, count(on_hand))
    desk.add("F", count(200))
    page = desk.get()
    assert (listed(page), listed(desk.get(show="emergency"))) == (["C", "F", "A", "B", "D"], ["C"])
    for needs in ("a policy and a stock count .", "a forecast of its sales .", "a policy ."):
        assert f"It needs {needs}" in words_on(page)
    desk.press(page, **{"order": "u0", "emergency.u0": "25"})
    assert (desk.orders[0]["source"], listed(desk.get(show="emergency"))) == ("emergency", [])
    desk.client.put("/v1/items/C/policy", params=place, json=PLAIN)
    desk.client.delete("/v1/items/A", params=place)
    desk.client.put("/v1/items/F/policy", params=place, json=RUN_OUT)
    desk.client.put("/v1/items/F", params=place, json=ITEM | {"emergency": None})
    assert listed(desk.get(show="undecided")) == ["B", "D", "F"]


def test_each_sort_order_pages_through_every_item_once(client, name):
    random = Random(1)
    figures = {
        f"S{number}": (
            random.randrange(60),
            random.choice([0, 5, 9]),
            random.choice("abc"),
            random.randrange(1, 5),
        )
        for number in range(70)
    }
    files = {
        "items": "sku,demand_mean,lead_time,reorder_point,order_quantity,supplier,unit_cost\n"
        + "".join(
            f"{sku},2,10,45,70,{name}{supplier},{price}\n" for sku, (_, _, supplier, price) in figures.items()
        ),
        "stock": "sku,on_hand\n" + "".join(f"{sku},{own[0]}\n" for sku, own in figures.items()),
        "open-orders": "sku,quantity,expected_at\n"
        + "".join(f"{sku},{own[1]},{ahead(3)}\n" for sku, own in figures.items() if own[1]),
    }
    for kind, content in files.items():
        client.post(f"/v1/imports/{kind}", params={"location": name}, content=content).raise_for_status()
    keys = {
        "on_hand": lambda own: own[0],
        "on_order": lambda own: own[1],
        "supplier": lambda own: own[2],
        "value": lambda own: 70 * own[3] * (own[0] + own[1] <= 45),
    }
    for sort, key in keys.items():
        for sign in ("", "-"):
            first = client.get(url("/", location=name, show="all", sort=sign + sort))
            skus = listed(first) + listed(client.get(link(first, 'rel="next" href')))
            assert sorted(skus) == sorted(figures)
            assert [key(figures[sku]) for sku in skus] == sorted(
                map(key, figures.values()), reverse=bool(sign)
            )
    exported = client.get(link(first, 'quiet" href').replace("xlsx", "csv")).content.decode("utf-8-sig")
    rows = list(csv.DictReader(exported.splitlines()))
    assert [row["sku"] for row in rows] == skus
    assert (rows[0]["regular_unit_cost"], rows[0]["regular_value"], rows[0]["reason"][:9]) == (
        "4",
        "280",
        "Order 70.",
    )
    assert max(len(row["stockout_before_next_order"]) for row in rows) <= len("0.123")
