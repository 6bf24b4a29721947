from datetime import timedelta
from random import Random

import numpy as np
import pytest
from scipy import stats

from app.inventory.errors import InputError
from app.inventory.policies import rq_lookahead
from app.inventory.policies.examples import PART_3, WEEKLY_REVIEW
from tests.support.samples import ITEM, NOW, RUN_OUT, changed, codes, day, decided, stock

BATCH = {"reorder_point": 220, "order_quantity": 150}


def test_the_stockout_chance_is_the_worst_moment_under_the_items_own_demand():
    decision = decided(
        PART_3, RUN_OUT | {"reorder_point": 38, "order_quantity": 8}, stock(6, (16, 25), (24, 32))
    )
    random = np.random.default_rng(1)
    rates = np.array([14, 7, 31, 74, 4]) / 437 * 0.59781
    demand = (random.poisson(rates, (40_000, 42, 5)) @ np.arange(1, 6)).cumsum(axis=1)
    days = np.arange(1, 43)
    supply = 6 + 16 * (days > 25) + 24 * (days > 32)
    chances = decision.stockout_probability
    assert chances.without_emergency == pytest.approx((demand > supply).mean(axis=0)[13:].max(), abs=0.008)
    assert chances.with_emergency == pytest.approx(
        (demand > supply + decision.emergency.quantity).mean(axis=0)[13:].max(), abs=0.008
    )
    assert chances.before_emergency == pytest.approx((demand[:, 13] > 6).mean(), abs=0.008)


def test_without_an_emergency_source_the_chance_counts_from_now():
    chances = decided(
        changed(ITEM, emergency=None), BATCH | {"kind": "rq"}, stock(15, (400, 2))
    ).stockout_probability
    assert chances.without_emergency == pytest.approx(stats.norm.sf(15, 20, 4 * 2**0.5))
    assert chances.before_emergency is None


def test_an_order_due_exactly_at_the_emergency_lead_time_is_in_the_emergency_position():
    assert decided(ITEM, RUN_OUT, stock(10, (100, 4), (50, 4.01), reserved=3)).emergency_position == 107


def test_the_extra_cost_and_the_dates_follow_from_the_source():
    decision = decided(changed(ITEM, emergency__order_cost=25), RUN_OUT, stock(60, (150, 9)))
    assert (decision.emergency.quantity, decision.emergency.extra_cost) == (30, 25 + 30 * 6)
    assert decision.emergency.expected_at == NOW + timedelta(days=4)
    assert decision.regular.expected_at == NOW + timedelta(days=20)
    assert decision.runs_out_at == NOW + timedelta(days=6)


@pytest.mark.parametrize(("unit", "days"), [("week", 7), ("month", 365 / 12), ("year", 365)])
def test_the_time_unit_changes_no_decision(unit, days):
    scaled = changed(
        ITEM,
        time_unit=unit,
        demand__mean=10 * days,
        demand__sd=4 * days**0.5,
        regular__lead_time=20 / days,
        emergency__lead_time=4 / days,
    )
    ours, daily = (decided(item, RUN_OUT, stock(60, (150, 9), (20, 4), (5, -0.5))) for item in (scaled, ITEM))
    assert (ours.emergency, ours.emergency_position, ours.runs_out_at) == (
        daily.emergency,
        daily.emergency_position,
        daily.runs_out_at,
    )
    assert ours.stockout_probability.without_emergency == pytest.approx(
        daily.stockout_probability.without_emergency
    )


def test_a_deep_hole_takes_several_batches():
    decision = decided(ITEM, BATCH | {"kind": "rq"}, stock(0, backorders=80))
    assert decision.regular.quantity == 450
    assert "3 batches of 150" in decision.reason


