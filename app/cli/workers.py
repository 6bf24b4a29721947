"""`restock worker`, and what `serve` shares with it."""

import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated

import structlog
import typer

from app.cli.common import DataDir, Demo, start_beside_service
from app.runtime.processes import pool
from app.settings import Settings
from app.storage.errors import SetupError

log = structlog.get_logger()
commands = typer.Typer()

_LOOK_SECONDS = 0.5


def compile_simulator() -> None:
    """Before any worker starts, so that it is compiled once and they all load the result."""
    from app.inventory.simulation.simulate import warm_up

    log.info("Loading the simulator. The first start compiles it, which takes about a minute.")
    warm_up()


def connections_for(settings: Settings, api_processes: int, workers: int) -> int:
    from app.jobs import worker
    from app.services.operations import health

    return api_processes * (settings.database_connections + health.CONNECTIONS) + workers * worker.CONNECTIONS


def worker_pool(url: str, count: int) -> AbstractContextManager[None]:
    from app.jobs.worker import STOP_SECONDS

    return pool("app.jobs.worker", count, STOP_SECONDS, {"RESTOCK_DATABASE_URL": url})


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
    connections = connections_for(settings, 0, workers)
    with database_url(settings, connections=connections) as url:
        require_current(url)
        require_connections(url, connections)
        compile_simulator()
        # The embedded server has a new socket after each start of `serve`, so its workers start anew too.
        while True:
            with worker_pool(url, workers):
                log.info("Running workers", processes=workers)
                while settings.database_url or running_url(settings.data_dir) == url:
                    time.sleep(_LOOK_SECONDS)
                log.warning("The embedded server has stopped. The workers wait for its next start")
            url = _next_start(settings.data_dir)
