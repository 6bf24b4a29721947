"""What was read from an ERP, as the files of a sync. They pass the same checks as a folder's."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from app.files.content import Content
from app.files.options import FileKind
from app.services.exchange.connections.erp import Ledger, Product, Supply
from app.services.exchange.connections.selection import Sent
from app.storage.items import Key

CLEARED_IF_BLANK = ("supplier", "supplier_sku", "price_breaks")
NOTATION = {"encoding": "utf-8", "delimiter": "comma", "decimal": "point", "layout": "none"}

_OF_ITEMS = ("description", "status", "multiple", "unit_cost", "lead_time", *CLEARED_IF_BLANK)
_LONGEST_DELIVERY = timedelta(days=5 * 365)
_MOST_BREAKS = 20


class Table(NamedTuple):
    content: Content
    keys: list[Key]
    """Of its rows, in order."""


def _text(text: str | None) -> str | None:
    """The reader trims cells and unwraps what a spreadsheet has protected. This keeps text as it is."""
    return f'="{text}"' if text and not (text[0].isalnum() and text[-1].isalnum()) else text


def _table(headings: Sequence[str], rows: Iterable[tuple[Any, ...]], items: Mapping[Key, Any]) -> Table:
    """Each row begins with its item's key."""
    file, keys = io.StringIO(), []
    # The location goes first, since a last row that begins with the SKU `Total` would be taken for a sum.
    cells = {key: (_text(key.location), _text(key.sku)) for key in items}
    writer = csv.writer(file)
    writer.writerow(["location", "sku", *headings])
    for key, *others in rows:
        if key in cells:
            writer.writerow([*cells[key], *others])
            keys.append(key)
    return Table(Content(file.getvalue().encode(errors="replace")), keys)


def _item(key: Key, product: Product, sent: Sent | None) -> tuple[Any, ...]:
    """A planner's own block or pack size stays while the ERP has none."""
    was = sent or Sent("", "active", 1)
    # A file gives the quantity of a break to two places.
    breaks = {math.ceil(quantity * 100 - 1e-6) / 100: price for quantity, price in product.price_breaks}
    return (
        key,
        _text(product.description[:1000]),
        None if product.status == was.status == "active" else product.status,
        None if product.multiple == was.multiple == 1 else product.multiple,
        product.unit_cost,
        None if product.lead_time_days is None else f"{product.lead_time_days:.6f} days",
        _text(product.supplier),
        _text(product.supplier_sku),
        "; ".join(f"{quantity:.2f}: {price:.10f}" for quantity, price in list(breaks.items())[:_MOST_BREAKS]),
    )


def open_orders(supplies: Iterable[Supply], items: Mapping[Key, Any], as_of: datetime) -> Table:
    def moment(day: date | None) -> str | None:
        # What is due today is not yet overdue.
        return (as_of if day == as_of.date() else day).isoformat() if day else None

    rows = (
        (
            one.key,
            _text(one.id),
            one.quantity,
            "planned" if one.is_planned else "confirmed",
            one.source,
            one.ordered_on,
            moment(one.expected_on),
        )
        for one in supplies
    )
    return _table(("id", "quantity", "status", "source", "ordered_at", "expected_at"), rows, items)


def tables_of(
    items: Mapping[Key, Product], sent: Mapping[Key, Sent], ledger: Ledger, as_of: datetime
) -> dict[FileKind, Table]:
    promises = ((one.key, _text(one.id), one.quantity, one.due_on) for one in ledger.promises)
    receipts = (
        (one.key, _text(one.id), _text(one.supplier), *one[3:])
        for one in ledger.receipts
        # A purchase that was entered after its delivery says nothing of a lead time.
        if timedelta() <= one.received_on - one.ordered_on < _LONGEST_DELIVERY
    )
    return {
        "items": _table(_OF_ITEMS, (_item(*pair, sent.get(pair[0])) for pair in items.items()), items),
        "demand": _table(("date", "quantity"), ledger.demand, items),
        "stock": _table(("on_hand",), ((key, ledger.on_hand.get(key, 0)) for key in items), items),
        "open-orders": open_orders(ledger.supplies, items, as_of),
        "customer-orders": _table(("id", "quantity", "due_at"), promises, items),
        "receipts": _table(
            ("id", "supplier", "source", "quantity", "ordered_at", "received_at"), receipts, items
        ),
    }
