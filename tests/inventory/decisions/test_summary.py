from random import Random

import pytest

from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.policies import examples
from app.services.catalogue.records import policy_from
from tests.support.samples import ITEM, RUN_OUT, day, stock

PLAIN = {"kind": "rq", "reorder_point": 220, "order_quantity": 150}


def decision_on(snapshot, policy=PLAIN, item=ITEM):
    return decide(Item(**item), policy_from(policy), Snapshot(**snapshot))


@pytest.mark.parametrize(
    ("snapshot", "summary"),
    [
        (stock(400), "No order is needed. Stock lasts about 40 days."),
        (stock(215), "Order 150. Stock lasts about 22 days. This order comes in 20 days. Ordering later would eat into the safety stock."),
        (stock(-3), "Order 300. You are out of stock and owe 3. This order comes in 20 days."),
        (
            stock(10, {"quantity": 400, "expected_at": day(15)}),
            "Order nothing more: 400 are on order. Stock lasts about 1 day, and the risk of running short is over 99%.",
        ),
    ],
)
def test_it_says_what_to_do_and_then_why(snapshot, summary):
    assert decision_on(snapshot).summary == summary


def test_a_decision_from_before_there_were_summaries_gets_the_same_one():
    decision = decision_on(stock(20), RUN_OUT)
    assert decision.summary.startswith(f"Order {decision.emergency.quantity:g} from the emergency source, and 300 from")
    assert Decision(**decision.model_dump(exclude={"summary"})) == decision


def test_an_item_that_counts_in_years_is_explained_in_days():
    policy = {"kind": "rq_buffer", "reorder_point": 475, "order_quantity": 456, "buffer_stock": 20}
    decision = decision_on(stock(0, {"quantity": 456, "expected_at": day(1)}), policy, examples.BUFFER_AND_RUSH)
    assert "the next delivery is in 1 day, and 27.4 units are needed until then" in decision.reason
