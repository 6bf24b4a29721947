"""Current decisions and active policies as spreadsheets."""

import asyncio
import tempfile
from collections.abc import Awaitable, Callable, Sequence
from datetime import datetime, tzinfo
from functools import partial
from typing import IO, Any, NamedTuple

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.exports import Format, Workbook, writer
from app.inventory.decisions.decision import explained
from app.inventory.errors import InputError
from app.inventory.item import SOURCES
from app.inventory.policies.registry import KINDS
from app.inventory.purchasing.proposal import priced
from app.inventory.results import counted
from app.services.errors import ConflictError
from app.services.exchange import reordering_rules
from app.services.purchasing.documents import add_supplier_sheets
from app.storage import decisions, policies
from app.storage.bulk import Row
from app.storage.decisions import Selection
from app.storage.proposals import ProposalSelection
from app.storage.writing import keeping_alive

_PAGE = 2000
_DECIMALS = {"stockout_": 3, "extra_cost": 2, "expected_cost": 4, "expected_fill": 4, "expected_average": 2}
_Query = Callable[[AsyncConnection, Sequence[Any] | None, int], Awaitable[Sequence[Row]]]
_Columns = dict[str, Callable[[Row], Any]]


class _Layout(NamedTuple):
    headings: Sequence[str]
    cells_of: Callable[[Row], Sequence[Any] | None]
    """None leaves the row out."""

    @classmethod
    def of(cls, columns: _Columns) -> "_Layout":
        readers = list(_rounded(columns).values())
        return cls(list(columns), lambda row: [read(row) for read in readers])


def _at(*path: str) -> Callable[[Row], Any]:
    def read(row: Row) -> Any:
        value = getattr(row, path[0])
        for name in path[1:]:
            value = value.get(name) if value else None
        return (
            datetime.fromisoformat(value)
            if isinstance(value, str) and path[-1].endswith(("_at", "as_of"))
            else value
        )

    return read


def _codes(column: str) -> Callable[[Row], str]:
    return lambda row: " ".join(warning["code"] for warning in getattr(row, column)["warnings"])


def _priced(source: str, name: str, row: Row) -> float | None:
    advice = row.document[source]
    if advice["action"] != "order":
        return None
    return priced(SOURCES[source].model_validate(getattr(row, source)), advice["quantity"])[name]


def _rounded(columns: _Columns) -> _Columns:
    """Estimates lose the digits that mean nothing. Quantities, prices and parameters stay whole."""

    def rounding(read: Callable[[Row], Any], decimals: int) -> Callable[[Row], Any]:
        return lambda row: value if (value := read(row)) is None else round(value, decimals)

    return {
        name: next((rounding(read, places) for part, places in _DECIMALS.items() if part in name), read)
        for name, read in columns.items()
    }


_DECISIONS: _Columns = {
    **{name: _at(name) for name in ("sku", "location", "description")},
    **{f"regular_{name}": _at("document", "regular", name) for name in ("action", "quantity", "expected_at")},
    **{
        f"emergency_{name}": _at("document", "emergency", name)
        for name in ("action", "quantity", "expected_at", "extra_cost", "order_id")
    },
    **{name: _at("document", name) for name in ("inventory_level", "inventory_position", "runs_out_at")},
    **{
        f"stockout_{name}": _at("document", "stockout_probability", name)
        for name in ("without_emergency", "with_emergency")
    },
    "reason": lambda row: explained(row.document),
    "warnings": _codes("document"),
    "as_of": _at("document", "as_of"),
    "decision_id": _at("id"),
    # New columns go last, so that a sheet which reads by position keeps working.
    "stockout_before_next_order": _at("document", "stockout_probability", "before_next_order"),
    **{
        f"emergency_option_{name}": _at("document", "emergency_option", name)
        for name in ("quantity", "expected_at", "extra_cost")
    },
    **{
        f"{source}_{name}": read
        for source in ("regular", "emergency")
        for name, read in (
            ("supplier", _at(source, "supplier")),
            ("value", partial(_priced, source, "value")),
        )
    },
    "regular_order_on": _at("document", "regular", "order_on"),
    **{f"{source}_unit_cost": partial(_priced, source, "unit_cost") for source in ("regular", "emergency")},
    **{name: _at(name) for name in ("on_hand", "on_order")},
}


def _spaced(name: str) -> Callable[[Row], str | None]:
    return lambda row: " ".join(map(str, row.document.get(name, ()))) or None


