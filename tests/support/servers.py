"""Real servers that stand beside Restock."""

import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psycopg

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
