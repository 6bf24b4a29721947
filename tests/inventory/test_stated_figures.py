"""Every stated figure, against an ERP that follows the live decisions and counts for itself."""

import math
from datetime import timedelta
from random import Random

import numpy as np
import pytest

from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from tests.support.erp import DAYS, Shop, futures, totals
from tests.support.samples import (
    DISTRIBUTIONS,
    MEASURES,
    NOW,
    PERIODIC,
    SIMULATED,
    WHOLE,
    changed,
    codes,
    day,
    decided,
    evaluated,
    policy_of,
    random_item,
    random_policy,
    solved,
    stock,
)
from tests.support.sweeps import sampled

POINT = 0.01


def assert_true_of(stated, found, half_width=None, cost_tolerance=0.02):
    for name, (value, noise) in found.items():
        if (claim := getattr(stated, name)) is not None:
            interval = 1.5 * getattr(half_width, name) if half_width else 0
            slack = cost_tolerance * value if name in ("cost", "average_on_hand") else POINT
            assert claim == pytest.approx(value, abs=max(slack, math.hypot(noise, interval)) + noise / 3), (
                name
            )


def scenario(kind, number):
    """Within a kind, the numbers go through the distributions, and lose demand every other time."""
    random, turn = Random(f"{kind} {number}"), number + SIMULATED.index(kind)
    distribution = WHOLE[turn % 3] if kind in ("rq_lookahead", "optimal") else DISTRIBUTIONS[turn % 6]
    flows = distribution not in WHOLE
    item = random_item(
        random,
        distribution,
        time_unit=random.choice(["day", "day", "week"]),
        review_period=random.choice([1, 3] if flows else [0, 0, 1, 3]),
        costing="over_time",
    )
    if flows:
        spread = 0.09 if distribution == "normal" else 1.2
        item = changed(item, demand__sd=spread * item["demand"]["mean"])
    if kind in PERIODIC:
        item = changed(item, review_period=5)
    if kind == "time_phased":
        # Its figures are for a decision a day where the item has none, and this ERP would ask at each sale.
        item = changed(item, review_period=item["review_period"] or 1)
    if (number + turn // 2) % 2:
        item = changed(item, unmet_demand="lost", backorder_cost=None)
    policy = random_policy(random, kind, item)
    if "order_quantity" in policy and not flows:
        # A batch that shares no factor with the order sizes reaches every position, wherever stock starts.
        policy["order_quantity"] = next(
            size for size in (1, 5, 7, 11, 13, 17, 19, 23) if size >= min(23, policy["order_quantity"])
        )
    return item, policy


def check_kind(kind, number, decisions):
    item, policy = scenario(kind, number)
    answer = evaluated(
        item, policy, **({"method": "exact"} if kind == "eoq" and "unmet_demand" not in item else {})
    )
    parsed = Item(**item)
    pause = 1 if kind == "periodic_emergency" else policy.get("review_period", item["review_period"])
    found = Shop(item, policy, number).run(decisions * (pause or parsed.demand.lump / parsed.demand.mean))
    if answer.method in ("exact", "simulation", "markov_chain"):
        assert_true_of(answer.performance, found, answer.half_width)
    else:
        # A published method keeps its own figures. Where they are off, the true ones stand beside them.
        assert (answer.simulated is not None) == ("simulation_disagrees" in codes(answer))
        del found["average_on_hand"], found["emergency_share"]
        assert_true_of(answer.simulated or answer.performance, found, cost_tolerance=0.06)


@pytest.mark.parametrize("kind", sampled(SIMULATED, every=4))
def test_an_erp_gets_the_stated_performance(kind):
    check_kind(kind, 0, 2000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "number"),
    # Every kind is in the sample, and the four items take turns.
    sampled(
        [(kind, 1 + (place + turn) % 4) for place, kind in enumerate(SIMULATED) for turn in range(4)], every=4
    ),
)
def test_an_erp_gets_the_stated_performance_on_more_items(kind, number):
    check_kind(kind, number, 4000)


LUMPY = {
    "compound_poisson": {"mean": 2, "size_weights": {1: 6, 4: 2, 15: 1}},
    "negative_binomial": {"mean": 2, "sd": 4},
    "empirical": {"weights": {0: 12, 1: 4, 3: 2, 14: 2}},
    "gamma": {"mean": 10, "sd": 30},
}


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["cycle_service", "fill_rate"])
@pytest.mark.parametrize("distribution", LUMPY)
def test_a_target_holds_when_demand_jumps_past_the_reorder_point(distribution, measure):
    item = {
        "demand": {"distribution": distribution, **LUMPY[distribution]},
        "regular": {"lead_time": 4, "order_cost": 10},
        "holding_cost": 0.2,
        "service": {"measure": measure, "target": 0.95},
    }
    answer = solved("rq", item)
    found = Shop(item, answer.policy.model_dump(), 1).run(12_000 if distribution == "gamma" else 60_000)
    assert answer.performance_method == "exact"
    assert answer.performance.service(measure) >= 0.95
    assert_true_of(answer.performance, found)


@pytest.mark.slow
@pytest.mark.parametrize("unmet_demand", ["backorder", "lost"])
def test_a_monthly_review_on_the_first_keeps_its_promise(unmet_demand):
    item = {
        "time_unit": "month",
        "demand": {"distribution": "gamma", "mean": 300, "sd": 90},
        "regular": {"lead_time": 1},
        "holding_cost": 1,
        "review_period": 1,
        "costing": "over_time",
        "unmet_demand": unmet_demand,
        "service": {"measure": "cycle_service", "target": 0.9},
    }
    answer = solved("order_up_to", item)
    assert_true_of(answer.performance, Shop(item, answer.policy.model_dump(), 1).run(3000), answer.half_width)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rq", "rq_run_out"])
