"""Catalogue jobs and syncs, on generated items with a hundred lines of demand each.

python -m benchmarks.nightly jobs
python -m benchmarks.nightly sync --against OTHER_CHECKOUT
python -m benchmarks.nightly scale
"""

import argparse
import os
import statistics
import tempfile
import time
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np
import psutil

from app.inventory.history.fitting import fit
from app.inventory.history.record import History, day_of
from app.inventory.item import Item
from app.inventory.planning.solving import solve
from app.inventory.policies.registry import options_for
from app.runtime.memory import collect_rarely, settle_memory
from benchmarks.catalogues import finished
from benchmarks.imports import peak_memory
from benchmarks.timing import seconds
from tests.support.service import WAIT, Service, reachable_folder

LINES = 100
DAYS = [date(2025, 1, 1) + timedelta(day) for day in range(365)]
_SINGLES = 150


def sku(number):
    return f"S{number:06}"


def items(count):
    random = Random(1)
    head = "sku,description,demand_mean,demand_sd,lead_time,unit_cost,order_cost,holding_rate,fill_rate"
    return f"{head},reorder_point,order_quantity\n" + "".join(
        f"{sku(number)},Part {number},{random.uniform(1, 20):.2f},{random.uniform(1, 3):.2f},"
        f"{random.randint(5, 40)},{random.uniform(1, 500):.2f},20,0.25,0.95,{random.randint(20, 500)},"
        f"{random.randint(10, 200)}\n"
        for number in range(count)
    )


def sales(count):
    """In rounds of a line for each item, so that an item's lines are spread over the whole file."""
    random = np.random.default_rng(1)
    for _ in range(LINES):
        yield random.integers(0, len(DAYS), count), random.integers(1, 10, count)


@contextmanager
def demand_file(count):
    skus, days = list(map(sku, range(count))), list(map(str, DAYS))
    with tempfile.TemporaryFile() as file:
        file.write(b"sku,date,quantity\n")
        for when, quantities in sales(count):
            lines = zip(skus, when.tolist(), quantities.tolist(), strict=True)
            file.write("".join(f"{name},{days[day]},{quantity}\n" for name, day, quantity in lines).encode())
        file.seek(0)
        yield file


def positions(count, night):
    """Every item's stock and its one open order differ from those of the night before."""
    random, today = Random(night), date(2026, 3, 1) + timedelta(night)
    stock = "".join(f"{sku(number)},{today},{random.randint(0, 600)}\n" for number in range(count))
    orders = "".join(
        f"{sku(number)},PO-{night}-{number},50,{today + timedelta(random.randint(1, 27))}\n"
        for number in range(count)
    )
    return {"stock": f"sku,as_of,on_hand\n{stock}", "open-orders": f"sku,id,quantity,expected_at\n{orders}"}


@contextmanager
def running(workers=2, checkout=None):
    elsewhere = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"} if checkout else {}
    with reachable_folder() as folder, ExitStack() as stack:
        with mock.patch.dict(os.environ, elsewhere):
            service = stack.enter_context(Service("--data-dir", folder, "--workers", workers))
        # This waits for a worker to have started.
        job(service.client, "optimizations", kind="rq")
        yield service


def job(client, route, **body):
    return finished(client, client.post(f"/v1/{route}", json=body, headers=WAIT))


def synced(client, files, **options):
    return finished(client, client.post("/v1/syncs", files=files, params=options, headers=WAIT))


def imported(client, files):
    for kind, content in files.items():
        finished(client, client.post(f"/v1/imports/{kind}", content=content, headers=WAIT))


def mathematics(stored):
    """The seconds that fitting and then solving take in this process, with no database."""
    when, quantities = (np.stack(column, axis=1) for column in zip(*sales(len(stored)), strict=True))
    first = day_of(DAYS[0])
    plain = [Item(**{name: one[name] for name in Item.model_fields}) for one in stored]
    histories = [
        History.of(first + days, np.zeros(LINES), sizes, [(first, first + len(DAYS))])
        for days, sizes in zip(when, quantities, strict=True)
    ]
    fitted, options = [], options_for("rq", {})

    def fit_all():
        for item, history in zip(plain, histories, strict=True):
            found = fit(history, "day", item.regular.lead_time, True)
            fitted.append(item.model_copy(update={"demand": found.demand}))

    return {
        "fits": seconds(fit_all),
        "optimizations": seconds(lambda: [solve("rq", one, options) for one in fitted]),
    }


