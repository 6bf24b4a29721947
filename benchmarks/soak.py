"""A mixed load on two API processes and two workers, watching for errors and for memory.

python -m benchmarks.soak [SECONDS]
"""

import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from benchmarks import load
from benchmarks.stocked import snapshot, stocked
from tests.support.samples import ITEM, RUN_OUT, changed
from tests.support.service import WAIT

_ITEMS, _CLIENTS, _READINGS = 10_000, 8, 10
_KINDS = {
    "poll": 400,
    "decide": 250,
    "snapshot": 200,
    "list": 40,
    "page": 30,
    "item page": 20,
    "edit": 20,
    "solve": 20,
    "bulk": 5,
    "import": 5,
    "metrics": 5,
    "job": 4,
    "export": 1,
}


def ask(client, kind, draw):
    sku, some = f"S{draw.randrange(_ITEMS)}", [f"S{number}" for number in draw.sample(range(_ITEMS), 100)]
    item = changed(ITEM, demand__mean=draw.uniform(5, 15))
    match kind:
        case "poll":
            return client.get(f"/v1/items/{sku}/decision")
        case "decide":
            return client.post(
                "/v1/decide", json={"item": item, "policy": RUN_OUT, "snapshot": snapshot(draw)}
            )
        case "snapshot":
            return client.post(f"/v1/items/{sku}/snapshots", json=snapshot(draw))
        case "list":
            return client.get("/v1/decisions", params={"action": "any"})
        case "page":
            return client.get("/")
        case "item page":
            return client.get("/item", params={"sku": sku})
        case "edit":
            return client.put(f"/v1/items/{sku}", json=item)
        case "solve":
            return client.post("/v1/solve/rq", json={"item": item})
        case "bulk":
            return client.post(
                "/v1/snapshots", json={"items": [{"sku": one, "snapshot": snapshot(draw)} for one in some]}
            )
        case "import":
            return client.post(
                "/v1/imports/items",
                content="sku,unit_cost\n" + "".join(f"{one},{draw.randint(30, 50)}\n" for one in some),
            )
        case "metrics":
            return client.get("/metrics")
        case "job":
            return client.post(
                "/v1/simulate",
                json={"item": item, "policy": RUN_OUT, "options": {"horizon": 5000}},
                headers=WAIT,
            )
    return client.get("/v1/decisions", params={"format": "xlsx", "group": "group 1"})


def drive(service, seed, deadline):
    draw, answers = random.Random(seed), Counter()
    with httpx.Client(
        base_url=service.client.base_url, headers=service.client.headers, timeout=150, trust_env=False
    ) as client:
        while time.monotonic() < deadline:
            [kind] = draw.choices(list(_KINDS), _KINDS.values())
            answers[ask(client, kind, draw).status_code] += 1
    return answers


def watch(groups, seconds):
    """Resident megabytes of each group of processes, at even intervals."""
    readings = {name: [] for name in groups}
    for _ in range(_READINGS):
        time.sleep(seconds / _READINGS)
        for name, processes in groups.items():
            readings[name].append(sum(process.memory_info().rss for process in processes) / 2**20)
    for name, sizes in readings.items():
        print(
            f"{name}, MB: {' '.join(f'{size:.0f}' for size in sizes)}; end against the first fifth: "
            f"{sizes[-1] / sizes[1]:.3f}"
        )


def main(seconds=300):
    with (
        stocked(_ITEMS, "--api-processes", 2) as (service, url, connection),
        load.baseline(url, connection) as other,
        ThreadPoolExecutor(_CLIENTS + 1) as pool,
    ):
        deadline, bare = (
            time.monotonic() + seconds,
            [child for child in psutil.Process().children() if "benchmarks.bare" in child.cmdline()],
        )
        clients = [pool.submit(drive, service, seed, deadline) for seed in range(_CLIENTS)]
        beside = pool.submit(
            load.drive, other, load.polling(_ITEMS) + "function delay() return 20 end\n", 1, seconds
        )
        watch({"API": service.children("app.server"), "workers": service.workers, "bare": bare}, seconds)
        print("answers by status:", dict(sum((client.result() for client in clients), Counter())))
        print(
            f"bare look-ups beside them: {beside.result()[0]:.0f}/s; warnings and errors in the log: "
            f"{len(service.complaints)}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
