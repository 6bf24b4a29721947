"""One process stops while it holds something, or an import holds it for long. The others go on."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from app.storage.embedded.server import running_url
from tests.support.locks import ALL_ITEMS, BULK_LOCK, connected, holding, waiting
from tests.support.samples import stock
from tests.support.service import WAIT, Service, eventually, reachable_folder
from tests.support.writers import add_item, writing

pytestmark = pytest.mark.slow

SETTINGS = {"api_key": "the-key-of-the-freezing-tests", "stalled_after_seconds": 5, "lock_wait_seconds": 3}
BULK = {"items": [{"sku": "A", "snapshot": stock(5)}]}


@pytest.fixture(scope="module")
def own():
    with reachable_folder() as folder, Service("--data-dir", folder, **SETTINGS) as service:
        service.folder = folder
        add_item(service.client)
        service.client.post("/v1/snapshots", json=BULK)
        yield service


@contextmanager
def frozen(*processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            process.resume()


def test_a_locked_count_of_key_use_is_no_outage_and_loses_no_count(own):
    def counted(connection):
        return connection.execute("SELECT sum(requests) FROM key_usage").fetchone()[0]

    with connected(own.folder, autocommit=True) as watching:
        eventually(lambda: counted(watching))
        with holding(own.folder, "SELECT FROM key_usage FOR UPDATE"):
            before = counted(watching)
            for _ in range(25):
                assert [own.client.get(path).status_code for path in ("/v1/items/A", "/health/ready")] == [
                    200
                ] * 2
                time.sleep(0.2)
        eventually(lambda: counted(watching) >= before + 25)


def test_writers_that_wait_for_an_import_leave_connections_to_readers_and_are_told_to_retry(own):
    client = own.client
    with holding(own.folder, BULK_LOCK, ALL_ITEMS) as connection, ThreadPoolExecutor(30) as pool:
        writes = [pool.submit(client.post, "/v1/snapshots", json=BULK) for _ in range(12)]
        eventually(lambda: waiting(connection) >= 3)
        assert client.put("/v1/items/OTHER", json=client.get("/v1/items/A").json() | {"sku": None}).is_success
        writes += [pool.submit(client.post, "/v1/items/A/snapshots", json=stock(6)) for _ in range(12)]
        eventually(lambda: waiting(connection) >= 7)
        assert [client.get("/v1/items/A/decision").status_code for _ in range(10)] == [200] * 10
        assert not any(write.done() for write in writes), "The reads had to wait for a writer"
        refusals = [write.result() for write in writes]
    assert {(one.status_code, one.headers["retry-after"], "import" in one.text) for one in refusals} == {
        (503, "5", True)
    }
    assert client.post("/v1/snapshots", json=BULK).json()["succeeded"] == 1


def test_a_frozen_instance_loses_its_hold_on_an_item(own):
    with (
        Service("--workers", 0, database_url=running_url(own.folder), **SETTINGS) as other,
        ThreadPoolExecutor() as pool,
    ):
        with holding(own.folder, ALL_ITEMS) as connection:
            cut_off = pool.submit(other.client.post, "/v1/items/A/snapshots", json=stock(77))
            eventually(lambda: waiting(connection))
            with frozen(psutil.Process(other.process.pid)):
                connection.commit()
                with writing(own) as writers:
                    pass
        assert {refusal.status_code for refusal in writers.refusals} == {503}
        assert (cut_off.result().status_code, other.client.get("/v1/items/A").status_code) == (503, 200)
        writers.check(own.client)


def test_a_frozen_workers_import_is_stored_once_by_another(own):
    content = "sku,lead_time,note\n" + "".join(f"{sku},7,{'x' * 1000}\n" for sku in ("A", *range(300)))
    with holding(own.folder, ALL_ITEMS) as connection:
        job = own.client.post("/v1/imports/items", content=content).headers["location"]
        eventually(lambda: waiting(connection))
        # Nothing says which of the two processes has the job.
        with frozen(*own.workers):
            connection.commit()
            with Service("--workers", 1, database_url=running_url(own.folder), **SETTINGS):
                result = own.client.get(job, headers=WAIT).json()["result"]
    assert result["counts"]["items_created"] == 300
    assert (
        own.client.post("/v1/imports/items", content=content, headers=WAIT).json()["counts"][
            "items_unchanged"
        ]
        == 301
    )


def test_a_session_that_stops_half_way_through_a_statement_is_ended(own):
    with connected(own.folder, application_name="restock") as connection:
        connection.execute(BULK_LOCK)
        # Parse and Flush, without the Bind that would follow. The server does not count this as idle.
        parse = b"\0SELECT 1\0\0\0"
        os.write(connection.fileno(), b"P" + (len(parse) + 4).to_bytes(4) + parse + b"H\0\0\0\4")
        assert own.client.post("/v1/snapshots", json=BULK).status_code == 503
        eventually(lambda: own.client.post("/v1/snapshots", json=BULK).status_code == 200)
        connection.close()
