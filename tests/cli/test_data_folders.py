"""Commands beside a service on the embedded server."""

import pytest

from tests.support.locks import connected
from tests.support.samples import ITEM, RUN_OUT
from tests.support.service import ROOT, WAIT, Command, Service, bearer, free_port, run

pytestmark = pytest.mark.slow


def test_commands_reach_the_running_demo_or_refuse_and_a_reset_starts_it_afresh(folder):
    demo = ("--demo", "--data-dir", folder)
    commands = [
        ("keys", "list"),
        ("import", "items", ROOT / "docs/samples/items.csv"),
        ("backup", folder / "saved"),
        ("migrate",),
        ("prune",),
    ]
    with Service(*demo, "--workers", 0) as service:
        for command in (*commands, ("keys", "create"), ("worker",)):
            refused = run(*command, "--data-dir", folder)
            assert (refused.returncode, "Add --demo" in refused.stderr) == (1, True), command
        assert not (folder / "postgres").exists()
        assert [run(*command, *demo).returncode for command in commands] == [0] * len(commands)
        key = bearer(run("keys", "create", *demo).stdout.strip())
        assert [service.client.get("/v1/items/007", headers=sent).status_code for sent in ({}, key)] == [
            401,
            200,
        ]
        assert "already using" in run("serve", *demo, "--reset", "--port", free_port()).stderr
        assert service.client.get("/v1/items/007", headers=key).status_code == 200
    assert run("keys", "create", "real", "--data-dir", folder).returncode == 0
    assert "needs --demo" in run("serve", "--reset", "--data-dir", folder).stderr
    with Service(*demo, "--reset", "--workers", 0) as service:
        assert [service.client.get(f"/v1/items/{sku}").status_code for sku in ("007", "PART-3")] == [404, 200]
    with connected(folder):
        assert "real" in run("keys", "list", "--data-dir", folder).stdout
        assert "Leave out --demo" in run("keys", "create", *demo).stderr


def test_a_worker_follows_its_service_through_a_restart(folder):
    def simulate(service):
        body = {"item": ITEM, "policy": RUN_OUT, "options": {"horizon": 500}}
        return service.client.post("/v1/simulate", json=body, headers=WAIT).status_code

    serving = ("--data-dir", folder, "--workers", 0)
    with Service(*serving) as first, Command("worker", "--data-dir", folder):
        assert simulate(first) == 200
        first.stop()
        with Service(*serving) as second:
            assert simulate(second) == 200


def test_the_embedded_server_makes_room_for_the_processes(folder):
    with (
        Service("--data-dir", folder, "--workers", 0, database_connections=150),
        connected(folder) as connection,
    ):
        assert int(connection.execute("SHOW max_connections").fetchone()[0]) > 152
    refused = run("serve", "--data-dir", folder, "--port", free_port(), "--api-processes", 100)
    assert "max_connections allows 1000" in refused.stderr
