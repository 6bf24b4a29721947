"""Statements on many rows at once. The rows travel as one JSON value, so a batch is one round trip."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.dialects.postgresql import JSONB, insert
from sqlalchemy.ext.asyncio import AsyncConnection

Row = sa.Row[*tuple[Any, ...]]
Values = Sequence[Mapping[str, Any]]

# Any fixed number, different from the migrations'.
_BULK_LOCK = 7_265_737_407


def given(table: sa.Table, rows: Values) -> sa.TableValuedAlias:
    """The rows as a table to select from, with the named table's column types."""
    payload = sa.cast(sa.literal(to_json(rows).decode(), sa.Text), JSONB)
    columns = [
        sa.column(name, table.c[name].type if not isinstance(table.c[name].type, sa.Text) else sa.Text)
        for name in rows[0]
    ]
    return sa.func.jsonb_to_recordset(payload).table_valued(*columns).render_derived("given", with_types=True)


async def insert_many(
    connection: AsyncConnection,
    table: sa.Table,
    rows: Values,
    *returning: str,
    replace: bool = False,
    skip_taken: bool = False,
) -> Sequence[Row]:
    if not rows:
        return []
    statement: Any = insert(table).from_select(list(rows[0]), sa.select(*given(table, rows).c))
    if replace:
        changes = {name: statement.excluded[name] for name in rows[0]}
        statement = statement.on_conflict_do_update(constraint=table.primary_key, set_=changes)
    if skip_taken:
        statement = statement.on_conflict_do_nothing()
    result = await connection.execute(statement.returning(*table.c[returning]) if returning else statement)
    return result.all() if returning else []


async def update_many(connection: AsyncConnection, table: sa.Table, rows: Values) -> None:
    """Each row has the `id` and the columns to set."""
    if rows:
        source = given(table, rows)
        changes = {name: source.c[name] for name in rows[0] if name != "id"}
        await connection.execute(table.update().where(table.c.id == source.c.id).values(changes))


def among(column: sa.ColumnElement[int], ids: Sequence[int]) -> sa.ColumnElement[bool]:
    return column == sa.any_(sa.literal(list(ids), sa.ARRAY(sa.BigInteger)))


async def begin_bulk(connection: AsyncConnection, *, in_several_batches: bool) -> None:
    """One batch locks its items in order. Several cannot, so such a writer runs alone among bulk writers."""
    lock = sa.func.pg_advisory_xact_lock if in_several_batches else sa.func.pg_advisory_xact_lock_shared
    await connection.execute(sa.select(lock(_BULK_LOCK)))
    # Tables grow within this transaction, and a plan made while one was small would scan it for every row.
    await connection.exec_driver_sql("SET LOCAL enable_seqscan = off; SET LOCAL jit = off; DISCARD PLANS")
