"""Import stock figures. Each becomes a snapshot, together with the item's known open orders."""

from datetime import UTC, datetime, time
from typing import Any

from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError, read_as
from app.services.decisions.posting import Posting
from app.services.exchange.imports.session import Session
from app.services.exchange.imports.snapshot_rows import UNKNOWN_ITEM, post_rows
from app.storage import items, snapshots
from app.storage.items import Key

_SUMMED = ("on_hand", "backorders", "reserved", "buffer_on_hand")
_REMEMBERED = ("last_emergency_at", "last_review_at")
_BATCH = 1000

_Rows = dict[Key, tuple[int, dict[str, Any]]]


async def import_stock(session: Session) -> None:
    options, seen, rows = session.options, dict[Key, int](), _Rows()
    given = options.as_of or datetime.combine(datetime.now(session.zone).date(), time())
    as_of = (given if given.tzinfo else given.replace(tzinfo=session.zone)).astimezone(UTC)
    async for batch in session.batches():
        for row, record in batch.records():
            if not session.has(row, record, "sku", "on_hand"):
                session.damaged.update([session.key_of(record)] if "sku" in record else [])
                continue
            key = session.key_of(record)
            if "as_of" not in record and not options.as_of:
                session.warn(
                    "as_of_assumed",
                    f"Stock without a date was taken as of the start of {given:%Y-%m-%d}. The option "
                    "as_of overrides this.",
                )
            figures = {"as_of": as_of} | {
                name: value for name, value in record.items() if name not in ("sku", "location")
            }
            if seen.setdefault(key, row) == row:
                rows[key] = row, figures
            elif options.sum_duplicates and figures["as_of"] == rows[key][1]["as_of"]:
                first = rows[key][1]
                first |= {name: first.get(name, 0) + figures[name] for name in _SUMMED if name in figures}
            else:
                advice = (
                    "with another date"
                    if options.sum_duplicates
                    else "too. To add up bins or lots, set the option sum_duplicates"
                )
                session.reject(row, "sku", f"This item is in row {seen[key]} {advice}")
        # Rows to add up may come at any point of the file.
        if not options.sum_duplicates:
            await _store(session, rows)
            rows = {}
    for key in session.damaged & rows.keys():
        session.reject(
            rows.pop(key)[0], "sku", "Another row of this item is bad, so its sum would be too low"
        )
    keys = list(rows)
    for start in range(0, len(keys), _BATCH):
        await _store(session, {key: rows[key] for key in keys[start : start + _BATCH]})


async def _store(session: Session, rows: _Rows) -> None:
    states = await items.lock_all(session.connection, list(rows))
    waiting = await snapshots.waiting(
        session.connection, [state.id for state in states.values() if not state.snapshot]
    )
    postings = {}
    for key, (row, figures) in rows.items():
        state = states.get(key)
        if state is None or state.deleted:
            session.reject(row, "sku", UNKNOWN_ITEM.format(key.location))
            continue
        earlier: dict[str, Any] = (
            state.snapshot.document if state.snapshot else {"open_orders": waiting.get(state.id, [])}
        )
        kept = {
            name: earlier[name]
            for name in _REMEMBERED
            if name in earlier and datetime.fromisoformat(earlier[name]) <= figures["as_of"]
        }
        try:
            postings[row] = Posting(
                state,
                read_as(Snapshot, {**kept, "open_orders": earlier.get("open_orders", []), **figures}, ""),
            )
        except InputError as error:
            for detail in error.details:
                session.reject(row, detail.field, detail.message)
            continue
        if state.snapshot and earlier.get("open_orders") and figures["as_of"] > state.snapshot.as_of:
            session.warn(
                "open_orders_carried_over",
                "their earlier open orders still count. Import today's list, or deliveries count twice.",
                key,
            )
    await post_rows(session, postings)
