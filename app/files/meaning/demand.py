"""Demand is what was issued to customers or production, less its reversals."""

from app.files.meaning import units
from app.files.meaning.rows import Record, listed
from app.files.table import Table
from app.inventory.results import Notice, tidy

_REASONS = {"receipt": "receipts", "transfer": "transfers", "scrap": "scrap", "adjustment": "adjustments"}
_UNKNOWN = "unknown_movements"


class DemandRules(units.RulesWithUnits):
    fields = units.FIELDS | {
        *("movement", "direction", "from_place", "to_place", "status", "line_type", "document_type"),
        *("cancelled", "cancelled_quantity", "returned", "drop_shipment", "quantity_in"),
    }
    inherited = (
        "date",
        "location",
        "status",
        "cancelled",
        "returned",
        "document_type",
        "from_place",
        "to_place",
    )
    unknown_means = "Those rows were counted as demand"

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.days: set[int] = set()
        """Those of rows that are no demand. They show what time the file covers."""
        self._issue_sign = -1.0 if self.report and self.report.issues_negative else 0.0
        self._issues = 0

    def look_ahead(self, records: list[Record]) -> None:
        """Lists of movements differ in whether an issue is negative. The first issues tell."""
        if not self._issue_sign and "movement" in self.has:
            signs = [
                1 if quantity > 0 else -1
                for record in records
                if isinstance(quantity := record.get("base_quantity", record.get("quantity")), float)
                and quantity
                and isinstance(record.get("movement"), str)
                and self.meaning("movement", record["movement"]) == "issue"
            ]
            self._issue_sign = 0.0 if not signs else 1.0 if sum(signs) > 0 else -1.0

    def apply(self, record: Record) -> str | None:
        if self.table.header.periods:
            size = self.stock_units(record, None) * (-1 if self.options.flip_sign else 1)
            record |= {name: tidy(value * size) for name, value in record.items() if isinstance(name, int)}
            return None
        movement = self._void(record) or self._movement(record)
        if movement not in ("issue", "return", "as_signed"):
            if "date" in record:
                self.days.add(record["date"][0])
            return _REASONS.get(movement, movement)
        self._issues += 1
        if (quantity := self._quantity(record)) is not None:
            record["quantity"] = tidy(self._signed(record, movement, quantity)) + 0.0
        return None

    def _void(self, record: Record) -> str | None:
        if self.is_no_item(record):
            return "not_items"
        status, document = self.word(record, "status"), self.word(record, "document_type")
        if status == "cancelled" or self.flag(record, "cancelled"):
            return "cancelled"
        if "draft" in (status, document):
            return "not_done"
        if self.flag(record, "drop_shipment"):
            return "drop_shipments"
        if document == "return":
            record["returned"] = "yes"
        return None

    def _movement(self, record: Record) -> str:
        if "from_place" in record and "to_place" in record:
            return self._between_places(record)
        if "movement" in record:
            return self.word(record, "movement") or _UNKNOWN
        if "direction" in record:
            return {"out": "issue", "in": "receipt", None: _UNKNOWN}[self.word(dict(record), "direction")]
        if "movement" in self.has:
            self.note_unknown("movement", "")
            return _UNKNOWN
        if record.get("quantity_in") and not record.get("quantity"):
            return "receipt"
        return "return" if self.flag(record, "returned") else "as_signed"

    def _between_places(self, record: Record) -> str:
        start, end = self.place_kind(record["from_place"]), self.place_kind(record["to_place"])
        if start is None or end is None:
            field = "to_place" if start else "from_place"
            self.note_unknown(field, record[field])
            return _UNKNOWN
        if start == "stock" and end in ("customer", "production"):
            self.locate(record, record["from_place"])
            return "issue"
        if start == "customer" and end == "stock":
            self.locate(record, record["to_place"])
            return "return"
        if {start, end} == {"supplier", "customer"}:
            return "drop_shipments"
        ends = {start, end}
        lost = next((kind for kind in ("scrap", "adjustment") if kind in ends), None)
        return lost or ("receipt" if ends & {"supplier", "production"} else "transfer")

    def _quantity(self, record: Record) -> float | None:
        if "base_quantity" in record and not record.get("quantity"):
            return float(record["base_quantity"] * self.options.factor)
        quantity = record.get("quantity")
        if not quantity and record.get("quantity_in") and self._issue_sign:
            quantity = -self._issue_sign * record["quantity_in"]
        if quantity is None:
            return None
        return float((quantity - record.get("cancelled_quantity", 0)) * self.stock_units(record, quantity))

    def _signed(self, record: Record, movement: str, quantity: float) -> float:
        """Positive for demand."""
        if movement == "as_signed":
            return -quantity if self.options.flip_sign else quantity
        if movement == "return":
            return -abs(quantity)
        if direction := self.meaning("direction", record["direction"]) if "direction" in record else None:
            return abs(quantity) if direction == "out" else -abs(quantity)
        return quantity * self._issue_sign if self._issue_sign else abs(quantity)

    def advice_on(self, field: str) -> str:
        if field in ("from_place", "to_place"):
            return (
                "Those rows were left out. If they are demand, map both columns of places to ignore, and "
                "choose the rows with the option only."
            )
        advice = super().advice_on(field)
        if field in ("movement", "direction"):
            return advice.replace(self.unknown_means, "Those rows were left out")
        return advice

    def warnings(self) -> list[Notice]:
        if self.left_out[_UNKNOWN] > self._issues:
            # A warning is too little where most of the demand may be missing.
            values = [
                value
                for field in ("movement", "direction", "from_place", "to_place")
                for value in self.unknown.get(field, ())
            ]
            self.refusal = (
                f"More rows have an unknown movement than are demand: {listed(values)}. Say what they mean "
                'with the option values, such as {"Z61": "issue"}, or leave them out with the option exclude.'
            )
        return super().warnings()
