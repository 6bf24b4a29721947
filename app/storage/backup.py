"""Backups: a zip archive with a manifest and each table in PostgreSQL's COPY text format.

pg_dump's output does not load into an older server, and the embedded one is newer than most. These files
hold data only, and the migrations make the schema.
"""

import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import psycopg
import sqlalchemy as sa
from psycopg import sql
from pydantic import BaseModel

from app import __version__
from app.inventory.results import counted
from app.storage import migrate
from app.storage.connections import APPLICATION
from app.storage.errors import SetupError
from app.storage.jobs import REQUEUE_ALL
from app.storage.tables import metadata

_MANIFEST = "manifest.json"
_CHUNK = 2**20
# Nobody stays signed in, and the queue is filled anew from the unfinished jobs.
_NOT_SAVED = {"sessions"}
# Callers may remember these ids. Those given out since a backup are not known, so a restore leaves a gap.
_PUBLIC_IDS = ("snapshots", "decisions")
_GAP, _GAP_PER_SECOND = 1_000_000, 100
_QUEUE_OBJECTS = """
    SELECT 'DROP TABLE IF EXISTS ' || oid::regclass || ' CASCADE' FROM pg_class
    WHERE relkind = 'r' AND starts_with(relname, 'procrastinate_') AND pg_table_is_visible(oid)
    UNION ALL SELECT 'DROP FUNCTION IF EXISTS ' || oid::regprocedure || ' CASCADE' FROM pg_proc
    WHERE starts_with(proname, 'procrastinate_') AND pg_function_is_visible(oid)
    UNION ALL SELECT 'DROP TYPE IF EXISTS ' || oid::regtype || ' CASCADE' FROM pg_type
    WHERE typtype IN ('c', 'e') AND starts_with(typname, 'procrastinate_') AND pg_type_is_visible(oid)
"""


class SavedTable(BaseModel):
    columns: list[str]
    rows: int
    last_ids: dict[str, int]
    """Of its identity columns, so that no id is given out twice."""


class Manifest(BaseModel):
    format: Literal[1]
    restock: str
    revision: str
    created_at: datetime
    tables: dict[str, SavedTable]
    """A table comes after those that it refers to."""

    def __str__(self) -> str:
        items, decisions = (self.tables[name].rows for name in ("items", "decisions"))
        held = f"{counted(items, 'item')} and {counted(decisions, 'decision')}"
        return f"{held}, as of {self.created_at:%Y-%m-%d %H:%M} UTC"


def _tables(connection: sa.Connection) -> list[sa.Table]:
    """As they are in this database, which may be at an earlier revision."""
    found = sa.MetaData()
    found.reflect(connection, only=lambda name, _: name in metadata.tables)
    return found.sorted_tables


def _copy(table: str, columns: list[str], direction: str) -> sql.Composed:
    names = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL(f"COPY {{}} ({{}}) {direction}").format(sql.Identifier(table), names)


def _cursor(connection: sa.Connection) -> psycopg.Cursor[Any]:
    driver: Any = connection.connection.driver_connection
    cursor: psycopg.Cursor[Any] = driver.cursor()
    return cursor


def _last_id(connection: sa.Connection, table: str, column: str = "id") -> int:
    sequence = sa.func.pg_get_serial_sequence(table, column)
    return connection.scalar(sa.select(sa.func.pg_sequence_last_value(sequence))) or 0


def _set_last_id(connection: sa.Connection, table: str, column: str, last: int) -> None:
    connection.execute(sa.select(sa.func.setval(sa.func.pg_get_serial_sequence(table, column), last)))


def _save(connection: sa.Connection, table: sa.Table, archive: zipfile.ZipFile) -> SavedTable:
    columns, cursor = list(table.c.keys()), _cursor(connection)
    with (
        archive.open(f"{table.name}.tsv", "w", force_zip64=True) as target,
        cursor.copy(_copy(table.name, columns, "TO STDOUT")) as rows,
    ):
        for row in rows:
            target.write(row)
    last_ids = {
        column.name: _last_id(connection, table.name, column.name) for column in table.c if column.identity
    }
    return SavedTable(
        columns=columns,
        rows=cursor.rowcount,
        last_ids={name: last for name, last in last_ids.items() if last},
    )


