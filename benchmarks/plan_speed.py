"""How long plans take, against statsforecast's AutoETS, and how that grows with the catalogue.

    python -m benchmarks.plan_speed [--peer PYTHON] [--items 10000 100000] [--lines]

Items have three years of weekly totals, or with --lines of order lines, and a snapshot each. The service
has its default workers. The daily plan follows one more day of lines, or no new total. PYTHON is an
interpreter that has statsforecast, which needs an environment of its own. It forecasts a sample of the
weekly series on all cores, and its time is scaled to the whole catalogue.
"""

import argparse
import subprocess
import tempfile
import threading
from datetime import timedelta
from itertools import pairwise

import numpy as np
import psutil

from benchmarks.catalogues import finished
from benchmarks.timing import seconds
from tests.support.generated import counts, items_file, lines_file, seasonal_rates, week, weekly_file
from tests.support.service import Service, reachable_folder

WEEKS, SAMPLE, ITEMS_A_FILE = 156, 400, 10_000
AUTO_ETS = """
import sys, time, numpy as np, pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

sales = np.load(sys.argv[1])
items, weeks = np.indices(sales.shape)
table = pd.DataFrame({"unique_id": items.ravel(), "ds": weeks.ravel(), "y": sales.ravel()})
peer = StatsForecast([AutoETS(season_length=52)], freq=1, n_jobs=-1)
times = []
for count in (8, 8, len(sales)):
    start = time.perf_counter()
    peer.forecast(df=table[table.unique_id < count], h=13, level=[80])
    times.append(time.perf_counter() - start)
# Less what it takes to start, which a whole catalogue would pay only once.
print((times[2] - times[1]) / (len(sales) - 8))
"""


def auto_ets(python, sales):
    with tempfile.NamedTemporaryFile(suffix=".npy") as file:
        np.save(file.name, sales[:SAMPLE])
        return len(sales) * float(subprocess.check_output([python, "-c", AUTO_ETS, file.name]))


def watch_memory(service, peaks, done):
    processes = [psutil.Process(service.process.pid), *service.workers]
    while not done.wait(0.2):
        peaks.append(max(process.memory_info().rss for process in processes))


def numbered(file, first):
    """The file's items, from this number on."""
    head, *rows = file.splitlines()
    return "\n".join(
        [head, *(f"S{first + int(row[1 : row.index(',')])}{row[row.index(',') :]}" for row in rows)]
    )


def measure(sales, as_lines):
    random, last_day = np.random.default_rng(1), []
    with reachable_folder() as folder, Service("--data-dir", folder) as service:

        def send(kind, content):
            finished(service.client, service.client.post(f"/v1/imports/{kind}", content=content))

        def plan(as_of):
            result = finished(service.client, service.client.post("/v1/plans", json={"as_of": str(as_of)}))
            assert result["succeeded"] == len(sales)

        send("items", items_file(len(sales)))
        for first, last in pairwise([*range(0, len(sales), ITEMS_A_FILE), len(sales)]):
            if as_lines:
                # A week's demand comes in about two lines.
                weeks = np.column_stack([sales[first:last], sales[first:last, -1]])
                days = random.poisson(weeks.repeat(7, axis=1) / 2) * (
                    random.random((last - first, 7 * WEEKS + 7)) < 2 / 7
                )
                send("demand", numbered(lines_file(days[:, : 7 * WEEKS]), first))
                last_day.append(numbered(lines_file(days[:, 7 * WEEKS :][:, :1], 7 * WEEKS), first))
            else:
                send("demand", numbered(weekly_file(sales[first:last]), first))
        send(
            "stock",
            "sku,as_of,on_hand\n" + "".join(f"S{row},{week(WEEKS)},20\n" for row in range(len(sales))),
        )
        peaks, done = [], threading.Event()
        threading.Thread(target=watch_memory, args=(service, peaks, done)).start()
        try:
            whole = seconds(lambda: plan(week(WEEKS)))
            for file in last_day:
                send("demand?complete=true", file)
            daily = seconds(lambda: plan(week(WEEKS) + timedelta(1)))
        finally:
            done.set()
    return whole, daily, max(peaks) / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer")
    parser.add_argument("--items", type=int, nargs="+", default=[10_000])
    parser.add_argument("--lines", action="store_true")
    arguments = parser.parse_args()
    if arguments.lines and max(arguments.items) > ITEMS_A_FILE:
        parser.error(f"--lines takes at most {ITEMS_A_FILE:,} items")
    for count in arguments.items:
        random = np.random.default_rng(0)
        sales = counts(seasonal_rates(count, WEEKS, random), random)
        whole, daily, memory = measure(sales, arguments.lines)
        print(
            f"{count:,} items: {whole:.1f} s, a daily plan {daily / whole:.2f} of that, {memory:.0f} MB",
            flush=True,
        )
        if arguments.peer and count == arguments.items[0]:
            peer = auto_ets(arguments.peer, sales)
            print(f"  {whole / peer:.3f} of AutoETS, which would take {peer:.0f} s", flush=True)


if __name__ == "__main__":
    main()
