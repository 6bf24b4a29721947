"""What the commands share."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from pydantic import ValidationError

from app.runtime.caller import Caller, act_for
from app.runtime.logs import configure_logging
from app.settings import Settings
from app.storage.errors import SetupError

if TYPE_CHECKING:
    from sqlalchemy.ext.asyncio import AsyncEngine

T = TypeVar("T")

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
    folder = data_dir or settings.data_dir
    return settings.model_copy(update={"data_dir": folder / "demo" if demo else folder})


def with_engine(url: str, use: Callable[["AsyncEngine"], Awaitable[T]]) -> T:
    from app.inventory.errors import InputError
    from app.services.errors import ConflictError, NotFoundError
    from app.storage.database import create_engine

    async def run() -> T:
        act_for(Caller("command line"))
        database = create_engine(url, connections=2)
        try:
            return await use(database)
        except (InputError, ConflictError, NotFoundError) as refusal:
            raise SetupError(str(refusal)) from None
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
