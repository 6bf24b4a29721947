"""The `restock` command. Commands import what they need themselves, so that `--help` is instant."""

import asyncio
import json
import logging
import signal
import socket
import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer
from pydantic import SecretStr, ValidationError

from app import __version__
from app.logs import configure_logging
from app.memory import settle_memory
from app.settings import Settings
from app.storage.errors import SetupError

logger = logging.getLogger("restock")

cli = typer.Typer(
    help="Restock: a REST service for inventory decisions.",
    add_completion=False,
    pretty_exceptions_enable=False,
)

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder of the embedded database. Not used when RESTOCK_DATABASE_URL is set.", show_default=False
    ),
]


def _settings(data_dir: Path | None, demo: bool = False) -> Settings:
    try:
        settings = Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise SetupError(f"RESTOCK_{str(first['loc'][0]).upper()}: {first['msg']}") from None
    folder = data_dir or settings.data_dir
    return settings.model_copy(update={"data_dir": folder / "demo" if demo else folder})


def _exit_on_signals() -> None:
    """Unwind in order on the first signal; later ones must not cut the clean-up short."""

    def leave(*_: object) -> None:
        for number in stopping:
            signal.signal(number, signal.SIG_IGN)
        raise SystemExit(0)

    stopping = [
        signal.SIGINT,
        signal.SIGTERM,
        *([signal.SIGHUP] if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else []),
    ]
    for number in stopping:
        signal.signal(number, leave)


def _compile_simulator() -> None:
    """Before any worker starts, so that it is compiled once and they all load the result."""
    from app.inventory.simulation.simulate import warm_up

    logger.info("Loading the simulator. The first start compiles it, which takes about 20 seconds.")
    warm_up()


def _listen(host: str, port: int) -> socket.socket:
    """Claimed before the slow steps, so that a port in use is reported at once."""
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


async def _load_demo(url: str) -> None:
    from app.services.demo.loading import load_demo
    from app.storage.database import create_engine

    database = create_engine(url)
    try:
        await load_demo(database, datetime.now(UTC).replace(microsecond=0))
    finally:
        await database.dispose()


@cli.command()
def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    data_dir: DataDir = None,
    workers: Annotated[
        int, typer.Option(min=0, max=256, help="Job worker processes; 0 if they run elsewhere.")
    ] = 2,
    demo: Annotated[
        bool, typer.Option("--demo", help="Load a sample catalogue, in a data folder of its own.")
    ] = False,
) -> None:
    """Migrate the database, then run the API and the job workers."""
    import uvicorn

    from app.jobs.pool import worker_pool
    from app.main import create_app
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    settings = _settings(data_dir, demo)
    with _listen(host, port) as listener, database_url(settings, share=False) as url:
        migrate(url)
        _compile_simulator()
        if demo:
            asyncio.run(_load_demo(url))
        app = create_app(settings.model_copy(update={"database_url": SecretStr(url)}))
        with worker_pool(url, workers):
            logger.info(
                "Data: %s",
                "the server of RESTOCK_DATABASE_URL" if settings.database_url else settings.data_dir,
            )
            logger.info(
                "Restock %s is at http://%s:%s/, and its API at /docs",
                __version__,
                f"[{host}]" if ":" in host else host,
                port,
            )
            config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=10)
            settle_memory()
            uvicorn.Server(config).run([listener])


@cli.command()
def worker(
    data_dir: DataDir = None,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Worker processes.")] = 1,
) -> None:
    """Run job workers alone, on any machine that reaches the database."""
    from app.jobs.pool import worker_pool
    from app.storage.database import database_url
    from app.storage.migrate import require_current

    with database_url(_settings(data_dir)) as url:
        require_current(url)
        _compile_simulator()
        with worker_pool(url, workers):
            logger.info("Running %s worker process(es)", workers)
            signal.pause()


@cli.command("migrate")
def migrate_command(data_dir: DataDir = None) -> None:
    """Bring the database's schema up to date."""
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    with database_url(_settings(data_dir)) as url:
        typer.echo("Migrated." if migrate(url) else "Already up to date.")


@cli.command("import")
def import_command(
    kind: Annotated[str, typer.Argument(help="items, demand, stock or open-orders")],
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False, readable=True)],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the file, and store nothing.")] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Store the good rows in any case.")
    ] = False,
    default: Annotated[
        list[str] | None, typer.Option(help="FIELD=VALUE for items that lack the field.")
    ] = None,
    mapping: Annotated[list[str] | None, typer.Option("--map", help="HEADING=FIELD for a column.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="NAME=VALUE for any other option, such as decimal=comma.")
    ] = None,
    data_dir: DataDir = None,
    demo: Annotated[bool, typer.Option("--demo", help="Use the demo's data folder.")] = False,
) -> None:
    """Import a CSV, TSV or Excel file. Exits with 1 if nothing could be stored."""
    from app.import_command import import_file, pairs
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    settings = _settings(data_dir, demo)
    options = {
        "dry_run": dry_run,
        "skip_bad_rows": skip_bad_rows,
        "defaults": pairs(default),
        "mapping": pairs(mapping),
        **pairs(option),
    }
    with database_url(settings) as url:
        migrate(url)
        succeeded = asyncio.run(
            import_file(url, {"kind": kind, "options": options, "zone": settings.timezone}, file)
        )
    raise typer.Exit(0 if succeeded else 1)


@cli.command()
def openapi() -> None:
    """Print the OpenAPI document."""
    from app.main import create_app

    typer.echo(json.dumps(create_app(_settings(None)).openapi(), indent=1))


def main() -> None:
    configure_logging()
    _exit_on_signals()
    try:
        cli(prog_name="restock")
    except SetupError as error:
        sys.exit(f"restock: {error}")