def test_the_figure_for_daily_decisions_is_what_a_nightly_erp_gets(kind):
    item = {
        "demand": {"distribution": "poisson", "mean": 40},
        "regular": {"lead_time": 3, "order_cost": 5, "unit_cost": 10},
        "emergency": {"lead_time": 2, "unit_cost": 12},
        "holding_cost": 0.2,
        "service": {"target": 0.98},
    }
    answer = solved(kind, item)
    found = Shop(item | {"review_period": 1}, answer.policy.model_dump(), 1).run(4000)
    assert "daily_decisions_cost_service" in codes(answer)
    assert found["fill_rate"][0] < 0.95
    assert_true_of(answer.if_decided_daily, {name: found[name] for name in (*MEASURES, "cost")})


def situation(distribution, number):
    """An item, and a snapshot in which several deliveries each have a real chance of coming too late."""
    random = Random(f"{distribution} {number}")
    item = random_item(
        random,
        distribution,
        time_unit=random.choice(list(DAYS)[:3]),
        review_period=random.choice([0, 2]),
        emergency__lead_time=random.randint(1, 2),
        unmet_demand=["backorder", "lost"][number % 2],
    )
    if distribution == "gamma":
        item = changed(item, demand__sd=item["demand"]["mean"] * random.choice([0.5, 3]))
    mean, lead_time = Item(**item).demand.mean, item["regular"]["lead_time"]
    dues = sorted(random.sample(range(1, lead_time), random.randint(1, 3)))
    arrivals = [(due, math.ceil(mean * random.uniform(1.5, 3.5))) for due in dues]
    level, days = round(mean * dues[0] * random.uniform(0, 1.6)), DAYS[item["time_unit"]]
    snapshot = stock(level, *((quantity, due * days) for due, quantity in arrivals))
    return item, random_policy(random, random.choice(["rq", "rq_run_out"]), item), snapshot, arrivals


@pytest.mark.parametrize("number", range(8))
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_decisions_chances_are_those_of_sampled_futures(distribution, number):
    item, policy, snapshot, arrivals = situation(distribution, number)
    decision, random = decided(item, policy, snapshot), np.random.default_rng(number)
    near, far = item["emergency"]["lead_time"], item["regular"]["lead_time"]
    horizon, regular = far + item["review_period"], [*arrivals, (far, decision.regular.quantity)]

    def shorts(urgent, start, end):
        supply = [pair for pair in [*regular, (near, urgent)] if pair[1] and pair[0] < end]
        seen = futures(random, item, snapshot["on_hand"], supply, [end])
        return np.array([short for time, (_, short) in seen.items() if time > start])

    chances, bought = decision.stockout_probability, decision.emergency.quantity
    stated = [
        chances.before_emergency,
        chances.without_emergency,
        chances.with_emergency,
        chances.before_next_order,
    ]
    found = [
        shorts(*window).mean(axis=1).max() for window in ((0, 0, near), (0, near, far), (bought, near, far))
    ]
    found.append(shorts(bought, 0, horizon).any(axis=0).mean())
    if option := decision.emergency_option:
        stated += [option.stockout_probability_without, option.stockout_probability_with]
        found += [shorts(urgent, near, horizon).mean(axis=1).max() for urgent in (0, option.quantity)]
    assert stated == pytest.approx(found, abs=POINT)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_projection_under_lost_sales_is_that_of_sampled_futures(distribution):
    item, policy, snapshot, arrivals = situation(distribution, 1)
    seen = futures(np.random.default_rng(1), item, snapshot["on_hand"], arrivals, [])
    stages = project(Item(**item), policy_of(policy), Snapshot(**snapshot)).stages
    assert min(stage.without_advice.low for stage in stages) >= 0
    for due, quantity in arrivals:
        at = NOW + timedelta(days=due * DAYS[item["time_unit"]])
        level = [stage.without_advice for stage in stages if abs(stage.at - at) < timedelta(seconds=1)][-1]
        real = seen[due][0] + quantity
        assert level.mean == pytest.approx(real.mean(), rel=0.01)
        assert [level.low, level.high] == pytest.approx(np.quantile(real, [0.1, 0.9]), rel=0.04, abs=1)


@pytest.mark.parametrize("age", [1, 6, 11])
@pytest.mark.parametrize("distribution", DISTRIBUTIONS[:5])
def test_the_risk_before_the_next_order_allows_for_random_lead_times(distribution, age):
    item = random_item(
        Random(age), distribution, review_period=2, regular__lead_time=10, regular__lead_time_sd=3
    )
    mean, random, count = item["demand"]["mean"], np.random.default_rng(age), 200_000
    on_hand, quantity = round(mean * max(11 - age, 3)), round(mean * 9)
    snapshot = stock(on_hand, {"quantity": quantity, "ordered_at": day(-age)})
    stated = decided(
        item, {"kind": "rq", "reorder_point": 0, "order_quantity": 5}, snapshot
    ).stockout_probability

    lead_times = random.gamma(100 / 9, 0.9, (2, count))
    arrives, end = lead_times[0][lead_times[0] > age] - age, 2 + lead_times[1][lead_times[0] > age]
    first = totals(random, item["demand"], np.minimum(arrives, end), len(end))
    second = totals(random, item["demand"], np.maximum(end - arrives, 1e-12), len(end))
    real = np.mean((first > on_hand) | (first + second > on_hand + quantity))
    assert stated.before_next_order == pytest.approx(real, abs=POINT)
