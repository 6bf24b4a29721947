"""Imports take effect in the order in which they were accepted, and a cancelled one takes none."""

import json
import signal

import psycopg
import pytest

from app.storage.backup import back_up, restore
from app.storage.embedded.server import embedded_server
from app.storage.migrate import migrate, transaction, upgrade
from tests.support.catalogue import ITEMS, Place, codes, padded
from tests.support.locks import ALL_ITEMS, holding, waiting
from tests.support.service import WAIT, Command, Service, eventually, reachable_folder, run

ORDERS = "sku,id,quantity,expected_at\n"


@pytest.fixture(scope="module")
def own():
    with reachable_folder() as folder, Service("--data-dir", folder, lock_wait_seconds=1) as service:
        service.folder, service.place = folder, Place(service.client, "main")
        service.place.send("items", ITEMS)
        service.place.send("stock", "sku,as_of,on_hand\nA,2026-03-02,100")
        yield service
        assert not service.complaints


def queued(client, kind, content, **options):
    response = client.post(f"/v1/imports/{kind}", content=content, params=options)
    assert response.status_code == 202, response.text
    return response.headers["location"]


@pytest.mark.slow
def test_later_imports_do_not_pass_one_that_is_held_up(own):
    client = own.client
    with holding(own.folder, ALL_ITEMS) as connection:
        jobs = [queued(client, "open-orders", padded(f"{ORDERS}A,OLD,5,2026-03-09"))]
        eventually(lambda: waiting(connection))
        jobs += [
            queued(client, "open-orders", f"{ORDERS}A,NEW,{quantity},2026-03-09", partial=True)
            for quantity in (1, 2, 3)
        ]
        # Each wait for the lock runs out after a second, and must not count as one of the job's attempts.
        tries = "SELECT max(attempts) FROM procrastinate_jobs"
        eventually(lambda: connection.execute(tries).fetchone()[0] > 3)
    ended = [client.get(job, headers=WAIT).json() for job in jobs]
    assert [job["status"] for job in ended] == ["succeeded"] * 4
    assert {order["id"]: order["quantity"] for order in own.place.orders("A")} == {"OLD": 5, "NEW": 3}
    assert client.post("/v1/imports/items", content=ITEMS).status_code == 200


@pytest.mark.slow
def test_an_import_that_is_cancelled_just_before_its_commit_stores_nothing(own):
    before = own.place.position("A")
    for count in range(1, 6):
        with holding(own.folder, ALL_ITEMS) as connection:
            job = queued(own.client, "stock", padded(f"sku,as_of,on_hand\nA,2026-03-02,{count}"))
            eventually(lambda connection=connection: waiting(connection))
            assert own.client.delete(job).json()["status"] == "cancelled"
        # This waits for the cancelled import's transaction.
        own.place.send("items", padded(ITEMS))
        assert own.place.position("A") == before


def test_a_queued_list_of_orders_closes_none_that_was_posted_after_it(own):
    own.place.send("stock", "sku,as_of,on_hand\nB,2026-03-02,1")
    with holding(own.folder, "SELECT FROM items WHERE sku = 'A' FOR UPDATE") as connection:
        held = queued(own.client, "items", padded("sku,lead_time\nA,21"))
        job = queued(own.client, "open-orders", ORDERS)
        eventually(lambda: waiting(connection))
        snapshot = {
            "as_of": "2026-03-03",
            "on_hand": 1,
            "open_orders": [{"quantity": 7, "expected_at": "2026-03-09"}],
        }
        assert own.client.post("/v1/items/B/snapshots", json=snapshot).status_code == 200
    assert own.client.get(held, headers=WAIT).json()["status"] == "succeeded"
    assert "snapshot_superseded" in codes(own.client.get(job, headers=WAIT).json()["result"])
    assert own.place.position("B") == 8
    own.place.send("open-orders", ORDERS)
    assert own.place.position("B") == 1


def test_readers_see_nothing_of_a_sync_until_all_is_stored(own):
    files = {"items": padded("sku,lead_time\nLATER,3"), "stock": "sku,as_of,on_hand\nB,2026-04-01,5"}
    with holding(own.folder, "SELECT FROM items WHERE sku = 'B' FOR UPDATE") as connection:
        job = own.client.post("/v1/syncs", files=files).headers["location"]
        eventually(lambda: waiting(connection))
        assert own.place.get("items/LATER").status_code == 404
    assert own.client.get(job, headers=WAIT).json()["result"]["accepted"] == 2
    assert (own.place.get("items/LATER").status_code, own.place.position("B")) == (200, 5)


