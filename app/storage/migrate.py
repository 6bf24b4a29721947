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


def _pending(connection: sa.Connection, config: Config) -> bool:
    scripts = ScriptDirectory.from_config(config)
    current = MigrationContext.configure(connection).get_current_revision()
    if current and current not in {script.revision for script in scripts.walk_revisions()}:
        raise SetupError(
            f"The database is at revision {current}, which is newer than this Restock. Upgrade Restock."
        )
    return current != scripts.get_current_head()


def migrate(url: str) -> bool:
    """True if there was anything to do."""
    config = _config()
    with transaction(url) as connection:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if not _pending(connection, config):
            return False
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    return True


def require_current(url: str) -> None:
    with transaction(url) as connection:
        if _pending(connection, _config()):
            raise SetupError("The database's schema is not up to date. Run `restock migrate` first.")
