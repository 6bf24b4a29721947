"""The exact solvers against brute force that shares no code with them."""

import math
from functools import cache
from itertools import product
from random import Random

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from app.inventory.errors import InputError
from tests.support.samples import (
    DISTRIBUTIONS,
    ITEM,
    MEASURES,
    changed,
    codes,
    evaluated,
    random_item,
    solved,
)
from tests.support.sweeps import sampled


class ByHand:
    """Figures for compound Poisson demand under continuous review, straight from their definitions."""

    def __init__(self, item):
        self.item, demand = item, item["demand"]
        weights = demand.get("size_weights", {1: 1})
        self.sizes = {size: weight / sum(weights.values()) for size, weight in weights.items()}
        self.size = sum(size * chance for size, chance in self.sizes.items())
        orders, one = (
            demand["mean"] / self.size * item["regular"]["lead_time"],
            np.bincount(list(self.sizes), list(self.sizes.values())),
        )
        self.chances, total = np.zeros(400), np.eye(400)[0]
        for count in range(90):
            self.chances += stats.poisson.pmf(count, orders) * total
            total = np.convolve(total, one)[:400]
        self.at = cache(self._at)

    def _at(self, position):
        level, item = position - np.arange(400), self.item
        fill = (
            sum(chance * self.chances @ np.clip(level, 0, size) for size, chance in self.sizes.items())
            / self.size
        )
        line = sum(chance * self.chances @ (level >= size) for size, chance in self.sizes.items())
        cost = self.chances @ (
            item["holding_cost"] * np.maximum(level, 0)
            + (item["backorder_cost"] or 0) * np.maximum(-level, 0)
        )
        cost += (item["shortage_cost"] or 0) * item["demand"]["mean"] * (1 - fill)
        return np.array([cost, fill, self.chances @ (level >= 0), self.chances @ (level > 0), line])

    def rq(self, point, quantity):
        stride = math.gcd(quantity, *self.sizes)
        cost, *services = np.mean(
            [self.at(y) for y in range(point + stride, point + quantity + 1, stride)], axis=0
        )
        # An order follows when a customer takes the position to R or below, and finds that position less X.
        ordering = [
            (chance, self.at(y - size)[2])
            for y in range(point + stride, point + min(quantity, max(self.sizes)) + 1, stride)
            for size, chance in self.sizes.items()
            if y - size <= point
        ]
        services[1] = sum(chance * in_time for chance, in_time in ordering) / sum(
            chance for chance, _ in ordering
        )
        cost += self.item["regular"]["order_cost"] * self.item["demand"]["mean"] / quantity
        return {"cost": cost, **dict(zip(MEASURES, services, strict=True))}

    def min_max(self, point, level):
        """The stationary distribution of the position's Markov chain."""
        count = level - point
        moves, orders = np.zeros((count, count)), np.zeros(count)
        for depth in range(count):
            for size, chance in self.sizes.items():
                moves[depth, depth + size if depth + size < count else 0] += chance
                orders[depth] += chance * (depth + size >= count)
        shares = np.linalg.lstsq(np.vstack([moves.T - np.eye(count), np.ones(count)]), np.eye(count + 1)[-1])[
            0
        ]
        cost, fill, _, ready, line = shares @ np.array([self.at(level - depth) for depth in range(count)])
        cost += (
            self.item["regular"]["order_cost"] * self.item["demand"]["mean"] / self.size * (shares @ orders)
        )
        return {"cost": cost, "fill_rate": fill, "ready_rate": ready, "line_fill_rate": line}


def with_objective(seed, distribution=None):
    random = Random(seed)
    item = random_item(
        random, distribution or random.choice(["poisson", "compound_poisson", "compound_poisson"])
    )
    service = {"measure": random.choice(MEASURES), "target": random.choice([0.6, 0.9, 0.98])}
    objectives = [
        {"shortage_cost": None},
        {"backorder_cost": None},
        {"backorder_cost": None, "shortage_cost": None, "service": service},
        {"service": service},
    ]
    return changed(item, **objectives[seed % 4])


def cheapest(item, candidates):
    service = item.get("service")
    return min(
        figures["cost"]
        for figures in candidates
        if not service or figures[service["measure"]] >= service["target"]
    )


