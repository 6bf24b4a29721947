"""A running service with a made-up catalogue in which every item has a decision."""

import random
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import psycopg

from app.storage.embedded.server import embedded_server
from benchmarks.catalogues import finished
from tests.support.service import Service, reachable_folder

KEY = "a-key-for-benchmarks-only"
_NOUNS = ["bearing", "valve", "filter", "seal", "relay", "hose", "pump", "sensor", "belt", "gasket"]


def snapshot(draw):
    now = datetime.now(UTC)
    due = (now + timedelta(days=draw.uniform(-0.5, 20))).isoformat()
    orders = [{"id": f"PO-{draw.randrange(10**6)}", "quantity": 40, "expected_at": due}]
    return {"as_of": now.isoformat(), "on_hand": draw.randrange(80), "open_orders": orders}


def post_snapshots(client, count, draw):
    for start in range(0, count, 10_000):
        entries = [
            {"sku": f"S{number}", "snapshot": snapshot(draw)}
            for number in range(start, min(count, start + 10_000))
        ]
        assert client.post("/v1/snapshots", json={"items": entries}).json()["failed"] == 0


@contextmanager
def stocked(count, *arguments, **settings):
    """Gives the service, its database's URL and a connection. It runs with a key, and logs every request."""
    draw = random.Random(1)
    rows = "".join(
        f"S{number},{draw.choice(_NOUNS)} size {number % 97},group "
        f"{number % 20},{draw.uniform(0.5, 3):.2f},21,40,25%,95%,60,40,Supplier {number // 50}\n"
        for number in range(count)
    )
    headings = "sku,description,group,demand_mean,lead_time,unit_cost,holding_rate,fill_rate,"
    headings += "reorder_point,order_quantity,supplier\n"
    with (
        reachable_folder() as folder,
        Service(
            "--data-dir", folder, *arguments, api_key=KEY, requests_per_minute=10**8, **settings
        ) as service,
        embedded_server(folder, share=True) as url,
        psycopg.connect(url, autocommit=True) as connection,
    ):
        finished(service.client, service.client.post("/v1/imports/items", content=headings + rows))
        post_snapshots(service.client, count, draw)
        connection.execute("VACUUM ANALYZE")
        yield service, url, connection
