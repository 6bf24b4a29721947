"""Backups, upgrades and retention."""

import json
import signal
import subprocess
import zipfile
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest

from app.storage.backup import back_up, restore
from app.storage.embedded.account import account_for, programs_for
from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError
from app.storage.migrate import migrate, transaction, upgrade
from app.storage.tables import metadata
from tests.support.samples import ITEM, RUN_OUT, changed, day, stock
from tests.support.service import ROOT, WAIT, Service, bearer, eventually, free_port, run
from tests.support.writers import add_item, whole_log, writing

DUMPS = sorted((ROOT / "tests/dumps").glob("*.restock"))


@contextmanager
def tcp_server(folder):
    """The oldest PostgreSQL that the system has, or else the packaged one, as a server that Restock
    does not run.
    """
    account, port = account_for(folder / "server"), free_port()
    system = sorted(Path("/usr/lib/postgresql").glob("1[4-9]/bin/initdb"))
    programs, data = (
        system[0].parent if system else programs_for(account, folder),
        account.private_folder("server", folder),
    )
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **account.process_options}
    subprocess.run(
        [programs / "initdb", "-D", data, "-U", "owner", "-E", "UTF8", "--no-sync"], check=True, **options
    )
    settings = [
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
        "-k",
        "",
        "-c",
        "DateStyle=SQL,DMY",
        "-c",
        "timezone=Asia/Kolkata",
    ]
    with subprocess.Popen([programs / "postgres", "-D", data, *settings], **options) as server:
        try:
            eventually(
                lambda: (
                    not subprocess.run(
                        [programs / "pg_isready", "-h", "127.0.0.1", "-p", str(port), "-U", "owner"],
                        **options,
                    ).returncode
                )
            )
            with psycopg.connect(
                f"postgresql://owner@127.0.0.1:{port}/postgres", autocommit=True
            ) as connection:
                connection.execute("CREATE ROLE plain LOGIN")
                connection.execute("CREATE DATABASE restock OWNER plain")
            yield f"postgresql://plain@127.0.0.1:{port}/restock"
        finally:
            server.send_signal(signal.SIGINT)


def contents(url):
    with psycopg.connect(url, options="-c timezone=UTC") as connection:
        return {
            name: sorted(row for (row,) in connection.execute(f"SELECT to_jsonb(t)::text FROM {name} t"))
            for name in metadata.tables
        }


def test_a_backup_taken_during_writes_moves_everything_from_embedded_to_a_server(folder):
    live, final = folder / "live", folder / "final"
    with Service("--data-dir", folder / "data", "--workers", 0) as service:
        add_item(service.client)
        service.client.put("/v1/items/%5CN", json=ITEM | {"description": "tab\t, line\n, \\. and ä😀"})
        content = "sku,lead_time,note\n" + "".join(f"{number},7,{'x' * 1000}\n" for number in range(300))
        job = service.client.post("/v1/imports/items", content=content).headers["location"]
        with writing(service) as writers:
            before = len(writers.acknowledged)
            assert run("backup", live, "--data-dir", folder / "data").returncode == 0
        assert "is running" in run("restore", live, "--replace", "--data-dir", folder / "data").stderr
    with embedded_server(folder / "data", share=False) as url:
        back_up(url, final)
        original = contents(url)
    assert live.stat().st_mode & 0o777 == 0o600

    with tcp_server(folder) as url:
        assert run("restore", live, database_url=url).returncode == 0
        assert before <= len(contents(url)["decisions"]) <= len(original["decisions"])
        with pytest.raises(SetupError, match="--replace"):
            restore(url, final, replace=False)
        restore(url, final, replace=True)
        assert contents(url) == original
        back_up(url, live)
        with Service("--workers", 1, database_url=url) as moved:
            writers.check(moved.client)
            assert moved.client.get(job, headers=WAIT).json()["result"]["accepted"] == 300
            newest = max(entry["id"] for entry in whole_log(moved.client))
            assert (
                moved.client.post("/v1/items/A/snapshots", json=stock(1) | {"as_of": day(-1)}).json()["id"]
                > newest
            )
    with embedded_server(folder / "back", share=False) as url:
        restore(url, live, replace=False)
        assert contents(url) == original


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))


def test_a_bad_backup_changes_nothing_and_another_file_is_not_overwritten(folder):
    good, bad = DUMPS[-1], folder / "bad"
    damages = [
        (lambda: bad.write_bytes(good.read_bytes()[:-500]), "damaged"),
        (lambda: rewritten(good, bad, "jobs.tsv", lambda rows: b""), "damaged"),
        (lambda: rewritten(good, bad, "items.tsv", lambda rows: b"x" + rows), "damaged"),
        (
            lambda: rewritten(
                good, bad, "manifest.json", lambda text: text.replace(b'"revision": "', b'"revision": "9')
            ),
            "newer",
        ),
    ]
    with embedded_server(folder, share=False) as url:
        with pytest.raises(SetupError, match="no Restock data"):
            back_up(url, bad)
        restore(url, good, replace=False)
        before = contents(url)
        for damage, message in damages:
            damage()
            with pytest.raises(SetupError, match=message):
                restore(url, bad, replace=True)
        assert contents(url) == before
        bad.write_text("Someone's notes")
        with pytest.raises(SetupError, match="left as it is"):
            back_up(url, bad)
        with pytest.raises(SetupError, match="Cannot write"):
            back_up(url, folder / "missing/file")
    assert bad.read_text() == "Someone's notes"


