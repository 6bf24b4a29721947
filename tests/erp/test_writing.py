import threading
from datetime import timedelta
from decimal import Decimal

import pytest

from tests.support.relay import HangUpError
from tests.support.service import eventually
from tests.support.syncing import STEADY, UP_TO_40

DRAFTS = ("--write", "drafts")
CREATE, FILL = "purchase.purchase.create", "purchase.purchase.write"


def quantities(company):
    return [[line["quantity"] for line in one["lines."]] for one in company.purchases()]


def writes(relay):
    reads = (
        "search",
        "search_read",
        "search_count",
        "on_change",
        "today",
        "get_preferences",
        "login",
        "logout",
    )
    return [one.method for one in relay.exchanges if not one.method.endswith(reads)]


@pytest.fixture
def forty(needy, sync):
    """A's policy asks for 40."""
    sync()
    sync.follow("A", UP_TO_40)


def test_drafts_are_in_the_suppliers_units_and_currency_and_count_at_once(tryton, company, relay, sync):
    other = company.warehouse()
    pound = tryton.create("currency.currency", name="Pound", code="GBP")
    abroad = company.party("Abroad")
    company.product("boxed", bought_in=company.box(12), offers=[company.offer([(0, 60), (4, 59.88)])])
    company.product("foreign", offers=[company.offer([(0, 2)], party=abroad, currency=pound)], cost=3)
    places = (("boxed", company.main), ("foreign", company.main), ("boxed", other))
    for name, at in places:
        company.history(name, STEADY, left=0, at=at)
    sync("--write", "drafts", "--dry-run")
    assert sync.stored() == []
    sync()
    for (name, at), level in zip(places, (40, 30, 50), strict=True):
        sync.follow(name, UP_TO_40 | {"order_up_to": level}, at)
    preview = sync(*DRAFTS, "--dry-run")
    assert (company.purchases(), writes(relay)) == ([], [])

    output = sync(*DRAFTS)
    assert preview.partition("Would write")[2].partition("This was")[0] == output.partition("Wrote")[2]
    assert f"{company.sku('boxed')}: 4 box at 59.88 EUR" in output
    found = {
        (
            one["warehouse."]["code"],
            one["currency."]["code"],
            line["unit."]["symbol"],
            line["quantity"],
            line["unit_price"],
        )
        for one in company.purchases("draft")
        for line in one["lines."]
    }
    assert found == {
        (company.main, "EUR", "box", 4, Decimal("59.88")),
        (company.main, "GBP", "u", 30, 2),
        (other, "EUR", "box", 5, Decimal("59.88")),
    }
    assert writes(relay) == [CREATE, FILL]
    for _ in range(2):
        assert [sync.figures(*place) for place in places] == [(0, 48), (0, 30), (0, 60)]
        assert sync.client.get("/v1/order-proposals", params={"location": company.main}).json()["items"] == []
        assert "Wrote 0 draft purchases" in sync(*DRAFTS)
    assert writes(relay) == [CREATE, FILL]


@pytest.mark.usefixtures("forty")
def test_a_draft_that_the_buyer_has_cut_is_not_made_up_for_until_the_figures_change(tryton, company, sync):
    sync(*DRAFTS)
    [draft] = company.purchases()
    tryton.write("purchase.line", draft["lines."][0]["id"], quantity=5)
    assert "drafted today already" in sync(*DRAFTS)
    assert quantities(company) == [[5]]
    company.sale({"A": 2})
    sync(*DRAFTS)
    assert quantities(company) == [[5], [37]]


@pytest.mark.usefixtures("forty")
def test_what_is_not_due_or_not_sure_is_not_drafted(tryton, company, sync):
    supplier = f"/v1/suppliers/Supplier {company.tag}"
    tomorrow = tryton.today + timedelta(1)
    sync.client.put(supplier, json={"order_days": [f"{tomorrow:%a}".lower()]}).raise_for_status()
    assert f"takes the order on {tomorrow}" in sync(*DRAFTS)
    sync.client.put(supplier, json={}).raise_for_status()
    nowhere = company.purchase({"A": 40}, warehouse=None)
    assert "names no warehouse" in sync(*DRAFTS)
    tryton.call("purchase.purchase", "delete", [nowhere])
    sync.request("POST", "A", "/snapshots", json={"as_of": str(tomorrow), "on_hand": 0}).raise_for_status()
    assert "a later count than the ERP's is stored" in sync(*DRAFTS)
    assert company.purchases() == []


