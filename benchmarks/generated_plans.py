"""Plans on made-up demand, where the truth is known.

Steady demand: each item is Poisson or negative binomial, with 0.2 to 100 units a week. Plans get three
years of history, and their expected cost is set against that of the level which knows the distribution.

A season with two sources: the plans' policies meet twenty further years through the live decision code,
with the forecast that the history gave. The steady emergency policy is tuned on those very years.
"""

from datetime import date

import numpy as np
from scipy import stats

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.demand.forecast import Forecast
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.history.record import History, date_of, day_of
from app.inventory.item import Item
from app.inventory.planning.ahead.choosing import for_one_source, for_two_sources
from app.inventory.planning.ahead.entry import Entry
from app.inventory.planning.ahead.foreseeing import foresee, panels_for, studied
from app.inventory.policies.time_phased import target_position
from app.inventory.timeline import curve_from, first_days, midnight
from tests.support.generated import WEEKLY, counts, seasonal_rates, week, weekly_entries

# Periods in three years, weeks in a period, and the lead time in periods.
SHAPES = {"day": (1092, 1 / 7, 10), "week": (156, 1, 2), "month": (36, 4.35, 1)}
TWO_SOURCES = {"regular": {"lead_time": 6, "unit_cost": 10}, "emergency": {"lead_time": 1, "unit_cost": 11}}


def planned(entries, as_of):
    """Each item with its forecast, that forecast's curve, and the correction."""
    [(panel, rows)] = panels_for(entries, as_of)
    forecaster = Forecaster(panel)
    knowledge = studied(forecaster, rows, len(rows), None)
    for entry, found in zip(rows, foresee(forecaster, knowledge, as_of), strict=True):
        item = entry.item.following(Forecast(**found.fields))
        yield item, curve_from(item, midnight(date_of(as_of))), knowledge.corrections["backorder_cost"]


def against_the_truth(period, count, seed):
    """The cost of the plans, and of a fit that knows the family and that demand is steady, as ratios."""
    random, (length, weeks, lead_time) = np.random.default_rng(seed), SHAPES[period]
    means = weeks * np.exp(random.uniform(np.log(0.2), np.log(100), count))
    dispersions = np.where(random.random(count) < 0.4, 1.0001, random.uniform(1.5, 6, count))
    sales = counts(np.tile(means[:, None], length), random, dispersions[:, None])
    edges = np.array([day_of(day) for day in first_days(date(2021, 2, 1), period, length + 1)])
    spans, covered = np.diff(edges) * (period != "day"), [(int(edges[0]), int(edges[-1]))]
    item = Item(**WEEKLY | {"time_unit": period, "regular": {"lead_time": lead_time, "unit_cost": 10}})
    entries = [
        Entry(str(row), "main", item, [History.of(edges[:-1], spans, one, covered)])
        for row, one in enumerate(sales)
    ]
    levels = [
        target_position(one, for_one_source(one, curve, correction).policy, curve)
        for one, curve, correction in planned(entries, covered[0][1])
    ]

    def total(mean, dispersion):
        return stats.nbinom((lead_time + 1) * mean / (dispersion - 1), 1 / dispersion)

    truth, units = total(means, dispersions), np.arange(2000)[:, None]

    def cost(level):
        return np.sum(level - truth.mean() + 20 * (truth.sf(units) * (units >= level)).sum(0))

    average = sales.mean(1) + 1e-6
    fitted = total(average, np.maximum(sales.var(1, ddof=1) / average, 1.0001)).ppf(0.95)
    return cost(np.array(levels)) / cost(truth.ppf(0.95)), cost(fitted) / cost(truth.ppf(0.95))


def played(item, policy, demand, start):
    """Weekly cost. Every year is decided as the first, so that the one forecast serves for all."""
    level, due, cost = 0.0, np.zeros(7), 0.0
    for number, asked in enumerate(demand):
        level, due, now = level + due[0], np.append(due[1:], 0.0), start + number % 52
        orders = [
            {"quantity": one, "expected_at": week(now + 1 + index)}
            for index, one in enumerate(due.tolist())
            if one
        ]
        snapshot = Snapshot(
            as_of=week(now), on_hand=max(level, 0), backorders=max(-level, 0), open_orders=orders
        )
        decision = decide(item, policy, snapshot)
        due[0], due[5] = due[0] + decision.emergency.quantity, due[5] + decision.regular.quantity
        level -= asked
        cost += (number >= 52) * (decision.emergency.extra_cost + max(0.1 * level, -1.9 * level))
    return cost / (len(demand) - 52)


def best_steady_cost(demand):
    """Of a capped dual index: the best on a grid, chosen with hindsight for this very demand."""
    mean = np.mean(demand)
    grid = np.meshgrid(np.linspace(0, 16, 49), np.linspace(0, 8, 33), [0.6, 0.8, 1, 1.2, 1.5, 2, 99])
    regular_level, emergency_level, cap = (np.round(mean * one.ravel()) for one in grid)
    level, due, cost = np.zeros(len(cap)), np.zeros((7, len(cap))), 0.0
    for number, asked in enumerate(demand):
        level, due = level + due[0], np.vstack([due[1:], np.zeros(len(cap))])
        urgent = (emergency_level - level - due[0]).clip(0)
        due[0] += urgent
        due[5] += (regular_level - level - due.sum(0)).clip(0, cap)
        level -= asked
        cost += (number >= 52) * (urgent + np.maximum(0.1 * level, -1.9 * level))
    return cost.min() / (len(demand) - 52)


def two_sources(count=40, judged=6, years=21):
    random = np.random.default_rng(0)
    rates = seasonal_rates(count, 156, random)
    entries, costs = weekly_entries(counts(rates, random, 6.0), **TWO_SOURCES), []
    for own, (item, curve, correction) in zip(
        rates[:judged], planned(entries, day_of(week(156))), strict=False
    ):
        twice = item.following(item.forecast.model_copy(update={"means": item.forecast.means[:52] * 2}))
        choices = for_two_sources(item, curve, correction), for_one_source(item, curve, correction)
        demand = counts(np.tile(own[:52], years), random, 6.0).tolist()
        costs.append([*(played(twice, one.policy, demand, 156) for one in choices), best_steady_cost(demand)])
    return np.array(costs)


def main():
    for period in SHAPES:
        for count, seeds in ((300, 2), (20, 10)):
            ours, fitted = np.mean(
                [against_the_truth(period, count, 100 + seed) for seed in range(seeds)], axis=0
            )
            print(f"{count} steady items by {period}: plans {ours:.3f}, a fit {fitted:.3f}", flush=True)
    costs = two_sources()
    for name, other in (("one source", costs[:, 1]), ("the steady emergency policy", costs[:, 2])):
        wins = f"{(costs[:, 0] < other).sum()} of {len(other)} items"
        print(f"Two sources cost {costs[:, 0].sum() / other.sum():.3f} of {name}, and less for {wins}")


if __name__ == "__main__":
    main()
