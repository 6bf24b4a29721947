"""Import past receipts, from which lead times are learnt. They change no stock and close no order."""

from datetime import timedelta
from typing import Any

from app.inventory.errors import InputError
from app.services.exchange.imports.session import UNKNOWN_ITEM, Session
from app.storage import deliveries, items
from app.storage.items import ItemState, supplier_in
from app.storage.tables import SUPPLIER_COLUMNS

_DAY, _LONGEST = timedelta(days=1), timedelta(days=5 * 365)


def _delivery(session: Session, record: dict[Any, Any], state: ItemState | None) -> dict[str, Any]:
    if state is None or state.deleted:
        raise InputError("sku", UNKNOWN_ITEM.format(session.key_of(record).location))
    ordered_at, received_at, named = record["ordered_at"], record["received_at"], record.get("supplier")
    if not -_DAY < received_at - ordered_at <= _LONGEST:
        raise InputError("received_at", "Must be from the day of the order to five years after it")
    if received_at.astimezone(session.zone).date() > session.run.today:
        raise InputError(
            "received_at", "Must not be after today. An order that is still to come belongs in open orders"
        )
    by_name = (one for one in SUPPLIER_COLUMNS if named and supplier_in(state.document, one) == named)
    if (source := record.get("source") or next(by_name, "regular")) not in SUPPLIER_COLUMNS:
        raise InputError("source", "Must be regular or emergency")
    own = supplier_in(state.document, source)
    if named and own and named != own:
        message = "some receipts name another supplier than the item does. No lead time is learnt from those."
        session.warn("supplier_differs", message, state.key)
    return {
        "item_id": state.id,
        "reference": record.get("id", ""),
        "ordered_at": ordered_at,
        "received_at": max(ordered_at, received_at),
        "source": source,
        "supplier": named or own,
        "quantity": record.get("quantity", 1.0),
    }


async def import_receipts(session: Session) -> None:
    """A receipt that is stored already is replaced, so a file may be sent again or overlap the last."""
    async for batch in session.batches():
        records = [(row, record) for row, record in batch.records() if session.has(row, record, "sku")]
        states = await items.states(
            session.connection, list({session.key_of(record) for _, record in records})
        )
        found: dict[tuple[Any, ...], dict[str, Any]] = {}
        for row, record in records:
            if "received_at" not in record or record.get("quantity", 1) <= 0:
                session.left_out["returns" if record.get("quantity", 0) < 0 else "not_received"] += 1
            elif session.has(row, record, "ordered_at"):
                try:
                    new = _delivery(session, record, states.get(session.key_of(record)))
                except InputError as error:
                    session.reject(row, error.field, error.message)
                    continue
                same = found.setdefault(
                    tuple(new[name] for name in ("item_id", "reference", "ordered_at", "received_at")), new
                )
                same["quantity"] += new["quantity"] if same is not new else 0.0
        await deliveries.store(session.connection, list(found.values()))
        session.counts["receipts_stored"] += len(found)
