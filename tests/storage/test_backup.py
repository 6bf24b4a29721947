"""Backups, and the data of released versions."""

import json
import zipfile

import psycopg
import pytest

from app.storage.backup import back_up, restore
from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError
from app.storage.migrate import migrate
from app.storage.tables import metadata
from tests.support.samples import ITEM, RUN_OUT, changed, day, stock
from tests.support.servers import tcp_server
from tests.support.service import ROOT, WAIT, Service, bearer, run
from tests.support.writers import add_item, whole_log, writing

DUMPS = sorted((ROOT / "tests/dumps").glob("*.restock"))


def contents(url):
    with psycopg.connect(url, options="-c timezone=UTC") as connection:
        return {
            name: sorted(row for (row,) in connection.execute(f"SELECT to_jsonb(t)::text FROM {name} t"))
            for name in metadata.tables
        }


@pytest.mark.slow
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


@pytest.mark.parametrize(
    "dump",
    [pytest.param(dump, id=dump.stem, marks=[pytest.mark.slow] * (dump != DUMPS[0])) for dump in DUMPS],
)
def test_a_released_versions_data_is_migrated_and_read_whole(folder, dump):
    recorded = json.loads(dump.with_suffix(".json").read_text(encoding="utf-8"))
    assert run("restore", dump, "--data-dir", folder).returncode == 0
    with Service("--data-dir", folder, "--workers", 1, keep_jobs_days=100_000) as service:
        client = service.client
        client.headers.update(bearer(recorded["key"]))
        for path, expected in recorded["answers"].items():
            assert holds(client.get(path).json(), expected), path
        advised = client.get("/v1/decisions", params={"action": "regular"}).json()["items"]
        proposed = [
            one for one in client.get("/v1/order-proposals").json()["items"] if one["source"] == "regular"
        ]
        assert sum(len(one["lines"]) for one in proposed) == len(advised) > 0
        assert client.get("/v1/items", headers=bearer(recorded["revoked_key"])).status_code == 401
        assert client.get(recorded["queued_job"], headers=WAIT).json()["status"] == "succeeded"
        assert client.post("/v1/imports/stock", content="sku,on_hand\nWAITING,1").status_code == 200
        assert client.get("/v1/items/WAITING/decision").json()["inventory_position"] == 6
        same = "sku,lead_time\nWAITING,20"
        assert client.post("/v1/imports/items", content=same).json()["counts"] == {"items_unchanged": 1}


@pytest.mark.parametrize("dump", DUMPS, ids=lambda dump: dump.stem)
def test_migrated_decisions_are_listed_with_their_own_figures(folder, dump):
    query = """
        SELECT on_hand, on_order, value, version.document, decision.document, snapshot.document
        FROM current_decisions JOIN decisions AS decision ON decision.id = decision_id
        JOIN snapshots AS snapshot ON snapshot.id = snapshot_id
        JOIN item_versions AS version ON (version.item_id, version) = (decision.item_id, item_version)"""
    with embedded_server(folder, share=False) as url:
        restore(url, dump, replace=False)
        migrate(url)
        with psycopg.connect(url) as connection:
            rows = connection.execute(query).fetchall()
            waiting = connection.execute("SELECT sku FROM items WHERE undecided IS NOT NULL AND NOT deleted")
            assert {sku for (sku,) in waiting} >= {"WAITING", "poisson"}
            assert connection.execute("SELECT count(*) FROM items WHERE undecided IS NULL").fetchone() == (
                len(rows),
            )
    assert any(value for _, _, value, *_ in rows)
    for on_hand, on_order, value, item, decision, snapshot in rows:
        ordered = [name for name in ("regular", "emergency") if decision[name]["action"] == "order"]
        assert on_hand == snapshot["on_hand"]
        assert on_order == pytest.approx(
            decision["inventory_position"] - decision["inventory_level"] + decision.get("customer_demand", 0)
        )
        assert value == pytest.approx(
            sum(decision[name]["quantity"] * item[name]["unit_cost"] for name in ordered), abs=0.005
        )


@pytest.mark.slow
def test_after_a_restore_no_id_or_etag_is_given_out_again(folder):
    paths = [f"/v1/items/A{part}" for part in ("", "/policy", "/decision")]

    def change(data, figure):
        with Service("--data-dir", folder / data, "--workers", 0) as service:
            client = service.client
            client.put(paths[0], json=changed(ITEM, holding_cost=figure))
            client.put(paths[1], json=RUN_OUT | {"reorder_point": figure})
            decision = client.post("/v1/items/A/snapshots", json=stock(figure)).json()
            tags = [client.get(path).headers["etag"] for path in paths]
            return {("decision", decision["id"]), ("snapshot", decision["snapshot_id"]), *tags}

    given = [change("first", 1)]
    assert run("backup", folder / "saved", "--data-dir", folder / "first").returncode == 0
    given.append(change("first", 2))
    for figure, data in ((3, "first"), (4, "empty")):
        assert run("restore", folder / "saved", "--replace", "--data-dir", folder / data).returncode == 0
        given.append(change(data, figure))
    assert len(set().union(*given)) == sum(map(len, given)) == 20
