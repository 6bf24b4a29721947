"""What answers say where practice differs from a model's assumptions."""

from random import Random

import pytest

from app.inventory import work
from app.inventory.item import Item
from app.inventory.planning.portfolio.answers import Goal, Member
from app.inventory.planning.portfolio.portfolio import plan_portfolio
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import recommend
from app.inventory.policies.examples import PART_3, PART_5
from tests.support.samples import (
    DISTRIBUTIONS,
    MEASURES,
    WHOLE,
    changed,
    codes,
    evaluated,
    policy_of,
    random_item,
    simulated,
    solved,
)

FAST = {
    "demand": {"distribution": "poisson", "mean": 40},
    "regular": {"lead_time": 3, "order_cost": 5, "unit_cost": 10},
    "holding_cost": 0.2,
    "service": {"target": 0.98},
}
MONTHLY = {
    "time_unit": "month",
    "demand": {"distribution": "normal", "mean": 300, "sd": 40},
    "regular": {"lead_time": 1},
    "holding_cost": 1,
    "backorder_cost": 15,
    "review_period": 1,
}
HUGE_MINIMUM = {
    "demand": {"distribution": "poisson", "mean": 0.2},
    "regular": {"lead_time": 30, "unit_cost": 10, "order_cost": 20, "min_quantity": 1000},
    "holding_rate": 0.25,
    "service": {"target": 0.95},
}


def recommended(item, active=None, **options):
    return recommend(Item(**item), RecommendOptions(effort="quick", **options), active)


@pytest.mark.parametrize("review_period", [0, 1, 7])
@pytest.mark.parametrize("distribution", WHOLE)
def test_batches_of_one_serve_as_ordering_up_to_a_level_does(distribution, review_period):
    item = random_item(Random(3), distribution, review_period=review_period, regular__order_cost=0)
    level = round(Item(**item).demand.mean * (item["regular"]["lead_time"] + review_period)) + 2
    policies = [
        {"kind": "rq", "reorder_point": level - 1, "order_quantity": 1},
        {"kind": "min_max", "reorder_point": level - 1, "order_up_to": level},
        {"kind": "base_stock", "order_up_to": level},
        *[{"kind": "order_up_to", "order_up_to": level, "review_period": review_period}]
        * bool(review_period),
    ]
    for answer in (evaluated, lambda item, policy: simulated(item, policy, horizon=500)):
        first, *others = (answer(item, policy).performance for policy in policies)
        for name in ("cost", *MEASURES):
            assert [getattr(one, name) for one in others] == pytest.approx(
                [getattr(first, name)] * len(others), abs=0.01
            ), name


def test_every_answer_warns_a_fast_mover_of_daily_decisions():
    found = solved("rq", FAST)
    answers = [
        found,
        evaluated(FAST, found.policy),
        simulated(FAST, found.policy, horizon=300),
        recommended(FAST),
    ]
    assert all("daily_decisions_cost_service" in codes(answer) for answer in answers)
    assert all(answer.if_decided_daily.fill_rate < 0.9 for answer in answers)
    group = plan_portfolio([Member(sku="A", **FAST)], Goal(target=0.98))
    nightly = evaluated(FAST | {"review_period": 1}, group.items[0].policy)
    assert group.service_if_decided_daily == pytest.approx(nightly.performance.fill_rate)


@pytest.mark.parametrize("item", [PART_5, FAST | {"review_period": 1}])
def test_a_slow_mover_or_a_daily_review_needs_no_such_warning(item):
    found = solved("rq", item)
    assert found.if_decided_daily is None
    assert "daily_decisions_cost_service" not in codes(found)


@pytest.mark.parametrize(
    ("mean", "changes", "unknown"),
    [
        (2e7, {}, "one decision a day"),
        (1e5, {"unmet_demand": "lost"}, "one decision a day"),
        (1e5, {"unmet_demand": "lost"}, "a simulation agrees"),
        (1e5, {"unmet_demand": "lost", "review_period": 1}, "as time passes"),
    ],
)
def test_a_check_that_is_too_heavy_is_named_and_not_passed_in_silence(mean, changes, unknown):
    def skipped(mean):
        found = solved("rq", changed(FAST | changes, demand__mean=mean))
        return " ".join(one.message for one in found.warnings if one.code == "check_skipped")

    assert unknown in skipped(mean)
    assert not skipped(4)