def back_up(url: str, file: Path) -> Manifest:
    """One consistent state, while the service runs. The file appears only when it is complete."""
    if file.exists() and file.stat().st_size:
        try:
            with _opened(file):
                pass
        except SetupError:
            raise SetupError(f"{file} exists and is not a Restock backup, so it was left as it is.") from None
    try:
        with tempfile.TemporaryDirectory(prefix=".restock-", dir=file.parent) as folder:
            partial = Path(folder, "backup")
            partial.touch(0o600)
            manifest = _write(url, partial)
            with partial.open("rb") as written:
                os.fsync(written.fileno())
            partial.replace(file)
    except OSError as error:
        raise SetupError(f"Cannot write {file}: {error.strerror}.") from None
    return manifest


def _write(url: str, file: Path) -> Manifest:
    with (
        migrate.transaction(url) as connection,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        if not (revision := migrate.revision_of(connection)):
            raise SetupError("This database holds no Restock data. Check --data-dir or RESTOCK_DATABASE_URL.")
        saved = {
            table.name: _save(connection, table, archive)
            for table in _tables(connection)
            if table.name not in _NOT_SAVED
        }
        manifest = Manifest(
            format=1, restock=__version__, revision=revision, created_at=datetime.now(UTC), tables=saved
        )
        archive.writestr(_MANIFEST, manifest.model_dump_json(indent=1))
    return manifest


@contextmanager
def _opened(file: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    try:
        with zipfile.ZipFile(file) as archive:
            yield archive, Manifest.model_validate_json(archive.read(_MANIFEST))
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        KeyError,
        ValueError,
        psycopg.DataError,
        psycopg.IntegrityError,
    ):
        raise SetupError(
            f"{file} is damaged, or is no backup that this Restock can read. Nothing was changed."
        ) from None


def restore(url: str, file: Path, *, replace: bool) -> Manifest:
    """In one transaction, and migrated to the current schema."""
    with migrate.transaction(url) as connection, _opened(file) as (archive, manifest):
        migrate.require_known(manifest.revision, "backup")
        migrate.take_turn(connection)
        in_use = migrate.revision_of(connection)
        replaced = {name: _last_id(connection, name) if in_use else 0 for name in _PUBLIC_IDS}
        _clear(connection, replace)
        migrate.upgrade(connection, manifest.revision)
        tables = {table.name: table for table in _tables(connection)}
        for name, saved in manifest.tables.items():
            _load(connection, tables[name], saved, archive)
        migrate.upgrade(connection, "head")
        age = max(0.0, (datetime.now(UTC) - manifest.created_at).total_seconds())
        for name in _PUBLIC_IDS:
            after_gap = _last_id(connection, name) + _GAP + int(_GAP_PER_SECOND * age)
            _set_last_id(connection, name, "id", max(after_gap, replaced[name]))
        connection.execute(REQUEUE_ALL)
        connection.exec_driver_sql(f"ANALYZE {', '.join(metadata.tables)}")
    return manifest


def _clear(connection: sa.Connection, replace: bool) -> None:
    others = sa.text(
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name "
        "= :name AND pid <> pg_backend_pid()"
    )
    if connection.scalar(others, {"name": APPLICATION}):
        raise SetupError(
            "Restock is running on this database. Stop its API and workers first. Behind a pooler, "
            "have that close its idle connections too."
        )
    tables = _tables(connection)
    if not migrate.revision_of(connection):
        if tables:
            raise SetupError(
                f"This database has a table {tables[0].name} that is not Restock's. Use an empty one."
            )
        return
    if not replace and any(
        connection.scalar(sa.select(sa.exists(table.select())))
        for table in tables
        if table.name in ("items", "api_keys")
    ):
        raise SetupError(
            "This database holds data. Restore into an empty one, or add --replace to delete that data."
        )
    drops = connection.exec_driver_sql(_QUEUE_OBJECTS).scalars().all()
    for drop in (f"DROP TABLE alembic_version, {', '.join(table.name for table in tables)}", *drops):
        connection.exec_driver_sql(drop)


def _load(connection: sa.Connection, table: sa.Table, saved: SavedTable, archive: zipfile.ZipFile) -> None:
    cursor, columns = _cursor(connection), [table.c[name].name for name in saved.columns]
    with (
        archive.open(f"{table.name}.tsv") as source,
        cursor.copy(_copy(table.name, columns, "FROM STDIN")) as rows,
    ):
        while chunk := source.read(_CHUNK):
            rows.write(chunk)
    if cursor.rowcount != saved.rows:
        raise ValueError(f"{table.name} is incomplete")
    for column, last in saved.last_ids.items():
        _set_last_id(connection, table.name, column, last)
