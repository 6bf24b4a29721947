"""The solvers for emergency policies against their formulas, written anew and searched by other means."""

import math
from itertools import product
from random import Random

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from app.inventory.errors import InputError
from app.inventory.formulas.future_cost import future_costs
from app.inventory.item import Item
from app.inventory.policies.examples import (
    BUFFER_AND_RUSH,
    DISTRIBUTION_CENTRE,
    PART_3,
    STEADY_SELLER,
    WEEKLY_REVIEW,
)
from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    DISTRIBUTIONS,
    MEASURES,
    changed,
    codes,
    decided,
    evaluated,
    policy_of,
    random_item,
    solved,
    stock,
)
from tests.support.sweeps import sampled

X = stats.norm(400, 30)


def loss(x):
    z = (x - 400) / 30
    return 30 * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def buffer_cost(item, method, y, r, b):
    store, p = item["buffer"], item["shortage_cost"]
    held = b - integrate.quad(loss, r, r + b)[0] / y
    cost = 1e6 / y + 10 * (y / 2 + r - 400) + store["holding_cost"] * held + p * 1e4 / y * loss(r + b)
    drawn = store["unit_cost"] * (loss(r) - loss(r + b))
    if method == "published":
        return cost + store["call_cost"] * (X.cdf(r + b) - X.cdf(r)) * 1e4 / y + drawn
    return cost + (store["call_cost"] * X.sf(r) * (b > 0) + drawn) * 1e4 / y + 10 * loss(r)


def rush_cost(item, method, y, r, w):
    source, p = item["emergency"], item["shortage_cost"]
    rush = (source["unit_cost"] * w + source.get("order_cost", 0) * (w > 0)) * X.sf(r)
    return (100 + p * loss(r + w) + rush) * 1e4 / y + 10 * (y / 2 + r + w - 400 + loss(r + w) - w * X.cdf(r))


@pytest.mark.parametrize(
    ("kind", "method", "changes"),
    [
        ("rq_buffer", "published", {"buffer__call_cost": 60}),
        ("rq_buffer", "published", {"shortage_cost": 300, "buffer__holding_cost": 8}),
        ("rq_buffer", "consistent", {"buffer__unit_cost": 3, "buffer__holding_cost": 3}),
        ("rq_buffer", "consistent", {}),
        ("rq_rush", "published", {"emergency__unit_cost": 20}),
        ("rq_rush", "published", {"emergency__unit_cost": 5, "emergency__order_cost": 150}),
        ("rq_rush", "published", {"emergency__order_cost": 5000}),
    ],
)
def test_buffer_and_rush_optima_match_a_general_optimiser(kind, method, changes):
    item, formula = changed(BUFFER_AND_RUSH, **changes), buffer_cost if kind == "rq_buffer" else rush_cost
    found = solved(kind, item, method=method)
    _, point, quantity, reserve = dict(found.policy).values()
    assert found.performance.cost == pytest.approx(formula(item, method, quantity, point, reserve))
    searches = [
        optimize.minimize(
            lambda x: formula(item, method, *x), [450, 460, start], bounds=[(1, 999), (400, 600), bound]
        )
        for start, bound in ((0, (0, 0)), (20, (0.01, 200)))
    ]
    assert found.performance.cost == pytest.approx(min(search.fun for search in searches), abs=0.01)


def test_the_published_buffer_cost_is_the_same_in_any_time_unit():
    daily = changed(
        BUFFER_AND_RUSH,
        time_unit="day",
        demand={"distribution": "normal", "mean": 10000 / 365, "sd": 150 / math.sqrt(365)},
        regular__lead_time=14.6,
        holding_cost=10 / 365,
        buffer__holding_cost=6 / 365,
    )
    assert 365 * solved("rq_buffer", daily).performance.cost == pytest.approx(5247.8, abs=0.02)


