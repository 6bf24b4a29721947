"""Request rates and latency on loopback, each beside a bare FastAPI baseline. Needs `wrk`.

python -m benchmarks.load [decide] [poll] [saturated]
"""

import json
import re
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress

import httpx

from app.api import examples
from app.inventory.policies.examples import WEEKLY_LOST_SALES
from benchmarks import bare
from benchmarks.stocked import KEY, stocked
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, solved, stock
from tests.support.service import ROOT, eventually, free_port

_ROUNDS, _SECONDS = 7, 2
_NORMAL = {"item": ITEM, "policy": RUN_OUT, "snapshot": stock(60, (150, 9), (150, 16))}
_SPARE_PART = {"item": examples.ITEM, "policy": examples.POLICY, "snapshot": examples.SNAPSHOT}
_OTHER_DEMAND = {
    "gamma": {"mean": 10, "sd": 4},
    "poisson": {"mean": 10},
    "negative_binomial": {"mean": 10, "sd": 4},
    "empirical": {"weights": {0: 1, 5: 3, 9: 6, 12: 6, 18: 2, 25: 1}},
}
_BODIES = {
    "normal": _NORMAL,
    **{
        name: _NORMAL | {"item": ITEM | {"demand": {"distribution": name, **fields}}}
        for name, fields in _OTHER_DEMAND.items()
    },
    "compound_poisson": _SPARE_PART,
    "rq_lookahead": _SPARE_PART
    | {"item": examples.ITEM | {"backorder_cost": 20}, "policy": examples.POLICY | {"kind": "rq_lookahead"}},
}
_BODIES["optimal"] = {
    "item": WEEKLY_LOST_SALES,
    "policy": solved("optimal", WEEKLY_LOST_SALES).policy.model_dump(mode="json"),
    "snapshot": stock(6, (5, 7)),
}
_REPORT = 'function done(_, latency) print("p99 " .. latency:percentile(99)) end\n'


def posting(body):
    return (
        'wrk.method = "POST"; wrk.headers["Content-Type"] = "application/json"; wrk.body = '
        f"[==[{json.dumps(body)}]==]\n"
    )


def posting_other_items(body):
    """No two have the same mean demand, so no table that was made for one serves another."""
    mean = body["item"]["demand"]["mean"]
    before, after = json.dumps(body).split(f'"mean": {mean}')
    return posting(body) + (
        f'function request() return wrk.format(nil, nil, nil, [==[{before}"mean": ]==] .. '
        f"{mean} * (1 + math.random() / 10) .. [==[{after}]==]) end\n"
        "math.randomseed(os.time())\n"
    )


def polling(count):
    return (
        f'function request() return wrk.format(nil, "/v1/items/S" .. math.random(0, {count - 1}) .. '
        '"/decision") end\n'
    )


def drive(address, script, connections=8, seconds=_SECONDS):
    """Requests a second, and the 99th percentile of their time in milliseconds."""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as file:
        file.write(script + _REPORT)
        file.flush()
        options = [
            "-t1",
            f"-c{connections}",
            f"-d{seconds}",
            "-H",
            f"Authorization: Bearer {KEY}",
            "-s",
            file.name,
        ]
        output = subprocess.run(
            ["wrk", *options, f"{address}/v1/decide"], capture_output=True, text=True, check=True
        ).stdout
    assert "Non-2xx" not in output, output
    assert "Socket errors" not in output, output
    return float(re.search(r"Requests/sec:\s*([\d.]+)", output)[1]), float(
        re.search(r"p99 (\d+)", output)[1]
    ) / 1000


def in_turns(runs, **options):
    for run in runs:
        drive(*run, **options | {"seconds": 1})
    rounds = [[drive(*run, **options) for run in runs] for _ in range(_ROUNDS)]
    return [tuple(map(statistics.median, zip(*column, strict=True))) for column in zip(*rounds, strict=True)]


@contextmanager
def baseline(url, connection):
    connection.execute(bare.FILL)
    address = f"http://127.0.0.1:{(port := free_port())}"

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(address, trust_env=False)

    with subprocess.Popen([sys.executable, "-m", "benchmarks.bare", str(port), url], cwd=ROOT) as process:
        try:
            eventually(answers)
            yield address
        finally:
            process.terminate()


def decide():
    with stocked(10, "--workers", 0) as (service, url, connection), baseline(url, connection) as other:
        scripts = {name: posting(body) for name, body in _BODIES.items()}
        scripts["rq_lookahead, a new item each time"] = posting_other_items(_BODIES["rq_lookahead"])
        for name, script in scripts.items():
            (ours, _), (least, _) = in_turns([(service.client.base_url, script), (other, script)])
            print(
                f"decide, {name}: {ours:,.0f}/s; validating only: {least:,.0f}/s; ratio {ours / least:.2f}",
                flush=True,
            )


def poll():
    with ExitStack() as stack:
        runs, counts = [], (1000, 100_000)
        for count in counts:
            service, url, connection = stack.enter_context(stocked(count, "--workers", 1))
            runs += [
                (address, polling(count))
                for address in (service.client.base_url, stack.enter_context(baseline(url, connection)))
            ]
        rates = [rate for rate, _ in in_turns(runs)]
    for count, ours, least in zip(counts, rates[::2], rates[1::2], strict=True):
        print(f"poll, {count:,} items: {ours:,.0f}/s; bare look-up: {least:,.0f}/s; ratio {ours / least:.2f}")
    print(f"poll, {counts[1]:,} against {counts[0]:,} items: {rates[2] / rates[0]:.2f}", flush=True)


def saturated():
    for priority in ("low", "idle"):
        print(f"RESTOCK_JOB_PRIORITY={priority}")
        _saturated(priority)


def _saturated(priority):
    with (
        stocked(1000, job_priority=priority) as (service, url, connection),
        baseline(url, connection) as other,
    ):
        scripts = {"decide": posting(_NORMAL), "poll": polling(1000)}
        runs = [
            (address, script) for script in scripts.values() for address in (service.client.base_url, other)
        ]
        idle = in_turns(runs, connections=4)
        for _ in range(60):
            assert service.client.post("/v1/simulate", json=LONG_RUN).status_code == 202
        busy = in_turns(runs, connections=4)
        assert service.client.get("/v1/jobs", params={"status": "queued"}).json()["items"], (
            "The workers ran out of work"
        )
    names = [f"{name}, {side}" for name in scripts for side in ("Restock", "bare")]
    for name, (_, before), (_, during) in zip(names, idle, busy, strict=True):
        print(
            f"p99 of {name}: {before:.2f} ms idle, {during:.2f} ms with saturated workers; ratio "
            f"{during / before:.1f}"
        )


if __name__ == "__main__":
    for part in (decide, poll, saturated):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
