"""Imports take effect in the order in which they were accepted, and a cancelled one takes none."""

import json
import signal

import psycopg
import pytest

from app.storage.backup import back_up, restore
from app.storage.embedded.server import embedded_server
from app.storage.migrate import migrate, transaction, upgrade
from tests.support.catalogue import ITEMS, Place, padded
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