@pytest.mark.parametrize("seed", range(20))
def test_the_run_out_rule_matches_a_projection_hour_by_hour(seed):
    random = Random(seed)
    orders = [(random.randint(10, 90), random.randint(1, 24)) for _ in range(3)]
    on_hand, floor, limit = random.randint(0, 120), random.randint(0, 20), random.choice([0, 2.02, 5.02])
    times = np.arange(4 * 240 + 1, 20 * 240 + 1) / 240
    levels = on_hand - 10 * times + sum(quantity * (times > due) for quantity, due in orders)
    expected = round(floor - levels.min()) if (levels < floor - 1e-9).sum() / 240 > limit else 0
    policy = RUN_OUT | {"run_out_level": floor, "run_out_time_limit": limit}
    assert decided(ITEM, policy, stock(on_hand, *orders)).emergency.quantity == expected


@pytest.mark.parametrize(
    ("demand", "horizon"),
    [
        ({"distribution": "poisson", "mean": 10}, stats.poisson(93)),
        ({"distribution": "gamma", "mean": 10, "sd": 20}, stats.gamma(9.3 / 4, scale=40)),
    ],
)
def test_the_horizon_rule_can_use_the_items_own_distribution(demand, horizon):
    policy = BATCH | {"kind": "rq_long_horizon", "service_level": 0.95, "horizon_distribution": "item"}
    assert decided(changed(ITEM, demand=demand), policy, stock(60, (300, 9.3))).emergency.quantity == np.ceil(
        horizon.ppf(0.95) - 60
    )


@pytest.mark.parametrize("scale", [1, 1000])
def test_the_cost_limit_takes_the_largest_quantity_that_is_worth_it(scale):
    item = changed(ITEM, demand__mean=10 * scale, demand__sd=4 * scale)
    policy = {
        "kind": "rq_long_horizon",
        "reorder_point": 0,
        "order_quantity": 150,
        "service_level": 0.99,
        "cost_limit": 270 * scale,
    }
    demand = stats.norm(90 * scale, 12 * scale)
    quantities = np.arange(np.ceil(demand.ppf(0.99)) - 70 * scale + 1)
    worth_it = quantities * (6 - 100 / 150 + 0.05 * 5) <= 270 * scale * (
        demand.cdf(70 * scale + quantities) - demand.cdf(70 * scale)
    )
    assert 0 < quantities[worth_it].max() < quantities.max()
    assert (
        decided(item, policy, stock(70 * scale, (300 * scale, 9))).emergency.quantity
        == quantities[worth_it].max()
    )


def test_bought_in_shortages_stay_outside_the_position():
    covered = {"quantity": 2, "source": "emergency", "ordered_at": day(-1)}
    decision = decided(ITEM, BATCH | {"kind": "rq_lost_sales"}, stock(0, (222, 9), covered, backorders=7))
    assert (decision.regular.action, decision.emergency.quantity) == ("none", 5)


def test_the_oldest_young_enough_order_is_expedited_by_its_id():
    orders = [
        {"id": name, "quantity": 150, "ordered_at": day(-age)}
        for name, age in (("new", 2), ("old", 12), ("right", 8))
    ]
    urgent = decided(
        ITEM, BATCH | {"kind": "rq_expedite", "expedite_level": 50, "threshold_time": 10}, stock(50, *orders)
    ).emergency
    assert (urgent.action, urgent.order_id, urgent.quantity, urgent.extra_cost) == (
        "expedite",
        "right",
        150,
        900,
    )


@pytest.mark.parametrize(
    ("orders", "quantity"),
    [
        ([(300, 9)], 40),
        ([(300, 4)], 0),
        ([(300, 9), {"quantity": 1, "source": "emergency", "ordered_at": day(0)}], 0),
    ],
)
def test_the_second_reorder_point_orders_only_what_would_come_first(orders, quantity):
    policy = BATCH | {"kind": "two_reorder_points", "emergency_point": 30, "emergency_quantity": 40}
    assert decided(ITEM, policy, stock(30, *orders)).emergency.quantity == quantity


