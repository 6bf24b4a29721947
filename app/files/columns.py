"""Each kind of file's columns: their plain names, and the field names of ERP databases.

Names are kept per kind, since "Quantity" or "Name" means something else in each file. Where a file has
several names for one field, the earliest here wins. The labels of reports are in `layouts`.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal

from app.files.numbers import CURRENCY_CODES
from app.files.options import FileKind
from app.inventory.item import DAYS

Type = Literal["text", "choice", "number", "fraction", "duration", "moment", "day", "word", "flag"]
"""The values of a `word` or a `flag` are looked up in a vocabulary."""


@dataclass(frozen=True)
class Column:
    type: Type
    aliases: str = ""
    """Separated by |."""


_KEY = {
    "sku": Column(
        "text",
        "default_code|Internal Reference|item_code|MATNR|StockCode|Item No.|Item Number|Part "
        "Number|part|Material|No.|item",
    ),
    "location": Column("text", "warehouse_id|warehouse|Target Warehouse|WERKS|Plant|Location Code"),
}
_NUMBER, _DURATION, _FRACTION, _MOMENT = (
    Column("number"),
    Column("duration"),
    Column("fraction"),
    Column("moment"),
)
_TEXT, _WORD, _FLAG = Column("text"), Column("word"), Column("flag")
# `quantity` is in `unit`, of which each is `unit_size` of `base_unit`, the unit that stock is counted in.
_UNITS = {"unit": _TEXT, "base_unit": _TEXT, "unit_size": _NUMBER, "base_quantity": _NUMBER}
_OF_DOCUMENTS = {
    "line_type": _WORD,
    "document_type": _WORD,
    "cancelled": _FLAG,
    "cancelled_quantity": _NUMBER,
    "returned": _FLAG,
    "drop_shipment": _FLAG,
}

COLUMNS: dict[FileKind, dict[str, Column]] = {
    "items": {
        **_KEY,
        "description": Column("text", "item_name|MAKTX|Name"),
        "group": Column("text", "item_group|MATKL|Product Category|Item Category Code"),
        "time_unit": Column("choice"),
        "demand_distribution": Column("choice", "distribution"),
        "demand_mean": _NUMBER,
        "demand_sd": _NUMBER,
        "lead_time": Column(
            "duration", "regular_lead_time|delay|lead_time_days|Lead Time in days|PLIFZ|Lead Time Calculation"
        ),
        "lead_time_sd": _DURATION,
        "unit_cost": Column("number", "regular_unit_cost|standard_price|valuation_rate|NETPR|Cost"),
        "price_unit": Column("number", "PEINH"),
        "order_cost": Column("number", "regular_order_cost"),
        "order_quantity": Column("number", "warehouse_reorder_qty|Re-order Qty|BSTFE|Reorder Quantity"),
        "min_quantity": Column(
            "number", "min_qty|min_order_qty|Minimum Order Qty|BSTMI|Minimum Order Quantity"
        ),
        "multiple": Column("number", "qty_multiple|Multiple Quantity|BSTRF|Order Multiple"),
        "supplier": Column(
            "text", "regular_supplier|Preferred Vendor|default_supplier|LIFNR|Vendor No.|Vendor|Lieferant"
        ),
        "supplier_sku": Column(
            "text", "supplier_part_no|Supplier Part Number|Vendor Item No.|Vendor Product Code|IDNLF"
        ),
        "price_breaks": _TEXT,
        **dict.fromkeys(("emergency_supplier", "emergency_supplier_sku", "emergency_price_breaks"), _TEXT),
        "emergency_lead_time": _DURATION,
        "emergency_lead_time_sd": _DURATION,
        **dict.fromkeys(
            (
                f"emergency_{name}"
                for name in ("unit_cost", "order_cost", "min_quantity", "multiple", "capacity")
            ),
            _NUMBER,
        ),
        **dict.fromkeys(("buffer_holding_cost", "buffer_call_cost", "buffer_unit_cost"), _NUMBER),
        "buffer_lead_time": _DURATION,
        **dict.fromkeys(("holding_cost", "backorder_cost", "shortage_cost"), _NUMBER),
        **dict.fromkeys(
            ("holding_rate", "fill_rate", "cycle_service", "ready_rate", "line_fill_rate", "service_target"),
            _FRACTION,
        ),
        "service_measure": Column("choice"),
        "unmet_demand": Column("choice"),
        "review_period": _DURATION,
        "costing": Column("choice"),
        "lowest_reorder_point": _NUMBER,
        "reorder_point": Column("number", "product_min_qty|warehouse_reorder_level|Re-order Level|MINBE"),
        "order_up_to": Column("number", "product_max_qty|Max Quantity|MABST|Maximum Inventory"),
        "replaces": Column("text", "predecessor"),
        "reordering": _WORD,
        "status": _WORD,
        **dict.fromkeys(("active", "blocked", "phased_out"), _FLAG),
        "end_of_life": _MOMENT,
        "line_type": _WORD,
        "id": _TEXT,
    },
    "demand": {
        **_KEY,
        "date": Column("day", "InvoiceDate|posting_date|BUDAT|transaction_date|Order Date|period|month|week"),
        "quantity": Column("number", "qty|MENGE|product_uom_qty|demand|sales"),
        "quantity_in": _NUMBER,
        **_UNITS,
        "base_quantity": Column("number", "stock_qty"),
        "id": _TEXT,
        **dict.fromkeys(("movement", "direction", "status"), _WORD),
        "from_place": _TEXT,
        "to_place": _TEXT,
        **_OF_DOCUMENTS,
    },
    "forecast": {
        **_KEY,
        "date": Column("day", "start|period|month|week|ds"),
        "quantity": Column("number", "forecast|mean|qty|demand|Forecast Quantity|forecast_qty|yhat"),
    },
    "stock": {
        **_KEY,
        "as_of": Column("moment", "date"),
        "on_hand": Column(
            "number", "qty_available|Quantity On Hand|actual_qty|Actual Quantity|LABST|Inventory|quantity|qty"
        ),
        "backorders": _NUMBER,
        "reserved": Column("number", "reserved_quantity|reserved_qty|Qty. on Sales Order"),
        "buffer_on_hand": _NUMBER,
        "recent_demand_rate": _NUMBER,
        "last_emergency_at": _MOMENT,
        "last_review_at": _MOMENT,
        **dict.fromkeys(("available", "unusable", "extra_on_hand"), _NUMBER),
        **dict.fromkeys(("blocked_apart", "in_inspection", "in_transit"), _NUMBER),
        **dict.fromkeys(("bin", "lot", "place"), _TEXT),
        "expires_at": _MOMENT,
        "blocked": _FLAG,
        "status": _WORD,
        "line_type": _WORD,
        **_UNITS,
    },
    "open-orders": {
        **_KEY,
        "id": Column("text", "order_id|Order Reference|EBELN|Document No.|Purchase Order|parent"),
        "line": Column("text", "EBELP"),
        "source": Column("choice"),
        "status": Column("word", "state"),
        "deleted": Column("flag", "LOEKZ"),
        "complete": Column("flag", "ELIKZ"),
        **_OF_DOCUMENTS,
        **_UNITS,
        "outstanding": Column("number", "Outstanding Qty. (Base)"),
        "open_quantity": _NUMBER,
        "quantity": Column("number", "product_qty|qty|MENGE"),
        "received": Column("number", "qty_received|received_qty|Quantity Received|WEMNG"),
        "unit_size": Column("number", "conversion_factor|UOM Conversion Factor|UMREZ"),
        "unit_divisor": Column("number", "UMREN"),
        "ordered_at": Column("moment", "date_order|Order Date|transaction_date|BEDAT"),
        "expected_at": Column(
            "moment", "date_planned|Expected Arrival|schedule_date|Required By|EINDT|Expected Receipt Date"
        ),
    },
    "suppliers": {
        "name": Column(
            "text",
            "supplier|LIFNR|Vendor No.|vendor|No.|supplier_name|Vendor Name|Lieferant|Proveedor|Fournisseur",
        ),
        "order_cost": _NUMBER,
        "min_order_value": Column(
            "number", "Minimum Order Value|Minimum Order Amount|MINBW|Mindestbestellwert"
        ),
        **dict.fromkeys(("order_days", "working_days", "closed", "timezone", "address", "note"), _TEXT),
        "country": Column("text", "Country Code|Country/Region Code|LAND1"),
        "lead_time_in_working_days": _FLAG,
        "contact": Column("text", "Contact Person|Contact Name"),
        "email": Column("text", "email_id|Email Address"),
        "phone": Column("text", "Phone No.|Telephone|TELF1"),
    },
    "customer-orders": {
        **_KEY,
        "id": Column(
            "text", "order_id|Order Reference|VBELN|Document No.|Sales Order|Order No.|Order Number|parent"
        ),
        "line": Column("text", "POSNR"),
        "status": Column("word", "state|Order Status"),
        "complete": _FLAG,
        **_OF_DOCUMENTS,
        "line_type": Column("word", "Type"),
        **_UNITS,
        "outstanding": Column("number", "Outstanding Qty. (Base)"),
        "open_quantity": Column(
            "number", "Outstanding Quantity|Open Qty|Remaining Quantity|Qty to Deliver|Offene Menge"
        ),
        "quantity": Column(
            "number", "product_uom_qty|qty|KWMENG|Order Quantity|Quantity Ordered|Menge|Cantidad|Quantité"
        ),
        "received": Column(
            "number", "delivered|shipped|qty_delivered|delivered_qty|Quantity Shipped|Delivered Quantity"
        ),
        "unit_size": Column("number", "conversion_factor|UOM Conversion Factor|Qty. per Unit of Measure"),
        "due_at": Column(
            "moment",
            "Due Date|due|commitment_date|Promised Date|Shipment Date|Ship Date|Delivery Date|EDATU|"
            "Requested Delivery Date|"
            "Liefertermin|Lieferdatum|Fecha de entrega|Date de livraison",
        ),
    },
    "receipts": {
        **_KEY,
        "id": Column("text", "order_id|Order Reference|EBELN|Order No.|Purchase Order|PO Number|PO"),
        "supplier": Column("text", "LIFNR|Buy-from Vendor No.|Vendor No.|Vendor|Lieferant"),
        "source": Column("choice"),
        "ordered_at": Column(
            "moment", "date_order|Order Date|ordered|BEDAT|Bestelldatum|Fecha de pedido|Date de commande"
        ),
        "received_at": Column(
            "moment",
            "Receipt Date|Received Date|Date Received|Received On|effective_date|date_done|Posting Date|"
            "BUDAT|"
            "Wareneingangsdatum|Fecha de recepción|Date de réception",
        ),
        "quantity": Column("number", "received_qty|qty_received|Quantity Received|qty|MENGE"),
    },
}


def key_field(kind: FileKind) -> str:
    """The one that says what a row is about."""
    return next(iter(COLUMNS[kind]))


_IN_DAYS = {"delay", "leadtimedays", "leadtimeindays", "plifz", "leadtimecalculation"}
# What may stand in brackets after a name: a unit that changes nothing, or ERPNext's child table.
_HARMLESS = re.compile(r"items?|purchaseorderitems?|reorder\w*|units?|pcs|ea|stk|")
_OF_OTHER_RECORDS = ("id", "name", "active", "blocked")
_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")


@dataclass(frozen=True)
class Match:
    field: str
    rank: int
    """Lower is the better name for the field; 0 is its plain name."""
    days: float | None = None
    """For a duration whose heading gives its unit: that unit in days."""
    percent: bool = False
    coded: bool = False
    """Its cells read `[code] name`."""


# Two of Odoo's headings look like plain names, but mean something else there.
_IN_ODOO = {"minquantity": Match("reorder_point", 9), "leadtime": Match("lead_time", 9, days=1.0)}


def from_odoo(headings: Iterable[str]) -> bool:
    return any(
        simplified(heading).endswith(("internalreference", "defaultcode", "maxquantity"))
        for heading in headings
    )


def simplified(heading: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))


@cache
def _names(kind: FileKind) -> dict[str, tuple[str, int]]:
    columns = COLUMNS[kind].items()
    return {
        simplified(name): (field, rank)
        for field, column in columns
        for rank, name in enumerate([field, *column.aliases.split("|")])
        if name
    }


def days_in(unit: str) -> float | None:
    """For d, day or days, and likewise for weeks, months and years."""
    return next((days for name, days in DAYS.items() if unit.lower() in (name[0], name, f"{name}s")), None)


def match(kind: FileKind, heading: str, odoo: bool = False) -> Match | None:
    if odoo and kind == "items" and simplified(heading) in _IN_ODOO:
        return _IN_ODOO[simplified(heading)]
    names, bracketed = _names(kind), _BRACKETS.fullmatch(heading)
    if (name := simplified(heading)) in names:
        return Match(*names[name], days=1.0 if name in _IN_DAYS else None, percent="%" in heading)
    if bracketed and (inner := match(kind, bracketed[1])):
        unit = simplified(bracketed[2]).removeprefix("in")
        if COLUMNS[kind][inner.field].type == "duration" and unit:
            return Match(inner.field, inner.rank, days_in(unit)) if days_in(unit) else None
        priced = inner.field.endswith("_cost") and bracketed[2].upper() in CURRENCY_CODES
        return inner if priced or _HARMLESS.fullmatch(simplified(bracketed[2])) else None
    # Odoo exports a related record's field as a path: "Order Lines/Product/Internal Reference".
    path, _, last = heading.rpartition("/")
    inner = match(kind, last) if path and simplified(last) not in _OF_OTHER_RECORDS else None
    return inner and Match(inner.field, inner.rank + 20, inner.days, inner.percent)
