from datetime import timedelta

import numpy as np
import pytest
from scipy import special, stats

from app.inventory.demand import quantiles
from app.inventory.demand.forecast import Forecast
from app.inventory.forecasting import network
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.forecasting.given import completed
from app.inventory.forecasting.intervals import intervals_of
from app.inventory.history.record import History, day_of
from app.inventory.item import Item
from app.inventory.planning.ahead.entry import Entry
from app.inventory.planning.ahead.foreseeing import foresee, panels_for
from app.inventory.planning.ahead.knowledge import Knowledge
from tests.support.generated import (
    MONDAY,
    WEEKLY,
    counts,
    seasonal_rates,
    week,
    weekly_entries,
    weekly_history,
)

START = day_of(MONDAY)


def forecasts(entries, as_of):
    [(panel, _)] = panels_for(entries, as_of)
    forecaster = Forecaster(panel)
    knowledge = Knowledge(as_of, len(entries), forecaster.learn(None, 0), {})
    stored = Knowledge.from_document(knowledge.document())
    return [Forecast(**one.fields) for one in foresee(forecaster, stored, as_of)]


def alone(history, as_of, **fields):
    return forecasts([Entry("A", "main", Item(**WEEKLY | fields), [history])], as_of)[0]


@pytest.mark.parametrize(("mean", "variance"), [(0.02, 0.02), (0.3, 2), (4, 4), (30, 200), (250, 260)])
def test_twelve_quantiles_stand_for_a_whole_distribution(mean, variance):
    table = np.zeros(quantiles.COUNT)
    quantiles.from_moments(mean, variance, quantiles.NEGATIVE_BINOMIAL, True, table)
    exact = (
        stats.nbinom(mean**2 / (variance - mean), mean / variance) if variance > mean else stats.poisson(mean)
    )
    for stock in exact.ppf([0.3, 0.6, 0.9, 0.99]):
        assert quantiles.chance_above(table, True, stock) == pytest.approx(exact.sf(stock), rel=0.08)
        short = exact.sf(np.arange(stock, 2000)).sum()
        assert quantiles.shortage(table, True, stock) == pytest.approx(short, rel=0.08)
    assert quantiles.moments(table, True) == pytest.approx((mean, variance), rel=0.15)


def test_the_networks_gradients_are_those_of_the_pinball_loss():
    random = np.random.default_rng(0)
    weights = [layer + random.normal(0, 0.1, layer.shape) for layer in network.untrained(5, random)]
    batch = network.Examples(random.normal(size=(30, 5)), random.normal(size=(30, 12)), random.random(30))
    chances = special.expit(np.arange(-4, 8))

    def loss():
        errors = batch.errors - network._forward(weights, batch.inputs)[2]
        pinball = np.maximum(chances * errors, (chances - 1) * errors) / np.sqrt(chances * (1 - chances))
        return (pinball.sum(1) * batch.weights).mean()

    for layer, slopes in zip(weights, network.gradients(weights, batch), strict=True):
        before = loss()
        layer.flat[1] += 1e-7
        assert (loss() - before) / 1e-7 == pytest.approx(slopes.flat[1], rel=1e-3, abs=1e-5)


@pytest.fixture(scope="module")
def catalogue():
    """Seasonal, with a wandering level. Item 0 has ended, 1 was just launched, and 2 was out of stock."""
    random = np.random.default_rng(4)
    rates = seasonal_rates(200, 160, random) * np.exp(random.normal(0, 0.03, (200, 160)).cumsum(1))
    rates[:3] = 30
    rates[0, 120:], rates[1, :150] = 0, 0
    sales = counts(rates, random)
    sales[2, 110:156] = np.nan
    return sales, forecasts(weekly_entries(sales), day_of(week(156)))


