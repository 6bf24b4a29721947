"""Commands that run the service."""

import json
import signal
import socket
import tempfile
from datetime import UTC, datetime
from typing import Annotated

import structlog
import typer
from pydantic import SecretStr

from app import __version__
from app.cli.common import DataDir, place_of, start, with_engine
from app.cli.invocation import own_command
from app.cli.workers import compile_simulator, connections_for, worker_pool
from app.runtime.processes import pool
from app.settings import Settings
from app.storage.errors import SetupError

log = structlog.get_logger()
commands = typer.Typer()

_SHORTEST_KEY = 20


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


def _load_demo(url: str) -> None:
    from app.services.demo.loading import load_demo

    with_engine(url, lambda database: load_demo(database, datetime.now(UTC).replace(microsecond=0)))


def _say_how_to_go_on(demo: bool) -> None:
    command = own_command()
    if demo:
        log.info(f"This is the demo. To use your own data, stop it with Ctrl-C and run: {command} serve")
    log.info(f"For imports, keys and backups, run this in another terminal: {command} --help")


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
    connections = connections_for(settings, api_processes, workers)
    with (
        _claim(host, port) as listener,
        database_url(settings, share=False, connections=connections, afresh=reset) as url,
    ):
        require_connections(url, connections)
        if migrate(url):
            log.info("Migrated the database")
        _check_exposure(url, settings, listener.getsockname()[0])
        compile_simulator()
        if demo:
            _load_demo(url)
        with worker_pool(url, workers):
            address = f"http://{f'[{host}]' if ':' in host else host}:{port}{settings.path_prefix}"
            log.info(
                f"Restock {__version__} is at {address}/ and its API at {address}/docs",
                data=place_of(settings),
            )
            _say_how_to_go_on(demo)
            if api_processes > 1:
                _run_apart(url, settings, listener, api_processes)
            else:
                _run_here(url, settings, listener)


@commands.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from app.main import create_app

    typer.echo(json.dumps(create_app(start(None)).openapi(), indent=1))
