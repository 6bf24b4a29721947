"""Caps, the projected stock, either source and waiting: each against the optimum or the simulator."""

import itertools

import pytest

from app.inventory.errors import InputError
from app.inventory.policies.examples import EITHER_SOURCE, PART_5_BY_COST, STEADY_SELLER, WEEKLY_LOST_SALES
from tests.support.samples import changed, codes, day, decided, evaluated, simulated, solved, stock

LOST = changed(WEEKLY_LOST_SALES, regular__lead_time=4, shortage_cost=4, time_unit="day")
TWO_SOURCES = changed(
    LOST,
    unmet_demand="backorder",
    shortage_cost=None,
    backorder_cost=19,
    emergency={"lead_time": 0, "unit_cost": 3},
)


@pytest.mark.parametrize(
    "policy", [{"kind": "order_up_to", "review_period": 1}, {"kind": "min_max", "reorder_point": 15}]
)
def test_a_cap_limits_each_order_and_says_so(policy):
    policy = policy | {"order_up_to": 25, "cap": 7}
    decision = decided(changed(LOST, regular__multiple=2), policy, stock(3))
    assert (decision.regular.quantity, "limited by the cap" in decision.reason) == (6, True)
    assert decided(LOST, policy, stock(3, (7, 4))).regular.action == "none"
    assert decided(LOST, policy, stock(3, (7, 3))).regular.quantity == 7
    assert evaluated(LOST, policy, horizon=500).method == "simulation"
    with pytest.raises(InputError, match=r"policy\.cap"):
        decided(changed(LOST, regular__min_quantity=8), policy, stock(3))


def test_no_cap_is_chosen_or_shown_unless_asked_for():
    assert "cap" not in solved("order_up_to", LOST).policy.model_dump()
    with pytest.raises(InputError, match="backorders grow"):
        solved("order_up_to", TWO_SOURCES, cap=5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("item", "kind", "options", "gap"),
    [
        (LOST, "order_up_to", {"cap": "best"}, 0.02),
        (LOST, "projected_stock", {}, 0.005),
        (TWO_SOURCES, "projected_stock", {}, 0.005),
    ],
)
def test_tuned_rules_come_close_to_the_optimum(item, kind, options, gap):
    ours, best = (
        simulated(item, policy, seed=3).performance.cost
        for policy in (solved(kind, item, **options).policy, solved("optimal", item).policy)
    )
    assert -0.002 < ours / best - 1 < gap


def test_the_projection_leaves_out_demand_that_will_be_lost():
    steady = changed(LOST, demand={"distribution": "empirical", "weights": {5: 1}})
    # Day 1 loses 3, and the 20 that come on day 2 still hold 10 when day 4 begins.
    decision = decided(steady, {"kind": "projected_stock", "target_stock": 14}, stock(7, (20, 2)))
    assert (decision.regular.quantity, "expected stock 10 is 4 below" in decision.reason) == (4, True)


def test_a_gentle_response_still_makes_up_a_backlog():
    policy = {"kind": "projected_stock", "target_stock": 8, "response": 0.5}
    assert decided(TWO_SOURCES, policy, stock(17)).regular.quantity == 5 + (11 - 5) / 2
    assert decided(TWO_SOURCES, policy, stock(0, backorders=100)).regular.quantity == 120


def test_a_gentle_response_asks_once_and_buys_a_customer_order_in_full():
    policy = {"kind": "projected_stock", "target_stock": 8, "response": 0.5}
    assert decided(TWO_SOURCES, policy, stock(17, (8, 4))).regular.action == "none"
    plain, more = (
        decided(TWO_SOURCES, policy, stock(300, customer_orders=[{"quantity": quantity, "due_at": day(4.5)}]))
        for quantity in (300, 340)
    )
    # The order consumes the forecast of all five periods, and the target of 8 includes the last one's 5.
    assert more.regular.quantity == 340 - 300 + 8 - 5
    assert plain.regular.quantity <= 5


def test_an_order_goes_to_one_source_only():
    policy = {"kind": "order_up_to_either", "order_up_to": 60, "indifference_level": 10, "review_period": 7}
    found = [decided(EITHER_SOURCE, policy, stock(on_hand)) for on_hand in (10, 11)]
    assert [(one.regular.quantity, one.emergency.quantity) for one in found] == [(0, 50), (49, 0)]


@pytest.mark.parametrize(
    "changes", [{}, {"costing": "period_end", "emergency__unit_cost": 41, "shortage_cost": 5}]
)
def test_the_either_formula_is_what_the_simulator_finds_and_no_neighbour_is_cheaper(changes):
    item = changed(EITHER_SOURCE, **changes)
    found = solved("order_up_to_either", item)
    run, policy = simulated(item, found.policy, horizon=1e5), found.policy.model_dump()
    assert (found.method, found.performance.emergency_share > 0.02) == ("exact", True)
    for name in ("cost", "fill_rate", "emergency_share"):
        assert getattr(found.performance, name) == pytest.approx(
            getattr(run.performance, name), abs=2 * getattr(run.half_width, name)
        )
    for up, more in itertools.product((-2, 0, 1), repeat=2):
        other = changed(
            policy,
            order_up_to=policy["order_up_to"] + up,
            indifference_level=policy["indifference_level"] + more,
        )
        assert evaluated(item, other).performance.cost >= found.performance.cost * (1 - 1e-9)


def test_never_using_the_fast_source_may_be_best():
    item = changed(EITHER_SOURCE, emergency__order_cost=1e5)
    found = solved("order_up_to_either", item)
    assert codes(found) == {"emergency_does_not_pay"}
    assert found.performance.cost == pytest.approx(solved("order_up_to", item).performance.cost, rel=1e-4)


WAITING = [
    (changed(STEADY_SELLER, review_period=1, backorder_cost=3), 18, 60),
    (changed(STEADY_SELLER, emergency__unit_cost=58), 20, 70),
    (changed(PART_5_BY_COST, emergency__order_cost=30), 1, 1),
]


@pytest.mark.slow
@pytest.mark.parametrize(("item", "point", "quantity"), WAITING)
def test_waiting_lowers_the_cost(item, point, quantity):
    policy = {"kind": "rq_lookahead", "reorder_point": point, "order_quantity": quantity}
    hasty, patient = (
        simulated(item, policy | {"waiting": waiting}, horizon=1e4 / item["demand"]["mean"]).performance
        for waiting in (False, True)
    )
    assert patient.cost < hasty.cost
    assert patient.emergency_share < hasty.emergency_share


def test_a_decision_says_that_it_waits_and_orders_when_it_must():
    item, point, quantity = WAITING[0]
    policy = {"kind": "rq_lookahead", "reorder_point": point, "order_quantity": quantity}
    hasty, patient = (
        decided(item, policy | {"waiting": waiting}, stock(16, (60, 10))) for waiting in (False, True)
    )
    assert (hasty.emergency.action, patient.emergency.action) == ("order", "none")
    assert "waiting until more is known" in patient.reason
    assert decided(item, policy | {"waiting": True}, stock(3, (60, 10))).emergency.quantity > 15