def test_the_published_buffer_saving_is_flagged_only_where_it_is_not_real():
    flawed = solved("rq_buffer", BUFFER_AND_RUSH)
    assert flawed.consistent_cost > solved("rq_buffer", BUFFER_AND_RUSH, method="consistent").performance.cost
    assert "published_cost_understates" not in codes(
        solved("rq_buffer", changed(BUFFER_AND_RUSH, buffer__unit_cost=0.1))
    )
    assert "reorder_point_at_bound" in codes(
        solved("rq_buffer", changed(BUFFER_AND_RUSH, buffer__holding_cost=1, buffer__unit_cost=1))
    )


@pytest.mark.parametrize(
    ("kind", "reserve", "method"),
    [("rq_buffer", "buffer_stock", "consistent"), ("rq_rush", "rush_quantity", "published")],
)
def test_buffer_and_rush_on_whole_numbers_match_brute_force(kind, reserve, method):
    item = changed(
        STEADY_SELLER,
        buffer={"holding_cost": 0.03, "call_cost": 2, "unit_cost": 0.3},
        regular__order_quantity=70,
    )
    policies = [
        {"kind": kind, "order_quantity": 70, "reorder_point": r, reserve: b}
        for r in range(12, 36)
        for b in range(26)
    ]
    formula, parsed = KINDS[kind].formulas[method], Item(**item)
    best = min(formula.assess(parsed, policy_of(policy)).performance.cost for policy in policies)
    assert solved(kind, item, method=method).performance.cost == pytest.approx(best)


PUBLISHED = [
    ("rq_buffer", "published"),
    ("rq_buffer", "consistent"),
    ("rq_buffer", "approximate"),
    ("rq_rush", "published"),
    ("rq_rush", "approximate"),
    ("rq_lost_sales", "published"),
    ("rq_expedite", "published"),
]
TARGETED = [(*pair, *case) for pair in PUBLISHED for case in product(MEASURES[:2], DISTRIBUTIONS)]


@pytest.mark.parametrize(("kind", "method", "measure", "distribution"), sampled(TARGETED, every=5))
@pytest.mark.slow
def test_a_service_target_binds_the_published_models(kind, method, measure, distribution):
    item = random_item(
        Random(3), distribution, regular__order_cost=25, service={"measure": measure, "target": 0.997}
    )
    assert solved(kind, item, method=method).performance.service(measure) >= 0.997


@pytest.mark.parametrize("seed", range(10))
def test_exact_dual_index_is_the_cheapest_pair_of_levels(seed):
    random = Random(seed)
    item = random_item(random, "poisson", regular__order_cost=random.choice([0, 1]))
    if seed % 2:
        item = changed(item, backorder_cost=0, shortage_cost=0, service={"target": 0.93})
    mean, fast = item["demand"]["mean"], item["emergency"]
    costs = []
    for gap in range(60):
        far = stats.poisson.pmf(np.arange(gap + 1), mean * (item["regular"]["lead_time"] - fast["lead_time"]))
        far /= far.sum()
        chances = np.convolve(far, stats.poisson.pmf(np.arange(50), mean * fast["lead_time"]))
        buying = mean * (
            (fast["unit_cost"] - 50 + fast["order_cost"]) * far[-1]
            + item["regular"]["order_cost"] * (1 - far[-1])
        )
        for top in range(60):
            level = top - np.arange(len(chances))
            rates = np.where(
                level > 0,
                item["holding_cost"] * level,
                item["shortage_cost"] * mean - item["backorder_cost"] * level,
            )
            if not seed % 2 or chances @ (level > 0) >= 0.93:
                costs.append(buying + chances @ rates)
    assert solved("dual_index", item).performance.cost == pytest.approx(min(costs))


def test_dual_index_outside_its_formulas_is_tuned_and_says_so():
    item = random_item(Random(0), "compound_poisson")
    found = solved("dual_index", item, effort="quick")
    assert (found.method, found.performance_method) == ("tuned", "simulation")
    assert "method_changed" in codes(found)
    assert "no_formula_applies" in codes(evaluated(item, found.policy))
    with pytest.raises(InputError, match="Poisson"):
        solved("dual_index", item, method="exact")


