"""Real processes are killed, stopped and started together, while clients write."""

import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.storage.embedded.server import embedded_server
from tests.support.locks import connected
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, SHORT_RUN, changed, stock
from tests.support.service import WAIT, Command, Service, eventually, free_port, gone, run, started
from tests.support.writers import add_item, whole_log, writing

pytestmark = pytest.mark.slow

KEY = "the-key-of-the-fault-tests"


def metric(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples if sample.name == f"restock_{name}"]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def attempts(folder):
    """At the one unfinished job."""
    with embedded_server(folder, share=True) as url, psycopg.connect(url) as connection:
        return connection.execute("SELECT attempts FROM job_parts").fetchone()[0]


def signal_database(service, number):
    [database] = service.children("postgres")
    for process in (database, *database.children()):
        # The children notice their parent's end, and may go first.
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def test_a_killed_workers_job_is_finished_once_by_another_but_not_for_ever(folder):
    with Service("--data-dir", folder, "--workers", 1, stalled_after_seconds=2) as service:
        client = service.client
        job = started(client, "/v1/simulate", SHORT_RUN)
        service.workers[0].kill()
        result = client.get(job, headers=WAIT).json()["result"]
        assert metric(client, "job_duration_seconds_count", type="simulate", status="succeeded") == 1
        assert result == client.post("/v1/simulate", json=SHORT_RUN, headers=WAIT).json()

        job = started(client, "/v1/simulate", LONG_RUN)
        for attempt in (1, 2, 3):
            eventually(lambda attempt=attempt: attempts(folder) == attempt)
            service.workers[0].kill()
        ended = client.get(job, headers=WAIT).json()
        assert (ended["status"], "given up" in ended["error"]["detail"]) == ("failed", True)


def test_killing_the_api_during_writes_loses_nothing_and_leaves_nothing_running(folder):
    with Service("--data-dir", folder, "--workers", 1, job_priority="idle") as first:
        add_item(first.client)
        second_serve = run("serve", "--data-dir", folder, "--port", free_port())
        assert (second_serve.returncode, "already using" in second_serve.stderr) == (1, True)
        [database], [worker] = first.children("postgres"), first.workers
        assert not database.net_connections("tcp")
        eventually(lambda: metric(first.client, "workers") == 1)
        policies = [os.sched_getscheduler(thread.id) for thread in worker.threads()]
        assert (os.sched_getscheduler(worker.pid), policies.count(os.SCHED_IDLE)) == (os.SCHED_OTHER, 2)
        with writing(first) as writers:
            first.process.kill()
    eventually(lambda: gone(worker))
    with Service("--data-dir", folder, "--workers", 0) as second:
        writers.check(second.client)
        children = psutil.Process(second.process.pid).children()
        assert second.stop() == 0
    assert all(map(gone, [database, *children]))


def test_a_killed_or_frozen_database_gives_503_and_api_and_workers_recover_by_themselves(folder):
    with Service("--data-dir", folder, "--workers", 1, stalled_after_seconds=3) as service:
        client = service.client
        add_item(client)
        job = started(client, "/v1/simulate", SHORT_RUN)
        with writing(service) as writers:
            signal_database(service, signal.SIGKILL)
            eventually(lambda: writers.refusals)
            writers.go_on()
            signal_database(service, signal.SIGSTOP)
            try:
                assert client.get("/health/ready").status_code == 503
                time.sleep(2)
                assert [client.get(path).status_code for path in ("/health/live", "/v1/items/A")] == [
                    200,
                    503,
                ]
            finally:
                signal_database(service, signal.SIGCONT)
            writers.go_on()
        refusals = {(refusal.status_code, refusal.headers["retry-after"]) for refusal in writers.refusals}
        # A writer that was waiting for another's lock when the server froze may find its time used up.
        assert refusals - {(503, "5")} == {(503, "2")}
        writers.check(client)
        assert client.get(job, headers=WAIT).json()["status"] == "succeeded"


def test_a_database_that_freezes_while_a_connection_is_being_made_still_gives_503(folder):
    with Service("--data-dir", folder, "--workers", 0) as service:
        add_item(service.client)
        with connected(folder) as connection:
            watching = connection.execute(
                "SELECT pid FROM pg_stat_activity WHERE application_name = 'restock' AND query ~ 'key|SHOW'"
            ).fetchall()
        assert watching
        try:
            service.children("postgres")[0].suspend()
            for (pid,) in watching:
                psutil.Process(pid).terminate()
                eventually(lambda pid=pid: gone(psutil.Process(pid)))
            signal_database(service, signal.SIGSTOP)
            # Past the five seconds after which that attempt to connect gives up.
            time.sleep(6.5)
            assert service.client.get("/v1/items/A", timeout=20).status_code == 503
        finally:
            signal_database(service, signal.SIGCONT)
        eventually(lambda: service.client.get("/v1/items/A").status_code == 200)


