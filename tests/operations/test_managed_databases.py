"""Servers that someone else runs: their roles, limits, timeouts, failovers and poolers."""

import asyncio
from types import SimpleNamespace

import psycopg
import pytest

from app.storage.connections import Timeouts
from app.storage.database import create_engine, driver_url
from app.storage.errors import SetupError
from app.storage.migrate import migrate, require_current
from tests.support.catalogue import ITEMS, Place, padded
from tests.support.locks import ALL_ITEMS
from tests.support.samples import ITEM, RUN_OUT, stock
from tests.support.servers import pgbouncer, tcp_server
from tests.support.service import WAIT, Service, eventually, free_port, reachable_folder, run
from tests.support.writers import add_item, writing

SIMULATE = {"item": ITEM, "policy": RUN_OUT, "options": {"horizon": 500}}


@pytest.fixture(scope="module")
def server():
    with reachable_folder() as folder, tcp_server(folder) as url:
        yield url.partition("@")[2].partition("/")[0]


@pytest.fixture
def database(server, name):
    """A new one, owned by a role of the same name. `admin` is a superuser's connection to it."""
    name = name.replace("-", "_")
    with psycopg.connect(f"postgresql://owner@{server}/postgres", autocommit=True) as connection:
        connection.execute(f"CREATE ROLE {name} LOGIN")
        connection.execute(f"CREATE DATABASE {name} OWNER {name}")
    with psycopg.connect(f"postgresql://owner@{server}/{name}", autocommit=True) as admin:
        yield SimpleNamespace(name=name, url=f"postgresql://{name}@{server}/{name}", admin=admin)


def end_sessions(database):
    ending = "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE usename = %s"
    database.admin.execute(ending, [database.name])


@pytest.mark.slow
def test_a_role_without_create_is_told_so_and_can_use_what_another_migrated(database, server):
    database.admin.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    url = f"postgresql://plain@{server}/{database.name}"
    refused = run("migrate", database_url=url)
    assert (refused.returncode, "needs CREATE" in refused.stderr, "Traceback" in refused.stderr) == (
        1,
        True,
        False,
    )
    database.admin.execute(f"GRANT CREATE ON SCHEMA public TO {database.name}")
    migrate(database.url)
    database.admin.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO plain")
    refused = run("keys", "create", database_url=url)
    assert (refused.returncode, refused.stderr.count("\n"), "permission denied" in refused.stderr) == (
        1,
        1,
        True,
    )
    database.admin.execute("GRANT INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO plain")
    database.admin.execute("GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA public TO plain")
    with Service("--workers", 1, database_url=url) as service:
        assert Place(service.client, "main").send("items", padded(ITEMS))["accepted"] == 2
        assert not service.complaints


@pytest.mark.parametrize(
    "table",
    [
        "alembic_version AS SELECT 'ae1027a6acf' AS version_num",
        "alembic_version AS SELECT '0003' AS version_num",
        "alembic_version AS SELECT unnest(ARRAY['a', 'b']) AS version_num",
        "items (name text)",
    ],
)
def test_another_applications_tables_are_named_and_a_schema_keeps_the_two_apart(database, table):
    with psycopg.connect(database.url) as connection:
        connection.execute(f"CREATE TABLE {table}; CREATE SCHEMA restock")
    with pytest.raises(SetupError, match="a schema of its own") as refusal:
        migrate(database.url)
    assert "Upgrade Restock" not in str(refusal.value)
    apart = f"{database.url}?options=-csearch_path%3Drestock"
    assert (migrate(apart), migrate(apart)) == (True, False)


def test_of_several_hosts_the_one_that_answers_and_may_write_is_used(database, server):
    url = f"postgresql://{database.name}:a%40b,c@127.0.0.1:{free_port()},{server}/{database.name}"
    assert migrate(url)
    database.admin.execute(f"ALTER DATABASE {database.name} SET default_transaction_read_only = on")
    with pytest.raises(SetupError, match="read-only"):
        require_current(url)
    require_current(f"{url}?target_session_attrs=any")
    listed = driver_url("postgres://[::1]:1,second/name").query
    assert (listed["host"], listed["port"]) == ("::1,second", "1,5432")
    assert driver_url("postgresql://user:a,b/c@host/name").password == "a,b/c"


def test_the_server_is_told_when_to_give_up_a_client(database):
    async def shown(*names):
        engine = create_engine(database.url, 2, Timeouts(3, 7))
        try:
            async with engine.connect() as connection:
                return [(await connection.exec_driver_sql(f"SHOW {name}")).scalar() for name in names]
        finally:
            await engine.dispose()

    names = ("lock_timeout", "idle_in_transaction_session_timeout", "tcp_keepalives_idle", "tcp_user_timeout")
    assert asyncio.run(shown(*names)) == ["3s", "7s", "5", "20000"]


