"""Statements on many rows at once. The rows travel as one JSON value, so a batch is one round trip."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.dialects.postgresql import JSONB, insert
from sqlalchemy.ext.asyncio import AsyncConnection

Row = sa.Row[*tuple[Any, ...]]
Values = Sequence[Mapping[str, Any]]

# A jsonb value holds 256 MB, and a list of small numbers takes up to eight times its text there.
_LARGEST_TEXT = 16 * 2**20


def given(table: sa.Table, names: Sequence[str]) -> sa.TableValuedAlias:
    """The parameter `rows` as a table to select from, with these columns of the named table."""
    types = (sa.Text if isinstance(table.c[name].type, sa.Text) else table.c[name].type for name in names)
    rows = sa.func.jsonb_to_recordset(sa.cast(sa.bindparam("rows", type_=sa.Text), JSONB))
    return rows.table_valued(*map(sa.column, names, types)).render_derived("given", with_types=True)


def as_rows(rows: Values) -> dict[str, str]:
    return {"rows": to_json(rows).decode()}


def in_pieces(rows: Values) -> Iterator[dict[str, str]]:
    whole = as_rows(rows)
    if len(whole["rows"]) <= _LARGEST_TEXT or len(rows) == 1:
        yield whole
    else:
        yield from in_pieces(rows[: len(rows) // 2])
        yield from in_pieces(rows[len(rows) // 2 :])


# Statements are built once: for a single row, building one takes longer than running it.
@cache
def _insert(
    table: sa.Table, names: tuple[str, ...], returning: tuple[str, ...], replace: bool, skip_taken: bool
) -> Any:
    statement: Any = insert(table).from_select(names, sa.select(*given(table, names).c))
    if replace:
        changes = {name: statement.excluded[name] for name in names}
        statement = statement.on_conflict_do_update(constraint=table.primary_key, set_=changes)
    if skip_taken:
        statement = statement.on_conflict_do_nothing()
    return statement.returning(*table.c[returning]) if returning else statement


@cache
def _update(table: sa.Table, names: tuple[str, ...]) -> sa.Update:
    source = given(table, names)
    return (
        table.update()
        .where(table.c.id == source.c.id)
        .values({name: source.c[name] for name in names if name != "id"})
    )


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
    statement, returned = _insert(table, tuple(rows[0]), returning, replace, skip_taken), list[Row]()
    for piece in in_pieces(rows):
        result = await connection.execute(statement, piece)
        returned += result.all() if returning else []
    return returned


async def update_many(connection: AsyncConnection, table: sa.Table, rows: Values) -> None:
    """Each row has the `id` and the columns to set."""
    for piece in in_pieces(rows) if rows else ():
        await connection.execute(_update(table, tuple(rows[0])), piece)


def among(column: sa.ColumnElement[int], ids: Sequence[int]) -> sa.ColumnElement[bool]:
    return column == sa.any_(sa.literal(list(ids), sa.ARRAY(sa.BigInteger)))
