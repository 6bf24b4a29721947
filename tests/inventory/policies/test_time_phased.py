from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from app.inventory.decisions.decide import decide
from app.inventory.decisions.projection import project
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError, read_as
from app.inventory.item import Item
from app.inventory.planning.evaluation import evaluate, simulate
from app.inventory.planning.solving import solve
from app.inventory.policies.options import EvaluateOptions, SimulateOptions
from app.inventory.policies.registry import OPTIONS
from app.inventory.policies.rq_run_out import RQRunOut
from app.inventory.policies.time_phased import TimePhased
from tests.support.generated import MONDAY, WEEKLY, week

SEASON = [10, 10, 10, 12, 20, 40, 60, 60, 40, 20, 12, 10, 10]
FAST = {"emergency": {"lead_time": 1, "unit_cost": 11}, "regular": {"lead_time": 6, "unit_cost": 10}}
DERIVED = TimePhased(kind="time_phased")


def item_with(means=SEASON, uncertainty=None, **fields):
    forecast = {"start": str(MONDAY), "period": "week", "means": means, **(uncertainty or {})}
    return Item(**WEEKLY | {"forecast": forecast} | fields)


def phased(**parameters):
    return TimePhased(kind="time_phased", **parameters)


def at(number, on_hand, *orders):
    due = [{"quantity": quantity, "expected_at": week(number + weeks)} for quantity, weeks in orders]
    return Snapshot(as_of=week(number), on_hand=on_hand, open_orders=due)


def solved(item, kind="time_phased", **options):
    return solve(kind, item, OPTIONS[kind](**options))


def codes(answer):
    return {warning.code for warning in answer.warnings}


@pytest.mark.parametrize("scale", [0.01, 0.2, 1, 8])
@pytest.mark.parametrize("number", [0, 3, 5])
def test_the_order_is_the_newsvendors_quantile_of_the_forecast(scale, number):
    means = [scale * mean for mean in [10, 10, 10, 12, 20, 40, *[60] * 40]]
    expected = stats.poisson(sum(means[number : number + 3])).ppf(0.95)
    ordered = decide(item_with(means), DERIVED, at(number, 0)).regular.quantity
    assert ordered == pytest.approx(expected, abs=0 if scale <= 1 else 1)


def test_an_error_in_the_level_does_not_average_out():
    item = item_with([100] * 9, {"sds": [10] * 9, "level_error": 0.2, "whole_units": False})
    variance = 3 * 10**2 + (0.2 * 300) ** 2
    gamma = stats.gamma(300**2 / variance, scale=variance / 300)
    decision = decide(item, DERIVED, at(0, 330))
    assert decision.regular.quantity == pytest.approx(gamma.ppf(0.95) - 330, abs=1.5)
    assert decision.stockout_probability.before_next_order == pytest.approx(0.05, abs=0.003)


def test_less_is_held_just_before_demand_ends():
    ending, lasting = (item_with([50] * 3 + [later] * 30) for later in (0, 50))
    last = decide(ending, DERIVED, at(0, 0))
    assert 130 < last.regular.quantity < decide(lasting, DERIVED, at(0, 0)).regular.quantity - 10
    assert "demand falls" in last.reason


def test_calendar_months_count_as_whole_months():
    forecast = {"start": "2026-01-01", "period": "month", "means": [1000, 2000, 3000, 9000], "sds": [0] * 4}
    item = Item(**WEEKLY | {"time_unit": "month", "regular": {"lead_time": 1}, "forecast": forecast})
    assert decide(item, DERIVED, Snapshot(as_of="2026-02-01", on_hand=0)).regular.quantity == 5000


