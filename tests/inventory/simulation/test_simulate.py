import math
from random import Random

import numpy as np
import pytest

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.examples import BUFFER_AND_RUSH, PART_5, STEADY_SELLER
from app.inventory.simulation.plan import outline
from app.inventory.simulation.streams import all_demand
from tests.support.samples import (
    DISTRIBUTIONS,
    ITEM,
    MEASURES,
    RUN_OUT,
    WHOLE,
    changed,
    codes,
    evaluated,
    policy_of,
    random_item,
    random_policy,
    simulated,
    solved,
)
from tests.support.sweeps import sampled

FIGURES = ["cost", *MEASURES, "emergency_share", "average_on_hand", "average_backorders"]
SINGLE_SOURCE = ["rq", "base_stock", "order_up_to", "min_max"]
PART_5_POLICY = {"kind": "rq", "reorder_point": 3, "order_quantity": 1}


def assert_agrees(exact, run, names):
    for name in names:
        if getattr(exact.performance, name) is not None:
            # Two and a half half-widths are five standard errors.
            tolerance = 2.5 * getattr(run.half_width, name) + 1e-9
            assert getattr(run.performance, name) == pytest.approx(
                getattr(exact.performance, name), abs=tolerance
            ), name


@pytest.mark.parametrize("review_period", [0, 1, 3])
@pytest.mark.parametrize("distribution", WHOLE)
@pytest.mark.parametrize("kind", SINGLE_SOURCE)
def test_simulation_agrees_with_the_exact_single_source_formulas(kind, distribution, review_period):
    random = Random(f"{kind} {distribution} {review_period}")
    item = random_item(random, distribution, review_period=review_period)
    policy = random_policy(random, kind, item)
    assert_agrees(evaluated(item, policy, method="exact"), simulated(item, policy, horizon=20_000), FIGURES)


@pytest.mark.parametrize("seed", range(8))
def test_simulation_agrees_with_the_exact_dual_index_formulas(seed):
    random = Random(seed)
    item = random_item(random, "poisson")
    policy = {
        "kind": "dual_index",
        "regular_level": random.randint(3, 14),
        "emergency_level": random.randint(-2, 5),
    }
    assert_agrees(evaluated(item, policy, method="exact"), simulated(item, policy, horizon=20_000), FIGURES)


@pytest.mark.parametrize("review_period", [0, 2, 2.7])
@pytest.mark.parametrize("distribution", ["normal", "gamma"])
@pytest.mark.parametrize("seed", sampled(range(3), every=3))
def test_a_simulated_flow_comes_close_to_the_exact_formulas(seed, distribution, review_period):
    item = random_item(
        Random(seed),
        distribution,
        regular__multiple=0.01,
        regular__order_cost=25,
        review_period=review_period,
    )
    found = solved("rq", changed(item, backorder_cost=4, shortage_cost=None))
    run = simulated(changed(item, backorder_cost=4, shortage_cost=None), found.policy)
    assert run.performance.cost == pytest.approx(found.performance.cost, rel=0.015)
    for measure in MEASURES[:3]:
        assert run.performance.service(measure) == pytest.approx(
            found.performance.service(measure), abs=0.012
        ), measure


def test_known_demand_costs_what_the_economic_order_quantity_says():
    item = changed(ITEM, demand__sd=0, shortage_cost=None, backorder_cost=0.2, regular__multiple=0.01)
    found = solved("eoq", item)
    assert simulated(item, found.policy).performance.cost == pytest.approx(found.performance.cost, rel=0.002)


def test_lost_sales_under_base_stock_follow_erlangs_loss_formula():
    item = changed(STEADY_SELLER, unmet_demand="lost", regular__lead_time=3, regular__lead_time_sd=2)
    run = simulated(item, {"kind": "base_stock", "order_up_to": 7})
    terms = [6**count / math.factorial(count) for count in range(8)]
    assert run.performance.fill_rate == pytest.approx(
        1 - terms[-1] / sum(terms), abs=2 * run.half_width.fill_rate
    )
    assert run.performance.average_backorders == 0


def test_crossing_orders_leave_poisson_base_stock_unchanged_as_palms_theorem_says():
    policy = {"kind": "base_stock", "order_up_to": 28}
    run = simulated(changed(STEADY_SELLER, regular__lead_time_sd=9), policy)
    assert_agrees(evaluated(STEADY_SELLER, policy), run, ["cost", "fill_rate", "average_backorders"])


