import os
import socket

import psycopg
import pytest

from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError
from tests.support.samples import ITEM
from tests.support.service import Service, free_port, run


@pytest.mark.slow
def test_a_database_url_switches_to_that_server_and_keeps_the_demo_out_of_real_data(folder):
    with embedded_server(folder / "server", share=False) as url:
        assert "restock migrate" in run("worker", database_url=url).stderr
        with Service("--data-dir", folder / "unused", "--workers", 0, database_url=url) as service:
            service.client.put("/v1/items/A", json=ITEM)
        assert "items of its own" in run("serve", "--demo", "--port", free_port(), database_url=url).stderr
        with psycopg.connect(url) as connection:
            assert connection.execute("SELECT sku FROM items").fetchall() == [("A",)]
    assert not (folder / "unused").exists()


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root runs PostgreSQL as another user")
def test_root_is_told_what_to_do_about_a_folder_that_postgresql_cannot_reach(folder):
    folder.chmod(0o700)
    with (
        pytest.raises(SetupError, match="Choose a --data-dir"),
        embedded_server(folder / "data", share=False),
    ):
        pass
    assert folder.stat().st_mode & 0o777 == 0o700


def test_a_stale_process_number_is_not_mistaken_for_the_server(folder):
    with embedded_server(folder, share=False):
        record = (folder / "postgres/postmaster.pid").read_text().splitlines()
    (folder / "postgres/postmaster.pid").write_text("\n".join([str(os.getpid()), *record[1:]]))
    with embedded_server(folder, share=False) as url, psycopg.connect(url) as connection:
        assert connection.execute("SELECT 1").fetchone() == (1,)


@pytest.mark.parametrize(
    ("settings", "hint"),
    [
        ({"database_url": "mysql://user:hush@127.0.0.1/x"}, "postgresql://"),
        ({"database_url": f"postgresql://user:hush@127.0.0.1:{free_port()}/x"}, "Cannot connect"),
        ({"database_url": "postgresql://user:a@hush@127.0.0.1/x"}, "%40"),
        ({"cors_origins": "*"}, "RESTOCK_CORS_ORIGINS"),
        ({"api_key": "hushé"}, "RESTOCK_API_KEY"),
        ({"timezone": "Mars/Olympus"}, "RESTOCK_TIMEZONE"),
    ],
)
@pytest.mark.slow
def test_a_wrong_setting_gets_a_plain_message(settings, hint):
    result = run("migrate", **settings)
    assert (result.returncode, hint in result.stderr) == (1, True)
    assert "Traceback" not in result.stderr
    assert "hush" not in result.stderr


def test_a_port_in_use_gets_a_plain_message(folder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "another --host or --port"
            in run("serve", "--data-dir", folder, "--port", taken.getsockname()[1]).stderr
        )
