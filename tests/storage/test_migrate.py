import psycopg
import pytest
from alembic import command

from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError
from app.storage.migrate import _config, migrate, transaction, upgrade
from tests.support.service import (
    free_port,
    run,
)


def test_rows_from_before_search_and_attention_get_both(folder):
    with embedded_server(folder, share=False) as url:
        with transaction(url) as connection:
            upgrade(connection, "0003")
            connection.exec_driver_sql(
                """INSERT INTO items VALUES (1, '007', 'main', 'Öle', 1, 1, 1, false);
                INSERT INTO item_versions VALUES (1, 1, '{"description": "Zündkerze"}');
                INSERT INTO policies VALUES (1, 1, 1, '{}', '{}');
                INSERT INTO snapshots VALUES (1, 1, now(), '', '{"on_hand": 0}');
                INSERT INTO decisions VALUES (1, 1, 1, 1, 1,
                    '{"inventory_position": 0, "inventory_level": 0,
                    "regular": {"quantity": 0}, "emergency": {"quantity": 0},
                    "as_of": "2026-03-02T00:00:00Z", "warnings": [{"code": "order_overdue"}]}');
                INSERT INTO current_decisions VALUES (1, 1, 'main', 'Öle', 'none', 'none', 2, 0, 0)"""
            )
        migrate(url)
        with psycopg.connect(url) as connection:
            query = "SELECT words::text, as_of::date::text, stale, overdue FROM items, current_decisions"
            assert connection.execute(query).fetchall() == [
                ("'007' '7' 'ole' 'zundkerze'", "2026-03-02", False, True)
            ]


def test_items_from_before_the_cadence_get_the_times_of_their_snapshots(folder):
    with embedded_server(folder, share=False) as url:
        with transaction(url) as connection:
            upgrade(connection, "0005")
            connection.exec_driver_sql(
                """INSERT INTO items VALUES (1, 'A', 'main', NULL, 1, NULL, 19, false),
                    (2, 'B', 'main', NULL, 1, NULL, NULL, false);
                INSERT INTO snapshots SELECT day, 1, to_timestamp(86400 * day), int4send(day), '{}'
                    FROM generate_series(1, 20) AS day"""
            )
        migrate(url)
        with psycopg.connect(url) as connection:
            times = connection.execute("SELECT snapshot_times FROM items ORDER BY id").fetchall()
        assert times == [([86_400 * day for day in range(8, 20)],), ([],)]


def test_migrations_match_the_tables_and_a_newer_database_is_refused(folder):
    with embedded_server(folder, share=False) as url:
        assert (migrate(url), migrate(url)) == (True, False)
        with transaction(url) as connection:
            config = _config()
            config.attributes["connection"] = connection
            command.check(config)
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'future'")
        with pytest.raises(SetupError, match="newer than this Restock"):
            migrate(url)


@pytest.mark.slow
def test_a_database_newer_than_the_code_is_refused(folder):
    with embedded_server(folder, share=False) as url:
        with psycopg.connect(url) as connection:
            connection.execute("CREATE TABLE alembic_version AS SELECT '9999' AS version_num")
        for arguments in (
            ("serve", "--port", free_port()),
            ("worker",),
            ("backup", folder / "never-written"),
        ):
            refused = run(*arguments, database_url=url)
            assert (refused.returncode, "newer than this Restock" in refused.stderr) == (1, True)