@pytest.mark.parametrize("seed", sampled(range(40), every=4))
def test_exact_rq_is_the_cheapest_pair(seed):
    item = with_objective(seed)
    hand, found = ByHand(item), solved("rq", item)
    lowest = -25 if item["backorder_cost"] or item.get("service") else -1
    pairs = [(r, q) for q in range(1, 46) for r in range(lowest, 70) if r % math.gcd(q, *hand.sizes) == 0]
    assert found.performance.cost == pytest.approx(
        cheapest(item, (hand.rq(*pair) for pair in pairs)), rel=1e-9
    )
    for name, value in hand.rq(int(found.policy.reorder_point), int(found.policy.order_quantity)).items():
        assert getattr(found.performance, name) == pytest.approx(value, abs=1e-9), name


def test_a_position_cost_with_two_dips_does_not_trap_the_search():
    item = changed(
        random_item(Random(0), "poisson"),
        demand={"distribution": "compound_poisson", "mean": 0.5, "size_weights": {1: 30, 25: 2}},
        regular={"lead_time": 4, "order_cost": 1},
        holding_cost=0.3,
        backorder_cost=None,
        shortage_cost=27,
    )
    hand = ByHand(item)
    best = min(hand.rq(r, q)["cost"] for q in range(1, 30) for r in range(-1, 70))
    assert solved("rq", item).performance.cost == pytest.approx(best)


@pytest.mark.parametrize("seed", sampled(range(12), every=3))
def test_exact_min_max_is_the_cheapest_pair(seed):
    item = with_objective(seed)
    if item.get("service", {}).get("measure") == "cycle_service":
        item = changed(item, service__measure="fill_rate")
    hand = ByHand(item)
    step = math.gcd(*hand.sizes)
    lowest = -12 if item["backorder_cost"] or item.get("service") else 0
    pairs = [(s, s + gap) for s in range(lowest, 48, step) for gap in range(step, 31, step)]
    best = cheapest(item, (hand.min_max(*pair) for pair in pairs))
    assert solved("min_max", item).performance.cost == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_base_stock_is_the_cheapest_level(seed):
    item = changed(with_objective(seed), regular__order_cost=0)
    hand = ByHand(item)
    assert solved("base_stock", item).performance.cost == pytest.approx(
        cheapest(item, (hand.rq(s - 1, 1) for s in range(80)))
    )


@pytest.mark.parametrize(
    ("distribution", "demand"), [("normal", stats.norm(40, 6)), ("gamma", stats.gamma(400 / 9, scale=0.9))]
)
def test_exact_rq_for_a_flow_matches_integration_and_a_general_optimiser(distribution, demand):
    item = {
        "demand": {"distribution": distribution, "mean": 10, "sd": 3},
        "regular": {"lead_time": 4, "order_cost": 30},
        "holding_cost": 1,
        "backorder_cost": 6,
        # Gamma demand falls short in lumps, which the ERP's tests cover.
        "shortage_cost": 2 * (distribution == "normal"),
    }
    values = np.linspace(0, 100, 20_001)
    density = demand.pdf(values)

    def cost(pair):
        positions = np.linspace(pair[0], pair[0] + pair[1], 101)
        level = positions[:, None] - values
        rates = np.trapezoid(np.where(level > 0, level, -6 * level) * density, values) + 10 * item[
            "shortage_cost"
        ] * demand.sf(positions)
        return (300 + integrate.simpson(rates, x=positions)) / pair[1]

    best, found = (
        optimize.minimize(cost, [40, 25], method="Nelder-Mead", options={"xatol": 0.01}),
        solved("rq", item),
    )
    assert found.performance.cost == pytest.approx(best.fun, rel=1e-5)
    assert [found.policy.reorder_point, found.policy.order_quantity] == pytest.approx(best.x, abs=0.05)


