"""Decisions by the table, on stock that it has no state for."""

from functools import cache
from random import Random

import pytest
from pydantic import ValidationError

from app.inventory.errors import InputError
from tests.support.samples import changed, codes, day, decided, solved, stock

TWO_SOURCES = {
    "demand": {"distribution": "poisson", "mean": 3},
    "regular": {"lead_time": 4, "unit_cost": 10},
    "emergency": {"lead_time": 1, "unit_cost": 16},
    "holding_cost": 1,
    "backorder_cost": 20,
    "review_period": 1,
}
ITEMS = {
    "two sources": TWO_SOURCES,
    "dear source": changed(TWO_SOURCES, emergency__unit_cost=200),
    "lost": changed(TWO_SOURCES, emergency=None, backorder_cost=None, shortage_cost=20, unmet_demand="lost"),
    "lots": changed(TWO_SOURCES, regular__order_cost=40, regular__multiple=4, emergency__order_cost=10),
}


@cache
def table(name):
    return solved("optimal", ITEMS[name]).policy


def orders(name, snapshot, **changes):
    decision = decided(changed(ITEMS[name], **changes), table(name), snapshot)
    return decision.regular.quantity, decision.emergency.quantity, codes(decision)


@pytest.mark.parametrize("name", ITEMS)
def test_a_state_of_the_table_needs_no_warning(name):
    assert orders(name, stock(4, (4, 1), (4, 3)))[2] == set()


def test_an_order_between_two_reviews_gets_advice_between_theirs():
    early, between, late = (orders("two sources", stock(1, (8, due))) for due in (1, 1.5, 2))
    assert early[1] < between[1] < late[1]
    assert between[2] == {"order_between_periods"}


def test_a_backlog_below_the_table_is_made_up_from_the_source_that_pays():
    (regular, rushed, said), (deeper_regular, deeper, _) = (
        orders("two sources", stock(0, backorders=owed)) for owed in (200, 300)
    )
    assert (deeper - rushed, deeper_regular, said) == (100, regular, {"state_outside_table"})
    assert 200 < rushed < 215
    regular, rushed, _ = orders("dear source", stock(0, backorders=200))
    assert rushed == 0
    assert 215 <= regular <= 225


def test_a_large_open_order_stops_regular_orders_but_not_the_emergency_one_before_it():
    for name in ("two sources", "lots"):
        regular, rushed, said = orders(name, stock(0, (500, 3.0), backorders=2))
        assert (regular, said) == (0, {"state_outside_table"})
        assert 5 <= rushed <= 16
    assert orders("two sources", stock(0, (60, 2), (60, 3)))[1] >= 5
    assert orders("two sources", stock(500))[:2] == (0, 0)


def test_a_capacity_leaves_the_rest_of_a_backlog_to_the_regular_source():
    regular, rushed, _ = orders("two sources", stock(0, backorders=200), emergency__capacity=50)
    assert rushed == 50
    assert 160 <= regular <= 175


def test_promised_stock_is_owed_where_demand_is_lost():
    assert orders("lost", stock(0, reserved=30))[0] == orders("lost", stock(0))[0] + 30


@pytest.mark.parametrize("name", ITEMS)
def test_advice_that_was_followed_is_not_given_again(name):
    random = Random(name)
    for _ in range(40):
        coming = [(random.randint(1, 9), random.choice([1, 2, 3, 2.4])) for _ in range(random.randint(0, 3))]
        snapshot = stock(random.choice([0, 2, 5, 9]), *coming, reserved=random.choice([0, 0, 90]))
        regular, rushed, _ = orders(name, snapshot)
        snapshot["open_orders"] += [
            {"quantity": quantity, "ordered_at": day(0), "source": source}
            for quantity, source in ((regular, "regular"), (rushed, "emergency"))
            if quantity
        ]
        assert orders(name, snapshot)[:2] == (0, 0), snapshot


def test_a_changed_lead_time_is_flagged():
    regular, _, said = orders("lost", stock(4, (3, 2)), regular__lead_time=6)
    assert regular > 0
    assert "table_outdated" in said


def test_a_damaged_table_is_refused_by_name():
    policy = table("lost").model_dump(mode="json")
    for changes in (
        {"table__orders": "not base 64"},
        {"table__orders": "AAAA"},
        {"table__highest_position": 5000},
    ):
        with pytest.raises(InputError, match=r"policy\.table\.orders"):
            decided(ITEMS["lost"], changed(policy, **changes), stock(3))
    with pytest.raises(ValidationError, match="Must be in order"):
        decided(ITEMS["lost"], changed(policy, table__slots=policy["table"]["slots"][::-1]), stock(3))


@pytest.mark.parametrize("name", ITEMS)
def test_a_customer_order_is_bought_for_only_where_stock_does_not_cover_it(name):
    promised = {"customer_orders": [{"quantity": 60, "due_at": day(4.5)}]}
    assert orders(name, stock(100, **promised))[:2] == (0, 0)
    regular, rushed, _ = orders(name, stock(20, **promised))
    assert 40 <= regular <= 80
    assert rushed == 0