def test_a_server_that_is_away_for_seconds_is_waited_for(folder):
    with ExitStack() as running, ExitStack() as server:
        url = server.enter_context(embedded_server(folder, share=False))
        sockets = psycopg.conninfo.conninfo_to_dict(url)["host"]
        (folder / "sockets").symlink_to(sockets)
        steady = f"postgresql://restock@/postgres?host={folder / 'sockets'}"
        client = running.enter_context(
            Service("--workers", 1, database_url=steady, stalled_after_seconds=3)
        ).client
        add_item(client)
        job = started(client, "/v1/simulate", SHORT_RUN)
        server.close()
        for _ in range(4):
            assert [
                client.get(path).status_code for path in ("/health/live", "/health/ready", "/v1/items/A", "/")
            ] == [200, 503, 503, 503]
            assert (
                client.post(
                    "/v1/decide", json={"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}
                ).status_code
                == 200
            )
            time.sleep(1)
        assert (
            metric(client, "database_up"),
            metric(client, "request_duration_seconds_count", route="/v1/items/{sku}", status="503"),
        ) == (0, 4)

        url = server.enter_context(embedded_server(folder, share=False))
        (folder / "sockets").unlink()
        (folder / "sockets").symlink_to(psycopg.conninfo.conninfo_to_dict(url)["host"])
        eventually(lambda: client.get("/health/ready").status_code == 200)
        assert client.get("/v1/items/A").status_code == 200
        assert client.get(job, headers=WAIT).json()["status"] == "succeeded"
        running.close()


def test_sigterm_finishes_requests_and_hands_back_jobs(folder):
    with (
        Service("--data-dir", folder, "--workers", 1, "--api-processes", 2) as service,
        ThreadPoolExecutor() as pool,
    ):
        client, content = service.client, b"sku,lead_time\nLATE,3\n"
        waiting = pool.submit(client.post, "/v1/simulate", json=LONG_RUN, headers=WAIT)
        eventually(lambda: client.get("/v1/jobs", params={"status": "running"}).json()["items"])
        with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as upload:
            head = (
                "POST /v1/imports/items HTTP/1.1\r\nHost: localhost\r\nContent-Length: "
                f"{len(content)}\r\nExpect: 100-continue\r\n\r\n"
            )
            upload.sendall(head.encode())
            assert upload.recv(100).startswith(b"HTTP/1.1 100")
            service.process.terminate()
            assert waiting.result().status_code == 202
            upload.sendall(content)
            assert upload.recv(12) == b"HTTP/1.1 200"
        assert service.process.wait(60) == 0
        assert not service.complaints
    assert attempts(folder) == 0
    with Service("--data-dir", folder, "--workers", 0) as again, Command("worker", "--data-dir", folder):
        assert again.client.get("/v1/items/LATE").status_code == 200
        eventually(lambda: attempts(folder) == 1)
        assert again.client.delete(waiting.result().headers["location"]).status_code == 200


def test_two_instances_migrate_once_and_take_turns_on_one_item(folder):
    with embedded_server(folder, share=False) as url, ExitStack() as stack, ThreadPoolExecutor() as pool:
        starting = [pool.submit(Service, "--workers", 1, database_url=url) for _ in range(2)]
        first, second = (stack.enter_context(start.result()) for start in starting)
        assert (first.log + second.log).count("Migrated the database") == 1
        add_item(first.client)
        eventually(lambda: metric(second.client, "workers") == 2)
        with writing(first, second) as writers:
            for round_ in range(1, 6):
                etag = first.client.get("/v1/items/A").headers["etag"]
                edits = [
                    pool.submit(
                        service.client.put,
                        "/v1/items/A",
                        json=changed(ITEM, shortage_cost=cost * round_),
                        headers={"If-Match": etag},
                    )
                    for service, cost in ((first, 41), (second, 43))
                ]
                assert sorted(edit.result().status_code for edit in edits) == [200, 412]
                jobs = [
                    pool.submit(service.client.post, "/v1/optimizations", json={"kind": "rq"}, headers=WAIT)
                    for service in (first, second)
                ]
                assert sum(job.result().json()["activated"] for job in jobs) >= 1
        assert not writers.refusals
        writers.check(second.client)
        [current] = [entry for entry in whole_log(first.client) if entry["current"]]
        assert (current["item_version"], current["policy_version"]) == (6, 6)
        assert not first.complaints + second.complaints


def test_several_api_processes_share_their_metrics_and_a_killed_one_is_replaced(folder):
    with Service("--data-dir", folder, "--workers", 0, "--api-processes", 2, api_key=KEY) as service:
        first, second = service.children("app.server")
        body = {"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}

        def ask(count):
            options = {"json": body, "headers": service.client.headers, "trust_env": False, "timeout": 60}
            return [httpx.post(f"{service.client.base_url}/v1/decide", **options) for _ in range(count)]

        def timed():
            return metric(service.client, "request_duration_seconds_count", route="/v1/decide")

        # A stopped process accepts nothing, which chooses the one that answers.
        for paused in (first, second):
            paused.suspend()
            assert {response.status_code for response in ask(5)} == {200}
            paused.resume()
        # A request is timed after its answer has left, so the kill could come first.
        eventually(lambda: timed() == 10)
        first.kill()
        eventually(lambda: len(service.children("app.server")) == 2 and gone(first))
        assert service.client.post("/v1/simulate", json=LONG_RUN).status_code == 202
        assert metric(service.client, "decisions_total", regular="order") == 10
        assert timed() == 10
        assert metric(service.client, "queue_depth", status="queued") == 1


def test_a_keys_rate_is_limited_across_instances(folder):
    with embedded_server(folder, share=False) as url, ExitStack() as stack:
        first, second = (
            stack.enter_context(
                Service("--workers", 0, database_url=url, api_key=KEY, requests_per_minute=4)
            ).client
            for _ in range(2)
        )
        *allowed, refused = (first.get("/v1/jobs") for _ in range(5))
        assert [response.status_code for response in (*allowed, refused)] == [200] * 4 + [429]
        assert (
            0 < int(refused.headers["retry-after"]) <= 15,
            "4 requests a minute" in refused.json()["detail"],
        ) == (True, True)
        time.sleep(2)
        assert [second.get(path).status_code for path in ("/v1/jobs", "/health/ready")] == [429, 200]
