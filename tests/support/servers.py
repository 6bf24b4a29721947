"""Real servers that stand beside Restock."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from app.storage.embedded.account import account_for, programs_for
from tests.support.service import eventually, free_port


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


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if not found:
        assert not os.environ.get("CI"), f"{name} is not installed"
        pytest.skip(f"This test needs {name}")
    return found


@contextmanager
def listening(command, port, **options):
    def accepts():
        assert server.poll() is None, f"{command[0]} has ended"
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(command, **options) as server:
        try:
            eventually(accepts)
            yield
        finally:
            server.terminate()


@contextmanager
def nginx(folder, locations):
    """Gives its address."""
    port, folder = free_port(), account_for(folder / "nginx").private_folder("nginx", folder)
    scratch = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid pid; events {}"
        f"http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; {locations} }} }}"
    )
    with listening([program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], port):
        yield f"http://127.0.0.1:{port}"


@contextmanager
def pgbouncer(folder, url):
    """In transaction mode, with fewer sessions than Restock has connections. Gives the URL through it."""
    account, port, server = (
        account_for(folder / "pooler"),
        free_port(),
        psycopg.conninfo.conninfo_to_dict(url),
    )
    settings = account.private_folder("pooler", folder) / "pgbouncer.ini"
    settings.write_text(
        f"[databases]\npooled = host=127.0.0.1 port={server['port']} "
        f"dbname={server['dbname']} user={server['user']}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 5\nserver_round_robin = 1\n"
    )
    settings.chmod(0o644)
    with listening([program("pgbouncer"), "-q", settings], port, **account.process_options):
        yield f"postgresql://{server['user']}@127.0.0.1:{port}/pooled"