def test_the_companys_defaults_fill_what_items_lack_and_items_follow_them(own):
    """Here, since defaults would reach the items of all other tests on a shared service."""
    client, place = own.client, Place(own.client, "defaults")

    def terms(sku):
        item = place.get(f"items/{sku}").json()
        service = item["service"] and item["service"]["target"]
        return item["holding_rate"], service, item["regular"]["order_cost"], item["review_period"]

    place.send("items", "sku,lead_time,order_cost,holding_cost,backorder_cost\nEARLY,5,,,\nOWN,5,0,1,9")
    defaults = {"holding_rate": 0.25, "service": {"target": 0.95}, "order_cost": 20, "review_period_days": 7}
    assert client.put("/v1/defaults", json=defaults).status_code == 200
    place.send("items", "sku,lead_time,time_unit\nLATE,2,week", defaults={"order_cost": 5})
    client.put(
        "/v1/items/PUT?location=defaults",
        json={"demand": None, "regular": {"lead_time": 3}, "review_period": 0},
    )
    assert list(map(terms, ("EARLY", "OWN", "LATE", "PUT"))) == [
        (0.25, 0.95, 20, 7),
        (None, None, 0, 7),
        (0.25, 0.95, 5, 1),
        (0.25, 0.95, 20, 0),
    ]
    assert client.put("/v1/defaults", json=defaults).json()["items_changed"] == 0

    place.send("items", "sku,holding_rate\nEARLY,25%")
    read = place.get("items/PUT").json()
    client.put("/v1/items/PUT?location=defaults", json=read | {"service": {"target": 0.9}})
    client.put("/v1/defaults", json={"holding_rate": 0.1})
    assert list(map(terms, ("EARLY", "PUT"))) == [(0.25, None, 0, 0), (0.1, 0.9, 0, 0)]
    assert client.get("/v1/defaults").json()["holding_rate"] == 0.1
    client.put("/v1/defaults", json={})


@pytest.mark.slow
def test_the_command_line_takes_its_turn_too(folder):
    file = folder / "items.csv"
    file.write_text("sku,lead_time\nA,2")
    command = ("import", "items", file, "--data-dir", folder)
    with Service("--data-dir", folder, "--workers", 0) as service:
        client = service.client
        client.post("/v1/imports/items", content="sku,lead_time\nA,9")
        queued(client, "items", padded("sku,lead_time\nA,1"))
        assert run(*command, "--dry-run").returncode == 0
        refused = run(*command)
        assert (refused.returncode, "no worker is running" in refused.stderr) == (1, True)

        def statuses():
            return [job["status"] for job in client.get("/v1/jobs").json()["items"]]

        with holding(folder, ALL_ITEMS) as connection, Command("worker", "--data-dir", folder):
            eventually(lambda: waiting(connection))
            with Command(*command) as interrupted:
                eventually(lambda: len(statuses()) == 3)
                interrupted.process.send_signal(signal.SIGINT)
                assert interrupted.process.wait(60) == 130
            with Command(*command) as importing:
                eventually(lambda: statuses() == ["queued", "cancelled", "cancelled", "running"])
                connection.commit()
                assert (importing.process.wait(60), "1 of 1 rows stored" in importing.log) == (0, True)
        item = client.get("/v1/items/A").json()
        assert (item["version"], item["regular"]["lead_time"]) == (3, 2)


def test_imports_that_wait_keep_their_order_through_an_upgrade_and_a_restore(folder):
    def taken_in_turn(url):
        """As one worker would be handed them, if it finished none."""
        with psycopg.connect(url) as connection:
            connection.execute("INSERT INTO procrastinate_workers DEFAULT VALUES")
            fetch = "SELECT right(args->>'job_id', 1) FROM procrastinate_fetch_job_v2(NULL, 1)"
            return {connection.execute(fetch).fetchone()[0] for _ in range(3)}

    with embedded_server(folder, share=False) as url:
        with transaction(url) as connection:
            upgrade(connection, "0005")
            for number, dry_run in ((3, True), (2, False), (1, False)):
                connection.exec_driver_sql(
                    """WITH job AS (
                        INSERT INTO jobs (id, number, type, status, request)
                        VALUES (%s, %s, 'import', 'queued', %s) RETURNING id
                    ), part AS (INSERT INTO job_parts (job_id, number, share) SELECT id, 0, '{}' FROM job)
                    INSERT INTO procrastinate_jobs (queue_name, task_name, args)
                    SELECT 'default', 'run_part', jsonb_build_object('job_id', id, 'number', 0) FROM job""",
                    (f"{number:032}", number, json.dumps({"options": {"dry_run": dry_run}})),
                )
        back_up(url, folder / "saved")
        migrate(url)
        assert taken_in_turn(url) == {"1", "3", None}
        restore(url, folder / "saved", replace=True)
        assert taken_in_turn(url) == {"1", "3", None}
