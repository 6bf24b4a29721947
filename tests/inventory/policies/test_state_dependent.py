"""Policy iteration for the emergency levels, against brute force and the simulator."""

import itertools
from random import Random

import numpy as np
import pytest
from scipy import stats

from app.inventory.formulas.emergency_levels import Model
from app.inventory.item import Item
from tests.support.samples import changed, codes, decided, simulated, solved, stock
from tests.support.sweeps import sampled

PART = {
    "demand": {"distribution": "compound_poisson", "mean": 0.5, "size_weights": {1: 3, 2: 1}},
    "regular": {"lead_time": 10, "unit_cost": 20, "order_cost": 400},
    "emergency": {"lead_time": 1, "unit_cost": 24, "order_cost": 8},
    "holding_cost": 0.5,
    "backorder_cost": 15,
}
POLICY = {
    "kind": "rq_state_dependent",
    "reorder_point": 4,
    "order_quantity": 20,
    "emergency_points": [-3, 0, 1],
    "emergency_levels": [0, 2, 5],
    "time_step": 2,
}


def chain_cost(item, point, quantity, rule):
    """The whole chain of (reviews left, emergency position), for a review every time unit and Le = 0 or 1."""
    chances, fast = item["demand"]["weights"], item["emergency"]
    steps, total = item["regular"]["lead_time"] - fast["lead_time"], sum(chances.values())
    ahead = np.array([chances[size] for size in sorted(chances)]) / total
    ahead = np.convolve(ahead, ahead) if fast["lead_time"] else ahead
    states, moves, costs = [(0, point)], [], []
    for left, level in states:
        cost = 0.0
        if not left and level <= point:
            left, cost = steps, item["regular"]["order_cost"]
        if left and rule[left - 1] and level <= rule[left - 1][0]:
            cost += fast["order_cost"] + fast["unit_cost"] * (rule[left - 1][1] - level)
            level = rule[left - 1][1]
        closing = level - np.arange(len(ahead))
        costs.append(
            cost + ahead @ np.maximum(item["holding_cost"] * closing, -item["backorder_cost"] * closing)
        )
        for demand, weight in chances.items():
            reached = max(left - 1, 0), level - demand + quantity * (left == 1)
            states += [reached] * (reached not in states)
            moves.append((len(costs) - 1, states.index(reached), weight / total))
    balance = -np.eye(len(states))
    for start, end, chance in moves:
        balance[end, start] += chance
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(states))[0]) @ costs


@pytest.mark.parametrize("seed", [0, 1, *sampled(range(2, 8), every=3, marks=[pytest.mark.slow])])
def test_policy_iteration_matches_brute_force(seed):
    random, steps = Random(seed), 2 + (seed > 5)
    near, point, quantity = seed % 2, random.randint(0, 2), random.randint(7, 9)
    item = {
        "demand": {"distribution": "empirical", "weights": {size: random.randint(1, 5) for size in range(3)}},
        "regular": {"lead_time": near + steps, "order_cost": 20},
        "emergency": {
            "lead_time": near,
            "unit_cost": random.choice([1, 5]),
            "order_cost": random.choice([0, 4]),
        },
        "holding_cost": 1,
        "backorder_cost": random.choice([4, 12, 30]),
        "review_period": 1,
    }
    heights = range(-3, 6) if steps == 2 else range(-2, 4 + near)
    pairs = [None, *itertools.combinations(heights, 2)]
    model = Model(Item(**item), point, quantity, steps)
    (cost, levels), (constant_cost, _) = model.solve(quantity), model.solve(quantity, constant=True)
    assert chain_cost(item, point, quantity, list(zip(*levels, strict=True))) == pytest.approx(cost, rel=1e-7)
    every = {rule: chain_cost(item, point, quantity, rule) for rule in itertools.product(pairs, repeat=steps)}
    assert cost == pytest.approx(min(every.values()), rel=1e-7)
    assert constant_cost == pytest.approx(min(every[(pair,) * steps] for pair in pairs), rel=1e-7)


def test_without_emergency_orders_the_model_costs_what_the_textbook_says():
    item = changed(PART, demand={"distribution": "poisson", "mean": 0.5}, emergency__unit_cost=1e6)
    levels = np.arange(5, 35)[:, None] - np.arange(60)
    textbook = (
        400 * 0.5 / 30 + (np.maximum(0.5 * levels, -15 * levels) @ stats.poisson.pmf(np.arange(60), 5)).mean()
    )
    assert Model(Item(**item), 4, 30, 32).solve(30)[0] == pytest.approx(textbook, rel=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"review_period": 1}, {"review_period": 2, "costing": "over_time"}])
def test_both_forms_reach_the_models_cost_and_beat_one_pair_of_levels(changes):
    item = changed(PART, **changes)
    found, constant = (solved("rq_state_dependent", item, constant_levels=flag) for flag in (False, True))
    policy, plain = found.policy, solved("rq", item).performance.cost
    quantity = int(policy.order_quantity)
    stated = Model(Item(**item), int(policy.reorder_point), quantity, len(policy.emergency_points)).solve(
        quantity
    )[0]
    assert (
        found.method,
        codes(found) - {"daily_decisions_cost_service"},
        len(constant.policy.emergency_points),
    ) == (
        "policy_iteration",
        set(),
        1,
    )
    assert found.performance.cost == pytest.approx(stated, rel=0.004)
    assert found.performance.cost < constant.performance.cost < plain
    for other in itertools.product(policy.reorder_point + np.arange(-2, 3), quantity + np.arange(-4, 5, 2)):
        model = Model(Item(**item), int(other[0]), int(other[1]), len(policy.emergency_points))
        assert model.solve(int(other[1]))[0] >= stated * (1 - 1e-7)


@pytest.mark.parametrize(
    ("due", "on_hand", "quantity"), [(2, 0, 0), (3.5, 0, 2), (5, 1, 0), (5.5, 1, 4), (40, 1, 4), (1, 0, 0)]
)
def test_the_levels_follow_the_time_left(due, on_hand, quantity):
    assert decided(PART, POLICY, stock(on_hand, (20, due))).emergency.quantity == quantity


def test_with_several_orders_open_the_next_one_counts():
    decision = decided(PART, POLICY, stock(0, (2, 0.5), (20, 4), (20, 9), backorders=3))
    assert (decision.emergency.quantity, decision.regular.quantity) == (3, 0)
    assert "due in 4 days" in decision.reason


def test_a_target_is_left_to_tuning():
    found = solved(
        "rq_state_dependent", changed(PART, backorder_cost=None, service={"target": 0.95}), effort="quick"
    )
    assert (found.method, "method_changed" in codes(found)) == ("tuned", True)
    assert simulated(PART, found.policy, seed=5, horizon=2e4).performance.fill_rate > 0.945
