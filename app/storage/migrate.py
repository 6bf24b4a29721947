"""Bring a database's schema up to date."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from app.storage.connections import CONNECT_ARGUMENTS, Timeouts
from app.storage.database import driver_url
from app.storage.errors import SetupError
from app.storage.failures import cause_of

# Any fixed number: instances that start together take turns on it.
_MIGRATION_LOCK = 7_265_737_406
# Another instance may be in the middle of a long migration.
_TIMEOUTS = Timeouts(lock_seconds=3600, idle_seconds=300)
_OWN_PLACE = "Give Restock a database or a schema of its own."


def _config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    folder = package / "migrations" if (package / "migrations").exists() else package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _advice(error: BaseException | None) -> str:
    if isinstance(error, psycopg.errors.InsufficientPrivilege | psycopg.errors.InvalidSchemaName):
        return " The role needs CREATE on its schema to migrate, and must be allowed to use Restock's tables."
    return f" {_OWN_PLACE}" if isinstance(error, psycopg.errors.DuplicateTable) else ""


@contextmanager
def transaction(url: str) -> Iterator[sa.Connection]:
    """For a command's own work on the database. Its errors become plain messages."""
    arguments = {**CONNECT_ARGUMENTS, "prepare_threshold": None}
    engine = sa.create_engine(driver_url(url), poolclass=sa.NullPool, connect_args=arguments)
    try:
        connection = engine.connect()
    except sa.exc.DBAPIError as error:
        raise SetupError(f"Cannot connect to the database: {error.orig}") from None
    try:
        with connection, connection.begin():
            # A limit that was set with requests in mind must not cut off a migration or a backup.
            connection.exec_driver_sql(f"{_TIMEOUTS.statements()}; SET LOCAL statement_timeout = 0")
            yield connection
    except (sa.exc.DBAPIError, psycopg.Error) as error:
        cause = getattr(error, "orig", error)
        raise SetupError(f"The database rejected the command: {cause_of(cause)}.{_advice(cause)}") from None


def require_known(revision: str, holder: str) -> None:
    if revision not in {
        script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()
    }:
        raise SetupError(
            f"The {holder} is at revision {revision}, which is newer than this Restock. Upgrade Restock."
        )


def revision_of(connection: sa.Connection) -> str | None:
    revisions = MigrationContext.configure(connection).get_current_heads()
    if not revisions:
        return None
    # Every application that uses Alembic keeps its revision in a table of the same name.
    if len(revisions) > 1 or not sa.inspect(connection).has_table("job_parts"):
        later = ", or a version newer than this Restock" if revisions[0].isdigit() else ""
        raise SetupError(
            f"This database's alembic_version ({', '.join(revisions)}) belongs to another "
            f"application{later}. {_OWN_PLACE}"
        )
    require_known(revisions[0], "database")
    return revisions[0]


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
        if not _pending(connection):
            return False
        take_turn(connection)
        if pending := _pending(connection):
            upgrade(connection, "head")
    return pending


def require_current(url: str) -> None:
    with transaction(url) as connection:
        if _pending(connection):
            raise SetupError("The database's schema is not up to date. Run `restock migrate` first.")