@pytest.mark.parametrize(
    ("kind", "method", "changes"),
    [
        ("rq_buffer", "consistent", {"buffer__unit_cost": 1}),
        ("rq_rush", "published", {"emergency__unit_cost": 5}),
    ],
)
def test_the_buffer_and_rush_formulas_are_close_to_their_simulated_rules(kind, method, changes):
    item = changed(BUFFER_AND_RUSH, **changes)
    found = solved(kind, item, method=method)
    assert simulated(item, found.policy).performance.cost == pytest.approx(found.performance.cost, rel=0.015)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("sd", [1, 10])
def test_simulated_demand_keeps_its_mean_and_variance(distribution, sd):
    item = random_item(Random(1), distribution)
    item = Item(**(changed(item, demand__mean=1, demand__sd=sd) if "sd" in item["demand"] else item))
    times, sizes = all_demand(outline(item, policy_of(RUN_OUT)).lasting(6e5), (1,))
    totals = np.bincount((times / 60).astype(int), sizes)[:10_000]
    assert sizes.min() >= 0
    assert totals.mean() == pytest.approx(60 * item.demand.mean, rel=0.04)
    assert totals.var() == pytest.approx(60 * item.demand.variance, rel=0.12)


@pytest.mark.parametrize("replications", [1, 20])
def test_intervals_cover_the_true_value_about_19_times_in_20(replications):
    exact = evaluated(PART_5, PART_5_POLICY).performance
    runs = [
        simulated(PART_5, PART_5_POLICY, seed=seed, horizon=4e5 / replications, replications=replications)
        for seed in range(200)
    ]
    for name in ("cost", "fill_rate"):
        covered = sum(
            abs(getattr(run.performance, name) - getattr(exact, name)) <= getattr(run.half_width, name)
            for run in runs
        )
        assert 180 <= covered <= 198, name


def test_the_seed_alone_decides_the_result():
    item, results = changed(ITEM, regular__lead_time_sd=3), []
    for threads in (1, 3):
        with work.metered(work.Meter(1e12, threads)):
            results.append(simulated(item, RUN_OUT, seed=4, horizon=2000))
    assert results[0] == results[1]
    assert simulated(item, RUN_OUT, seed=5, horizon=2000).performance != results[0].performance


@pytest.mark.parametrize("mean", [0.002, 1, 300])
def test_the_default_run_gives_useful_intervals_for_slow_and_fast_movers(mean):
    item = changed(STEADY_SELLER, demand__mean=mean, shortage_cost=None, backorder_cost=2)
    run = simulated(item, solved("rq", item).policy)
    assert run.half_width.cost < 0.04 * run.performance.cost
    assert run.half_width.fill_rate < 0.01


def test_with_no_stockout_seen_the_service_is_a_bound():
    run = simulated(PART_5, PART_5_POLICY | {"reorder_point": 30}, horizon=42_000, replications=3)
    assert "no_stockout_observed" in codes(run)
    for measure in MEASURES:
        assert run.performance.service(measure) == pytest.approx(1 - 3 / 3000, abs=1e-5)


def test_a_run_past_the_budget_is_refused_with_the_horizon_that_fits():
    with pytest.raises(InputError, match="can be at most") as refusal:
        simulated(STEADY_SELLER, RUN_OUT, horizon=1e9)
    assert refusal.value.field == "options.horizon"


def test_a_policy_that_cannot_keep_up_with_demand_is_flagged():
    item = changed(STEADY_SELLER, review_period=1, emergency__capacity=0)
    assert "backorders_grow" in codes(
        simulated(
            item,
            {"kind": "dual_index", "regular_level": 30, "emergency_level": 5, "regular_cap": 1},
            horizon=500,
        )
    )


def test_holding_on_goods_in_transit_follows_littles_law():
    run = simulated(PART_5, PART_5_POLICY, holding_in_transit=True)
    assert run.performance.cost_breakdown.in_transit == pytest.approx(0.27 * 0.03146 * 42, rel=0.01)


def test_thousands_of_open_orders_fit():
    item, policy = changed(STEADY_SELLER, demand__mean=400), {"kind": "base_stock", "order_up_to": 4850}
    assert_agrees(evaluated(item, policy), simulated(item, policy, horizon=600), ["average_on_hand"])


def test_the_sample_path_adds_up():
    path = simulated(
        STEADY_SELLER, RUN_OUT | {"reorder_point": 25, "order_quantity": 13}, horizon=100, sample_path=True
    ).sample_path
    level = position = 38
    for point in path:
        level += {"demand": -1, "arrival": 1}.get(point.event, 0) * point.quantity
        position += {"demand": -1, "arrival": 0}.get(point.event, 1) * point.quantity
        assert (point.level, point.position) == (level, position)
    assert {point.event for point in path} == {"demand", "arrival", "regular_order", "emergency_order"}
