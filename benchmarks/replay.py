"""Plans against the textbook rule on real demand, through a running service.

    python -m benchmarks.replay PANEL... [--goal cost|service]

The last third of each panel is played, at most 52 periods, from an empty shelf. Each period the service
gets the last one's demand, plans, and is obeyed. Unmet demand waits, and an item counts from its first
possible delivery. Holding costs 1% of the price a period. For `cost` a backorder costs 19 times that, and
for `service` every item has a fill-rate target of 95%. The textbook orders up to the mean plus z deviations
of the last year. Its z is 1.645 for `cost`; for `service` it is whatever reaches the same fill rate.
"""

import argparse

import numpy as np

from benchmarks.panels import Panel, erp_for

FACTORS = (0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 25)


def played(panel):
    count = panel.demand.shape[1]
    return range(count - min(52, count // 3), count)


def play(panel, orders):
    """Gives the value of the stock and of the backorders, summed over time, and the fill rate by value."""
    periods, items = played(panel), np.arange(len(panel.names))
    due = np.zeros((len(items), len(panel.days)))
    levels, held, owed, served, asked = np.zeros(len(items)), 0.0, 0.0, 0.0, 0.0
    for now in periods:
        levels = levels + due[:, now]
        due[items, now + panel.lead_times] += orders(now, levels, due)
        demand, worth = (
            np.nan_to_num(panel.demand[:, now]),
            panel.prices * (now - periods.start >= panel.lead_times),
        )
        served, asked = served + worth @ np.minimum(levels.clip(0), demand), asked + worth @ demand
        levels = levels - demand
        held, owed = held + worth @ levels.clip(0), owed + worth @ (-levels).clip(0)
    return held, owed, served / asked


def textbook(panel, factor):
    unsold = np.nan_to_num(panel.demand).cumsum(1) == 0
    known, span = (
        np.ma.masked_where(unsold | np.isnan(panel.demand), np.nan_to_num(panel.demand)),
        panel.lead_times + 1,
    )

    def orders(now, levels, due):
        year = known[:, max(0, now - panel.per_year) : now]
        wanted = span * year.mean(1).filled(0) + factor * np.sqrt(span * year.var(1, ddof=1).filled(0))
        return (np.ceil(wanted - 1e-9) - levels - due[:, now + 1 :].sum(1)).clip(0)

    return orders


def restock(panel, goal):
    wish = {"backorder_cost": np.round(0.19 * panel.prices, 8)} if goal == "cost" else {"fill_rate": 0.95}
    with erp_for(panel, {"holding_cost": np.round(0.01 * panel.prices, 8), **wish}) as erp:

        def orders(now, levels, due):
            first = 0 if now == played(panel).start else now - 1
            erp.report_demand(first, panel.demand[:, first:now])
            return erp.orders(now, levels, due)

        return play(panel, orders)


def ratio(panel, goal):
    held, owed, filled = restock(panel, goal)
    if goal == "cost":
        other_held, other_owed, _ = play(panel, textbook(panel, 1.645))
        return (held + 19 * owed) / (other_held + 19 * other_owed), filled
    stocks, _, fill_rates = np.transpose([play(panel, textbook(panel, factor)) for factor in FACTORS])
    return held / np.interp(filled, fill_rates, stocks), filled


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--goal", choices=["cost", "service"], default="cost")
    arguments, ratios = parser.parse_args(), []
    for panel in map(Panel, arguments.paths):
        found, filled = ratio(panel, arguments.goal)
        ratios.append(found)
        measure = "cost" if arguments.goal == "cost" else "stock"
        print(f"{panel.name}: {measure} {found:.3f} of the textbook's, fill rate {filled:.1%}", flush=True)
    print(f"Geometric mean: {np.exp(np.mean(np.log(ratios))):.3f}")


if __name__ == "__main__":
    main()