_LATER_PARAMETERS = (
    *(
        "shortage_weight",
        "cover_chance",
        "order_cover",
        "emergency_chance",
        "emergency_cover",
        "waiting",
        "cap",
    ),
    *("target_stock", "order_extra", "response", "relief_weight", "emergency_extra", "indifference_level"),
    *("time_step", "emergency_shift"),
)
_LISTED_PARAMETERS = ("emergency_points", "emergency_levels")
_POLICIES: _Columns = {
    **{name: _at(name) for name in ("sku", "location")},
    "time_unit": _at("item_document", "time_unit"),
    **{
        name: _at("document", name)
        for kind in KINDS.values()
        for name in kind.policy.model_fields
        if name not in (*_LATER_PARAMETERS, *_LISTED_PARAMETERS, "table")
    },
    "method": _at("origin", "method"),
    **{
        f"expected_{name}": _at("origin", "performance", name)
        for name in ("cost", "fill_rate", "average_on_hand")
    },
    "warnings": _codes("origin"),
    "stale": lambda row: row.item_version != row.current_item_version,
    **{name: _at(name) for name in ("version", "created_at")},
    **{name: _at("document", name) for name in _LATER_PARAMETERS},
    **{name: _spaced(name) for name in _LISTED_PARAMETERS},
}


async def _export(
    database: AsyncEngine,
    query: _Query,
    key: Sequence[str],
    layout: _Layout,
    kind: Format,
    zone: tzinfo,
    by_supplier: ProposalSelection | None = None,
) -> IO[bytes]:
    """A temporary file, at its start. All pages see the same state of the database."""
    target = tempfile.TemporaryFile()  # noqa: SIM115
    sheet, after = writer(kind, target, layout.headings, zone), None
    async with database.connect() as connection:
        await connection.execution_options(isolation_level="REPEATABLE READ")
        while rows := await query(connection, after, _PAGE):
            cells = filter(None, map(layout.cells_of, rows))
            await keeping_alive(connection, asyncio.to_thread(sheet.write, cells))
            after = [getattr(rows[-1], name) for name in key]
        if by_supplier and isinstance(sheet, Workbook):
            await add_supplier_sheets(connection, sheet, by_supplier, zone)
    await asyncio.to_thread(sheet.close)
    target.seek(0)
    return target


async def export_decisions(
    database: AsyncEngine,
    selection: Selection,
    kind: Format,
    zone: tzinfo,
    by_supplier: ProposalSelection | None = None,
) -> IO[bytes]:
    """A workbook also gets a sheet for each supplier of `by_supplier`."""
    query = partial(decisions.current_page, selection=selection, with_sources=True)
    return await _export(
        database, query, list(selection.sort_key), _Layout.of(_DECISIONS), kind, zone, by_supplier
    )


async def count_decisions(database: AsyncEngine, selection: Selection) -> int:
    async with database.connect() as connection:
        return (await decisions.count_current(connection, [selection], 2**31))[0]


async def export_policies(
    database: AsyncEngine, group: str | None, location: str | None, kind: Format, zone: tzinfo
) -> IO[bytes]:
    return await _export(
        database,
        partial(policies.active_page, group=group, location=location),
        ("sku", "location"),
        _Layout.of(_POLICIES),
        kind,
        zone,
    )


async def export_reordering_rules(
    database: AsyncEngine,
    scope: Selection,
    erp: reordering_rules.Erp,
    kind: Format,
    zone: tzinfo,
    *,
    warehouse: str | None = None,
    skip_other_kinds: bool = False,
) -> IO[bytes]:
    """Of the active items in the scope's group and location."""
    layout, others, places = reordering_rules.LAYOUTS[erp](), list[str](), set[str]()

    def cells_of(row: Row) -> Sequence[Any] | None:
        if "status" in row.current_item:
            return None
        if not reordering_rules.can_follow(row.document):
            others.append(f"{row.sku!r} ({row.document['kind']}{' with a cap' * ('cap' in row.document)})")
            return None
        places.add(row.location)
        return layout.row(reordering_rules.rule_of(row, warehouse))

    query = partial(policies.active_page, group=scope.group, location=scope.location, with_current_item=True)
    file = await _export(database, query, ("sku", "location"), _Layout(layout.headings, cells_of), kind, zone)
    if warehouse and len(places) > 1:
        file.close()
        raise InputError("warehouse", "The items are at several locations. Choose one with location")
    if others and not skip_other_kinds:
        file.close()
        raise ConflictError(
            f"No reordering rule can follow the policy of {counted(len(others), 'item')}, such as "
            f"{others[0]}. Optimise them as rq or min_max, or leave them out with skip_other_kinds=true."
        )
    return file
