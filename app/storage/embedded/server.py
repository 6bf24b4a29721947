"""Create, start and stop the embedded server. It listens on a private Unix socket and no TCP port."""

import fcntl
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import psutil
import psycopg
from sqlalchemy import URL

from app.runtime.processes import Keeper, Process
from app.storage.embedded.account import MAJOR_VERSION, Account, account_for, programs_for
from app.storage.errors import SetupError

_USER = "restock"
_SOCKET_PREFIX = "restock-socket-"
_PATIENCE = 60
# Asked to stop while it recovers from a crash, the server may never do so. Killing it loses nothing
# committed.
_STOP_PATIENCE = 20
_FEWEST_CONNECTIONS, _MOST_CONNECTIONS = 100, 1000
# For commands, and for workers that are started apart.
_SPARE_CONNECTIONS = 40


@contextmanager
def embedded_server(
    data_dir: Path, *, share: bool, connections: int = 0, afresh: bool = False
) -> Iterator[str]:
    """Gives the database's URL. With `share`, a server that another command runs on this folder is used.

    A server that is started here has room for `connections`. With `afresh`, its data is deleted first.
    """
    data_dir = data_dir.expanduser().resolve()
    cluster = data_dir / "postgres"
    try:
        _create_folders(data_dir)
        lock = (data_dir / "lock").open("a")
    except OSError as error:
        raise SetupError(
            f"Cannot write to the data folder {data_dir}: {error.strerror}. Choose another --data-dir."
        ) from None
    with lock:
        if _take(lock):
            with _running(cluster, connections, afresh) as url:
                yield url
        elif share and (shared := running_url(data_dir)):
            yield shared
        else:
            raise SetupError(
                f"Another Restock process is already using {data_dir}. Stop it, or choose another --data-dir."
            )


def _take(lock: IO[str]) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def running_url(data_dir: Path) -> str | None:
    """It changes with each start."""
    running = _postmaster(data_dir.expanduser().resolve() / "postgres")
    return _url(running[1]) if running else None


def is_in_use(data_dir: Path) -> bool:
    """False for a server that a killed process has left behind."""
    if not running_url(data_dir):
        return False
    with (data_dir.expanduser() / "lock").open() as lock:
        return not _take(lock)


def _create_folders(folder: Path) -> None:
    for path in reversed([folder, *folder.parents]):
        if not path.exists():
            path.mkdir(exist_ok=True)
            # Whatever the umask, a borrowed user must be able to pass through. The cluster itself is private.
            path.chmod(0o711 if os.geteuid() == 0 else 0o700)


def _url(sockets: Path) -> str:
    return URL.create(
        "postgresql", _USER, database="postgres", query={"host": str(sockets), "port": "5432"}
    ).render_as_string()


@contextmanager
def _running(cluster: Path, connections: int, afresh: bool) -> Iterator[str]:
    account = account_for(cluster)
    _stop_leftover(cluster)
    programs = programs_for(account, cluster.parent)
    if afresh and cluster.exists():
        shutil.rmtree(cluster)
    if not cluster.exists():
        _initialise(account, programs, cluster)
    version = (cluster / "PG_VERSION").read_text().strip() if (cluster / "PG_VERSION").exists() else None
    if version != MAJOR_VERSION:
        raise SetupError(
            f"{cluster} is not a PostgreSQL {MAJOR_VERSION} data folder. Choose another --data-dir."
        )
    # A socket's path is limited to about 100 bytes, which a data folder or TMPDIR may well exceed.
    sockets = account.private_folder(_SOCKET_PREFIX, Path("/tmp") if os.access("/tmp", os.W_OK) else None)
    log = cluster.parent / "postgres.log"
    log.write_bytes(b"")

    def start() -> Process:
        settings = ["-c", "listen_addresses=", "-c", "log_checkpoints=off", "-c", "timezone=UTC"]
        room = min(max(connections + _SPARE_CONNECTIONS, _FEWEST_CONNECTIONS), _MOST_CONNECTIONS)
        settings += ["-c", f"max_connections={room}"]
        with log.open("ab") as output:
            # In a session of its own, Ctrl-C reaches it only through us, after its clients have finished.
            return subprocess.Popen(
                [programs / "postgres", "-D", cluster, "-k", sockets, "-p", "5432", *settings],
                stdout=output,
                stderr=output,
                start_new_session=True,
                **account.process_options,
            )

    try:
        with Keeper("PostgreSQL", start, signal.SIGINT, _STOP_PATIENCE):
            _wait_until_ready(_url(sockets), log)
            yield _url(sockets)
    finally:
        shutil.rmtree(sockets, ignore_errors=True)


def _initialise(account: Account, programs: Path, cluster: Path) -> None:
    # Built aside and then renamed, so that an interrupted first start leaves no half-made cluster.
    fresh = account.private_folder("postgres-new-", cluster.parent)
    command = [programs / "initdb", "-D", fresh, "-U", _USER, "--auth=trust", "--encoding=UTF8", "--locale=C"]
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=300, **account.process_options
    )
    if result.returncode:
        shutil.rmtree(fresh, ignore_errors=True)
        raise SetupError(f"Could not create the database in {cluster.parent}:\n{result.stderr}")
    fresh.rename(cluster)


def _postmaster(cluster: Path) -> tuple[psutil.Process, Path] | None:
    """The server that is running on this cluster, and its socket folder."""
    with suppress(OSError, ValueError, IndexError, psutil.Error):
        lines = (cluster / "postmaster.pid").read_text().splitlines()
        process = psutil.Process(int(lines[0]))
        # After a crash or a reboot the number may belong to something else entirely.
        if (
            process.status() != psutil.STATUS_ZOMBIE
            and process.name() == "postgres"
            and str(cluster) in process.cmdline()
        ):
            return process, Path(lines[4])
    return None


def _stop_leftover(cluster: Path) -> None:
    """We hold the folder's lock, so any server on it was left behind by a killed process."""
    if running := _postmaster(cluster):
        process, sockets = running
        process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + _PATIENCE
        while _postmaster(cluster):
            if time.monotonic() > deadline:
                raise SetupError(
                    f"A PostgreSQL server left on {cluster} (process {process.pid}) does not stop."
                )
            time.sleep(0.05)
        if sockets.name.startswith(_SOCKET_PREFIX):
            shutil.rmtree(sockets, ignore_errors=True)
    (cluster / "postmaster.pid").unlink(missing_ok=True)


def _wait_until_ready(url: str, log: Path) -> None:
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with suppress(psycopg.OperationalError), psycopg.connect(url, connect_timeout=5):
            return
        time.sleep(0.05)
    raise SetupError(
        f"PostgreSQL did not start. The end of {log}:\n{log.read_text(errors='replace')[-1000:]}"
    )
