from datetime import timedelta
from decimal import Decimal

import pytest

from app.services.exchange.connections.tryton import rpc
from tests.support.syncing import STEADY
from tests.support.tryton import Company


def terms(sync, name, *fields):
    regular = sync.item(name)["regular"]
    regular["price_breaks"] = [tuple(step.values()) for step in regular["price_breaks"] or ()]
    return tuple(regular[field] for field in fields)


def test_prices_packs_and_lead_times_arrive_in_stock_units_and_the_companys_currency(tryton, company, sync):
    rates = [
        ("create", [{"date": tryton.today - timedelta(9), "rate": Decimal(rate)}]) for rate in (1, "1.25")
    ]
    if not tryton.find("currency.currency.rate", [("currency", "=", company.currency)]):
        tryton.write("currency.currency", company.currency, rates=rates[:1])
    dollar = tryton.create("currency.currency", name="Dollar", code="USD", rates=rates[1:])
    franc = tryton.create("currency.currency", name="Franc", code="CHF")
    usual = company.party("Usual", supplier_lead_time=timedelta(9))
    twins = company.party(f"Twin {company.tag}", code=f"x{company.tag}"), company.party(f"Twin {company.tag}")
    offer = company.offer
    company.product("boxed", bought_in=company.box(12), offers=[offer([(0, 60), (10, 54)], code="S-1")])
    company.product("loose", bought_in=company.box(6, rounding=0.01), offers=[offer([(1, 9)], None, usual)])
    company.product("grams", unit="Gram", bought_in="Kilogram", offers=[offer([(0, 20), (2.5, 18)])])
    company.product("dollars", offers=[offer([(0, 10)], currency=dollar)])
    company.product("francs", offers=[offer([(0, 10)], currency=franc)], cost=7)
    company.product("only in bulk", offers=[offer([(1000, 3)])], cost=4)
    company.product("overruled", offers=[offer([(0, 9), (100, 7), (50, 8), (200, 8.5)])])
    company.product(
        "second",
        offers=[
            offer(days=30, sequence=2),
            offer(party=twins[0], sequence=1),
            offer(party=twins[1], sequence=3),
        ],
    )
    company.product("unknown", offers=[offer(days=None)])
    company.product("service", type="service")
    output = sync()

    priced = ("unit_cost", "price_breaks", "multiple")
    assert terms(sync, "boxed", *priced, "supplier_sku", "lead_time") == (5, [(120, 4.5)], 12, "S-1", 3)
    assert terms(sync, "loose", *priced, "supplier", "lead_time") == (1.5, [], 6, "Usual", 9)
    assert terms(sync, "grams", *priced) == (0.02, [(2500, 0.018)], 10)
    assert terms(sync, "dollars", *priced) == (8, [], 1)
    assert terms(sync, "francs", *priced) == (7, [], 1)
    assert terms(sync, "only in bulk", *priced, "min_quantity") == (4, [(1000, 3)], 1, 0)
    assert terms(sync, "overruled", *priced) == (9, [(50, 8)], 1)
    assert terms(sync, "second", "supplier", "lead_time") == (f"Twin {company.tag} (x{company.tag})", 3)
    for matter in (
        "no exchange rate between CHF and EUR",
        "a price that rises",
        "no supplier gives a lead time",
    ):
        assert matter in output
    assert [sync.request("GET", name).status_code for name in ("unknown", "service")] == [404, 404]


def test_every_unit_that_is_to_come_or_to_go_counts_once(tryton, company, sync):
    box, other = company.box(12), company.warehouse()
    company.product("A", bought_in=box)
    company.history("A", STEADY, left=100)
    company.history("A", STEADY, left=7, at=other)
    company.purchase({"A": 1}, unit=box)
    company.purchase({"A": 2}, "quote")
    company.purchase({"A": 1000}, "cancel")
    company.purchase({"A": -1000})
    company.purchase({"A": 4}, "quote", "confirm", at=other)
    company.receive(company.purchase({"A": 3}, "quote", "confirm", unit=box), quantity=1)
    [dropped] = company.open_moves(company.purchase({"A": 1000}, "quote", "confirm"))
    tryton.press("stock.move", dropped, "cancel")
    assert company.ship(company.sale({"A": 9}))
    company.sale({"A": 6}, shipping_date=tryton.today + timedelta(40))
    company.sale({"A": 1000}, buttons=["quote"])
    company.move("A", 2, "customer", company.storage())
    ends = {"from_location": company.storage(), "to_location": company.storage(other)}
    transfer = tryton.create(
        "stock.shipment.internal",
        **ends,
        **dict.fromkeys(("planned_date", "planned_start_date"), tryton.today),
        moves=[("create", [company.move_values("A", 20, *ends.values())])],
    )
    tryton.press("stock.shipment.internal", transfer, "wait")
    company.sale({"A": 8}, shipment_method="manual")
    sync()

    # Tryton's own forecast knows nothing of the unconfirmed purchases, or of a sale without a shipment.
    assert company.figures("A") == (105, 105 + 24 - 6 - 20)
    assert sync.figures("A") == (105, 105 + 24 - 6 - 20 + 12 + 2 - 8)
    assert sync.figures("A", other) == company.figures("A", other) == (7, 31)
    snapshot = sync.snapshot("A")
    coming = sorted((one["quantity"], one["status"]) for one in snapshot["open_orders"])
    assert coming == [(2, "planned"), (12, "planned"), (24, "confirmed")]
    due = {one["quantity"]: one["due_at"][:10] for one in snapshot["customer_orders"]}
    assert due[6] == str(tryton.today + timedelta(40))
    assert (sync.demand("A"), sync.demand("A", other)) == (STEADY | {0: 9 - 2}, STEADY)


