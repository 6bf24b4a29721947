"""Whether the server allows as many connections as the processes may open."""

import sqlalchemy as sa
import structlog

from app.storage.errors import SetupError
from app.storage.migrate import transaction

log = structlog.get_logger()

_CAPACITY = sa.text(
    """SELECT pg_backend_pid() AS process, rolsuper, rolconnlimit, datconnlimit,
        current_setting('max_connections')::integer AS most,
        current_setting('superuser_reserved_connections')::integer
            + coalesce(current_setting('reserved_connections', true)::integer, 0) AS reserved,
        (SELECT sum(numbackends) - 1 FROM pg_stat_database) AS in_use
    FROM pg_roles, pg_database WHERE rolname = session_user AND datname = current_database()"""
)


def require_connections(url: str, needed: int) -> None:
    with transaction(url) as connection:
        found = connection.execute(_CAPACITY).one()
        # A pooler shares a few of the server's connections among many clients.
        if found.process != connection.connection.driver_connection.info.backend_pid:  # type: ignore[union-attr]
            return
    on_server = found.most - (0 if found.rolsuper else found.reserved)
    limits = {"max_connections": on_server}
    if not found.rolsuper:
        limits |= {"the role's limit": found.rolconnlimit, "the database's limit": found.datconnlimit}
    for name, limit in limits.items():
        if 0 <= limit < needed:
            raise SetupError(
                f"These processes need up to {needed} database connections, and {name} allows {limit}. "
                "Lower --api-processes, --workers or RESTOCK_DATABASE_CONNECTIONS, or raise that limit."
            )
    if found.in_use + needed > on_server:
        log.warning("The database may run out of connections", needed=needed, free=on_server - found.in_use)
