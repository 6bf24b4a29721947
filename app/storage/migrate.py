"""Bring a database's schema up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.storage.database import CONNECT_ARGUMENTS, driver_url
from app.storage.errors import SetupError

# Any fixed number: instances that start together take turns on it.
_MIGRATION_LOCK = 7_265_737_406


def _config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    folder = package / "migrations" if (package / "migrations").exists() else package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@contextmanager
def transaction(url: str) -> Iterator[sa.Connection]:
    engine = sa.create_engine(driver_url(url), poolclass=sa.NullPool, connect_args=CONNECT_ARGUMENTS)
    try:
        connection = engine.connect()
    except sa.exc.DBAPIError as error:
        raise SetupError(f"Cannot connect to the database: {error.orig}") from None
    with connection, connection.begin():
        yield connection


def require_known(revision: str, holder: str) -> None:
    if revision not in {
        script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()
    }:
        raise SetupError(
            f"The {holder} is at revision {revision}, which is newer than this Restock. Upgrade Restock."
        )


def revision_of(connection: sa.Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision:
        require_known(revision, "database")
    return revision


def _pending(connection: sa.Connection) -> bool:
    return revision_of(connection) != ScriptDirectory.from_config(_config()).get_current_head()


def take_turn(connection: sa.Connection) -> None:
    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))


def upgrade(connection: sa.Connection, revision: str) -> None:
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, revision)


def migrate(url: str) -> bool:
    """True if there was anything to do."""
    with transaction(url) as connection:
        take_turn(connection)
        if pending := _pending(connection):
            upgrade(connection, "head")
    return pending


def require_current(url: str) -> None:
    with transaction(url) as connection:
        if _pending(connection):
            raise SetupError("The database's schema is not up to date. Run `restock migrate` first.")
