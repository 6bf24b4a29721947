from datetime import date
from random import Random

import pytest
from scipy import stats

from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from app.inventory.policies.registry import KINDS
from tests.support.purchasing import BATCHES, PART, mostly_slow
from tests.support.samples import (
    awkward_item,
    changed,
    codes,
    day,
    decided,
    policy_of,
    random_policy,
    random_snapshot,
    stock,
)

RUN_OUT = BATCHES | {"kind": "rq_run_out"}


def bought(decision):
    return decision.regular.quantity + decision.emergency.quantity * (decision.emergency.action == "order")


def promising(snapshot, *orders):
    return snapshot | {
        "customer_orders": [{"quantity": quantity, "due_at": day(due)} for quantity, due in orders]
    }


@pytest.mark.parametrize(
    ("order", "position", "seen", "quantity"),
    [
        ((20, 10), 20, 40, 0),
        ((40, 10), 0, 28, 50),
        ((40, 14), 0, 28, 50),
        ((400, 15), 40, 40, 0),
        ((20, -1), 20, None, 50),
    ],
)
def test_orders_within_the_lead_time_lower_the_position_and_consume_the_forecast(
    order, position, seen, quantity
):
    found = decided(PART, BATCHES, promising(stock(40), order))
    assert (found.inventory_position, found.regular.quantity) == (position, quantity)
    assert found.regular.position == (position if seen is None else seen)


@pytest.mark.parametrize(("arrival", "quantity"), [(9, 0), (10, 0), (10.5, 0), (11, 60)])
def test_only_a_delivery_that_is_too_late_calls_for_an_emergency_order(arrival, quantity):
    found = decided(PART, RUN_OUT, promising(stock(40, (100, arrival)), (100, 10)))
    assert found.emergency.quantity == quantity
    assert (found.stockout_probability.without_emergency == 1) == bool(quantity)
    assert found.stockout_probability.before_emergency < 1e-6
    assert found.runs_out_at.date() == (date(2026, 3, 12) if quantity else date(2026, 4, 5))


def test_what_the_emergency_source_brings_for_a_customer_is_not_bought_regularly_too():
    found = decided(PART, RUN_OUT, promising(stock(40), (1000, 10)))
    assert (found.emergency.quantity, found.regular.quantity) == (960, 50)


@pytest.mark.parametrize(
    "kind", ["rq_run_out", "dual_index", "rq_long_horizon", "rq_lost_sales", "time_phased"]
)
@pytest.mark.slow
def test_once_the_advice_is_entered_it_is_not_given_again(kind):
    random = Random(kind)
    for _ in range(12):
        item = changed(awkward_item(random, kind), regular__order_days=random.choice([None, ["thu"]]))
        policy = random_policy(random, kind, item)
        snapshot = promising(random_snapshot(random, item), (random.choice([3, 300]), random.uniform(1, 9)))
        found = decided(item, policy, snapshot)
        snapshot["open_orders"] += [
            {
                "source": source,
                "quantity": action.quantity,
                "ordered_at": day(0),
                "expected_at": action.expected_at,
            }
            for source, action in (("regular", found.regular), ("emergency", found.emergency))
            if action.quantity
        ]
        again = decided(item, policy, snapshot)
        assert again.emergency.quantity == 0, again.reason
        assert again.regular.quantity == 0 or "limited by the cap" in found.reason, again.reason


def test_the_chance_of_a_stock_out_is_that_of_the_forecasts_error():
    found = decided(changed(PART, emergency=None), BATCHES, promising(stock(65), (60, 10)))
    assert found.stockout_probability.without_emergency == pytest.approx(stats.poisson.sf(28 + 5, 28))
    varying = changed(PART, emergency=None, regular__lead_time_sd=0.01)
    simulated = decided(
        varying, BATCHES, promising(stock(65), (60, 10))
    ).stockout_probability.before_next_order
    assert simulated == pytest.approx(stats.poisson.sf(28 + 5, 28), abs=0.015)


def test_the_whole_of_an_order_is_expedited_for_a_customer():
    policy = BATCHES | {"kind": "rq_expedite", "expedite_level": 5}
    orders = [
        {"id": "early", "quantity": 20, "expected_at": day(2)},
        {"id": "late", "quantity": 90, "expected_at": day(13)},
    ]
    assert decided(PART, policy, stock(40, *orders)).emergency.action == "none"
    found = decided(PART, policy, promising(stock(40, *orders), (100, 8))).emergency
    assert (found.action, found.order_id, found.quantity) == ("expedite", "late", 90)


@pytest.mark.parametrize("fate", ["backorder", "lost"])
def test_the_projection_falls_on_the_due_date_and_ends_at_the_larger_of_orders_and_forecast(fate):
    def levels(*orders):
        snapshot = Snapshot(**promising(stock(300), *orders))
        stages = project(Item(**PART, unmet_demand=fate), policy_of(BATCHES), snapshot).stages
        return [(one.at.isoformat(), one.without_advice.mean) for one in stages]

    before, after = (level for at, level in levels((100, 10)) if at == day(10))
    assert (before, after) == pytest.approx((280, 200), abs=0.01)
    plain = levels()[-1][1]
    assert [levels(order)[-1][1] for order in ((20, 10), (100, 10))] == pytest.approx(
        [plain, plain - 72], abs=0.01
    )


@pytest.mark.parametrize(
    "policy", [{"kind": "base_stock", "order_up_to": 0}, {"kind": "time_phased", "cover_chance": 0.01}]
)
def test_a_policy_that_stocks_less_than_the_forecast_still_keeps_a_promise(policy):
    slow = changed(PART, demand__mean=0.25, emergency=None)
    assert [decided(slow, policy, promising(stock(have), (3, 14))).regular.quantity for have in (0, 3)] == [
        3,
        0,
    ]


def test_orders_that_equal_the_reserved_stock_are_pointed_out():
    assert "reserved_may_repeat" in codes(decided(PART, BATCHES, promising(stock(90, reserved=30), (30, 5))))


@pytest.mark.parametrize("kind", mostly_slow(KINDS))
def test_every_kind_buys_for_a_large_order_once_and_ignores_a_distant_one(kind):
    random = Random(kind)
    for _ in range(4):
        item = awkward_item(random, kind)
        policy, snapshot = random_policy(random, kind, item), random_snapshot(random, item)
        plain = decided(item, policy, snapshot)
        distant = decided(item, policy, promising(snapshot, (1000, 300)))
        assert (distant.regular.quantity, distant.emergency) == (plain.regular.quantity, plain.emergency)
        assert dict(distant.stockout_probability) == pytest.approx(dict(plain.stockout_probability))

        promised = promising(snapshot, (1000, item["regular"]["lead_time"]))
        found = decided(item, policy, promised)
        assert found.inventory_position == pytest.approx(plain.inventory_position - 1000)
        more = bought(found) - bought(plain)
        assert 500 < more < 1250 or "limited by" in found.reason, found.reason
        last = project(Item(**item), policy_of(policy), Snapshot(**promised)).stages[-1].position
        # Where demand is lost, a backlog neither grows nor goes away by itself.
        assert last < plain.inventory_position or last == plain.inventory_position <= 0
