from datetime import timedelta
from decimal import Decimal

import pytest

from tests.support.syncing import STEADY


def fetched(relay, model, field):
    """How many records came with this field."""
    reads = (one.result for one in relay.exchanges if one.method == f"{model}.search_read")
    return sum(field in record for page in reads for record in page)


def test_a_later_sync_reads_only_what_has_changed(tryton, company, relay, sync):
    for name in "ABC":
        company.product(name)
        company.history(name, dict.fromkeys(range(5, 95), 2), left=50)
    sync()
    wanted = (
        ("product.template", "name"),
        ("purchase.product_supplier.price", "unit_price"),
        ("stock.move", "internal_quantity"),
        ("product.product", "quantity"),
    )
    assert [fetched(relay, *one) for one in wanted[1:]] == [3, 270, 3]
    [price] = tryton.find(
        "purchase.product_supplier.price",
        [("product_supplier.template", "=", company.products["B"]["template"])],
    )
    tryton.write("purchase.product_supplier.price", price["id"], unit_price=Decimal(6))
    company.issue("A", 4)
    relay.exchanges.clear()
    sync()
    assert [fetched(relay, *one) for one in wanted] == [0, 1, 1, 1]
    assert (sync.figures("A"), sync.figures("C"), sync.item("B")["regular"]["unit_cost"]) == (
        (46, 46),
        (50, 50),
        6,
    )
    assert sync.demand("A") == dict.fromkeys(range(5, 95), 2) | {0: 4}
    relay.exchanges.clear()
    sync("--full")
    assert [fetched(relay, *one) for one in wanted[1:]] == [3, 271, 3]
    assert sync.client.get("/v1/mappings").json()["items"] == []


def test_moves_that_are_dated_back_or_cancelled_correct_stock_and_history(tryton, company, sync):
    company.product("A")
    company.history("A", STEADY, left=100)
    sync()
    expected = dict(STEADY)
    for ago, quantity in ((4, 10), (30, 20), (80, 30)):
        shipment = company.issue("A", quantity, days_ago=ago)
        expected[ago] += quantity
        sync()
        assert (sync.demand("A"), sync.figures("A")) == (expected, company.figures("A"))
    # The number of finished moves stays the same.
    tryton.press("stock.shipment.out", shipment, "cancel")
    company.issue("A", 1, days_ago=80)
    today = company.stock("A", 7)
    sync()
    assert (sync.demand("A"), sync.figures("A")) == (expected | {80: 3}, (76, 76))
    tryton.press("stock.move", today, "cancel")
    tryton.call("stock.move", "delete", [today])
    sync()
    assert sync.figures("A") == (69, 69)
    assert sync.get("A", "/history")["covered"] == [[str(tryton.today - timedelta(91)), str(tryton.today)]]


def test_what_tryton_takes_away_is_gone(tryton, company, sync):
    other = company.warehouse()
    for name in ("inactive", "renamed", "orphaned", "repriced"):
        company.product(name, offers=[company.offer([(0, 5), (500, 4.99)], code="S-1")])
        company.history(name, STEADY, left=-20)
    company.product("deleted")
    company.history("repriced", STEADY, left=-20, at=other)
    purchase = company.purchase({"repriced": 10}, at=other)
    sale = company.sale({"repriced": 3}, at=other)
    company.purchase({"orphaned": 1})
    sync()
    assert sync.figures("repriced", other) == (-20, -13)

    products = company.products
    tryton.write("product.template", products["inactive"]["template"], active=False)
    tryton.write("product.product", products["renamed"]["id"], suffix_code=company.sku("new"))
    products["new"] = products["renamed"] | {"code": company.sku("new")}
    tryton.call("product.template", "delete", [products["deleted"]["template"]])
    offers = {
        name: tryton.id_of("purchase.product_supplier", template=products[name]["template"])
        for name in ("orphaned", "repriced")
    }
    tryton.call("purchase.product_supplier", "delete", [offers["orphaned"]])
    step = tryton.id_of("purchase.product_supplier.price", product_supplier=offers["repriced"], quantity=500)
    tryton.write("purchase.product_supplier", offers["repriced"], code=None, prices=[("delete", [step])])
    tryton.call("purchase.purchase", "delete", [purchase])
    [shipment] = tryton.find("sale.sale", [("id", "=", sale)], "shipments")[0]["shipments"]
    tryton.press("stock.shipment.out", shipment, "cancel")
    output = sync("--write", "drafts")

    assert {sync.item(name)["status"] for name in ("inactive", "renamed", "deleted")} == {"blocked"}
    assert sync.demand("new") == STEADY
    regular = sync.item("repriced")["regular"]
    assert (regular["price_breaks"], regular["supplier_sku"]) == (None, None)
    assert f"'{company.sku('orphaned')}': no supplier that the ERP knows" in output
    drafted = {
        (line["product."]["code"], one["warehouse."]["code"]): line["quantity"]
        for one in company.purchases()
        for line in one["lines."]
        if one["description"]
    }
    assert drafted.keys() == {
        (company.sku("new"), company.main),
        *((company.sku("repriced"), at) for at in (company.main, other)),
    }
    assert sync.figures("repriced", other) == (-20, drafted[company.sku("repriced"), other] - 20)

    tryton.write("product.template", products["inactive"]["template"], active=True)
    sync()
    assert sync.item("inactive")["status"] == "active"


@pytest.mark.usefixtures("needy")
def test_a_planners_own_settings_and_items_stay(company, sync):
    sync()
    sync.edit("A", lambda item: item.update(status="blocked", regular=item["regular"] | {"multiple": 6}))
    company.products["own"] = {"code": company.sku("own")}
    sync.request(
        "PUT", "own", json={"demand": {"distribution": "poisson", "mean": 1}, "regular": {"lead_time": 2}}
    )
    sync.follow("own", {"kind": "min_max", "reorder_point": 50, "order_up_to": 60})
    count = {
        "as_of": str(company.server.today),
        "on_hand": 4,
        "open_orders": [{"quantity": 5, "ordered_at": "2026-01-01"}],
    }
    sync.request("POST", "own", "/snapshots", json=count).raise_for_status()
    assert "no product that the ERP can buy" in sync("--write", "drafts")
    item = sync.item("A")
    assert (item["status"], item["regular"]["multiple"], company.purchases()) == ("blocked", 6, [])
    assert sync.figures("own") == (4, 9)


def test_a_product_that_becomes_an_item_later_gets_its_whole_history(company, sync):
    company.product("A")
    company.product("late", offers=[])
    company.history("late", STEADY, left=9)
    sync()
    assert sync.stored() == [(company.sku("A"), company.main)]
    company.server.create(
        "purchase.product_supplier", template=company.products["late"]["template"], **company.offer()
    )
    sync()
    assert (sync.demand("late"), sync.figures("late")) == (STEADY, (9, 9))