def holds(found, expected):
    """A later version may add fields."""
    if isinstance(expected, dict):
        return all(holds(found[name], value) for name, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


@pytest.mark.parametrize("dump", DUMPS, ids=lambda dump: dump.stem)
def test_a_released_versions_data_is_migrated_and_read_whole(folder, dump):
    recorded = json.loads(dump.with_suffix(".json").read_text(encoding="utf-8"))
    assert run("restore", dump, "--data-dir", folder).returncode == 0
    with Service("--data-dir", folder, "--workers", 1, keep_jobs_days=100_000) as service:
        client = service.client
        client.headers.update(bearer(recorded["key"]))
        for path, expected in recorded["answers"].items():
            assert holds(client.get(path).json(), expected), path
        assert client.get("/v1/items", headers=bearer(recorded["revoked_key"])).status_code == 401
        assert client.get(recorded["queued_job"], headers=WAIT).json()["status"] == "succeeded"
        assert client.post("/v1/imports/stock", content="sku,on_hand\nWAITING,1").status_code == 200
        assert client.get("/v1/items/WAITING/decision").json()["inventory_position"] == 6


def test_rows_from_before_search_and_attention_get_both(folder):
    with embedded_server(folder, share=False) as url:
        with transaction(url) as connection:
            upgrade(connection, "0003")
            connection.exec_driver_sql(
                """INSERT INTO items VALUES (1, '007', 'main', 'Öle', 1, 1, 1, false);
                INSERT INTO item_versions VALUES (1, 1, '{"description": "Zündkerze"}');
                INSERT INTO policies VALUES (1, 1, 1, '{}', '{}');
                INSERT INTO snapshots VALUES (1, 1, now(), '', '{}');
                INSERT INTO decisions VALUES (1, 1, 1, 1, 1,
                    '{"as_of": "2026-03-02T00:00:00Z", "warnings": [{"code": "order_overdue"}]}');
                INSERT INTO current_decisions VALUES (1, 1, 'main', 'Öle', 'none', 'none', 2, 0, 0)"""
            )
        migrate(url)
        with psycopg.connect(url) as connection:
            query = "SELECT words::text, as_of::date::text, stale, overdue FROM items, current_decisions"
            assert connection.execute(query).fetchall() == [
                ("'007' '7' 'ole' 'zundkerze'", "2026-03-02", False, True)
            ]


def test_retention_removes_old_rows_but_never_what_is_current(folder):
    with (
        Service("--data-dir", folder, "--workers", 0) as service,
        embedded_server(folder, share=True) as url,
        psycopg.connect(url, autocommit=True) as connection,
    ):
        client = service.client
        add_item(client)
        entries = [{"sku": "A", "snapshot": stock(number) | {"as_of": day(number)}} for number in range(5)]
        client.post("/v1/snapshots", json={"items": entries})
        connection.execute(
            "INSERT INTO snapshots (item_id, as_of, digest, document) SELECT 1, now(), int4send(n), "
            "'{}' FROM generate_series(1, 2500) n"
        )
        waiting, ended = (
            client.post("/v1/simulate", json={"item": ITEM, "policy": RUN_OUT}).headers["location"]
            for _ in range(2)
        )
        client.delete(ended)
        for table, column in (
            ("snapshots", "created_at"),
            ("decisions", "created_at"),
            ("jobs", "created_at"),
            ("jobs", "finished_at"),
        ):
            connection.execute(f"UPDATE {table} SET {column} = {column} - interval '40 days'")
        client.put("/v1/items/A", json=changed(ITEM, holding_cost=1))
        client.post(
            "/v1/snapshots",
            json={"items": [entries[1], {"sku": "A", "snapshot": stock(77) | {"as_of": day(-9)}}]},
        )
        connection.execute(
            "UPDATE decisions SET created_at = now() - interval '40 days' WHERE id IN (SELECT "
            "decision_id FROM current_decisions)"
        )
        current = client.get("/v1/items/A/decision").json()

        assert run("prune", "--data-dir", folder).stdout == "Removed 1 job and 0 snapshots.\n"
        assert (
            run("prune", "--data-dir", folder, keep_snapshots_days=30).stdout
            == "Removed 0 jobs and 2,503 snapshots.\n"
        )
        assert {entry["inventory_level"] for entry in whole_log(client)} == {1, 4, 77}
        assert client.get("/v1/items/A/decision").json() == current
        assert [client.get(job).status_code for job in (waiting, ended)] == [200, 404]
