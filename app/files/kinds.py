"""Tell what kind of file something is, by its headings and then by its name."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC
from pathlib import PurePath

from app.files.columns import match, simplified
from app.files.content import Content
from app.files.layouts import common
from app.files.options import FileKind, ReadOptions, UnreadableError
from app.files.sheets import sheets_in
from app.files.table import Table

# Any list of SKUs could pass for an item file. One of these shows that it is meant as one.
_OF_ITEMS = {"lead_time", "unit_cost", "reorder_point", "demand_mean", "holding_cost", "holding_rate"}
# For each, the column that only it has.
_NEED_A_SIGN = {
    "forecast": "quantity",
    "suppliers": "min_order_value",
    "customer-orders": "due_at",
    "receipts": "received_at",
}


def named_kind(name: str, kinds: Mapping[FileKind, object]) -> FileKind | None:
    """For a name that is exactly a kind's, such as `open_orders.csv`."""
    return next((kind for kind in kinds if simplified(kind) == simplified(PurePath(name).stem)), None)


def kinds_of(name: str, content: Content, options: Mapping[FileKind, ReadOptions]) -> list[FileKind]:
    """The kinds that fit best: none, one, or several between which nothing decides."""
    if kind := named_kind(name, options):
        return [kind]
    scores = {}
    for kind, own in options.items():
        with suppress(UnreadableError):
            table = Table(content, kind, own, UTC)
            header = table.header
            hinted = any(simplified(word) in simplified(name) for word in common().file_names.get(kind, ()))
            if kind in _NEED_A_SIGN:
                if _is_meant(table, hinted):
                    return [kind]
            elif kind != "items" or header.layout or hinted or _OF_ITEMS & header.fields.keys():
                scores[kind] = _score(table, hinted)
    return [kind for kind, score in scores.items() if score == max(scores.values())]


def _is_meant(table: Table, hinted: bool) -> bool:
    """Their columns also occur in other kinds of file, so only a name or a telling heading decides."""
    header = table.header
    if table.kind == "forecast":
        return hinted or _names_a_forecast(table)
    if table.kind == "suppliers":
        is_of_items = any(
            (found := match("items", one)) and found.field == "sku" and one != "No."
            for one in header.headings
        )
        return not is_of_items and (hinted or "min_order_value" in header.fields)
    return hinted or header.fields[_NEED_A_SIGN[table.kind]][1].rank == 0


def _names_a_forecast(table: Table) -> bool:
    index, _ = table.header.fields.get("quantity", (None, None))
    heading = "" if index is None else simplified(table.header.headings[index])
    return any(simplified(word) in heading for word in common().file_names["forecast"])


def _score(table: Table, hinted: bool) -> tuple[bool, bool, bool, int, bool]:
    header, kind = table.header, table.kind
    # A list of movements or orders that is recognised can be nothing else.
    is_certain = bool(header.layout) and kind in ("demand", "open-orders")
    is_thin = kind == "items" and not _OF_ITEMS & header.fields.keys()
    size = len(header.fields) + len(header.periods)
    return is_certain, hinted and not is_thin, not is_thin, size, kind == "demand" and _spans_days(table)


def _spans_days(table: Table) -> bool:
    """`sku,date,quantity` could be stock, but not with several dates."""
    batch = next(table.batches(), None)
    return bool(batch and len(set(batch.columns.get("date", ()))) > 1)


def also_gives_stock(content: Content, options: ReadOptions) -> bool:
    """Several systems' lists of items have the quantity on hand too."""
    with suppress(UnreadableError):
        header = Table(content, "stock", options, UTC).header
        return bool(header.layout) or any(simplified(heading) == "onhand" for heading in header.headings)
    return False


def is_order_list(content: Content) -> bool:
    """One of Restock's own exports of decisions."""
    with suppress(UnreadableError):
        sheet = next(sheets_in(content, ReadOptions()), None)
        return bool(sheet and {"regular_action", "decision_id"} <= set(next(sheet.rows(), ())))
    return False