def jobs(arguments):
    """Each round has items of its own, so that every result is new and has to be stored."""
    count, rounds = 1000, []
    with running(arguments.workers) as service, demand_file(count) as demand:
        client, files = service.client, {"items": items(count), "demand": demand.read()}
        synced(client, files, fix_quantity=False)
        stored = client.get("/v1/items", params={"limit": count}).json()["items"]
        mathematics(stored[:20])
        settle_memory()
        for number in range(3):
            places = [f"{name}-{number}" for name in ("job", "single")]
            for place in places:
                synced(client, files, location=place, fix_quantity=False)
            alone, ratios = mathematics(stored), {}
            for route, single, body in (("fits", "fit", {}), ("optimizations", "optimize", {"kind": "rq"})):
                start = time.perf_counter()
                assert job(client, route, location=places[0], **body)["succeeded"] == count
                took, start = time.perf_counter() - start, time.perf_counter()
                for item in range(_SINGLES):
                    job(client, f"items/{sku(item)}/{single}?location={places[1]}", **body)
                singly = (time.perf_counter() - start) * count / _SINGLES
                ratios[route] = 1000 * took / count, took / alone[route], took / singly
            rounds.append(ratios)
    for route in rounds[0]:
        each, to_mathematics, to_singles = np.median([one[route] for one in rounds], axis=0)
        print(
            f"{route}: {each:.1f} ms an item, {to_mathematics:.2f} of the mathematics, "
            f"{to_singles:.2f} of single calls"
        )


def sync(arguments):
    """From the fourth night on, items notice that their snapshots are too rare, which is more work."""
    count, ratios = arguments.items, []
    with running() as ours, running(checkout=arguments.against) as theirs:
        for service in (ours, theirs):
            imported(service.client, {"items": items(count)})
        for night in range(5):
            files = positions(count, night)
            apart = seconds(lambda files=files: imported(theirs.client, files))
            changed, same = (seconds(lambda files=files: synced(ours.client, files)) for _ in range(2))
            ratios.append((changed / apart, same / apart))
            print(
                f"night {night + 1}: two imports {apart:.1f} s, "
                f"a sync {changed:.1f} s ({changed / apart:.2f}), "
                f"with nothing changed {same:.2f} s ({same / apart:.2f})",
                flush=True,
            )
    print(
        "Median of the first three nights:",
        [round(statistics.median(one), 2) for one in zip(*ratios[:3], strict=True)],
    )


def at_size(count):
    with running(workers=1) as service, demand_file(count) as demand:
        client, times = service.client, {}
        processes = [psutil.Process(service.process.pid), *service.workers]
        steps = {
            "items and demand": lambda: synced(client, {"items": items(count), "demand": demand}),
            "stock and orders": lambda: synced(client, positions(count, 0)),
            "the same again": lambda: synced(client, positions(count, 0)),
            "fits, previewed": lambda: job(client, "fits", apply=False),
        }
        for name, step in steps.items():
            with peak_memory(processes) as peak:
                times[name] = seconds(step)
            print(f"{count:,} items, {name}: {times[name]:.1f} s, {peak[0]} MB", flush=True)
    return times


def scale(arguments):
    small, large = map(at_size, (arguments.items // 10, arguments.items))
    print("Time for ten times the items:", {name: round(large[name] / small[name], 1) for name in small})


if __name__ == "__main__":
    collect_rarely()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parts = parser.add_subparsers(required=True)
    of_jobs, of_sync, of_scale = (parts.add_parser(part.__name__) for part in (jobs, sync, scale))
    of_jobs.add_argument("--workers", type=int, default=2)
    of_sync.add_argument(
        "--against", type=Path, help="the checkout whose imports to time; by default this one"
    )
    of_sync.add_argument("--items", type=int, default=10_000)
    of_scale.add_argument("--items", type=int, default=100_000)
    for own, part in ((of_jobs, jobs), (of_sync, sync), (of_scale, scale)):
        own.set_defaults(part=part)
    given = parser.parse_args()
    given.part(given)
