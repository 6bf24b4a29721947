"""Plans against the organiser's benchmark, under the rules of the VN2 contest (Vandeput, 2025).

    python -m benchmarks.lost_sales VN2_PANEL [--end WEEK]

Orders are weekly and arrive two weeks later. A unit left at a week's end costs 0.2, and a lost sale 1.
Six windows of eight weeks end at the panel's end, and each scores its weeks 3 to 8. Both sides start a
window with what the benchmark left after eight weeks. Within a window, Restock sees only its own sales.
"""

import argparse

import numpy as np

from benchmarks.panels import Panel, erp_for

WINDOWS, WEEKS, LEAD_TIME = 6, 8, 2


def benchmark(panel):
    """Four weeks of cover, from a 13-week mean and a season that is pooled over all items."""
    weeks = np.array([day.isocalendar().week for day in panel.days] + [1] * 4)

    def orders(now, levels, due):
        past = np.ma.masked_invalid(panel.demand[:, :now])
        averages = past.mean(0)
        season = np.array(
            [
                averages[weeks[:now] == week].mean() if week in weeks[:now] else averages.mean()
                for week in range(54)
            ]
        )
        base = (past / season[weeks[:now]])[:, -13:].mean(1).filled(0)
        return np.round(base * season[weeks[now : now + 4]].sum() - levels - due[:, now + 1 :].sum(1)).clip(0)

    return orders


def play(panel, orders, start, levels, due, report=None):
    """Gives the score, and the stock and open orders afterwards."""
    levels, due, score = levels.copy(), due.copy(), 0.0
    for now in range(start, start + WEEKS):
        levels += due[:, now]
        if report is None or now < start + WEEKS - LEAD_TIME:
            due[:, now + LEAD_TIME] += orders(now, levels, due)
        sales = np.minimum(panel.demand[:, now], levels)
        if report:
            report(now, sales[:, None])
        levels -= np.nan_to_num(sales)
        if now >= start + LEAD_TIME:
            score += np.nansum(panel.demand[:, now] - sales) + 0.2 * levels.sum()
    return score, levels, due


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path")
    parser.add_argument("--end", type=int, help="end the last window after this many weeks of the panel")
    arguments = parser.parse_args()
    panel, scores = Panel(arguments.path), []
    end, empty = arguments.end or panel.demand.shape[1], np.zeros((len(panel.names), len(panel.days)))
    with erp_for(panel, {"holding_cost": 0.2, "shortage_cost": 1, "unmet_demand": "lost"}) as erp:
        for start in range(end - WINDOWS * WEEKS, end, WEEKS):
            _, *opening = play(panel, benchmark(panel), start - WEEKS, empty[:, 0], empty)
            erp.report_demand(0, panel.demand[:, :start])
            ours = play(panel, erp.orders, start, *opening, report=erp.report_demand)[0]
            scores.append((ours, play(panel, benchmark(panel), start, *opening)[0]))
            print(f"{panel.days[start]}: {ours:,.0f} against {scores[-1][1]:,.0f}", flush=True)
    ours, theirs = np.sum(scores, axis=0)
    print(f"In all {ours:,.0f} against {theirs:,.0f}, a ratio of {ours / theirs:.3f}")


if __name__ == "__main__":
    main()
