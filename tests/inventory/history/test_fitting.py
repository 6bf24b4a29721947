from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.inventory.history.fitting import fit
from app.inventory.history.record import History, day_of, period_of
from app.inventory.history.stretches import stretches
from app.inventory.item import Item
from app.inventory.planning.backtest import replay, window_of
from tests.support.samples import ITEM, RUN_OUT, changed, codes, evaluated, policy_of

START = day_of(date(2020, 1, 1))


def daily(quantities):
    days = np.flatnonzero(quantities)
    return History.of_entries(
        START + days, np.asarray(quantities)[days], "transactions", START, START + len(quantities) - 1
    )


def orders(random, rate, sizes, days):
    times = np.sort(random.integers(0, days, random.poisson(rate * days)))
    return History.of_entries(
        START + times, random.choice(sizes, len(times)), "transactions", START, START + days - 1
    )


def monthly(quantities):
    days = [day_of(date(2020 + month // 12, month % 12 + 1, 1)) for month in range(len(quantities))]
    return History.of_entries(days, quantities, "month", days[0], days[-1])


@pytest.mark.parametrize(
    ("make", "distribution", "demand_class", "mean", "variance"),
    [
        (lambda random: orders(random, 0.03, [1], 3000), "poisson", "slow", 0.03, 0.03),
        (lambda random: orders(random, 0.02, [2, 8], 3000), "compound_poisson", "lumpy", 0.1, 0.68),
        (lambda random: orders(random, 1, [1, 1, 30], 1000), "compound_poisson", "erratic", 32 / 3, 902 / 3),
        (lambda random: daily(random.normal(100, 20, 1000).round()), "normal", "fast", 100, 400),
        (lambda random: daily(random.gamma(0.3, 100, 1000)), "gamma", "erratic", 30, 3000),
        (
            lambda random: monthly(random.negative_binomial(0.5, 0.2, 200)),
            "negative_binomial",
            "lumpy",
            2 / 30.4,
            10 / 30.4,
        ),
    ],
)
def test_the_generating_distribution_is_recovered(make, distribution, demand_class, mean, variance):
    fits = [fit(make(np.random.default_rng(seed)), "day") for seed in range(20)]
    assert (
        sum((one.demand.distribution, one.demand_class) == (distribution, demand_class) for one in fits) >= 17
    )
    assert np.mean([one.demand.mean for one in fits]) == pytest.approx(mean, rel=0.07)
    assert np.mean([one.demand.variance for one in fits]) == pytest.approx(variance, rel=0.12)
    assert sum(bool(codes(one) & {"trend", "seasonal", "start_of_life"}) for one in fits) <= 2
    assert distribution in fits[0].reason


def test_the_time_unit_scales_mean_and_variance():
    history = daily(np.random.default_rng(0).normal(100, 20, 400).round())
    days, weeks = (fit(history, unit).demand for unit in ("day", "week"))
    assert (weeks.mean, weeks.variance) == pytest.approx((7 * days.mean, 7 * days.variance), rel=1e-4)


def test_steady_demand_has_no_deviation():
    assert fit(daily([5] * 200), "day").demand.model_dump() == {"distribution": "normal", "mean": 5, "sd": 0}


def test_the_time_before_launch_does_not_dilute_the_mean():
    found = fit(daily([0] * 300 + [2, 0] * 100), "day")
    assert (found.demand.mean, found.observed.days, "start_of_life" in codes(found)) == (1, 200, True)


@pytest.mark.parametrize(
    ("history", "demand_class"),
    [
        (daily([3, 0, 4]), "new"),
        (daily([0] * 700 + [5, 0, 1]), "new"),
        (monthly([4, 5]), "new"),
        (daily([0] * 200), "non_moving"),
        (daily([1] * 100 + [0] * 120), "non_moving"),
    ],
)
def test_nothing_is_invented_for_new_and_dead_items(history, demand_class):
    found = fit(history, "day")
    assert (found.demand, found.demand_class) == (None, demand_class)
    assert found.warnings


@pytest.mark.parametrize(
    ("code", "rates"),
    [
        ("trend", np.linspace(2, 8, 400)),
        ("seasonal", 6 + 4 * np.sin(np.arange(1095) * 2 * np.pi / 365)),
        ("outliers", [5] * 200 + [400] + [5] * 200),
        ("short_history", [5] * 60),
    ],
)
def test_what_the_models_cannot_carry_is_flagged(code, rates):
    assert code in codes(fit(daily(np.random.default_rng(1).poisson(rates)), "day"))


def test_a_return_cancels_its_order_and_no_other():
    quantities = [2, 0] * 100
    quantities[51], quantities[53], quantities[55] = 500, -500, -7
    found = fit(daily(quantities), "day")
    assert (found.demand.mean, found.observed.returns, found.observed.returns_that_cancelled_an_order) == (
        1,
        2,
        1,
    )


def test_missing_periods_are_not_zeros_and_newer_data_replaces_older():
    history = monthly([31, 29, 31, 30, 31, 30, 31, 31]).outside([(START + 40, START + 70)])
    found = fit(history, "day")
    assert (found.demand.mean, found.observed.missing_days) == (1, 60)
    updated = history.updated(monthly([62, 58, 62]))
    assert (updated.quantities.tolist(), len(updated.covered)) == ([62, 58, 62, 30, 31, 30, 31, 31], 1)


def test_looking_ahead_follows_a_drifting_rate_and_leaves_a_steady_one_nearly_alone():
    random = np.random.default_rng(2)
    drifting, steady = (daily(random.poisson(rates)) for rates in (np.repeat([4, 9, 5, 14], 100), [8] * 400))
    past, future = fit(drifting, "day", 30), fit(drifting, "day", 30, look_ahead=True)
    assert future.demand.mean > 1.1 * past.demand.mean
    assert future.demand.variance > 5 * past.demand.variance
    assert fit(steady, "day", 30, look_ahead=True).demand.variance == pytest.approx(8, rel=0.5)
    assert fit(steady, "day", 30, True, drift=0.5).demand.variance == pytest.approx(8 + 30 * 4**2, rel=0.1)


def test_a_replay_matches_a_calculation_by_hand():
    # Ten units: six go at noon of day 1 and trigger an order, seven are wanted at noon of day 2, five
    # arrive at 4.5.
    item = Item(
        **changed(
            ITEM, regular__lead_time=3, emergency=None, holding_cost=1, backorder_cost=2, shortage_cost=0
        )
    )
    history = daily([0, 6, 7, 0, 0])
    found = replay(
        item,
        policy_of({"kind": "rq", "reorder_point": 5, "order_quantity": 5}),
        history,
        window_of(history, None, None),
    )
    assert (found.demand, found.units_short, found.regular_orders) == (13, 3, 2)
    assert found.performance.fill_rate == pytest.approx(10 / 13)
    assert found.performance.cost == pytest.approx((200 + 10 * 1.5 + 4 + 2 * 0.5 + 2 * 3 * 2) / 5)


@pytest.mark.parametrize("review_period", [0, 7])
def test_a_long_replay_agrees_with_simulation(review_period):
    item = changed(
        ITEM,
        demand={"distribution": "compound_poisson", "mean": 10, "size_weights": {1: 1, 4: 1}},
        review_period=review_period,
    )
    history = orders(np.random.default_rng(3), 4, [1, 4], 100_000)
    found = replay(
        Item(**item), policy_of(RUN_OUT), history, window_of(history, date(2021, 1, 1), None)
    ).performance
    expected = evaluated(item, RUN_OUT).performance
    assert found.cost == pytest.approx(expected.cost, rel=0.03)
    assert found.fill_rate == pytest.approx(expected.fill_rate, abs=0.002)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 900), st.sampled_from([0, 1, 1, 2, -2, 0.25, 40, 9e4, 1e9])),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from(["transactions", "week", "month"]),
    st.sampled_from([None, 0, 30, 5000]),
)
def test_any_history_gets_a_fit_or_a_reason_and_replays(entries, period, horizon):
    days = [START + (7 * (day // 7) if period == "week" else day) for day, _ in entries]
    history = History.of_entries(days, [quantity for _, quantity in entries], period, min(days), max(days))
    found = fit(history, "day", horizon, look_ahead=True)
    assert (found.demand is None) == (found.demand_class in ("new", "non_moving"))
    assert found.demand is None or found.demand.mean > 0
    replayed = replay(Item(**ITEM), policy_of(RUN_OUT), history, window_of(history, None, None))
    assert replayed.demand == pytest.approx(history.net_of_returns()[0].quantities.sum())


def test_stretches_add_up_to_the_history_and_leave_gaps_open():
    months = History.of_totals([(0, 31), (31, 59)], [40, 0])
    history = months.updated(History.of([100, 101, 116, 116], [0] * 4, [5, 9, 2, -9], [(100, 117)]))
    item = Item(time_unit="week", demand={"distribution": "poisson", "mean": 14}, regular={"lead_time": 1})
    found = stretches(history, item)
    assert [(one.days, one.total) for one in found] == [(31, 40), (28, 0), (3, 5), (7, 0), (7, 2)]
    assert (found[0].expected, found[-1].low, found[-1].high) == pytest.approx((62, 9, 19))


def test_a_return_of_part_of_a_line_reduces_the_latest_larger_line():
    history = History.of([0, 1, 2, 3, 200], [0] * 5, [1000, 5, -990, -2, -1], [(0, 201)])
    net, cancelled = history.net_of_returns()
    assert (net.days.tolist(), net.quantities.tolist(), cancelled) == ([0, 1], [10, 3], 0)


@pytest.mark.parametrize(
    ("dates", "period"),
    [
        ("2025-01-28 2025-02-28 2025-03-28 2025-04-28", "month"),
        ("2025-01-31 2025-02-28 2025-03-31 2025-04-30 2025-05-30", "month"),
        ("2025-01-06 2025-01-20 2025-02-03 2025-03-03 2025-03-17", "fortnight"),
        ("2025-01-06 2025-02-03 2025-03-03 2025-03-31", "four_weeks"),
        ("2025-03-31 2025-06-30 2025-09-30", "quarter"),
        ("2025-02-15 2025-05-15 2025-08-15 2025-11-15", "quarter"),
        ("2025-01-15 2025-02-15 2025-03-15", "transactions"),
        ("2025-01-05 2025-02-17 2025-03-28 2025-04-30", "transactions"),
        ("2025-01-15 2025-03-15 2025-07-15 2025-12-15", "transactions"),
    ],
)
def test_regular_spacing_means_totals(dates, period):
    assert period_of(day_of(date.fromisoformat(text)) for text in dates.split()) == period


def test_a_part_of_a_period_counts_as_that_part():
    history = History.of_totals([(0, 7), (7, 14), (14, 21)], [70, 30, 0]).until(9)
    assert (history.spans.tolist(), history.quantities.tolist(), history.covered) == (
        [7, 3],
        [70, 30],
        [(0, 10)],
    )
