import pytest

from app.inventory.item import Item
from app.inventory.planning.effects import Effect, effect_of, total_effect
from app.services.catalogue.records import policy_from

ITEM = {
    "demand": {"distribution": "poisson", "mean": 4},
    "regular": {"lead_time": 10, "unit_cost": 20, "order_cost": 30},
    "holding_rate": 0.25,
    "review_period": 1,
}
POLICY = policy_from({"kind": "rq", "reorder_point": 44, "order_quantity": 60})


def under(*weeks):
    return effect_of(Item(**ITEM, forecast={"start": "2026-01-05", "period": "week", "means": weeks}), POLICY)


def test_a_steady_policy_under_a_flat_forecast_has_the_figures_of_the_exact_formula():
    assert dict(under(*[28] * 20)) == pytest.approx(dict(effect_of(Item(**ITEM), POLICY)), rel=0.01)


def test_it_meets_the_forecast_and_not_the_steady_demand_that_it_was_made_for():
    doubled = ITEM | {"demand": {"distribution": "poisson", "mean": 8}}
    assert under(*[56] * 20).fill_rate == pytest.approx(effect_of(Item(**doubled), POLICY).fill_rate, abs=0.01)


def test_fill_rates_add_up_by_the_value_of_demand():
    parts = [Effect(stock_value=5, yearly_cost=1, fill_rate=rate, yearly_demand_value=value) for rate, value in ((1, 30), (0.6, 10))]
    assert total_effect(parts) == total_effect([total_effect(parts[:1]), parts[1]])
    assert total_effect(parts) == Effect(stock_value=10, yearly_cost=2, fill_rate=0.9, yearly_demand_value=40)
