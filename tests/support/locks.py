"""Hold what an import would hold, and see who waits."""

from contextlib import contextmanager

import psycopg

from app.storage.embedded.server import embedded_server

BULK_LOCK = "SELECT pg_advisory_xact_lock(7265737407)"
ALL_ITEMS = "SELECT FROM items FOR UPDATE"


@contextmanager
def connected(folder, **options):
    """To the database of the service that runs on this folder."""
    with embedded_server(folder, share=True) as url, psycopg.connect(url, **options) as connection:
        yield connection


@contextmanager
def holding(folder, *statements):
    with connected(folder) as connection:
        for statement in statements:
            connection.execute(statement)
        yield connection


def waiting(connection):
    return connection.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone()[0]
