"""Reaching the database, whether it is embedded or a server."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from app.settings import Settings
from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError

CONNECT_ARGUMENTS = {"connect_timeout": 5, "client_encoding": "utf8"}


@contextmanager
def database_url(settings: Settings, *, share: bool = True) -> Iterator[str]:
    """The server's URL if one is set; otherwise that of the embedded server, which runs meanwhile."""
    if settings.database_url:
        yield settings.database_url.get_secret_value()
    else:
        with embedded_server(settings.data_dir, share=share) as url:
            yield url


def driver_url(url: str) -> URL:
    try:
        parsed = make_url(url)
    except (ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise SetupError("RESTOCK_DATABASE_URL must look like postgresql://user:password@host:5432/database")
    return parsed.set(drivername="postgresql+psycopg")


def create_engine(url: str, connections: int = 10) -> AsyncEngine:
    return create_async_engine(
        driver_url(url),
        pool_size=connections,
        max_overflow=0,
        pool_timeout=30,
        connect_args=CONNECT_ARGUMENTS,
        hide_parameters=True,
    )


async def plan_for_values(connection: AsyncConnection) -> None:
    """For this transaction. The best plan for a rare word or date is the worst for a common one."""
    await connection.exec_driver_sql("SET LOCAL plan_cache_mode = force_custom_plan")
