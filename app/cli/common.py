"""What the commands share."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from pydantic import ValidationError

from app.inventory.calendars import set_home_zone
from app.runtime.caller import Caller, act_for
from app.runtime.logs import configure_logging
from app.settings import Settings
from app.storage.errors import RejectedError, SetupError, UnavailableError

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncEngine

T = TypeVar("T")

# Nothing sends a command again, so it waits much longer than a request.
_LOCK_SECONDS = 600

DataDir = Annotated[
    Path | None,
    typer.Option(
        help="Folder of the embedded database. Not used when RESTOCK_DATABASE_URL is set.", show_default=False
    ),
]
Demo = Annotated[bool, typer.Option("--demo", help="Use the demo's data folder.")]


def start(data_dir: Path | None, demo: bool = False) -> Settings:
    """Read the settings, and set up the log."""
    try:
        settings = Settings()
    except ValidationError as error:
        first = error.errors()[0]
        raise SetupError(
            f"RESTOCK_{str(first['loc'][0]).upper()}: {first['msg'].removeprefix('Value error, ')}"
        ) from None
    configure_logging(settings)
    set_home_zone(settings.timezone)
    folder = data_dir or settings.data_dir
    return settings.model_copy(update={"data_dir": folder / "demo" if demo else folder})


def start_beside_service(data_dir: Path | None, demo: bool) -> Settings:
    """For a command that is meant for the database being served. A data folder can hold two."""
    from app.storage.embedded.server import is_in_use

    settings = start(data_dir, demo)
    meant = settings.data_dir
    other = meant.parent if demo else meant / "demo"
    if not settings.database_url and is_in_use(other) and not is_in_use(meant):
        raise SetupError(
            f"Restock is running on {other}, and this command would use {meant}. "
            f"{'Leave out' if demo else 'Add'} --demo to reach the running one, or stop it first."
        )
    return settings


def place_of(settings: Settings) -> str:
    return "RESTOCK_DATABASE_URL" if settings.database_url else str(settings.data_dir)


def with_engine(url: str, use: Callable[["AsyncEngine"], Awaitable[T]]) -> T:
    from app.inventory.errors import InputError
    from app.services.errors import ConflictError, NotFoundError
    from app.storage.connections import Timeouts
    from app.storage.database import create_engine
    from app.storage.failures import AWAY, OUTAGES

    async def run() -> T:
        act_for(Caller("command line"))
        database = create_engine(url, 2, Timeouts(lock_seconds=_LOCK_SECONDS))
        try:
            return await use(database)
        except (InputError, ConflictError, NotFoundError, RejectedError, UnavailableError) as refusal:
            raise SetupError(str(refusal)) from None
        except OUTAGES:
            raise SetupError(AWAY) from None
        finally:
            await database.dispose()

    return asyncio.run(run())


def on_database(settings: Settings, use: Callable[["AsyncEngine"], Awaitable[T]]) -> T:
    """Migrates it first."""
    from app.storage.database import database_url
    from app.storage.migrate import migrate

    with database_url(settings) as url:
        migrate(url)
        return with_engine(url, use)
