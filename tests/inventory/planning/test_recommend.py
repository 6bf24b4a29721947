import itertools
from random import Random

import pytest

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommendation.recommend import recommend
from app.inventory.planning.tuning.tune import BUDGETS
from app.inventory.policies.examples import BUFFER_AND_RUSH, PART_3, PART_5, STEADY_SELLER, WEEKLY_LOST_SALES
from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    DISTRIBUTIONS,
    MEASURES,
    SIMULATED,
    awkward_item,
    changed,
    codes,
    evaluated,
    random_item,
    simulated,
    solved,
)
from tests.support.sweeps import sampled

FAST_SOURCE = changed(PART_5, emergency__lead_time=2, holding_cost=1.08, service=None, backorder_cost=9.72)


def recommended(item, **options):
    return recommend(Item(**item), RecommendOptions(**{"effort": "quick", **options}))


@pytest.mark.slow
def test_tuning_finds_the_best_point_of_an_exhaustive_grid():
    item = changed(
        STEADY_SELLER,
        demand__mean=0.4,
        regular__order_quantity=4,
        regular__order_cost=0,
        holding_cost=1,
        emergency__order_cost=3,
    )
    grid = [
        {
            "kind": "two_reorder_points",
            "order_quantity": 4,
            "reorder_point": point,
            "emergency_point": low,
            "emergency_quantity": quantity,
        }
        for point, low, quantity in itertools.product(range(-2, 8), range(4), range(1, 7))
    ]
    best = min(grid, key=lambda policy: simulated(item, policy, horizon=1e5, replications=1).performance.cost)
    found = solved("two_reorder_points", item, effort="quick")
    assert found.policy.order_quantity == 4
    assert simulated(item, found.policy).performance.cost <= 1.01 * simulated(item, best).performance.cost


def test_tuning_the_quantity_too_reaches_the_optimum_where_simulation_is_the_only_guide():
    # Holding on goods in transit adds the same cost to every policy, and rules the formula out.
    found, exact = (
        solved("rq", STEADY_SELLER, method="tuned", holding_in_transit=True, effort="quick"),
        solved("rq", STEADY_SELLER),
    )
    assert found.performance_method == "simulation"
    assert evaluated(STEADY_SELLER, found.policy).performance.cost <= 1.002 * exact.performance.cost


def test_tuning_uses_the_formula_where_it_is_exact():
    found = solved("rq", PART_3, method="tuned")
    assert (found.policy, found.performance_method, found.half_width) == (
        solved("rq", PART_3).policy,
        "exact",
        None,
    )


@pytest.mark.parametrize(
    "kind", sampled([name for name in SIMULATED if KINDS[name].space], every=4, rest=pytest.mark.slow)
)
def test_a_tuned_policy_meets_its_target_on_other_demand(kind):
    random = Random(kind)
    measure = random.choice(MEASURES)
    item = changed(
        awkward_item(random, kind),
        backorder_cost=None,
        shortage_cost=None,
        regular__order_cost=5,
        service={"measure": measure, "target": 0.95},
    )
    found = solved(kind, item, method="tuned", effort="quick")
    assert found.performance.service(measure) >= 0.95
    assert simulated(item, found.policy, seed=1234).performance.service(measure) >= 0.945


def test_choosing_everything_together_beats_the_add_on_rule():
    item = changed(PART_3, emergency__lead_time=2, holding_cost=1.68)
    assert (
        solved("rq_run_out", item, method="tuned", effort="quick").performance.cost
        < 0.9 * solved("rq_run_out", item).performance.cost
    )


def test_a_recommendation_accounts_for_every_kind_and_its_saving():
    found = recommended(FAST_SOURCE)
    assert sorted(
        [one.policy.kind for one in found.candidates] + [one.kind for one in found.skipped]
    ) == sorted(KINDS)
    lacking = {one.kind: one.field for one in found.skipped}
    assert (lacking["rq_buffer"], lacking["periodic_emergency"]) == ("item.buffer", "item.review_period")
    assert found.baseline.performance == solved("rq", FAST_SOURCE).performance
    assert found.saving == found.baseline.performance.cost - found.performance.cost > found.saving_half_width
    assert found.performance.cost <= 1.01 * solved("dual_index", FAST_SOURCE).performance.cost
    assert found.candidates[0].policy == found.policy
    costs = [one.performance.cost for one in found.candidates[1:]]
    assert costs == sorted(costs)