@pytest.mark.parametrize("uncertainty", [None, {"sds": [mean**0.5 for mean in SEASON]}])
@pytest.mark.parametrize("unmet_demand", ["backorder", "lost"])
def test_chances_and_the_projection_follow_the_forecast_for_any_kind(uncertainty, unmet_demand):
    item = item_with(uncertainty=uncertainty, unmet_demand=unmet_demand, **FAST)
    policy = RQRunOut(kind="rq_run_out", reorder_point=0, order_quantity=1, run_out_level=-1000)
    snapshot, arrivals = at(1, 33, (55, 3), (60, 5), (70, 6)), [0, 0, 0, 55, 0, 60, 70]
    demand = np.random.default_rng(0).poisson(SEASON[1:8], (100_000, 7))
    level, short, levels = np.full(len(demand), 33), [], []
    for arriving, asked in zip(arrivals, demand.T, strict=True):
        level = level + arriving - asked
        short.append(level < 0)
        level = level.clip(0) if unmet_demand == "lost" else level
        levels.append(level.mean())
    decision = decide(item, policy, snapshot)
    assert decision.stockout_probability.without_emergency == pytest.approx(
        np.mean(short[1:6], axis=1).max(), abs=0.015
    )
    assert decision.stockout_probability.before_next_order == pytest.approx(
        np.any(short, axis=0).mean(), abs=0.015
    )
    # 88 units have come by then, and the weeks take 10, 10, 12, 20 and then 40.
    assert abs(decision.runs_out_at.date() - (week(5) + timedelta(7 * 36 / 40))) < timedelta(1)
    before_the_last = next(one for one in project(item, policy, snapshot).stages if one.at.date() == week(7))
    assert before_the_last.without_advice.mean == pytest.approx(levels[5], abs=0.3)
    assert "forecast_ignored" in codes(decision)


def test_the_emergency_rule_sees_the_season_coming():
    fields, snapshot = FAST | {"demand": {"distribution": "poisson", "mean": 10}}, at(4, 70)
    assert decide(item_with([10] * 13, **fields), DERIVED, snapshot).emergency.action == "none"
    assert decide(item_with(**fields), DERIVED, snapshot).emergency.action == "order"
    early = decide(item_with(**fields), DERIVED, at(2, 85))
    assert (early.emergency.action, "can still wait" in early.reason) == ("none", True)


def test_a_small_capacity_is_used_ahead_of_the_peak():
    policy, snapshot = phased(cover_chance=0.9, emergency_chance=0.9), at(2, 60)
    assert decide(item_with(**FAST), policy, snapshot).emergency.quantity == 0
    limited = FAST | {"emergency": FAST["emergency"] | {"capacity": 25}}
    assert decide(item_with(**limited), policy, snapshot).emergency.quantity == 25


@settings(max_examples=150)
@given(st.data())
def test_orders_honour_the_sources_and_are_not_advised_twice(data):
    def one_of(*values):
        return data.draw(st.sampled_from(values))

    sources = {
        name: {"lead_time": lead_time, "unit_cost": price, "order_cost": one_of(0, 30)}
        | {"multiple": one_of(1, 6), "min_quantity": one_of(0, 20)}
        for name, lead_time, price in (("regular", one_of(2, 3.5, 9), 10), ("emergency", one_of(0, 1.5), 12))
    }
    item = item_with(
        data.draw(st.lists(st.sampled_from([0, 0.1, 5, 80]), min_size=1, max_size=14)),
        one_of(None, {"level_error": 0.4}),
        unmet_demand=one_of("backorder", "lost"),
        shortage_cost=4,
        service=one_of(None, {"target": 0.98}, {"measure": "cycle_service", "target": 0.9}),
        review_period=one_of(0, 1, 2),
        **one_of(sources, {"regular": sources["regular"]}),
    )
    orders = data.draw(st.lists(st.tuples(st.sampled_from([3, 40]), st.integers(0, 10)), max_size=3))
    snapshot = at(0, one_of(-8, 0, 15, 300), *orders)
    first, entered = decide(item, DERIVED, snapshot), list(snapshot.open_orders)
    for name, source in sources.items():
        if quantity := (advice := getattr(first, name)).quantity:
            assert (quantity % source["multiple"], quantity >= source["min_quantity"]) == (0, True)
            entered.append({"source": name, "quantity": quantity, "expected_at": advice.expected_at})
    second = decide(item, DERIVED, Snapshot(**dict(snapshot) | {"open_orders": entered}))
    assert (second.regular.quantity, second.emergency.quantity) == (0, 0)


def test_a_forecast_that_ends_too_soon_gives_way_to_the_demand_and_says_so():
    decision = decide(item_with([30], demand={"distribution": "poisson", "mean": 5}), DERIVED, at(0, 0))
    assert (decision.forecast.mean, codes(decision)) == (40, {"forecast_too_short"})


