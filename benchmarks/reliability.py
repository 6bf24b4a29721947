"""How much a recommendation depends on its seed.

Each item is recommended with several seeds. All the policies are then judged by the same long simulation,
and each is compared with the cheapest of them that meets the target there.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from app.inventory.item import Item
from app.inventory.simulation.plan import outline
from app.inventory.simulation.simulate import warm_up
from benchmarks.recommendation import long_run, recommended, varied_item

_JUDGED_EVENTS = 4e7
# The same item and seed, in another checkout, whose own modules the interpreter finds first.
_ELSEWHERE = """
import json, sys, time
from benchmarks.recommendation import recommended, warm_up
warm_up()
start = time.process_time()
recommended(json.loads(sys.argv[1]), seed=0)
print(time.process_time() - start)
"""


def measure(number, seeds, earlier):
    warm_up()
    item, policies, times = varied_item(number), [], []
    for seed in range(seeds):
        start = time.process_time()
        policies.append(recommended(item, seed=seed)[0].policy)
        times.append(time.process_time() - start)
    like = max(policies, key=lambda policy: outline(Item(**item), policy).weight(policy))
    runs = {policy: long_run(item, policy, like, _JUDGED_EVENTS) for policy in dict.fromkeys(policies)}
    service = item.get("service")
    margins = {
        policy: run.performance.service(service["measure"]) - service["target"] if service else 0.0
        for policy, run in runs.items()
    }
    costs = {policy: run.performance.cost for policy, run in runs.items()}
    best = min([cost for policy, cost in costs.items() if margins[policy] >= 0] or costs.values())
    command = [sys.executable, "-c", _ELSEWHERE, json.dumps(item)]
    return {
        "item": number,
        "above": [costs[policy] / best - 1 for policy in policies],
        "margins": [margins[policy] for policy in policies] if service else [],
        "kinds": [policy.kind for policy in policies],
        "seconds": statistics.mean(times),
        "earlier": earlier and float(subprocess.check_output(command, cwd=earlier)),
    }


def report(rows):
    above, margins = ([value for row in rows for value in row[name]] for name in ("above", "margins"))
    print(
        f"Within 1% of the best of any seed: {sum(gap <= 0.01 for gap in above)} of {len(above)}. "
        f"Over 3% above it: {sum(gap > 0.03 for gap in above)}. "
        f"Mean {statistics.mean(above):.2%}, most {max(above):.1%}."
    )
    if margins:
        print(
            f"Target met: {sum(margin >= 0 for margin in margins)} of {len(margins)}; "
            f"the largest miss is {max(0, -100 * min(margins)):.2f} points."
        )
    seconds = statistics.mean(row["seconds"] for row in rows)
    print(f"Processor time: {seconds:.1f} s on average.")
    if rows[0]["earlier"]:
        print(f"Against the other checkout: {seconds / statistics.mean(row['earlier'] for row in rows):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="The number of the first generated item")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--against", help="A checkout of another version, to compare the time with")
    arguments, rows = parser.parse_args(), []
    numbers = range(arguments.first, arguments.first + arguments.items)
    with ProcessPoolExecutor(arguments.processes) as pool:
        for future in [
            pool.submit(measure, number, arguments.seeds, arguments.against) for number in numbers
        ]:
            rows.append(row := future.result())
            gaps = " ".join(f"{gap:+.1%}" for gap in row["above"])
            print(row["item"], gaps, *sorted(set(row["kinds"])), f"{row['seconds']:.1f} s", flush=True)
    report(rows)
