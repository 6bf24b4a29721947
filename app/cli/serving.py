"""Commands that run the service."""

import json
import signal
import socket
import tempfile
import time
from contextlib import AbstractContextManager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import structlog
import typer
from pydantic import SecretStr

from app import __version__
from app.cli.common import DataDir, Demo, place_of, start, start_beside_service, with_engine
from app.runtime.processes import pool
from app.settings import Settings
from app.storage.errors import SetupError

log = structlog.get_logger()
commands = typer.Typer()

_SHORTEST_KEY = 20
_LOOK_SECONDS = 0.5


def _compile_simulator() -> None:
    """Before any worker starts, so that it is compiled once and they all load the result."""
    from app.inventory.simulation.simulate import warm_up

    log.info("Loading the simulator. The first start compiles it, which takes about 20 seconds.")
    warm_up()


def _claim(host: str, port: int) -> socket.socket:
    """Before the slow steps, so that a port in use is reported at once. It takes no connections yet."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        raise SetupError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    return listener


def _check_exposure(url: str, settings: Settings, address: str) -> None:
    from app.api.middleware.access import is_loopback
    from app.services.operations.keys import list_keys

    if settings.api_key and len(settings.api_key) < _SHORTEST_KEY:
        log.warning(
            "RESTOCK_API_KEY is short enough to be guessed. Use `restock keys create`, or a long random one"
        )
    if settings.api_key or is_loopback(address) or with_engine(url, list_keys):
        return
    if not settings.allow_no_keys:
        raise SetupError(
            f"Without an API key, Restock does not listen on {address}: anyone who reaches it could "
            "change orders. Run `restock keys create`, set RESTOCK_API_KEY, or add --allow-no-keys."
        )
    log.warning("There is no API key: anyone who reaches this address can read and change everything")


def _connections(settings: Settings, api_processes: int, workers: int) -> int:
    from app.jobs import worker
    from app.services.operations import health

    return api_processes * (settings.database_connections + health.CONNECTIONS) + workers * worker.CONNECTIONS


def _workers(url: str, count: int) -> AbstractContextManager[None]:
    from app.jobs.worker import STOP_SECONDS

    return pool("app.jobs.worker", count, STOP_SECONDS, {"RESTOCK_DATABASE_URL": url})


def _load_demo(url: str) -> None:
    from app.services.demo.loading import load_demo

    with_engine(url, lambda database: load_demo(database, datetime.now(UTC).replace(microsecond=0)))


def _run_here(url: str, settings: Settings, listener: socket.socket) -> None:
    from app.server import run_server

    run_server(settings.model_copy(update={"database_url": SecretStr(url)}), listener)


def _run_apart(url: str, settings: Settings, listener: socket.socket, count: int) -> None:
    from app.server import STOP_SECONDS

    with tempfile.TemporaryDirectory(prefix="restock-metrics-") as metrics:
        environment = {
            "RESTOCK_DATABASE_URL": url,
            "RESTOCK_ALLOW_NO_KEYS": str(settings.allow_no_keys),
            "PROMETHEUS_MULTIPROC_DIR": metrics,
        }
        # This process lets go of the port first, so that it refuses connections while the others drain.
        with pool("app.server", count, STOP_SECONDS, environment, listener.fileno()), listener:
            signal.pause()


@commands.command()
def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[
        int, typer.Option(min=0, max=256, help="Job worker processes; 0 if they run elsewhere.")
    ] = 2,
    api_processes: Annotated[int, typer.Option(min=1, max=256, help="Processes that answer requests.")] = 1,
    allow_no_keys: Annotated[
        bool, typer.Option("--allow-no-keys", help="Serve other machines even without an API key.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Load a sample catalogue, in a data folder of its own.")
    ] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="With --demo: first delete all of the demo's data, keys included.")
    ] = False,
) -> None:
    """Migrate the database, then run the API, the dashboard and the job workers."""
    from app.storage.capacity import require_connections
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    settings = start(data_dir, demo)
    settings.allow_no_keys |= allow_no_keys
    if reset and (not demo or settings.database_url):
        raise SetupError(
            "--reset deletes only the embedded demo. It needs --demo, and no RESTOCK_DATABASE_URL."
        )
    connections = _connections(settings, api_processes, workers)
    with (
        _claim(host, port) as listener,
        database_url(settings, share=False, connections=connections, afresh=reset) as url,
    ):
        require_connections(url, connections)
        if migrate(url):
            log.info("Migrated the database")
        _check_exposure(url, settings, listener.getsockname()[0])
        _compile_simulator()
        if demo:
            _load_demo(url)
        with _workers(url, workers):
            address = f"http://{f'[{host}]' if ':' in host else host}:{port}{settings.path_prefix}"
            log.info(
                f"Restock {__version__} is at {address}/ and its API at {address}/docs",
                data=place_of(settings),
            )
            if api_processes > 1:
                _run_apart(url, settings, listener, api_processes)
            else:
                _run_here(url, settings, listener)


def _next_start(data_dir: Path) -> str:
    """The URL of the embedded server, once it is back and has this version's schema."""
    from app.storage.embedded.server import running_url
    from app.storage.migrate import require_current

    reported = ""
    # Like the command itself, this ends with a signal.
    while True:
        time.sleep(_LOOK_SECONDS)
        try:
            if url := running_url(data_dir):
                require_current(url)
                return url
        except SetupError as error:
            if str(error) != reported:
                log.warning("Still waiting for the database", cause=(reported := str(error)))


@commands.command()
def worker(
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Worker processes.")] = 1,
    demo: Demo = False,
) -> None:
    """Run job workers alone, on any machine that reaches the database."""
    from app.storage.capacity import require_connections
    from app.storage.database import database_url
    from app.storage.embedded.server import running_url
    from app.storage.migrate import require_current

    settings = start_beside_service(data_dir, demo)
    connections = _connections(settings, 0, workers)
    with database_url(settings, connections=connections) as url:
        require_current(url)
        require_connections(url, connections)
        _compile_simulator()
        # The embedded server has a new socket after each start of `serve`, so its workers start anew too.
        while True:
            with _workers(url, workers):
                log.info("Running workers", processes=workers)
                while settings.database_url or running_url(settings.data_dir) == url:
                    time.sleep(_LOOK_SECONDS)
                log.warning("The embedded server has stopped. The workers wait for its next start")
            url = _next_start(settings.data_dir)


@commands.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from app.main import create_app

    typer.echo(json.dumps(create_app(start(None)).openapi(), indent=1))