@pytest.mark.usefixtures("needy")
def test_an_emergency_order_is_a_draft_of_its_own_and_counts_as_one(tryton, company, sync):
    fast = company.party(f"Fast {company.tag}")
    template = company.products["A"]["template"]
    tryton.create(
        "purchase.product_supplier", template=template, **company.offer([(0, 8)], 2, fast, sequence=9)
    )
    sync()
    sync.edit(
        "A",
        lambda item: item.update(
            emergency={"lead_time": 1, "unit_cost": 8, "supplier": f"Fast {company.tag}"}
        ),
    )
    sync.follow("A", {"kind": "dual_index", "regular_level": 30, "emergency_level": 6})
    sync(*DRAFTS)
    found = {
        one["description"]: (
            line["quantity"],
            line["unit_price"],
            (line["delivery_date"] - tryton.today).days,
        )
        for one in company.purchases()
        for line in one["lines."]
    }
    assert found == {"Restock": (24, 5, 3), "Restock: emergency order": (6, 8, 1)}
    assert "Not written" not in sync(*DRAFTS)
    assert {one["source"]: one["quantity"] for one in sync.snapshot("A")["open_orders"]} == {
        "regular": 24,
        "emergency": 6,
    }


@pytest.mark.usefixtures("forty")
def test_a_purchase_made_during_the_sync_stops_the_draft(company, relay, sync):
    relay.before = lambda method, _: method == CREATE and company.purchase({"A": 33}) and None
    assert "was ordered in Tryton during this sync" in sync.refusal(*DRAFTS)
    assert quantities(company) == [[33]]


@pytest.mark.usefixtures("forty")
@pytest.mark.parametrize(("when", "lost"), [("after", CREATE), ("before", FILL), ("after", FILL)])
def test_a_lost_request_or_answer_leaves_one_draft_after_the_next_sync(company, relay, sync, when, lost):
    def hang_up(method, _):
        if method == lost:
            raise HangUpError

    setattr(relay, when, hang_up)
    assert "Run it again" in sync.refusal(*DRAFTS)
    setattr(relay, when, lambda *_: None)
    sync(*DRAFTS)
    assert (quantities(company), sync.figures("A")) == ([[40]], (0, 40))


@pytest.mark.usefixtures("forty")
@pytest.mark.parametrize("overtaken_until", ["purchase.purchase.delete", "common.db.logout"])
def test_the_request_of_a_killed_sync_that_arrives_late_makes_no_second_draft(
    company, relay, sync, overtaken_until
):
    held, released = threading.Event(), threading.Event()

    def delay_the_first_fill(method, _):
        if method == FILL and not held.is_set():
            held.set()
            released.wait(120)
        elif method == overtaken_until and not released.is_set():
            fills = writes(relay).count(FILL)
            released.set()
            eventually(lambda: writes(relay).count(FILL) > fills)

    relay.before = delay_the_first_fill
    with sync.process(*DRAFTS) as killed:
        assert held.wait(120), killed.log
        killed.process.kill()
    sync.attempt(*DRAFTS)
    assert (released.is_set(), quantities(company)) == (True, [[40]])


@pytest.mark.usefixtures("forty")
def test_two_syncs_at_once_take_turns(company, relay, sync):
    with sync.process(*DRAFTS) as one, sync.process(*DRAFTS) as other:
        relay.before = lambda method, _: (
            method == CREATE and eventually(lambda: "waits" in one.log + other.log) and None
        )
        assert (one.process.wait(120), other.process.wait(120)) == (0, 0), one.log + other.log
    assert quantities(company) == [[40]]


def test_levels_make_trytons_own_planning_order_when_the_policy_would(tryton, company, relay, sync):
    for name, left in (("at", 10), ("above", 11), ("capped", 0)):
        company.product(name)
        company.history(name, STEADY, left)
    sync("--write", "levels")
    for name in ("at", "above"):
        sync.follow(name, UP_TO_40)
    sync.follow("capped", UP_TO_40 | {"cap": 5})
    relay.exchanges.clear()
    assert "minimum 11, target 40" in sync("--write", "levels", "--dry-run")
    assert writes(relay) == []
    assert "no level can follow" in sync("--write", "levels")
    assert "Wrote 0 levels to Tryton. Unchanged: 2." in sync("--write", "levels")
    assert (writes(relay), company.purchases()) == (["stock.order_point.write"], [])

    company.plan_supply()
    requests = tryton.find("purchase.request", [("company", "=", company.id)], "product.code", "quantity")
    asked = {one["product."]["code"]: one["quantity"] for one in requests}
    assert (asked[company.sku("at")], company.sku("above") in asked) == (30, False)
    tryton.call("purchase.request", "delete", [one["id"] for one in requests if one["quantity"] != 30])
    # The request counts as supply. The capped policy would ask for more each time.
    for _ in range(2):
        sync(*DRAFTS)
        assert (sync.figures("at"), quantities(company)) == ((10, 40), [[5]])
