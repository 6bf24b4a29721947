"""Reaching the database, whether it is embedded or a server."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from pydantic_core import from_json
from sqlalchemy import URL, exc, make_url
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from app.settings import Settings
from app.storage.connections import CONNECT_ARGUMENTS, Timeouts, set_up_connections
from app.storage.embedded.server import embedded_server
from app.storage.errors import SetupError
from app.storage.failures import classify_errors
from app.storage.writing import WriterPlaces

# psycopg reads no other style. Set this way it reaches the queue's connections too, and passes PgBouncer.
os.environ["PGDATESTYLE"] = "ISO"

_SEVERAL_HOSTS = re.compile(r"(?P<start>[\w+]+://(?:[^@]*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<rest>[/?][^@]*)?")


@contextmanager
def database_url(
    settings: Settings, *, share: bool = True, connections: int = 0, afresh: bool = False
) -> Iterator[str]:
    """The server's URL if one is set; otherwise that of the embedded server, which runs meanwhile."""
    if settings.database_url:
        yield settings.database_url.get_secret_value()
    else:
        with embedded_server(settings.data_dir, share=share, connections=connections, afresh=afresh) as url:
            yield url


def _parsed(url: str) -> URL:
    """libpq lists several hosts where one would stand. SQLAlchemy wants them in the query."""
    if not (found := _SEVERAL_HOSTS.fullmatch(url)):
        return make_url(url)
    servers = [make_url(f"postgresql://{server}") for server in found["hosts"].split(",")]
    listed = {
        "host": ",".join(server.host or "" for server in servers),
        "port": ",".join(str(server.port or 5432) for server in servers),
    }
    parsed = make_url(found["start"] + (found["rest"] or ""))
    # Without this, a standby that is listed first would be taken.
    return parsed.set(query={"target_session_attrs": "read-write", **parsed.query, **listed})


def driver_url(url: str) -> URL:
    try:
        parsed = _parsed(url)
    except (exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise SetupError("RESTOCK_DATABASE_URL must look like postgresql://user:password@host:5432/database")
    # The rest of such a password would be taken for the host, and appear in every connection error.
    if "@" in f"{parsed.host}{parsed.database}":
        raise SetupError("In RESTOCK_DATABASE_URL, write an @ in the password as %40, or use PGPASSWORD.")
    return parsed.set(drivername="postgresql+psycopg")


def create_engine(url: str, connections: int = 10, timeouts: Timeouts = Timeouts()) -> AsyncEngine:  # noqa: B008
    database = create_async_engine(
        driver_url(url),
        pool_size=connections,
        max_overflow=0,
        pool_timeout=30,
        connect_args=CONNECT_ARGUMENTS,
        hide_parameters=True,
        json_deserializer=from_json,
        execution_options={"writer_places": WriterPlaces(connections, timeouts.lock_seconds)},
    )
    set_up_connections(database.sync_engine, timeouts)
    classify_errors(database.sync_engine)
    return database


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
