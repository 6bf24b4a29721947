"""Emergency advice under lost sales, expediting, and the option for policies that give none."""

from datetime import UTC, datetime, timedelta

import pytest
from scipy import stats

from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from tests.support.samples import ITEM, NOW, changed, day, decided, policy_of, stock

LOSES = {
    "demand": {"distribution": "poisson", "mean": 10},
    "regular": {"lead_time": 10, "unit_cost": 20},
    "emergency": {"lead_time": 3, "unit_cost": 22},
    "buffer": {"holding_cost": 0.001, "lead_time": 3},
    "holding_rate": 0.25,
    "shortage_cost": 10,
    "unmet_demand": "lost",
}
BATCH = {"reorder_point": 70, "order_quantity": 90}
RQ = {"kind": "rq", "reorder_point": 220, "order_quantity": 150}


@pytest.mark.parametrize(
    "rule",
    [
        {"kind": "rq_run_out"},
        {"kind": "rq_long_horizon", "service_level": 0.98},
        {"kind": "rq_long_horizon", "service_level": 0.98, "horizon_distribution": "item"},
        {"kind": "rq_lookahead", "reorder_point": 130},
    ],
)
def test_no_emergency_order_makes_up_for_demand_that_is_lost(rule):
    waits = changed(LOSES, unmet_demand="backorder")
    assert decided(LOSES, BATCH | rule, stock(0, (90, 3))).emergency.action == "none"
    assert decided(waits, BATCH | rule, stock(0, (90, 3))).emergency.action == "order"


@pytest.mark.parametrize(
    ("rule", "quantity"),
    [
        ({"kind": "rq_run_out"}, 50),
        ({"kind": "rq_buffer", "buffer_stock": 200}, 50),
        (
            {"kind": "rq_long_horizon", "service_level": 0.9, "horizon_distribution": "item"},
            stats.poisson.ppf(0.9, 50),
        ),
    ],
)
def test_an_empty_shelf_gets_what_can_still_be_sold(rule, quantity):
    assert decided(LOSES, BATCH | rule, stock(0, (90, 8))).emergency.quantity == quantity


def test_the_short_horizon_under_lost_sales_covers_the_review_period():
    policy = BATCH | {"kind": "rq_short_horizon", "service_level": 0.9, "horizon_distribution": "item"}
    decision = decided(changed(LOSES, review_period=2), policy, stock(0, (90, 8)))
    assert decision.emergency.quantity == stats.poisson.ppf(0.9, 20)


@pytest.mark.parametrize("quantity", [10, 150])
@pytest.mark.parametrize("date_only", [False, True])
def test_one_expedited_order_is_not_followed_by_the_next(quantity, date_only):
    policy = RQ | {"kind": "rq_expedite", "reorder_point": 0, "expedite_level": 50}
    orders = [
        {"id": name, "quantity": quantity, "expected_at": day(due)} for name, due in (("A", 9), ("B", 14))
    ]
    urgent = decided(ITEM, policy, stock(20, *orders)).emergency
    orders[0]["expected_at"] = urgent.expected_at.date() if date_only else urgent.expected_at
    assert urgent.order_id == "A"
    assert decided(ITEM, policy, stock(20, *orders)).emergency.action == "none"


@pytest.mark.parametrize(("quantity", "action"), [(10, "expedite"), (150, "none")])
def test_days_later_the_next_order_is_expedited_only_if_the_first_is_not_enough(quantity, action):
    policy = RQ | {"kind": "rq_expedite", "reorder_point": 0, "expedite_level": 50}
    hurried = {"quantity": quantity, "ordered_at": day(-10), "expected_at": day(2)}
    assert decided(ITEM, policy, stock(20, hurried, (150, 14))).emergency.action == action


def test_a_plain_policy_hears_of_the_fast_source():
    decision = decided(changed(ITEM, emergency__order_cost=25), RQ, stock(60, (300, 9)))
    option, demand = decision.emergency_option, stats.norm(90, 12)
    assert decision.emergency.action == "none"
    assert (option.quantity, option.extra_cost) == (50, 25 + 50 * 6)
    assert option.expected_at == NOW + timedelta(days=4)
    assert option.stockout_probability_without == pytest.approx(demand.sf(60))
    assert option.stockout_probability_with == pytest.approx(demand.sf(110))


def test_the_option_keeps_to_the_target_the_pack_and_the_capacity():
    def quantity(**changes):
        return decided(changed(ITEM, **changes), RQ, stock(60, (300, 9))).emergency_option.quantity

    assert quantity(service={"target": 0.99}) == 58
    assert quantity(emergency__multiple=12) == 60
    assert quantity(emergency__multiple=12, emergency__capacity=40) == 36


def test_there_is_no_option_without_a_risk_a_fast_source_or_beside_an_emergency_order():
    assert decided(ITEM, RQ, stock(160, (300, 9))).emergency_option is None
    assert decided(changed(ITEM, emergency=None), RQ, stock(60, (300, 9))).emergency_option is None
    assert decided(ITEM, RQ | {"kind": "rq_run_out"}, stock(60, (300, 9))).emergency_option is None


@pytest.mark.parametrize("unit", ["day", "week", "month", "year"])
def test_a_projected_arrival_is_the_moment_that_was_given(unit):
    midnight = datetime(2026, 3, 12, tzinfo=UTC)
    item = changed(ITEM, time_unit=unit, regular__lead_time=5, emergency=None, buffer=None)
    snapshot = Snapshot(
        as_of="2026-03-10T09:17:23.481Z", on_hand=500, open_orders=[{"quantity": 9, "expected_at": midnight}]
    )
    assert [arrival.at for arrival in project(Item(**item), policy_of(RQ), snapshot).arrivals] == [midnight]