@pytest.mark.usefixtures("needy")
def test_a_delivery_between_two_requests_is_neither_lost_nor_counted_twice(company, relay, sync):
    purchases = [company.purchase({"A": 10}, "quote", "confirm")]

    def receive_after_the_stock_is_read(method, _):
        if method == "purchase.line.search_read" and purchases:
            company.receive(purchases.pop())

    relay.before = receive_after_the_stock_is_read
    sync()
    assert (purchases, sync.figures("A")) == ([], (10, 10))

    relay.before = lambda method, _: method == "purchase.line.search_read" and company.stock("A", 1) and None
    assert "changed each time that it was read" in sync.refusal()
    assert sync.figures("A") == (10, 10)


def test_lists_are_read_in_pages_and_codes_stay_as_they_are(company, relay, sync, monkeypatch):
    monkeypatch.setattr(rpc, "PAGE", 4)
    codes = [f"007{company.tag}", f"'={company.tag}", f'="{company.tag}"', f"ü/{company.tag}, x", "Total"]
    company.add_products({code: company.template(code) for code in codes})
    for number, code in enumerate(codes):
        company.history(code, {5: 1, 6: 2, 7: number + 3}, left=number)
    company.purchase(dict.fromkeys(codes, 10))
    sync()
    assert sorted(sku for sku, _ in sync.stored()) == sorted(codes)
    assert (
        max(len(one.result) for one in relay.exchanges if one.method.endswith(("search", "search_read"))) == 4
    )
    assert [sync.demand(code) for code in codes] == [{5: 1, 6: 2, 7: number + 3} for number in range(5)]


def test_two_companies_in_one_warehouse_are_kept_apart(tryton, company, sync):
    company.product("A")
    company.history("A", STEADY, left=3)
    sister = Company(tryton)
    sister.warehouses, sister.main, sister.products = company.warehouses, company.main, company.products
    tryton.create(
        "purchase.product_supplier", template=sister.products["A"]["template"], **sister.offer(days=8)
    )
    sister.history("A", dict.fromkeys(STEADY, 5), left=500)
    sister.purchase({"A": 70})
    tryton.write("res.user", company.user, companies=[("add", [sister.id])])

    assert f"--company, by its name or its id: '{company.name}', '{sister.name}'" in sync.refusal()
    assert "Tryton hides the records of" in sync.refusal("--company", sister.name)
    tryton.write("res.user", company.user, company_filter="all")
    sync("--company", company.name)
    assert "holds the items of another company" in sync.refusal("--company", sister.name)
    sync("--company", sister.id, "--warehouse", f"{company.main}={sister.tag}")
    for place, figures, sold, days in ((company.main, (3, 3), 2, 3), (sister.tag, (500, 570), 5, 8)):
        assert (sync.figures("A", place), sync.demand("A", place)[1]) == (figures, sold)
        assert sync.item("A", place)["regular"]["lead_time"] == days


@pytest.mark.usefixtures("needy")
def test_receipts_teach_the_real_lead_time(tryton, company, sync):
    for ago in (20, 21, 22):
        company.receive(
            company.purchase({"A": 1}, "quote", "confirm", purchase_date=tryton.today - timedelta(ago))
        )
    sync("--learn-lead-times")
    sync()
    assert terms(sync, "A", "promised_lead_time") == (3,)
    # Three deliveries leave a little weight on the promise.
    assert 18 < terms(sync, "A", "lead_time")[0] <= 21