@pytest.mark.parametrize(
    ("distribution", "measure", "method"),
    sampled(product(DISTRIBUTIONS, MEASURES, ["exact", "hadley_whitin", "eoq_fractile"]), every=5),
)
def test_every_method_meets_every_target_and_none_beats_exact(method, measure, distribution):
    item = random_item(
        Random(measure),
        distribution,
        backorder_cost=None,
        shortage_cost=None,
        service={"measure": measure, "target": 0.96},
    )
    found = solved("rq", item, method=method)
    assert found.performance.service(measure) >= 0.96
    assert evaluated(item, found.policy).performance.cost >= solved("rq", item).performance.cost * (1 - 1e-7)
    if distribution not in ("normal", "gamma"):
        assert found.policy.reorder_point % 1 == found.policy.order_quantity % 1 == 0


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_hadley_whitin_on_whole_numbers_is_the_best_pair_nearby(seed):
    item = random_item(Random(seed), "poisson", backorder_cost=None, shortage_cost=80, regular__order_cost=25)
    found = solved("rq", item, method="hadley_whitin")
    point, quantity = found.policy.reorder_point, found.policy.order_quantity
    nearby = [
        {"kind": "rq", "reorder_point": point + r, "order_quantity": quantity + q}
        for r in (-2, -1, 0, 1)
        for q in range(-3, 4)
    ]
    assert found.performance.cost == pytest.approx(
        min(evaluated(item, policy, method="hadley_whitin").performance.cost for policy in nearby)
    )


def test_hadley_whitin_names_exact_when_shortages_are_too_cheap():
    with pytest.raises(InputError, match="exact") as refusal:
        solved("rq", changed(ITEM, shortage_cost=0.5), method="hadley_whitin")
    assert refusal.value.field == "item.shortage_cost"
    assert "stocking_does_not_pay" in codes(solved("rq", changed(ITEM, shortage_cost=0.5)))


def test_a_target_reports_the_backorder_cost_that_would_give_the_same_policy():
    item = changed(ITEM, shortage_cost=None, regular__order_quantity=150)
    by_target = solved("rq", changed(item, service={"measure": "ready_rate", "target": 0.95}))
    assert by_target.implied_backorder_cost == pytest.approx(0.05 * 19)
    by_cost = solved("rq", changed(item, backorder_cost=by_target.implied_backorder_cost))
    assert by_cost.policy.reorder_point == pytest.approx(by_target.policy.reorder_point)


@pytest.mark.parametrize("distribution", ["normal", "poisson"])
@pytest.mark.parametrize("method", ["exact", "hadley_whitin", "eoq_fractile"])
def test_the_quantity_respects_the_suppliers_pack_and_minimum(distribution, method):
    item = random_item(
        Random(1), distribution, regular__multiple=12, regular__min_quantity=50, shortage_cost=400
    )
    assert solved("rq", item, method=method).policy.order_quantity == 60


def test_a_reorder_point_between_multiples_of_the_order_size_acts_as_the_one_below():
    item = changed(ITEM, demand={"distribution": "compound_poisson", "mean": 1, "size_weights": {4: 1}})
    on, between = (
        evaluated(item, {"kind": "rq", "reorder_point": point, "order_quantity": 8}) for point in (24, 27)
    )
    assert between.performance == on.performance


def test_order_up_to_takes_the_fractile_over_lead_time_and_review():
    found = solved(
        "order_up_to", changed(ITEM, shortage_cost=None, service={"measure": "cycle_service", "target": 0.9})
    )
    assert found.policy.review_period == pytest.approx(20)
    assert found.policy.order_up_to == pytest.approx(stats.norm.ppf(0.9, 400, 4 * math.sqrt(40)))


def test_eoq_with_planned_backorders_follows_the_textbook():
    found = solved("eoq", changed(ITEM, demand__sd=0, shortage_cost=None, backorder_cost=0.2))
    quantity = 200 * math.sqrt(0.25 / 0.2)
    assert (found.policy.order_quantity, found.policy.reorder_point) == pytest.approx(
        (quantity, 200 - quantity / 5)
    )
    assert found.performance.cost == pytest.approx(10 * math.sqrt(0.8))
    assert "variation_ignored" in codes(solved("eoq", ITEM))


def test_the_newsvendor_takes_the_critical_fractile():
    item = {
        "demand": {"distribution": "poisson", "mean": 20},
        "regular": {"lead_time": 0},
        "holding_cost": 1,
        "shortage_cost": 4,
    }
    found = solved("newsvendor", item)
    assert found.policy.order_quantity == stats.poisson.ppf(0.8, 20)
    assert found.performance.cost == pytest.approx(
        stats.poisson(20).expect(lambda d: np.maximum(24 - d, 4 * (d - 24)), ub=200)
    )
