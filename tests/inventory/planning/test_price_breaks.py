from random import Random

import numpy as np
import pytest

from app.inventory.errors import InputError, read_as
from app.inventory.item import Item
from app.inventory.planning.recommendation.answers import RecommendOptions
from app.inventory.planning.recommending import recommend_at_best_price
from tests.support.purchasing import PART
from tests.support.samples import SIMULATED, changed, codes, decided, evaluated, solved, stock


def with_breaks(item, *pairs):
    return changed(
        item, regular__price_breaks=[{"min_quantity": least, "unit_cost": price} for least, price in pairs]
    )


BULK = with_breaks(
    changed(PART, regular__order_cost=2, regular__unit_cost=40, emergency__unit_cost=46, shortage_cost=20),
    (60, 36),
)


@pytest.mark.parametrize("seed", range(15))
def test_the_order_quantity_is_the_cheapest_of_all_whole_numbers(seed):
    random = Random(seed)
    mean, order_cost = random.randint(100, 3000), random.randint(5, 200)
    leasts = sorted(random.sample(range(20, 1500), 3))
    prices = sorted((round(50 * random.uniform(0.93, 1), 2) for _ in range(3)), reverse=True)
    item = {
        "time_unit": "year",
        "demand": {"distribution": "poisson", "mean": mean},
        "regular": {"lead_time": 0.02, "unit_cost": 50, "order_cost": order_cost},
        "holding_rate": 0.3,
    }
    quantities = np.arange(1, 4000)
    price = np.array([50, *prices])[np.searchsorted(leasts, quantities, side="right")]
    costs = mean * price + order_cost * mean / quantities + 0.3 * price * quantities / 2
    found = solved("eoq", with_breaks(item, *zip(leasts, prices, strict=True)))
    chosen = round(found.policy.order_quantity) - 1
    assert (costs[chosen], found.unit_cost) == (pytest.approx(costs.min(), rel=1e-9), price[chosen])


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[pytest.mark.slow] * (kind not in ("rq", "min_max", "base_stock")))
        for kind in SIMULATED
    ],
)
def test_a_policy_gets_the_price_that_its_figures_are_for(kind):
    more = {"periodic_emergency": {"review_period": 7}, "rq_buffer": {"buffer": {"holding_cost": 0.01}}}
    more |= {"order_up_to_either": {"review_period": 7}, "optimal": {"review_period": 14, "emergency": None}}
    item = BULK | more.get(kind, {})
    found = solved(kind, item, effort="quick")
    if "price_break_unused" in codes(found):
        assert (found.unit_cost, hasattr(found.policy, "reorder_point")) == (40, False)
    else:
        ordered = decided(item, found.policy.model_dump(), stock(-1)).regular.quantity
        assert (found.unit_cost, "price_break_chosen" in codes(found), ordered >= 60) == (36, True, True)


def test_evaluating_a_solved_policy_gives_its_figures_again():
    found = solved("rq", BULK)
    assert evaluated(BULK, found.policy.model_dump()).performance == found.performance


@pytest.mark.slow
def test_a_recommendation_orders_enough_for_the_break():
    options = RecommendOptions(effort="quick", kinds=["dual_index", "rq_run_out"])
    found = recommend_at_best_price(Item(**BULK), options)
    assert (found.policy.usual_order(Item(**BULK)) >= 60, "price_break_chosen" in codes(found)) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    ("pairs", "field"),
    [
        ([(50, 3), (20, 3.5)], "1.min_quantity"),
        ([(50, 3), (50, 2)], "1.min_quantity"),
        ([(20, 3), (50, 3.5)], "1.unit_cost"),
        ([(20, 5)], "0.unit_cost"),
    ],
)
def test_breaks_out_of_order_are_named(pairs, field):
    with pytest.raises(InputError) as refusal:
        read_as(Item, with_breaks(PART, *pairs), "item")
    assert refusal.value.field == f"item.regular.price_breaks.{field}"
