"""Import the list of open orders. It replaces the earlier list, so an order that it lacks is closed."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from app.files.columns import simplified
from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.errors import InputError, read_as
from app.inventory.item import DAYS
from app.services.decisions.posting import Posting
from app.services.exchange.imports.session import Session
from app.services.exchange.imports.snapshot_rows import UNKNOWN_ITEM, post_rows
from app.storage import items, snapshots
from app.storage.items import Key, SnapshotRecord

Order = dict[str, Any]

_READING = 0.4
_BATCH = 1000
# Odoo and ERPNext give these on an order's first line only.
_OF_THE_ORDER = ("id", "ordered_at", "status", "source")
_STATUSES = {
    "confirmed": (
        "confirmed open released purchase purchase_order done locked to_receive to_receive_and_bill on_hold"
    ),
    "planned": "planned draft sent rfq rfq_sent to_approve pending_approval",
    "cancelled": "cancelled canceled cancel closed completed to_bill delivered",
}
_STATUS_OF = {word: status for status, words in _STATUSES.items() for word in words.split()}


def _order(record: dict[str, Any]) -> Order:
    fields = {name: value for name, value in record.items() if name in OpenOrder.model_fields}
    if "outstanding" in record:
        fields |= {"quantity": record["outstanding"], "received": 0, "unit_size": 1}
    elif "unit_size" in record and record.get("unit_divisor"):
        fields["unit_size"] /= record["unit_divisor"]
    if "id" in record and "line" in record:
        fields["id"] = f"{record['id']}/{record['line']}"
    if "status" in record:
        fields["status"] = _STATUS_OF.get(record["status"], record["status"])
    # SAP's S only blocks a line; L and X delete it.
    if record.get("deleted", "S").upper() != "S":
        fields["status"] = "cancelled"
    return read_as(OpenOrder, fields, "").model_dump(mode="json", exclude_defaults=True)


async def import_open_orders(session: Session) -> None:
    header, listed = session.table.header, defaultdict[Key, list[tuple[int, Order]]](list)
    continues = "id" in header.fields and (
        header.headings[header.fields["id"][0]] != "id"
        or simplified(header.headings[header.fields["sku"][0]]) != "sku"
    )
    parent: dict[str, Any] | None = {}
    previous = header.row
    async for batch in session.batches(_READING):
        for row, record in batch.records():
            if continues and "id" not in record:
                parent = None if session.bad_row_between(previous, row) else parent
                record = {
                    name: cell for name, cell in (parent or {}).items() if name in _OF_THE_ORDER
                } | record
            else:
                parent = record
            previous = row
            if not session.has(row, record, "sku"):
                continue
            try:
                if parent is None:
                    raise InputError("id", "This row continues an order, and a row above it has an error")
                if session.options.partial and "id" not in record:
                    raise InputError("id", "Required with the option partial, which updates orders by id")
                order = _order(record)
                listed[session.key_of(record)].append((row, order))
            except InputError as error:
                session.damaged.add(session.key_of(record))
                for detail in error.details:
                    session.reject(row, detail.field, detail.message)
    keys = list(listed)
    if not session.options.partial:
        for location in sorted(
            {key.location for key in (*listed, *session.damaged)} or {session.options.location}
        ):
            keys += [key for key in await items.keys(session.connection, None, location) if key not in listed]
    for start in range(0, len(keys), _BATCH):
        await _store(session, {key: listed.get(key, []) for key in keys[start : start + _BATCH]})
        session.meter.report(_READING + (1 - _READING) * start / len(keys))
    if session.counts["orders_closed"] and not listed:
        session.warn(
            "all_orders_closed",
            "The file lists no order, which closes all at this location. If the export failed, import a "
            "whole one before you act on any decision.",
        )


async def _store(session: Session, listed: dict[Key, list[tuple[int, Order]]]) -> None:
    states = await items.lock_all(session.connection, list(listed))
    waiting = await snapshots.waiting(
        session.connection, [state.id for state in states.values() if not state.snapshot]
    )
    postings, still_waiting = {}, {}
    for key, rows in listed.items():
        state = states.get(key)
        if state is None or state.deleted:
            for row, _ in rows:
                session.reject(row, "sku", UNKNOWN_ITEM.format(key.location))
            continue
        old = state.snapshot.document.get("open_orders", []) if state.snapshot else waiting.get(state.id, [])
        orders = [order for _, order in rows]
        names = {order.get("id") for order in orders}
        closed = [
            order
            for order in old
            if order not in orders and (order.get("id") not in names or "id" not in order)
        ]
        # An order may be missing only because its row is bad, and closing it would order it again.
        if session.options.partial or key in session.damaged:
            orders, closed = orders + closed, []
        session.counts["orders_closed"] += len(closed)
        if orders == old:
            continue
        if not state.snapshot:
            still_waiting[state.id] = orders
            session.warn("no_stock_yet", "their orders are kept until their stock is imported.", key)
            continue
        try:
            document = state.snapshot.document | {
                "open_orders": orders,
                "last_emergency_at": _last_emergency(state.document, state.snapshot, closed),
            }
            postings[rows[0][0] if rows else -state.id] = Posting(state, read_as(Snapshot, document, ""))
        except InputError as error:
            session.reject(rows[0][0], "sku", f"{error.field}: {error.message}")
    await snapshots.keep_waiting(session.connection, still_waiting)
    await post_rows(session, postings)


def _last_emergency(item: dict[str, Any], snapshot: SnapshotRecord, closed: list[Order]) -> datetime | None:
    """A closed emergency order still counts for rules that allow one in a cycle."""
    lead_time = timedelta(days=item.get("emergency", {}).get("lead_time", 0) * DAYS[item["time_unit"]])
    moments = [
        datetime.fromisoformat(moment) for moment in [snapshot.document.get("last_emergency_at")] if moment
    ]
    for order in closed:
        if order.get("source") == "emergency" and order.get("status") is None:
            moments.append(
                datetime.fromisoformat(order["ordered_at"])
                if "ordered_at" in order
                else datetime.fromisoformat(order["expected_at"]) - lead_time
            )
    return min(max(moments), snapshot.as_of) if moments else None