@pytest.mark.parametrize("service", [None, {"target": 0.999}])
def test_lost_sales_is_the_cheapest_pair_under_its_formula(service):
    item = changed(
        STEADY_SELLER, emergency={"lead_time": 2, "unit_cost": 70}, shortage_cost=None, service=service
    )
    point, quantity = np.arange(60)[:, None], np.arange(1, 200)
    short = np.maximum(np.arange(150) - point, 0) @ stats.poisson.pmf(np.arange(150), 24)[:, None]
    costs = (0.1 * quantity * (quantity / 2 + point - 24 + short) + 40 * short + 240) / (quantity + short)
    allowed = quantity / (quantity + short) >= (0.999 if service else 0)
    assert solved("rq_lost_sales", item).performance.cost == pytest.approx(costs[allowed].min())


def test_expediting_is_the_cheapest_under_chiangs_formulas():
    item = changed(STEADY_SELLER, shortage_cost=None, service={"measure": "cycle_service", "target": 0.98})
    costs = []
    for threshold in range(1, 11):
        for drop in range(1, 45):
            chance = stats.poisson.sf(drop - 1, 2 * threshold)
            # The time spent beyond the drop is E(τ − T)⁺, where T is the gamma-distributed time of that
            # demand.
            beyond = threshold * chance - drop / 2 * stats.poisson.sf(drop, 2 * threshold)
            lead_time, calm, points = 12 - beyond - (10 - threshold) * chance, np.arange(drop), np.arange(60)
            risks = stats.poisson.sf(points[:, None] - calm, 2 * (12 - threshold)) @ stats.poisson.pmf(
                calm, 2 * threshold
            )
            point = points[risks + chance * stats.poisson.sf(points - drop, 4) <= 0.02].min()
            quantity = np.arange(1, 200)
            costs.append(
                (
                    (120 + 10 * chance) * 2 / quantity
                    + 2 * chance
                    + 0.1 * (point - 2 * lead_time + quantity / 2)
                ).min()
            )
    assert solved("rq_expedite", item).performance.cost == pytest.approx(min(costs))


@pytest.mark.parametrize(
    ("timing", "capacity", "backorder"), [("late", 60, 100), ("early", 40, 50), ("early", 200, 100)]
)
def test_the_periodic_solution_solves_the_papers_equations(timing, capacity, backorder):
    found = solved(
        "periodic_emergency",
        changed(WEEKLY_REVIEW, emergency__capacity=capacity, backorder_cost=backorder),
        timing=timing,
    )
    level, threshold = found.policy.order_up_to, found.policy.emergency_level
    served = [
        stats.norm(100 * steps, 20 * math.sqrt(steps)) for steps in ((1,) if timing == "late" else (1, 2))
    ]
    before = stats.norm(100 * (11 - len(served)), 20 * math.sqrt(11 - len(served)))
    assert sum(step.cdf(threshold) for step in served) == pytest.approx(
        (len(served) * backorder - 20) / (backorder + 1)
    )

    def part(shift, start, end):
        return integrate.quad(
            lambda x: before.cdf(level + shift - x) * sum(step.pdf(x) for step in served), start, end
        )[0]

    left = part(capacity, 0, threshold) + part(0, threshold, level) + (timing == "late") * before.cdf(level)
    assert left == pytest.approx((2 * backorder - 5) / (backorder + 1), abs=2e-4)


@pytest.mark.parametrize("timing", ["late", "early"])
def test_the_periodic_model_holds_for_an_emergency_source_that_takes_time(timing):
    item = changed(WEEKLY_REVIEW, emergency__lead_time=2, emergency__capacity=80, emergency__unit_cost=10)
    found = solved("periodic_emergency", item, timing=timing)
    assert found.performance.emergency_share > 0.005
    assert evaluated(item, found.policy, method="simulation").performance.cost == pytest.approx(
        found.performance.cost, rel=0.01
    )