@pytest.mark.slow
def test_the_reported_cost_carries_no_selection_luck():
    found = [
        recommended(FAST_SOURCE, seed=seed, kinds=["rq_run_out", "two_reorder_points"]) for seed in range(8)
    ]
    errors = [
        (one.performance.cost - simulated(FAST_SOURCE, one.policy, horizon=4e6).performance.cost)
        / one.half_width.cost
        for one in found
    ]
    assert abs(sum(errors) / len(errors)) < 0.6


def test_when_emergency_ordering_does_not_pay_the_plain_policy_is_recommended():
    found = recommended(changed(PART_5, emergency__unit_cost=20_000))
    assert (found.policy, found.saving) == (solved("rq", PART_5).policy, 0)
    assert found.reason.startswith("Emergency ordering does not pay")
    assert "emergency_does_not_pay" in codes(found)


def test_without_a_second_source_the_best_single_source_kind_wins():
    item = changed(
        PART_3, emergency=None, regular={"lead_time": 42, "order_cost": 30}, service=None, backorder_cost=8
    )
    found = recommended(item)
    assert found.policy == found.baseline.policy == solved("min_max", item).policy
    assert {
        one.field for one in found.skipped if KINDS[one.kind].action == "order" and KINDS[one.kind].emergency
    } == {"item.emergency", "item.review_period"}


@pytest.mark.parametrize("distribution", sampled(DISTRIBUTIONS, every=3))
@pytest.mark.slow
def test_the_budget_holds_and_threads_change_nothing(distribution):
    item, answers = random_item(Random(4), distribution, service={"target": 0.97}), []
    for threads in (1, 2):
        with work.metered(work.Meter(1e12, threads)) as meter:
            answers.append(recommended(item))
        assert 0 < meter.simulated <= BUDGETS["quick"]
        assert meter.progress == pytest.approx(1)
    assert answers[0] == answers[1]


def test_the_break_even_premium_matches_the_exact_dual_index():
    found = recommended(FAST_SOURCE, kinds=["dual_index"], break_even=True)
    plain = found.baseline.performance.cost

    def saving_at(premium):
        return (
            1
            - solved("dual_index", changed(FAST_SOURCE, emergency__unit_cost=387 + premium)).performance.cost
            / plain
        )

    assert saving_at(0.9 * found.break_even_premium) > 1e-4
    assert saving_at(1.1 * found.break_even_premium) < 1e-3
    dear = recommended(changed(FAST_SOURCE, emergency__unit_cost=5000), kinds=["dual_index"], break_even=True)
    assert dear.break_even_premium == pytest.approx(found.break_even_premium, rel=0.1)


@pytest.mark.slow
def test_the_frontier_rises_with_service_and_stays_under_the_baseline():
    frontier = recommended(changed(PART_3, emergency__lead_time=2, holding_cost=1.68), frontier=True).frontier
    assert [point.cost for point in frontier] == sorted(point.cost for point in frontier)
    assert all(point.service >= point.target and point.cost <= point.baseline_cost for point in frontier)


def test_a_mover_too_fast_to_tune_still_gets_its_exact_baseline():
    item = changed(STEADY_SELLER, demand__mean=3000)
    found = recommended(item, kinds=["rq_run_out"])
    assert (found.policy.kind, [one.field for one in found.skipped]) == ("rq", ["options.effort"])
    with pytest.raises(InputError, match="normal or gamma"):
        solved("rq_run_out", item, method="tuned", effort="quick")


