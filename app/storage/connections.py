"""Set up each connection, so that no process can keep the others waiting for ever."""

import select
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import psycopg
import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from app.settings import Settings

APPLICATION = "restock"
# A peer that vanishes without a word is given up after about 20 seconds, not two hours.
_KEEPALIVES = {"keepalives_idle": 5, "keepalives_interval": 5, "keepalives_count": 3}
_UNANSWERED_MILLISECONDS = 20_000
CONNECT_ARGUMENTS = {
    "connect_timeout": 5,
    "client_encoding": "utf8",
    "application_name": APPLICATION,
    "tcp_user_timeout": _UNANSWERED_MILLISECONDS,
    **_KEEPALIVES,
}
# A healthy process can pause for a second or two while it parses a large body.
_SHORTEST_IDLE_SECONDS = 5


@dataclass(frozen=True)
class Timeouts:
    lock_seconds: float = 10
    idle_seconds: float = 30
    """Within a transaction. The server then ends the session, which frees its locks."""

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.lock_wait_seconds, max(settings.stalled_after_seconds, _SHORTEST_IDLE_SECONDS))

    def statements(self, scope: str = "LOCAL") -> str:
        return (
            f"SET {scope} lock_timeout = {round(1000 * self.lock_seconds)}; "
            f"SET {scope} idle_in_transaction_session_timeout = {round(1000 * self.idle_seconds)}"
        )


async def is_pooled(connection: psycopg.AsyncConnection[Any]) -> bool:
    """A pooler such as PgBouncer greets with a process id of its own making."""
    answer = await connection.execute("SELECT pg_backend_pid()", prepare=False)
    return await answer.fetchone() != (connection.info.backend_pid,)


async def set_up(connection: psycopg.AsyncConnection[Any], timeouts: Timeouts) -> bool:
    """True behind a pooler. There each transaction may get another session, so nothing is left in one."""
    if pooled := await is_pooled(connection):
        connection.prepare_threshold = None
    else:
        settings = {f"tcp_{name}": value for name, value in _KEEPALIVES.items()}
        settings["tcp_user_timeout"] = _UNANSWERED_MILLISECONDS
        if connection.info.server_version >= 14_00_00:
            settings["idle_session_timeout"] = 0
        others = (f"SET {name} = {value}" for name, value in settings.items())
        await connection.execute("; ".join([timeouts.statements("SESSION"), *others]))
    await connection.commit()
    return pooled


def _replace_if_closed(adapted: Any, *_: Any) -> None:
    """A server sends an idle connection nothing but its farewell. Looking costs no round trip."""
    connection, waiting = adapted.driver_connection, select.poll()
    if not connection.closed:
        waiting.register(connection.fileno(), select.POLLIN)
    if connection.closed or waiting.poll(0):
        raise sa.exc.DisconnectionError


def set_up_connections(engine: sa.Engine, timeouts: Timeouts) -> None:
    def at_begin(connection: sa.Connection) -> None:
        if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
            connection.exec_driver_sql(timeouts.statements())

    def at_connect(adapted: Any, _: Any) -> None:
        # Not before it is needed: any such listener slows every statement.
        if adapted.run_async(partial(set_up, timeouts=timeouts)) and not sa.event.contains(
            engine, "begin", at_begin
        ):
            sa.event.listen(engine, "begin", at_begin)

    sa.event.listen(engine, "connect", at_connect)
    sa.event.listen(engine, "checkout", _replace_if_closed)


async def is_read_only(connection: AsyncConnection) -> bool:
    return bool(await connection.scalar(sa.text("SHOW transaction_read_only")) == "on")


_END_FROZEN = sa.text(
    """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND application_name = :application
        AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite') AND query NOT LIKE 'COPY %'
        AND state_change < now() - make_interval(secs => :seconds)
        AND (backend_xid IS NOT NULL OR pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory'))"""
).bindparams(application=APPLICATION)


async def end_frozen(connection: AsyncConnection, seconds: float) -> int:
    """End Restock's sessions that hold locks, and whose process stopped half-way through a statement.

    The server's own timeout does not count these as idle. A backup's COPY rightly waits for its client.
    """
    return len((await connection.execute(_END_FROZEN, {"seconds": seconds})).all())
