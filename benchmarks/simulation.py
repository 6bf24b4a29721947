"""The simulator against stockpyl and a bare compiled loop, on two cores, and over a growing horizon."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
from stockpyl.sim import simulation
from stockpyl.supply_chain_network import single_stage_system

from app.inventory import work
from app.inventory.policies.registry import KINDS
from app.inventory.simulation.simulate import warm_up
from benchmarks.timing import timed
from tests.support.samples import changed, simulated

MEAN, LEAD_TIME, DAYS = 1.5, 2, 4e6
ITEM = {
    "demand": {"distribution": "poisson", "mean": MEAN},
    "regular": {"lead_time": LEAD_TIME, "order_cost": 100},
    "emergency": {"lead_time": 1, "unit_cost": 20},
    "holding_cost": 20,
    "backorder_cost": 150,
}
POLICY = {"kind": "rq", "reorder_point": 3, "order_quantity": 5}


@numba.njit(nogil=True)
def bare_loop(days, point, quantity):
    """Cost per day of this one policy, with nothing that it does not need."""
    due, first, last = np.empty(1024), 0, 0
    now, level, position, cost = 0.0, point + quantity, point + quantity, 0.0
    while now < days:
        demand_at = now + np.random.exponential(1 / MEAN)
        while first < last and due[first & 1023] <= demand_at:
            cost += (due[first & 1023] - now) * (20 * level if level > 0 else -150 * level)
            now, level, first = due[first & 1023], level + quantity, first + 1
        cost += (demand_at - now) * (20 * level if level > 0 else -150 * level)
        now, level, position = demand_at, level - 1, position - 1
        if position <= point:
            due[last & 1023], last, position, cost = (
                now + LEAD_TIME,
                last + 1,
                position + quantity,
                cost + 100,
            )
    return cost / now


def bare_in_threads(days, threads):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda _: bare_loop(days / 20, 3, 5), range(20)))


def stockpyl_run(periods):
    network = single_stage_system(
        holding_cost=20,
        stockout_cost=150,
        demand_type="P",
        mean=MEAN,
        shipment_lead_time=LEAD_TIME,
        policy_type="rQ",
        reorder_point=3,
        order_quantity=5,
    )
    simulation(network, periods, rand_seed=1, progress_bar=False)


def ours(days=DAYS, threads=1, item=ITEM, policy=POLICY):
    with work.metered(work.Meter(1e12, threads)):
        return simulated(item, policy, horizon=days / 20).performance.cost


def peak_bytes(days):
    tracemalloc.start()
    ours(days)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    warm_up()
    assert abs(ours() / bare_loop(DAYS, 3, 5) - 1) < 0.005, "The two loops do not simulate the same system"
    daily = partial(ours, item=changed(ITEM, review_period=1))
    one, bare, stepped, theirs = timed(
        [ours, partial(bare_loop, DAYS, 3, 5), daily, partial(stockpyl_run, 3000)]
    )
    print(
        f"Demands a second: {MEAN * DAYS / one / 1e6:.1f} million; bare loop "
        f"{MEAN * DAYS / bare / 1e6:.1f} million; ratio {bare / one:.2f}"
    )
    print(f"Periods a second: stockpyl {3000 / theirs:,.0f}")
    for name, taken in (("continuous review", one), ("daily review", stepped)):
        print(f"  Restock, {name}: {DAYS / taken:,.0f}; ratio {DAYS / taken / (3000 / theirs):,.0f}")
    # On shared cores, time stolen by neighbours only ever adds, so the best rounds are compared.
    runs = [partial(run, 5 * DAYS, threads) for run in (ours, bare_in_threads) for threads in (1, 2)]
    single, double, bare_single, bare_double = timed(runs, rounds=12, summary=min)
    print(f"Two threads against one: {single / double:.2f}; the bare loop: {bare_single / bare_double:.2f}")
    print(f"Peak memory at 100 times the horizon: {peak_bytes(4e8) / peak_bytes(4e6):.2f} times")
    rules = {"rq_run_out": {}, "rq_long_horizon": {"service_level": 0.8}, "rq_lookahead": {}}
    runs = [partial(ours, DAYS / 4, policy=POLICY | {"kind": kind, **extra}) for kind, extra in rules.items()]
    plain, *others = timed([partial(ours, DAYS / 4), *runs])
    for kind, taken in zip(rules, others, strict=True):
        print(f"{KINDS[kind].title}: {taken / plain:.1f} times as long as plain (R, Q)")


if __name__ == "__main__":
    main()