def test_a_rush_order_that_has_arrived_in_full_still_counts_for_its_cycle():
    done = {"quantity": 25, "received": 25, "source": "emergency", "ordered_at": day(-5)}
    policy = BATCH | {"kind": "rq_rush", "rush_quantity": 25}
    assert decided(ITEM, policy, stock(0, (300, 9), done)).emergency.action == "none"
    assert decided(ITEM, policy, stock(0, (300, 19), done)).emergency.action == "order"


@pytest.mark.parametrize(("timing", "emergency_day"), [("late", 3), ("early", 2)])
def test_a_periodic_policy_finds_its_step_from_the_last_review(timing, emergency_day):
    policy = {"kind": "periodic_emergency", "order_up_to": 1166, "emergency_level": 104, "timing": timing}
    for elapsed in (0, 1, 2, 2.5, 2.99, 3, 4, 6, 6.99, 7, 9):
        decision = decided(WEEKLY_REVIEW, policy, stock(90, last_review_at=day(-elapsed)))
        assert decision.regular.quantity == (1076 if elapsed in (0, 6.99, 7, 9) else 0)
        assert decision.emergency.quantity == (14 if int(elapsed + 0.02) == emergency_day else 0)
    assert "last_review_unknown" in codes(decided(WEEKLY_REVIEW, policy, stock(90)))


def test_normal_demand_is_flagged_on_a_lumpy_part():
    assert "normal_demand_unsuitable" in codes(decided(changed(ITEM, demand__sd=30), RUN_OUT, stock(5)))
    assert not codes(decided(ITEM, RUN_OUT, stock(500)))


def test_a_missing_emergency_price_is_flagged_rather_than_counted_as_a_saving():
    decision = decided(changed(ITEM, emergency={"lead_time": 4}), RUN_OUT, stock(60, (300, 9)))
    assert (decision.emergency.extra_cost, codes(decision)) == (0, {"emergency_price_missing"})


def test_an_order_from_a_source_that_the_item_lacks_needs_its_own_due_date():
    with pytest.raises(InputError) as refusal:
        decided(
            changed(ITEM, emergency=None),
            BATCH | {"kind": "rq"},
            stock(5, {"quantity": 1, "source": "emergency", "ordered_at": day(0)}),
        )
    assert refusal.value.field == "snapshot.open_orders.0.expected_at"


def test_the_look_ahead_rule_finds_the_cheapest_quantity_in_a_deep_backlog(monkeypatch):
    item = changed(ITEM, demand={"distribution": "poisson", "mean": 1.5}, backorder_cost=2)
    policy = {"kind": "rq_lookahead", "reorder_point": 30, "order_quantity": 12}
    assert decided(item, policy, stock(0, backorders=1e12)).emergency.quantity == pytest.approx(
        1e12, rel=1e-6
    )
    snapshots = [stock(-backlog, (backlog // 3, due)) for backlog in (700, 2345, 9001) for due in (2, 5, 15)]
    found = [decided(item, policy, snapshot).emergency.quantity for snapshot in snapshots]
    monkeypatch.setattr(rq_lookahead, "_TRIALS", 10**6)
    assert found == [decided(item, policy, snapshot).emergency.quantity for snapshot in snapshots]
    assert min(found) > 0


def test_the_look_ahead_rule_copes_with_an_enormous_pack():
    item = changed(ITEM, demand={"distribution": "poisson", "mean": 1.5}, emergency__multiple=1e9)
    assert (
        decided(
            item, {"kind": "rq_lookahead", "reorder_point": 30, "order_quantity": 12}, stock(0)
        ).emergency.action
        == "none"
    )


def test_rounding_is_mentioned_only_where_it_shows():
    policy = {"kind": "order_up_to", "order_up_to": 600, "review_period": 7}
    reasons = [
        decided(changed(ITEM, regular__multiple=multiple), policy, stock(46.854)).reason
        for multiple in (0.01, 1)
    ]
    assert [reason.partition(": ")[2] for reason in reasons] == [
        "order 553.15.",
        "order 554 (553.15 needed, rounded up).",
    ]
