from dataclasses import replace

import numpy as np
import pytest

from app.inventory.demand.forecast import Forecast
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.history.record import History, day_of
from app.inventory.item import Item
from app.inventory.planning.ahead import backtest as backtesting
from app.inventory.planning.ahead.backtest import backtest, summed
from app.inventory.planning.ahead.choosing import for_one_source
from app.inventory.planning.ahead.correction import Correction
from app.inventory.planning.ahead.foreseeing import foresee, panels_for, studied
from app.inventory.planning.ahead.steady import cheaper_when_steady
from app.inventory.timeline import curve_from, midnight
from benchmarks.generated_plans import against_the_truth
from tests.support.generated import MONDAY, WEEKLY, counts, seasonal_rates, week, weekly_entries

TARGET = {"backorder_cost": None, "service": {"target": 0.95}}


def replayed(sales, weeks, **fields):
    [(panel, entries)] = panels_for(weekly_entries(sales, **fields), day_of(week(sales.shape[1])))
    return list(backtest(panel, entries, weeks, dict.fromkeys(range(len(entries)))).values())


def planned(entries, as_of):
    [(panel, rows)] = panels_for(entries, as_of)
    forecaster = Forecaster(panel)
    knowledge = studied(forecaster, rows, len(rows), None)
    return knowledge.document(), foresee(forecaster, knowledge, as_of)


@pytest.mark.slow
def test_no_later_sale_or_return_reaches_what_is_learnt():
    random, first = np.random.default_rng(0), day_of(MONDAY)
    days, as_of = first + np.arange(0, 800, 2), first + 760
    entries, other = weekly_entries(np.ones((40, 1)), **TARGET), []
    for row, entry in enumerate(entries):
        sales = 1.0 + random.poisson(4, len(days))
        entries[row] = replace(entry, histories=[History.of(days, 0 * days, sales, [(first, first + 800)])])
        sales = np.where(days < as_of, sales, -sales[days < as_of][-1] if row % 2 else 500.5)
        other.append(replace(entry, histories=[History.of(days, 0 * days, sales, [(first, first + 900)])]))
    knowledge, forecasts = planned(entries, as_of)
    assert knowledge["networks"]
    assert planned(other, as_of) == (knowledge, forecasts)


def test_no_plan_of_a_backtest_sees_its_own_week_or_a_later_one(monkeypatch):
    seen = []
    monkeypatch.setattr(
        backtesting,
        "for_one_source",
        lambda item, curve, *rest: seen.append(curve.totals[3]) or for_one_source(item, curve, *rest),
    )
    sales = np.random.default_rng(0).poisson(9, (1, 70)).astype(float)
    replayed(sales, 10)
    sales[:, 65:] *= 9
    replayed(sales, 10)
    assert np.equal(seen[:10], seen[10:]).tolist() == [True] * 6 + [False] * 4


def test_the_backtests_textbook_is_the_one_worked_by_hand():
    sales = np.random.default_rng(1).poisson(20, (1, 90)).astype(float)
    level, due, cost = 0, np.zeros(93), 0.0
    for now in range(70, 90):
        level += due[now]
        year = sales[0, now - 52 : now]
        due[now + 2] = max(
            0, np.ceil(3 * year.mean() + 1.645 * np.sqrt(3 * year.var(ddof=1))) - level - due[now + 1]
        )
        level -= sales[0, now]
        cost += (now >= 72) * max(0.1 * level, -1.9 * level)
    assert replayed(sales, 20)[0].textbook.cost == pytest.approx(cost, rel=0.02)


@pytest.mark.slow
def test_on_seasonal_demand_plans_keep_their_promise_with_less_stock():
    random = np.random.default_rng(2)
    trials = replayed(counts(seasonal_rates(60, 170, random), random), 52, **TARGET)
    ours, textbook = (summed([getattr(one, name) for one in trials]) for name in ("planned", "textbook"))
    assert ours.fill_rate == pytest.approx(0.95, abs=0.015)
    assert ours.stock_value < 0.6 * textbook.stock_value


@pytest.mark.slow
@pytest.mark.parametrize(("items", "catalogues"), [(25, 6), (150, 1)])
def test_on_steady_demand_it_is_near_the_policy_that_knows_the_distribution(items, catalogues):
    assert np.mean([against_the_truth("day", items, 5 + seed)[0] for seed in range(catalogues)]) < 1.03


def test_a_replay_that_misses_the_target_makes_the_formula_stricter():
    """Rare large orders, which a mean and a variance understate."""
    random = np.random.default_rng(3)
    sales = random.poisson(20, (25, 100)) + 150.0 * (random.random((25, 100)) < 0.04) * (np.arange(100) > 60)
    knowledge, _ = planned(weekly_entries(sales, **TARGET), day_of(week(100)))
    assert knowledge["corrections"]["fill_rate"]["leniency"] < 0.5


def chosen(means, correction=None, **fields):
    forecast = Forecast(start=MONDAY, period="week", means=means, sds=[(2 * mean) ** 0.5 for mean in means])
    item = Item(**WEEKLY | fields).following(forecast)
    curve, correction = curve_from(item, midnight(MONDAY)), correction or Correction()
    choice = for_one_source(item, curve, correction)
    return cheaper_when_steady(item, curve, choice, correction, is_watched=True) or choice


def test_a_target_that_cannot_be_kept_comes_with_what_to_expect():
    assert chosen([9] * 52, **TARGET).expected_service == 0.95
    missed = chosen([9] * 52, Correction(leniency=0.1, replayed_misses=2), **TARGET)
    assert (missed.expected_service, missed.warnings[0].code) == (0.9, "target_out_of_reach")
    dead = chosen([1e-5] * 52, **TARGET)
    assert (dead.expected_service < 0.5, dead.warnings[0].code) == (True, "target_out_of_reach")


def test_a_steady_policy_is_chosen_only_for_a_flat_forecast_and_only_if_it_is_cheaper():
    watched = {"review_period": 0, "regular": {"lead_time": 0.3}}
    steady = chosen([20] * 52, **watched)
    assert (steady.policy.kind, steady.assumes["demand"].mean) == ("min_max", 20)
    assert chosen([10] * 26 + [30] * 26, **watched).policy.kind == "time_phased"
    assert chosen([20] * 52).policy.kind == "time_phased"