def test_the_look_ahead_rule_suits_a_dear_slow_mover():
    item = {
        "demand": {"distribution": "poisson", "mean": 4 / 365},
        "regular": {"lead_time": 120, "unit_cost": 50_000, "order_cost": 200},
        "emergency": {"lead_time": 7, "unit_cost": 56_000, "order_cost": 1000},
        "holding_rate": 0.2,
        "backorder_cost": 2000,
    }
    assert simulated(item, solved("rq_lookahead", item, effort="quick").policy).performance.cost < 73.9


@pytest.mark.parametrize("seed", sampled(range(8), every=4))
@pytest.mark.slow
def test_no_listed_candidate_clearly_beats_the_winner(seed):
    random = Random(seed)
    item = changed(
        awkward_item(random, "rq"), backorder_cost=None, shortage_cost=None, service={"target": 0.95}
    )
    winner, *others = recommended(item, seed=seed).candidates
    assert winner.meets_target
    for other in filter(lambda other: other.meets_target, others):
        noise = sum(one.half_width.cost for one in (winner, other) if one.half_width)
        assert winner.performance.cost <= other.performance.cost + noise + 1e-9, other.policy


def test_a_cycle_target_is_not_met_by_leaving_the_shelf_empty():
    item = {
        "demand": {"distribution": "gamma", "mean": 100, "sd": 100},
        "regular": {"lead_time": 20},
        "holding_cost": 1,
        "unmet_demand": "lost",
        "service": {"measure": "cycle_service", "target": 0.9},
    }
    assert recommended(item).performance.fill_rate > 0.79


def test_living_off_the_emergency_source_is_flagged():
    assert "mostly_emergency" in codes(
        recommended(changed(STEADY_SELLER, emergency={"lead_time": 2, "unit_cost": 50.1}))
    )


def test_an_active_policy_that_beats_the_search_is_kept():
    better = solved("dual_index", FAST_SOURCE).policy
    found = recommend(Item(**FAST_SOURCE), RecommendOptions(effort="quick", kinds=["rq"]), better)
    assert (found.policy, found.active.saving) == (better, 0)
    assert found.saving > 0.3 * found.baseline.performance.cost


@pytest.mark.parametrize("lead_time", [0.04, 0.0733])
def test_a_quick_search_that_sees_few_stockouts_is_no_worse_than_the_plain_policy(lead_time):
    item = changed(BUFFER_AND_RUSH, regular__lead_time=lead_time)
    tuned, plain = (
        simulated(item, solved(kind, item, method="tuned", effort="quick").policy, seed=77).performance.cost
        for kind in ("rq_buffer", "rq")
    )
    assert tuned < 1.01 * plain


def test_the_table_wins_where_no_rule_is_close_and_every_candidate_gets_its_gap():
    found = recommended(changed(WEEKLY_LOST_SALES, shortage_cost=4), kinds=["base_stock", "optimal"])
    gaps = {one.policy.kind: one.optimality_gap for one in found.candidates}
    assert (found.policy.kind, found.method, found.optimality_gap) == ("optimal", "value_iteration", 0)
    # Zipkin (2008) has 4.40 for the optimum, and 4.64 for the best base stock.
    assert found.optimal_cost == pytest.approx(4.40, abs=0.005)
    assert gaps["base_stock"] == pytest.approx(4.64 / 4.395 - 1, abs=0.008)
    assert "The best rule without one" in found.reason


def test_a_rule_that_is_as_good_as_the_table_wins():
    item = changed(
        WEEKLY_LOST_SALES,
        unmet_demand="backorder",
        backorder_cost=9,
        shortage_cost=None,
        regular__order_cost=20,
    )
    found = recommended(item)
    assert (found.policy.kind, found.optimality_gap) == ("min_max", 0)
    assert found.candidates[1].policy.kind == "optimal"


def test_without_the_programme_no_gap_is_claimed():
    found = recommended(
        changed(WEEKLY_LOST_SALES, regular__lead_time=10), kinds=["projected_stock", "optimal"]
    )
    assert (found.policy.kind, found.optimal_cost) == ("projected_stock", None)
    assert {one.optimality_gap for one in found.candidates} == {None}
    assert "states" in found.skipped[0].message
