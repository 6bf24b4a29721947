import psycopg
import pytest

from app.storage.embedded.server import embedded_server
from tests.support.samples import ITEM, RUN_OUT, changed, day, stock
from tests.support.service import Service, run
from tests.support.writers import add_item, whole_log


@pytest.mark.slow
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
