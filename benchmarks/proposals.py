"""Order proposals: one supplier's in a small and a large catalogue, and all of them as the lines grow.

python -m benchmarks.proposals
"""

from contextlib import contextmanager
from functools import partial

import psycopg

from app.storage.embedded.server import embedded_server
from benchmarks.timing import timed
from tests.support.service import WAIT, Service, reachable_folder

_ITEMS_PER_SUPPLIER = 50
_LOCATIONS = {"tenth": 10_000, "rest": 100_000}


def _files(count):
    """A fifth of the items are due. The first 10,000 are at a location of their own."""
    items, stock = (
        ["sku,location,supplier,demand_mean,lead_time,unit_cost,holding_rate,reorder_point,order_quantity"],
        ["sku,location,as_of,on_hand"],
    )
    for number in range(count):
        key = f"S{number},{next(name for name, end in _LOCATIONS.items() if number < end)}"
        items.append(f"{key},V{number // _ITEMS_PER_SUPPLIER},2,14,4,0.25,35,50")
        stock.append(f"{key},2026-03-02,{10 if number % 5 == 0 else 36 + number % 50}")
    return {
        "items": "\n".join(items),
        "stock": "\n".join(stock),
        "suppliers": "name,min_order_value\nV1,2500",
    }


@contextmanager
def catalogue(count):
    with reachable_folder() as folder, Service("--data-dir", folder, "--workers", 1) as service:
        client = service.client
        job = client.post("/v1/syncs", files=_files(count), headers=WAIT)
        for _ in range(20):
            if job.status_code == 200 and job.json().get("status") in (None, "succeeded"):
                break
            job = client.get(f"/v1/jobs/{job.raise_for_status().json()['id']}", headers=WAIT)
        with embedded_server(folder, share=True) as url, psycopg.connect(url, autocommit=True) as connection:
            connection.execute("VACUUM ANALYZE")
        yield client


def lines(client, **filters):
    count, cursor = 0, {}
    for _ in range(1000):
        page = client.get("/v1/order-proposals", params=filters | cursor).raise_for_status().json()
        count += sum(len(proposal["lines"]) for proposal in page["items"])
        if not page["next_cursor"]:
            return count
        cursor = {"cursor": page["next_cursor"]}
    raise AssertionError("The pages do not end")


def main():
    with catalogue(1000) as small, catalogue(100_000) as large:
        for name, supplier in (("One supplier", "V0"), ("One supplier, topped up", "V1")):
            asks = [partial(lines, client, supplier=supplier) for client in (small, large)]
            few, many = (1000 * seconds for seconds in timed(asks, rounds=41))
            print(
                f"{name}, {asks[1]()} lines: {few:.1f} ms among 1,000 items, {many:.1f} ms among 100,000; "
                f"ratio {many / few:.2f}"
            )
        asks = [partial(lines, small), partial(lines, large, location="tenth"), partial(lines, large)]
        for ask, seconds in zip(asks, timed(asks, rounds=5), strict=True):
            count = ask()
            print(
                f"All proposals, {count:,} lines: {1000 * seconds:.0f} ms, {1e6 * seconds / count:.0f} µs a "
                "line"
            )


if __name__ == "__main__":
    main()