def test_learnt_intervals_hold_the_demand_that_followed(catalogue):
    sales, found = catalogue
    inside = []
    for row in range(3, len(sales)):
        intervals = intervals_of(Item(**WEEKLY).following(found[row]))
        inside.append(intervals[2].total_low <= sales[row, 156:159].sum() <= intervals[2].total_high)
    assert found[3].method == "learnt"
    assert 0.74 < np.mean(inside) < 0.92


def test_endings_launches_and_gaps_are_told_apart(catalogue):
    ended, launched, unseen = (np.mean(one.means[:4]) for one in catalogue[1][:3])
    assert ended < 2
    assert 18 < launched < 42
    assert 10 < unseen < 42


def test_one_item_gets_its_trend():
    sales = np.random.default_rng(0).poisson(50 + 3 * np.arange(48)).astype(float)
    forecast = alone(weekly_history(sales), day_of(week(48)))
    assert forecast.method == "smoothed"
    assert forecast.means[:6] == pytest.approx(50 + 3 * np.arange(48, 54), rel=0.06)


def test_order_lines_give_the_weekdays_and_an_old_history_keeps_their_places():
    days = np.arange(400)
    sales = np.random.default_rng(0).poisson(np.array([30, 10, 10, 10, 20, 0, 0])[days % 7])
    history = History.of(
        START + days[sales > 0], 0 * days[sales > 0], sales[sales > 0], [(START, START + 400)]
    )
    for monday in (406, 1400):
        forecast = alone(history, START + monday)
        assert (forecast.start, forecast.period) == (MONDAY + timedelta(monday), "day")
        assert forecast.means[:7] == pytest.approx([30, 10, 10, 10, 20, 0, 0], abs=3)


@pytest.mark.parametrize(
    ("period", "days"), [("fortnight", 14), ("four_weeks", 28), ("month", 30.4), ("quarter", 91.3)]
)
def test_totals_of_any_period_give_the_same_rate(period, days):
    first = day_of(MONDAY.replace(day=1))
    starts = [first + round(days * number) + 3 * (period in ("month", "quarter")) for number in range(12)]
    history = History.of_entries(starts, [2.5 * days] * 12, period, starts[0], starts[-1])
    forecast = alone(history, history.covered[-1][1] + 3)
    assert forecast.as_steady_demand(1).mean == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize(
    "scale", [1e-4, *(pytest.param(scale, marks=pytest.mark.slow) for scale in (1, 1e8))]
)
def test_hard_histories_give_finite_forecasts(scale):
    random = np.random.default_rng(1)
    sales = random.poisson(3, (70, 110)).astype(float)
    sales[0], sales[1], sales[2], sales[3], sales[4, :-1], sales[5, 3:] = 0, 7, 0, 0, np.nan, np.nan
    sales[2, -1], sales[3, 0] = 1000, 1
    for rows in (1, 6, 70):
        found = forecasts(weekly_entries(scale * sales[:rows]), day_of(week(110)))
        assert max(found[0].means) < 3 * scale
    assert found[1].means[0] == pytest.approx(7 * scale, rel=0.2)


def test_days_that_are_known_only_when_something_sold_get_a_warning():
    days = START + np.arange(0, 200, 9)
    history = History.of(days, 0 * days, 0 * days + 5, [(day, day + 1) for day in days.tolist()])
    [(panel, _)] = panels_for([Entry("A", "main", Item(**WEEKLY), [history])], START + 200)
    [found] = foresee(Forecaster(panel), Knowledge(START + 200, 1, None, {}), START + 200)
    assert "history_has_gaps" in {warning.code for warning in found.warnings}


def test_a_planners_bias_becomes_an_error_that_does_not_average_out():
    sales = np.random.default_rng(0).poisson(130, 60).astype(float)
    given = {"start": str(MONDAY), "period": "week", "means": [100] * 70}
    fields, _ = completed(given, given, weekly_history(sales), None, 21, has_demand=True)
    assert fields["method"] == "given_with_its_past_errors"
    assert (fields["level_error"], fields["sds"][0]) == pytest.approx((0.3, 130**0.5), rel=0.25)
