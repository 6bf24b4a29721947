import math
from itertools import product
from random import Random

import numpy as np
import pytest

from app.inventory.item import Item
from app.inventory.policies.registry import KINDS
from app.inventory.purchasing.minimums import cheapest_top_up, shortest_wait
from app.inventory.purchasing.prospect import Prospect
from tests.support.purchasing import BATCHES, PART
from tests.support.samples import awkward_item, changed, decided, policy_of, random_policy, stock


def prospect(sku, item, policy, on_hand):
    return Prospect(sku, Item(**item), policy_of(policy), 1, decided(item, policy, stock(on_hand)))


def small_supplier(random):
    for number in range(random.randint(2, 4)):
        pack, price, mean = (
            random.choice([4, 6, 10, 25]),
            random.choice([2.5, 4, 7, 12]),
            random.choice([0.2, 1, 3]),
        )
        regular = {
            "lead_time": 10,
            "unit_cost": price,
            "multiple": pack,
            "order_cost": random.choice([0, 0, 2]),
        }
        regular |= random.choice([{}, {}, {"min_quantity": 2 * pack}, {"order_quantity": 2 * pack}])
        if random.random() < 0.3:
            regular["price_breaks"] = [{"min_quantity": 3 * pack, "unit_cost": 0.8 * price}]
        item = changed(PART, demand__mean=mean, regular=regular, emergency=None)
        item["status"] = "active" if number == 0 or random.random() < 0.85 else "phase_out"
        yield (
            str(number),
            item,
            {"kind": "rq", "reorder_point": 20, "order_quantity": 2 * pack},
            20 + number * random.randint(1, 25),
        )


def choices(item, policy, on_hand, ordered):
    """Each extra quantity with its value and cost, worked out from the manual's description."""
    regular, mean = item["regular"], item["demand"]["mean"]
    step, spare = (
        regular.get("order_quantity", regular["multiple"]),
        on_hand + ordered - policy["reorder_point"],
    )

    def value(quantity):
        prices = [
            one["unit_cost"] for one in regular.get("price_breaks", ()) if quantity >= one["min_quantity"]
        ]
        return quantity * min([regular["unit_cost"], *prices])

    found = [(0, 0, 0)]
    for extra in range(step, 61, step) if item["status"] == "active" else ():
        if ordered + extra >= regular.get("min_quantity", 0) and spare + extra <= 365 * mean:
            held = 0.25 * regular["unit_cost"] / 365 * extra * (spare + extra / 2) / mean
            line = 0 if ordered else regular["order_cost"] * max(0, 1 - extra / policy["order_quantity"])
            found.append((extra, value(ordered + extra) - value(ordered), held + line))
    return found


@pytest.mark.parametrize("seed", range(40))
def test_a_top_up_costs_what_trying_every_combination_does(seed):
    random = Random(seed)
    supplier = list(small_supplier(random))
    prospects, lack = [prospect(*one) for one in supplier], random.randint(5, 70)
    ordered = {one.sku: one.advised for one in prospects if one.advised}
    menus = [choices(*rest, ordered.get(sku, 0)) for sku, *rest in supplier]
    enough = [mix for mix in product(*menus) if sum(value for _, value, _ in mix) >= lack]
    found = cheapest_top_up(prospects, ordered, lack)
    assert found.cost == pytest.approx(min(sum(cost for *_, cost in mix) for mix in enough))
    assert found.proven
    assert tuple(found.extras.get(sku, 0) for sku, *_ in supplier) in [
        tuple(one[0] for one in mix) for mix in enough
    ]


@pytest.mark.parametrize("kind", [name for name, kind in KINDS.items() if kind.simulated])
def test_any_kind_can_be_topped_up_and_waited_for(kind):
    random = Random(kind)
    item = awkward_item(random, kind)
    one = prospect("A", item, random_policy(random, kind, item), 0)
    found = cheapest_top_up([one], {"A": one.advised}, 500)
    assert (found.extras["A"] * 50 >= 500, 0 <= found.cost < math.inf) == (True, True)
    wait = shortest_wait([one], {"A": one.advised}, one.value_of(one.advised) + 200)
    assert 0 < wait.cost < math.inf


def test_nothing_is_bought_early_for_a_season_that_is_over():
    forecast = {"start": "2026-03-02", "period": "week", "means": [14] * 4 + [0] * 60}
    item = changed(PART, forecast=forecast, emergency=None)
    assert (
        cheapest_top_up([prospect("A", item, {"kind": "time_phased", "cover_chance": 0.9}, 70)], {}, 40)
        is None
    )


def test_the_cost_of_a_delay_is_that_of_the_shortages_that_it_adds():
    one, random = prospect("A", changed(PART, shortage_cost=3), BATCHES, 30), np.random.default_rng(0)
    sales = np.cumsum(random.exponential(0.5, (40_000, 70)), axis=1)[:, 30:]
    waited = np.maximum(0, 19 - np.maximum(sales, 14)).sum(axis=1)
    short = ((sales > 14) & (sales < 19)).sum(axis=1)
    assert one.cost_of_delay(5) == pytest.approx((waited + 3 * short).mean(), rel=0.02)


def test_among_many_items_a_top_up_says_that_it_did_not_try_all():
    prospects = [prospect(str(number), PART, BATCHES, 36 + number) for number in range(130)]
    found = cheapest_top_up(prospects, {}, 40)
    assert (sum(found.extras.values()), max(map(int, found.extras)) < 10, found.proven) == (10, True, False)
