import math
from random import Random

import numpy as np
import pytest
from scipy import integrate, stats

from app.inventory.demand import tables
from app.inventory.demand.distributions import Gamma, Normal
from app.inventory.demand.models import (
    CompoundPoissonDemand,
    EmpiricalDemand,
    NegativeBinomialDemand,
    PoissonDemand,
)
from app.inventory.item import Item
from tests.support.samples import DISTRIBUTIONS, random_demand


def dense(table, length):
    return np.bincount(table.values.astype(int), table.chances, length)[:length]


def compound(mean, weights):
    return CompoundPoissonDemand(distribution="compound_poisson", mean=mean, size_weights=weights)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(Normal(40, 12), stats.norm(40, 12)), (Gamma(40, 20), stats.gamma(4, scale=10))]
)
@pytest.mark.parametrize("x", [-5, 10, 40, 63.5, 110])
def test_loss_functions_match_numerical_integration(ours, theirs, x):
    for power, value in enumerate([ours.above(x), ours.loss(x), ours.squared_loss(x)]):
        expected = integrate.quad(
            lambda y, power=power: (y - x) ** power * theirs.pdf(y), x, 600, points=[max(x, 0), 120]
        )[0]
        assert value == pytest.approx(expected, rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("x", [-3, 0, 2, 4.5, 7, 30, 500])
def test_table_loss_functions_match_plain_sums(x):
    table = compound(1.5, {2: 1, 6: 2}).over(4)
    excess = np.maximum(table.values - x, 0)
    assert table.above(x) == pytest.approx(table.chances @ (excess > 0))
    assert table.loss(x) == pytest.approx(table.chances @ excess)
    assert table.squared_loss(x) == pytest.approx(table.chances @ excess**2)


def test_compound_poisson_matches_panjers_recursion():
    sizes, orders = {1: 0.2, 3: 0.5, 8: 0.3}, 2.5
    chances = [math.exp(-orders)]
    for total in range(1, 80):
        chances.append(
            orders
            / total
            * sum(size * share * chances[total - size] for size, share in sizes.items() if size <= total)
        )
    assert dense(compound(orders * 4.1, sizes).over(1), 80) == pytest.approx(chances, abs=1e-13)


@pytest.mark.parametrize("mean", [1e-6, 0.7, 900, 2e6])
def test_poisson_matches_scipy_even_where_the_first_chance_underflows(mean):
    demand = PoissonDemand(distribution="poisson", mean=mean)
    points = np.floor(mean + math.sqrt(mean) * np.array([0, 1, 3]))
    assert demand.over(1).above(points) == pytest.approx(stats.poisson.sf(points, mean), rel=1e-7, abs=1e-14)
    assert compound(mean, {1: 1}).over(1).above(points) == pytest.approx(
        stats.poisson.sf(points, mean), rel=1e-5, abs=1e-14
    )


def test_negative_binomial_is_compound_poisson_with_logarithmic_sizes():
    demand = NegativeBinomialDemand(distribution="negative_binomial", mean=2, sd=3)
    expected = stats.nbinom.pmf(np.arange(60), 36 / 21, 6 / 27)
    assert dense(demand.over(3), 60) == pytest.approx(expected, abs=1e-12)
    assert dense(tables.compound_poisson(3 * demand.order_rate, demand.sizes), 60) == pytest.approx(
        expected, abs=1e-12
    )


def test_empirical_demand_is_convolved_and_keeps_its_mean_over_fractions():
    demand, day = EmpiricalDemand(distribution="empirical", weights={0: 2, 1: 1, 3: 1}), [0.5, 0.25, 0, 0.25]
    assert dense(demand.over(3), 10) == pytest.approx(np.convolve(np.convolve(day, day), day), abs=1e-14)
    assert demand.over(2.4).mean == pytest.approx(2.4)
    assert demand.over(5000).mean == pytest.approx(5000)


def test_a_random_lead_time_keeps_demand_whole_with_the_stated_moments():
    table = compound(3, {2: 1, 4: 1}).over(10, 2)
    assert table.step == 2
    assert table.mean == pytest.approx(30)
    assert table.chances @ (table.values - 30) ** 2 == pytest.approx(10 * 10 + 9 * 4)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_quick_tail_is_that_of_the_whole_distribution(distribution):
    quick = 0
    for seed in range(200):
        random = Random(seed)
        demand = Item(demand=random_demand(random, distribution), regular={"lead_time": 1}).demand
        time = random.choice([0, 0.01, 3, 40, 900]) * random.random()
        quantity = random.choice([0, 4, random.uniform(0, 2) * demand.mean * time, 1e7])
        if (chance := demand.quick_chance_above(quantity, time)) is not None:
            assert chance == pytest.approx(demand.over(time).above(quantity), abs=1e-10)
            quick += 1
    assert quick > 100