@pytest.mark.slow
def test_more_processes_than_there_are_connections_for_are_refused(database):
    refused = run("serve", "--port", free_port(), "--api-processes", 8, database_url=database.url)
    assert "up to 106 database connections, and max_connections allows 97" in refused.stderr
    migrate(database.url)
    database.admin.execute(f"ALTER ROLE {database.name} CONNECTION LIMIT 9")
    refused = run("worker", "--workers", 2, database_url=database.url)
    assert "up to 10 database connections, and the role's limit allows 9" in refused.stderr


@pytest.mark.slow
def test_connections_that_the_server_closed_while_idle_fail_no_request(database, server):
    database.admin.execute(f"ALTER ROLE {database.name} SET idle_session_timeout = 300")
    several = database.url.replace(server, f"127.0.0.1:{free_port()},{server}")
    with Service("--workers", 1, database_url=several) as service:
        add_item(service.client)
        database.admin.execute("SELECT pg_sleep(1)")
        assert service.client.post("/v1/simulate", json=SIMULATE, headers=WAIT).status_code == 200
        assert not service.complaints
        for _ in range(3):
            end_sessions(database)
            assert service.client.post("/v1/items/A/snapshots", json=stock(5)).status_code == 200


@pytest.mark.slow
def test_a_read_only_database_is_not_ready_and_everything_recovers_when_it_is_writable(database):
    with Service("--workers", 1, database_url=database.url, api_key="the-key-of-a-read-only-test") as service:
        client = service.client
        add_item(client)
        database.admin.execute(f"ALTER DATABASE {database.name} SET default_transaction_read_only = on")
        end_sessions(database)
        for path, body in (("items/A/snapshots", stock(5)), ("simulate", SIMULATE)):
            refused = client.post(f"/v1/{path}", json=body)
            assert (refused.status_code, refused.headers["retry-after"], "read-only" in refused.text) == (
                503,
                "2",
                True,
            )
        eventually(lambda: "read-only" in client.get("/health/ready").text)
        assert [client.get(path).status_code for path in ("/health/ready", "/v1/items/A")] == [503, 200]
        database.admin.execute(f"ALTER DATABASE {database.name} RESET default_transaction_read_only")
        eventually(lambda: client.get("/health/ready").status_code == 200)
        assert client.post("/v1/items/A/snapshots", json=stock(5)).status_code == 200
        assert client.post("/v1/simulate", json=SIMULATE, headers=WAIT).status_code == 200


@pytest.mark.slow
def test_a_statement_timeout_is_named_and_not_tried_again(database):
    database.admin.execute(f"ALTER ROLE {database.name} SET statement_timeout = 1000")
    with Service("--workers", 1, database_url=database.url) as service:
        database.admin.execute(
            """CREATE SEQUENCE tries; GRANT ALL ON tries TO PUBLIC;
            CREATE FUNCTION crawl() RETURNS trigger LANGUAGE plpgsql
                AS 'BEGIN PERFORM nextval(''tries''), pg_sleep(5); RETURN NULL; END';
            CREATE TRIGGER crawl AFTER INSERT ON item_versions EXECUTE FUNCTION crawl()"""
        )
        for content in (ITEMS, padded(ITEMS)):
            assert "statement timeout" in Place(service.client, "main").send("items", content, 500)["detail"]
    assert database.admin.execute("SELECT last_value FROM tries").fetchone() == (2,)


@pytest.mark.slow
def test_everything_works_through_pgbouncer_in_transaction_mode(database, folder):
    with pgbouncer(folder, database.url) as url:
        with Service("--demo", database_url=url, lock_wait_seconds=2) as service:
            client, place = service.client, Place(service.client, "depot")
            add_item(client)
            with writing(service) as writers:
                assert place.send("items", padded(ITEMS))["accepted"] == 2
                assert (
                    place.post("optimizations", {"kind": "rq", "location": "depot"}).json()["activated"] == 2
                )
                assert {client.get("/v1/items/A/decision").status_code for _ in range(50)} == {200}
                assert (
                    client.get("/v1/decisions?format=csv").status_code == client.get("/").status_code == 200
                )
                assert run("backup", folder / "saved", database_url=url).returncode == 0
            assert not writers.refusals
            writers.check(client)
            with database.admin.transaction():
                database.admin.execute(ALL_ITEMS)
                assert client.post("/v1/items/A/snapshots", json=stock(5)).status_code == 503
            assert not service.complaints
        # The pooler's sessions serve other clients too.
        with psycopg.connect(url, prepare_threshold=None, autocommit=True) as connection:
            assert {connection.execute("SHOW lock_timeout").fetchone() for _ in range(10)} == {("0",)}
