import io

import pytest
from python_calamine import CalamineWorkbook

from tests.support.catalogue import codes, everything
from tests.support.purchasing import BATCHES


def test_there_is_a_proposal_for_each_supplier_and_source_and_recording_it_ends_it(buyer):
    buyer.add("A", 10, regular__supplier_sku="a-1")
    buyer.add("B", 8, BATCHES | {"kind": "rq_run_out"}, emergency__supplier=f"{buyer.name}-fast")
    buyer.add("C", 10, regular__supplier=None, regular__unit_cost=0)
    buyer.add("D", 100)
    found = everything(buyer.client, "/v1/order-proposals", location=buyer.name, limit=1)
    assert [(one["supplier"], one["source"], one["value"], codes(one)) for one in found] == [
        (buyer.name, "regular", 400, set()),
        (f"{buyer.name}-fast", "emergency", 120, set()),
        (None, "regular", 0, {"price_missing"}),
    ]
    assert {line["sku"]: line["supplier_sku"] for line in found[0]["lines"]} == {"A": "a-1", "B": None}
    for number in (1, 0, 2):
        lines = {
            one["sku"]: {name: one[name] for name in ("quantity", "decision_id")}
            for one in found[number]["lines"]
        }
        buyer.order(number, lines, source=found[number]["source"])
    assert buyer.proposals() == []


def test_an_urgent_order_is_topped_up_with_what_is_needed_soonest_and_is_active(buyer):
    buyer.supplier(min_order_value=300)
    buyer.add("URGENT", 10, regular__order_quantity=50)
    buyer.add("SOON", 37, regular__multiple=10)
    buyer.add("LATE", 300)
    buyer.add("BLOCKED", 36, status="blocked")
    [proposal] = buyer.proposals()
    assert (proposal["action"], proposal["value"], proposal["method"]) == ("order", 320, "least_cost")
    assert [(one["sku"], one["top_up"]) for one in proposal["lines"]] == [("URGENT", False), ("SOON", True)]
    assert proposal["top_up_cost"] < proposal["wait_cost"]
    buyer.order(
        1,
        {one["sku"]: {name: one[name] for name in ("quantity", "decision_id")} for one in proposal["lines"]},
    )
    assert buyer.proposals() == []


def test_an_order_that_can_wait_is_held_back_until_it_cannot(buyer):
    buyer.supplier(min_order_value=5000)
    buyer.add("CHEAP", 60, BATCHES | {"reorder_point": 60})
    buyer.add("DEAR", 66, BATCHES | {"reorder_point": 60}, regular__unit_cost=100, emergency=None)
    [proposal] = buyer.proposals()
    assert (proposal["action"], proposal["order_on"], proposal["value"]) == ("wait", "2026-03-05", 200)
    assert "'DEAR'" in proposal["reason"]
    buyer.count("CHEAP", "2026-03-02", -40)
    assert buyer.proposals()[0]["action"] == "order"


def test_a_minimum_out_of_reach_is_said_to_be(buyer):
    buyer.supplier(min_order_value=50_000)
    buyer.add("A", 10)
    [proposal] = buyer.proposals()
    assert (proposal["action"], proposal["value"], codes(proposal)) == ("order", 200, {"below_minimum"})


@pytest.mark.parametrize(("least", "price", "quantity"), [(60, 3.6, 60), (400, 3.99, 50), (40, 3.6, 50)])
def test_a_line_is_raised_to_a_price_break_only_where_that_pays(buyer, least, price, quantity):
    buyer.add("A", 10, regular__price_breaks=[{"min_quantity": least, "unit_cost": price}])
    [line] = buyer.proposals()[0]["lines"]
    assert (line["quantity"], line["advised_quantity"]) == (quantity, 50)
    assert line["value"] == quantity * (price if quantity >= least else 4)


def test_a_workbook_has_a_sheet_for_each_supplier_whatever_its_name(buyer):
    names = [f"=A/S [{buyer.name}] with a very long name {number}" for number in (1, 2)] + ["History"]
    for number, name in enumerate(names):
        buyer.add(f"S{number}", 10, regular__supplier=name, regular__unit_cost=number + 1.5)
    book = CalamineWorkbook.from_filelike(io.BytesIO(buyer.get("order-proposals", format="xlsx").content))
    totals = {}
    for sheet in book.sheet_names[1:]:
        headings, _, total = book.get_sheet_by_name(sheet).to_python()
        totals[total[headings.index("supplier")]] = total[headings.index("value")]
    assert totals == dict(zip(names, (75, 125, 175), strict=True))
