"""Imports against a bare parse and COPY, and bulk snapshots against single ones, at two sizes."""

import csv
import io
import threading
import time
from contextlib import contextmanager
from random import Random

import psutil
import psycopg

from app.storage.embedded.server import embedded_server
from benchmarks.catalogues import finished
from benchmarks.timing import seconds
from tests.support.samples import stock
from tests.support.service import Service, reachable_folder

SIZES = (10_000, 100_000)


def files(count):
    """Each kind's text, and the columns of a plain table for it."""
    random, skus = Random(1), [f"SKU-{number:06}" for number in range(count)]
    items = (
        f"{sku},Part {sku},{random.uniform(1, 20):.2f},{random.uniform(1, 3):.2f},{random.randint(5, 40)},"
        f"{random.uniform(1, 500):.2f},0.25,0.95,{random.randint(20, 500)},{random.randint(10, 200)}"
        for sku in skus
    )
    lines = (
        f"{random.choice(skus)},2025-{random.randint(1, 12):02}-{random.randint(1, 28):02},"
        f"{random.randint(1, 9)}"
        for _ in range(10 * count)
    )
    rows = {
        "items": (
            "sku description demand_mean demand_sd lead_time unit_cost holding_rate fill_rate "
            "reorder_point order_quantity",
            items,
        ),
        "demand": ("sku date quantity", lines),
        "stock": ("sku as_of on_hand", (f"{sku},2026-03-01,{random.randint(0, 600)}" for sku in skus)),
        "open-orders": (
            "sku id quantity expected_at",
            (f"{sku},PO-{sku},50,2026-03-{random.randint(2, 28):02}" for sku in skus),
        ),
    }
    return {kind: "\n".join([names.replace(" ", ","), *lines]) for kind, (names, lines) in rows.items()}


def bare_import(url, text):
    """Parse with the csv module and COPY into a table without an index."""
    reader = csv.reader(io.StringIO(text))
    types = dict.fromkeys(("sku", "description", "id"), "text") | dict.fromkeys(
        ("date", "as_of", "expected_at"), "date"
    )
    columns = ", ".join(f"{name} {types.get(name, 'float8')}" for name in next(reader))
    with psycopg.connect(url) as connection:
        connection.execute(f"DROP TABLE IF EXISTS bare; CREATE TABLE bare ({columns})")
        with connection.cursor().copy("COPY bare FROM STDIN") as copy:
            for row in reader:
                copy.write_row(row)


@contextmanager
def peak_memory(processes):
    """Gives a list that ends up holding the most megabytes that any of the processes had."""
    peak, done = [0], threading.Event()

    def watch():
        while not done.wait(0.05):
            peak[0] = max(peak[0], *(process.memory_info().rss // 2**20 for process in processes))

    watcher = threading.Thread(target=watch)
    watcher.start()
    yield peak
    done.set()
    watcher.join()


def measure(count):
    with (
        reachable_folder() as folder,
        Service("--data-dir", folder, "--workers", 1) as service,
        embedded_server(folder, share=True) as url,
    ):
        client, results = service.client, {}
        finished(client, client.post("/v1/optimizations", json={"kind": "rq"}))
        processes = [psutil.Process(service.process.pid), *service.workers]
        for kind, text in files(count).items():
            bare = min(seconds(lambda text=text: bare_import(url, text)) for _ in range(3))
            with peak_memory(processes) as peak:
                start = time.perf_counter()
                report = finished(client, client.post(f"/v1/imports/{kind}", content=text))
                results[kind] = time.perf_counter() - start
            assert report["accepted"] == text.count("\n")
            print(
                f"{count:,} items, {kind}: {results[kind]:.1f} s, {results[kind] / bare:.1f} times "
                f"bare, {peak[0]} MB",
                flush=True,
            )
        single = (
            seconds(
                lambda: [
                    client.post(
                        f"/v1/items/SKU-{number:06}/snapshots", json=stock(9, (50, 4))
                    ).raise_for_status()
                    for number in range(500)
                ]
            )
            / 500
        )
        entries = [
            {"sku": f"SKU-{number:06}", "snapshot": stock(number % 600, (50, 3))} for number in range(count)
        ]
        with peak_memory(processes) as peak:
            start = time.perf_counter()
            for first in range(0, count, 5000):
                assert (
                    client.post("/v1/snapshots", json={"items": entries[first : first + 5000]}).json()[
                        "failed"
                    ]
                    == 0
                )
            results["snapshots"] = time.perf_counter() - start
        rate = count / results["snapshots"]
        print(
            f"{count:,} snapshots in requests of 5,000: {rate:,.0f} a second, {rate * single:.1f} times "
            f"single calls, {peak[0]} MB",
            flush=True,
        )
    return results


if __name__ == "__main__":
    small, large = map(measure, SIZES)
    print("Time for ten times the items:", {name: round(large[name] / small[name], 1) for name in small})