def test_demand_may_be_left_out_only_if_the_forecast_has_its_own_uncertainty():
    fields = {name: value for name, value in WEEKLY.items() if name != "demand"}
    forecast = {"start": "2026-01-05", "period": "day", "means": [1, 3]}
    assert Item(**fields, forecast=forecast | {"sds": [2, 2]}).demand.mean == 14
    with pytest.raises(InputError) as refusal:
        read_as(Item, fields | {"forecast": forecast}, "item")
    assert refusal.value.field == "item.demand"


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"regular": {"lead_time": 2, "order_cost": 40}},
        {"review_period": 3, "regular": {"lead_time": 1}},
        {"backorder_cost": None, "shortage_cost": 3, "regular": {"lead_time": 2, "order_cost": 40}},
    ],
)
def test_on_steady_demand_it_costs_about_what_the_exact_optimum_does(fields):
    item = Item(**WEEKLY | {"demand": {"distribution": "negative_binomial", "mean": 12, "sd": 6}} | fields)
    assert solved(item).performance.cost == pytest.approx(solved(item, "min_max").performance.cost, rel=0.025)


@pytest.mark.parametrize(("lead_time", "penalty", "optimum"), [(2, 4, 4.40), (4, 4, 4.73), (4, 19, 8.89)])
def test_with_lost_sales_it_is_near_zipkins_optimum(lead_time, penalty, optimum):
    """Zipkin (2008), Poisson demand of 5. The best order-up-to level is 5% to 10% dearer."""
    costs = {"holding_cost": 1, "backorder_cost": None, "shortage_cost": penalty, "unmet_demand": "lost"}
    item = Item(
        **WEEKLY
        | costs
        | {"demand": {"distribution": "poisson", "mean": 5}, "regular": {"lead_time": lead_time}}
    )
    assert 0.99 * optimum < solved(item, horizon=10_000).performance.cost < 1.035 * optimum


@pytest.mark.parametrize("measure", ["fill_rate", "cycle_service", "ready_rate"])
@pytest.mark.parametrize(
    "regular", [{}, {"order_cost": 15}, {"multiple": 48}, {"min_quantity": 90}, {"lead_time_sd": 0.5}]
)
def test_the_formula_keeps_a_target_through_the_season(measure, regular):
    item = item_with(
        demand={"distribution": "negative_binomial", "mean": 24, "sd": 9},
        regular={"lead_time": 2, **regular},
        backorder_cost=None,
        service={"measure": measure, "target": 0.93},
    )
    assert (
        0.93
        <= solved(item, horizon=2000).performance.service(measure)
        < (0.98 if "lead_time_sd" in regular else 0.965)
    )


@pytest.mark.slow
def test_an_erp_that_obeys_live_decisions_gets_what_the_simulator_promises():
    item = item_with(SEASON * 2, unmet_demand="lost", backorder_cost=None, shortage_cost=3, **FAST)
    policy, random = phased(cover_chance=0.7, emergency_chance=0.8), np.random.default_rng(5)
    stock, due, costs = 0, np.zeros(7), []
    for number in range(13 * 160):
        stock, due = stock + due[0], np.append(due[1:], 0)
        decision = decide(
            item,
            policy,
            at(number % 13, stock, *((float(one), weeks + 1) for weeks, one in enumerate(due) if one)),
        )
        due[0], due[5] = due[0] + decision.emergency.quantity, due[5] + decision.regular.quantity
        stock -= random.poisson(SEASON[number % 13])
        costs.append(decision.emergency.quantity + 0.1 * max(stock, 0) + 3 * max(-stock, 0))
        stock = max(stock, 0)
    seasons = np.reshape(costs, (-1, 13))[2:].mean(1)
    promised = simulate(item, policy, SimulateOptions(horizon=2600)).performance.cost
    assert seasons.mean() == pytest.approx(promised, abs=3 * stats.sem(seasons))


def test_a_second_source_saves_money_when_the_forecast_is_uncertain():
    item = item_with(demand={"distribution": "negative_binomial", "mean": 24, "sd": 20}, **FAST)
    both, one = solved(item, effort="quick"), solved(item, method="fractile", horizon=10_000)
    assert (both.method, one.policy.emergency_chance) == ("tuned", None)
    assert both.performance.cost < 0.97 * one.performance.cost


def test_figures_for_steady_kinds_say_that_they_ignore_the_forecast():
    item = item_with(demand={"distribution": "poisson", "mean": 24})
    assert "forecast_ignored" in codes(evaluate(item, solved(item, "rq").policy, EvaluateOptions()))
