from functools import reduce
from random import Random

import numpy as np
import pytest

from app.inventory.errors import InputError
from app.inventory.planning.portfolio.knapsack import Knapsack
from app.inventory.policies.examples import PART_1, PART_3, PART_5, PART_6
from tests.support.portfolios import by_milp, planned, spare_parts
from tests.support.samples import DISTRIBUTIONS, changed, codes, evaluated, random_item, simulated
from tests.support.sweeps import sampled

FAST_SOURCE = [
    changed(
        part, sku=str(number), service=None, emergency__lead_time=2, holding_cost=4 * part["holding_cost"]
    )
    for number, part in enumerate((PART_1, PART_3, PART_5, PART_6))
]


def alone(member):
    return {
        name: value for name, value in member.items() if name not in ("sku", "min_service", "max_service")
    }


def every_combination(members):
    """The group's service and stock value for all reorder points, evaluated one policy at a time."""
    lines = [member["demand"]["mean"] / np.mean(list(member["demand"]["size_weights"])) for member in members]
    services, values = [], []
    for member, weight in zip(members, np.array(lines) / sum(lines), strict=True):
        quantity = member["regular"]["order_quantity"]
        found = [
            evaluated(
                alone(member), {"kind": "rq", "reorder_point": point, "order_quantity": quantity}
            ).performance
            # A reorder point of −Q holds no stock. Between that and −1, customers would be made to wait.
            for point in (-quantity, *range(-1, 17))
        ]
        services.append([weight * one.fill_rate for one in found])
        values.append([member["regular"]["unit_cost"] * one.average_on_hand for one in found])
    return reduce(np.add.outer, services).ravel(), reduce(np.add.outer, values).ravel()


@pytest.mark.parametrize("seed", sampled(range(12), every=3))
def test_five_parts_match_brute_force_both_ways(seed):
    members, target = spare_parts(5, seed, busiest=0.06), Random(seed).choice([0.7, 0.9, 0.97])
    service, value = every_combination(members)
    found = planned(members, target=target)
    assert found.service >= target
    assert found.lower_bound <= found.stock_value == pytest.approx(value[service >= target].min())
    assert found.method == "exact"
    budget = 0.8 * found.stock_value
    reverse = planned(members, budget=budget)
    assert reverse.stock_value <= budget
    assert reverse.service == pytest.approx(service[value <= budget].max(), abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_mid_sized_group_matches_integer_programming(seed):
    members = spare_parts(40, seed)
    assert planned(members, target=0.95).stock_value == pytest.approx(by_milp(members, 0.95), rel=2e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_knapsack_is_exact_on_options_of_any_shape(seed):
    random = np.random.default_rng(seed)
    costs, gains = (
        [random.integers(0, 30, size).astype(float) for size in (1, 4, 6, 5, 7)] for _ in range(2)
    )
    cost, gain = (reduce(np.add.outer, columns).ravel() for columns in (costs, gains))
    needed = random.uniform(0.3, 1) * gain.max()
    packing = Knapsack(costs, gains).solve(needed)
    assert sum(options[index] for options, index in zip(gains, packing.choice, strict=True)) >= needed
    assert (
        packing.lower_bound
        <= sum(options[index] for options, index in zip(costs, packing.choice, strict=True))
        == cost[gain >= needed].min()
    )


@pytest.mark.slow
def test_a_large_group_is_close_to_its_bound_and_saves_against_one_target():
    found = planned(spare_parts(1000, 1), target=0.95)
    assert found.service >= 0.95
    assert found.stock_value <= 1.002 * found.lower_bound
    assert found.saving == pytest.approx(found.same_target.stock_value - found.stock_value)
    assert found.saving_share > 0.2
    assert not all(one.stocked for one in found.items)
    for name in ("service", "stock_value"):
        assert [getattr(point, name) for point in found.curve] == sorted(
            getattr(point, name) for point in found.curve
        )


@pytest.mark.parametrize("objective", ["stock_value", "total_cost"])
def test_the_figures_are_those_of_each_policy_evaluated_alone(objective):
    members = [
        random_item(
            Random(index),
            distribution,
            sku=str(index),
            emergency=None,
            review_period=index % 2,
            time_unit=("day", "week")[index % 3 == 0],
        )
        for index, distribution in enumerate(DISTRIBUTIONS)
    ]
    found = planned(members, target=0.93, objective=objective, options={"allow_no_stock": False})
    figures = [
        evaluated(alone(member), one.policy).performance
        for member, one in zip(members, found.items, strict=True)
    ]
    assert [one.performance for one in found.items] == figures
    assert (
        0.93
        <= found.service
        == pytest.approx(sum(one.weight * one.performance.fill_rate for one in found.items))
    )
    assert found.cost == pytest.approx(
        sum(one.cost / (7 if index % 3 == 0 else 1) for index, one in enumerate(figures))
    )
    assert (found.time_unit, "order_lines_assumed" in codes(found)) == ("day", True)


def test_bounds_hold_for_every_item():
    members = spare_parts(30, 2)
    members[0] |= {"min_service": 0.99, "max_service": 1}
    rates = [
        one.performance.fill_rate
        for one in planned(members, target=0.85, options={"min_service": 0.4, "max_service": 0.985}).items
    ]
    assert rates[0] >= 0.99
    assert 0.4 <= min(rates[1:]) <= max(rates[1:]) <= 0.985


@pytest.mark.parametrize(
    ("goal", "field", "hint"),
    [
        ({"target": 0.95, "options": {"max_service": 0.9}}, "target", "max_service"),
        ({"target": 0.95, "options": {"max_stock_value": 100}}, "options.max_stock_value", "can reach"),
        ({"budget": 1, "options": {"min_service": 0.9}}, "budget", "min_service"),
        (
            {"target": 0.5, "options": {"min_service": 0.5, "max_service": 0.5001}},
            "items.0.max_service",
            "nearest",
        ),
    ],
)
def test_an_impossible_request_names_its_bound(goal, field, hint):
    with pytest.raises(InputError, match=hint) as refusal:
        planned(spare_parts(6, 3), **goal)
    assert refusal.value.field == field


@pytest.mark.slow
def test_emergency_sources_lower_the_total_cost_and_the_target_holds_on_other_demand():
    found = planned(FAST_SOURCE, target=0.95, objective="total_cost")
    plain = planned(
        [changed(member, emergency=None) for member in FAST_SOURCE], target=0.95, objective="total_cost"
    )
    assert found.cost < 0.85 * plain.cost
    again = [
        simulated(alone(member), one.policy, seed=9).performance
        for member, one in zip(FAST_SOURCE, found.items, strict=True)
    ]
    assert found.service >= 0.95
    assert sum(one.weight * run.fill_rate for one, run in zip(found.items, again, strict=True)) >= 0.949
    assert sum(run.cost for run in again) == pytest.approx(found.cost, rel=0.01)


def test_a_cap_on_stock_value_raises_the_total_cost():
    members = [
        changed(member, regular__order_cost=40, regular__order_quantity=None) for member in spare_parts(12, 4)
    ]
    free = planned(members, target=0.95, objective="total_cost")
    capped = planned(
        members, target=0.95, objective="total_cost", options={"max_stock_value": 0.95 * free.stock_value}
    )
    assert (capped.stock_value <= 0.95 * free.stock_value, capped.service >= 0.95) == (True, True)
    assert free.cost < capped.cost <= 1.05 * capped.lower_bound
