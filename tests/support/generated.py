"""Made-up demand, and the files and entries that hold it."""

from datetime import date, timedelta

import numpy as np

from app.inventory.history.record import History, day_of
from app.inventory.item import Item
from app.inventory.planning.ahead.entry import Entry

MONDAY = date(2021, 1, 4)
WEEKLY = {
    "time_unit": "week",
    "review_period": 1,
    "demand": {"distribution": "poisson", "mean": 1},
    "regular": {"lead_time": 2, "unit_cost": 10},
    "holding_cost": 0.1,
    "backorder_cost": 1.9,
}


def week(number):
    return MONDAY + timedelta(weeks=number)


def seasonal_rates(count, weeks, random, swing=0.6):
    """One season for all, with its peak in week 40 of each year."""
    levels = np.exp(random.uniform(np.log(2), np.log(60), count))
    return levels[:, None] * (1 + swing * np.cos(2 * np.pi * (np.arange(weeks) - 40) / 52))


def counts(rates, random, dispersion=2.0):
    return random.poisson(random.gamma(rates / (dispersion - 1), dispersion - 1)).astype(float)


def weekly_history(sales):
    known = np.flatnonzero(~np.isnan(sales))
    days = day_of(MONDAY) + 7 * known
    return History.of_totals(list(zip(days.tolist(), (days + 7).tolist(), strict=True)), sales[known])


def weekly_entries(sales, **fields):
    item = Item(**WEEKLY | fields)
    return [Entry(f"S{row}", "main", item, [weekly_history(one)]) for row, one in enumerate(sales)]


def items_file(count, **columns):
    columns = {
        "time_unit": "week",
        "review_period": 1,
        "lead_time": 2,
        "unit_cost": 10,
        "holding_cost": 0.1,
        "fill_rate": 0.95,
    } | columns
    rows = [["sku", *columns], *([f"S{row}", *columns.values()] for row in range(count))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def weekly_file(sales, first=0):
    lines = [",".join(["sku", *(str(week(first + number)) for number in range(sales.shape[1]))])]
    for row, values in enumerate(sales):
        lines.append(",".join([f"S{row}", *("" if np.isnan(one) else f"{one:g}" for one in values)]))
    return "\n".join(lines)


def lines_file(sales, first=0):
    """From a row of days for each item."""
    rows = (
        f"S{row},{MONDAY + timedelta(first + int(day))},{sales[row, day]:g}"
        for row, day in zip(*np.nonzero(sales), strict=True)
    )
    return "\n".join(["sku,date,quantity", *rows])