def test_a_premium_above_the_backorder_cost_means_no_periodic_emergency_orders():
    found = solved("periodic_emergency", changed(WEEKLY_REVIEW, emergency__unit_cost=60), timing="late")
    assert found.performance.emergency_share == 0
    assert "emergency_does_not_pay" in codes(found)


def test_the_published_grid_gives_its_frontier_and_the_cheapest_point_on_target():
    found = solved(
        "dual_reorder",
        changed(DISTRIBUTION_CENTRE, service={"target": 0.99}),
        method="published_grid",
        effort="quick",
    )
    assert found.performance.fill_rate >= 0.99
    assert found.policy in [point.policy for point in found.frontier]
    for measure in ("cost", "service"):
        values = [getattr(point, measure) for point in found.frontier]
        assert values == sorted(values)
    safe = solved(
        "dual_reorder", DISTRIBUTION_CENTRE, method="formula", safety_factor=2.4, demand_parameter=0.6
    )
    assert found.performance.cost < safe.performance.cost


@pytest.mark.parametrize("seed", sampled(range(12), every=3))
def test_the_look_ahead_rule_orders_what_value_iteration_finds_cheapest(seed):
    random = Random(seed)
    item = changed(
        STEADY_SELLER,
        demand__mean=0.8,
        regular__order_cost=6,
        backorder_cost=3,
        shortage_cost=4,
        emergency__order_cost=2,
    )
    point, batch, on_hand, due = (
        random.randint(8, 12),
        random.randint(2, 7),
        random.randint(0, 6),
        random.uniform(3, 11),
    )
    demands, positions = np.arange(80), np.arange(point + 1, 120)

    def rate(time, level):
        left = level - demands
        return stats.poisson.pmf(demands, 0.8 * time) @ np.where(left > 0, 0.1 * left, 4 * 0.8 - 3 * left)

    rates = np.array([rate(12, position) for position in positions])
    values, average = np.zeros(len(positions)), rates[:batch].mean() + 6 * 0.8 / batch
    for _ in range(2000):
        values = (values + (rates - average) / 0.8 + np.append(6 + values[batch - 1], values[:-1])) / 2

    def future_cost(quantity):
        level, position = on_hand + quantity, on_hand + quantity + batch
        orders = max(0, (point - position) // batch + 1)
        until = (
            integrate.quad(rate, 2, due, args=(level,))[0]
            + integrate.quad(rate, due, 12, args=(level + batch,))[0]
        )
        return (
            2 * (quantity > 0) + quantity + until + 6 * orders + values[position + orders * batch - point - 1]
        )

    policy = {"kind": "rq_lookahead", "reorder_point": point, "order_quantity": batch}
    assert decided(item, policy, stock(on_hand, (batch, due))).emergency.quantity == min(
        range(80), key=future_cost
    )


@pytest.mark.parametrize("mean", [0.01, 2, 60])
def test_the_look_ahead_table_holds_the_integral_of_the_cost_rate(mean):
    item = Item(**changed(STEADY_SELLER, demand__mean=mean, backorder_cost=3))
    table, demands = future_costs(item, 0, 1, 0), np.arange(1500)

    def rate(time, level):
        left = level - demands
        return stats.poisson.pmf(demands, mean * time) @ np.where(left > 0, 0.1 * left, 40 * mean - 3 * left)

    for row, level in ((1, round(2 * mean)), (77, round(5 * mean) + 1), (128, -1), (128, round(12 * mean))):
        expected = integrate.quad(rate, 2, table.times[row], args=(level,), epsabs=1e-11)[0]
        assert table.values[row, level - int(table.lowest)] == pytest.approx(expected, rel=1e-8)


def test_the_look_ahead_table_can_be_read_by_the_compiled_rule():
    assert future_costs(Item(**STEADY_SELLER), 20, 30, 0).values.flags.c_contiguous


def test_an_approximation_that_is_far_off_is_contradicted_by_simulation():
    assert {"several_orders_open", "simulation_disagrees"} <= codes(solved("rq_expedite", PART_3))
    assert codes(solved("rq", BUFFER_AND_RUSH, method="hadley_whitin")) == {"lost_sales_approximated"}
