"""Reaching the database, whether it is embedded or a server."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from sqlalchemy import URL, exc, make_url
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from app.settings import Settings
from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError

# psycopg reads no other style. Set this way it reaches the queue's connections too, and passes PgBouncer.
os.environ["PGDATESTYLE"] = "ISO"

APPLICATION = "restock"
CONNECT_ARGUMENTS = {
    "connect_timeout": 5,
    "client_encoding": "utf8",
    "application_name": APPLICATION,
    # A server that vanishes without a word is given up after about 20 seconds, not two hours.
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, TimeoutError)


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
    except (exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise SetupError("RESTOCK_DATABASE_URL must look like postgresql://user:password@host:5432/database")
    # The rest of such a password would be taken for the host, and appear in every connection error.
    if "@" in f"{parsed.host}{parsed.database}":
        raise SetupError("In RESTOCK_DATABASE_URL, write an @ in the password as %40, or use PGPASSWORD.")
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


@lru_cache(maxsize=4)
def at_one_moment(database: AsyncEngine) -> AsyncEngine:
    """The same pool. For several reads that must agree, whatever is written meanwhile."""
    return database.execution_options(isolation_level="REPEATABLE READ")


@lru_cache(maxsize=4)
def without_transaction(database: AsyncEngine) -> AsyncEngine:
    """The same pool. For a single read, BEGIN and ROLLBACK would triple the round trips."""
    return database.execution_options(isolation_level="AUTOCOMMIT")