def test_costed_over_time_the_time_unit_changes_nothing():
    def cost(unit_in_months, lead_time):
        item = changed(
            MONTHLY,
            costing="over_time",
            time_unit="month" if unit_in_months == 1 else "day",
            demand={"distribution": "normal", "mean": 300 * unit_in_months, "sd": 40 * unit_in_months**0.5},
            regular__lead_time=lead_time / unit_in_months,
            review_period=1 / unit_in_months,
            holding_cost=unit_in_months,
            backorder_cost=15 * unit_in_months,
        )
        return solved("order_up_to", item).performance.cost / unit_in_months

    assert cost(1, 1) == pytest.approx(cost(12 / 365, 1), rel=1e-6)
    assert cost(1, 1) == pytest.approx(cost(1, 0.99), rel=0.002)


def test_costing_at_the_end_of_a_long_period_warns_unless_it_was_asked_for():
    found = solved("order_up_to", MONTHLY)
    over_time = evaluated(MONTHLY | {"costing": "over_time"}, found.policy).performance.cost
    assert "costing_matters" in codes(found)
    assert found.cost_over_time == over_time > 1.8 * found.performance.cost
    asked = solved("order_up_to", MONTHLY | {"costing": "period_end"})
    assert (asked.performance, codes(asked)) == (found.performance, set())


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_simulator_costs_over_time_as_the_formulas_do(distribution):
    item = random_item(Random(2), distribution, review_period=2, costing="over_time")
    found = solved("rq", changed(item, regular__order_quantity=7))
    run = simulated(item, found.policy, horizon=8000)
    assert run.performance.cost == pytest.approx(found.performance.cost, rel=0.015)
    assert run.performance.ready_rate == pytest.approx(found.performance.ready_rate, abs=0.005)


def test_solving_keeps_a_low_reorder_point_and_says_how_long_the_wait_is():
    found = solved("rq", HUGE_MINIMUM)
    [warning] = found.warnings
    assert (found.policy.reorder_point, warning.code) == (-44, "long_wait")
    assert "250 days" in warning.message
    assert solved("rq", HUGE_MINIMUM | {"lowest_reorder_point": -10}).policy.reorder_point == -10


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"demand": {"distribution": "gamma", "mean": 0.2, "sd": 0.2}},
        {"demand": {"distribution": "compound_poisson", "mean": 0.2, "size_weights": {4: 1}}},
        pytest.param({"emergency": {"lead_time": 5, "unit_cost": 14}}, marks=pytest.mark.slow),
    ],
)
def test_recommendations_and_portfolios_plan_no_wait(changes):
    item = HUGE_MINIMUM | changes
    waiting = policy_of({"kind": "rq", "reorder_point": -44, "order_quantity": 1000})
    found = recommended(item, waiting)
    group = plan_portfolio([Member(sku="A", **item)], Goal(target=0.95))
    for policy in (found.policy, found.baseline.policy, group.items[0].policy):
        assert policy.trigger() >= -1


@pytest.mark.parametrize("asked", [{"lowest_reorder_point": -100}, {"backorder_cost": 0.01}])
def test_a_wait_is_planned_when_it_is_allowed_or_priced(asked):
    assert recommended(HUGE_MINIMUM | asked).policy.reorder_point == -44


def test_lost_sales_are_solved_by_simulation_where_the_formula_is_off():
    item = changed(FAST, unmet_demand="lost", service={"target": 0.85}, review_period=1)
    with work.metered(work.Meter(work.REQUEST_OPERATIONS)):
        found = solved("rq", item)
    assert (found.method, found.performance_method) == ("tuned", "simulation")
    insisted = solved("rq", item, method="exact")
    assert simulated(item, found.policy, seed=5).performance.fill_rate > 0.848
    assert found.performance.cost < insisted.simulated.cost
    assert insisted.performance_method == "exact"
    assert insisted.simulated.fill_rate > insisted.performance.fill_rate + 0.01


def test_a_published_method_keeps_its_figures_beside_the_true_ones():
    found = solved("rq_expedite", PART_3)
    assert (found.performance_method, found.performance.cost) == (
        "published",
        pytest.approx(7.7999, abs=1e-3),
    )
    assert found.simulated.cost == pytest.approx(simulated(PART_3, found.policy).performance.cost, rel=0.02)
    assert "simulation_disagrees" in codes(found)
