"""An open order is what a supplier still has to deliver, and a customer order what a customer is owed."""

from typing import ClassVar

from app.files.meaning import units
from app.files.meaning.rows import Record, RowFaultError
from app.inventory.results import Notice, notice, tidy

_OPEN = ("outstanding", "open_quantity")
_PROGRESS = {"received", *_OPEN}


class OrderRules(units.RulesWithUnits):
    """A line that is no longer open stays, as cancelled: in a partial file it closes the stored one."""

    fields = units.FIELDS | {
        *("line", "status", "deleted", "complete", "cancelled", "cancelled_quantity", "returned"),
        *("line_type", "document_type", "drop_shipment", *_OPEN),
    }
    inherited: ClassVar[tuple[str, ...]] = (
        "id",
        "ordered_at",
        "expected_at",
        "status",
        "source",
        "location",
        "document_type",
        "complete",
        "cancelled",
    )
    unknown_means = "Those lines were counted as open"

    def apply(self, record: Record) -> str | None:
        if self.is_no_item(record):
            return "not_items"
        if "status" in record:
            text = record["status"]
            record["status"] = self.meaning("status", text)
            # Odoo's done only locks an order. Elsewhere it closes one, and no quantity here tells which.
            is_unclear = text.lower() == "done" and not (
                self.report or self.options.values or self.has & _PROGRESS
            )
            if record["status"] is None or is_unclear:
                raise RowFaultError(
                    "status",
                    f"The status {text[:60]!r} is not clear. With the option values, say whether it means "
                    "confirmed, planned or cancelled",
                )
        if "id" in record and "line" in record:
            record["id"] = f"{record['id']}/{record['line']}"
        if reason := self._not_open(record):
            record["status"] = "cancelled"
            record["quantity"] = abs(record.get("quantity", 0.0))
            self.left_out[reason] += 1
        else:
            self._settle_quantity(record)
        return None

    def _not_open(self, record: Record) -> str | None:
        document = self.word(record, "document_type")
        if (
            self.flag(record, "deleted")
            or self.flag(record, "cancelled")
            or record.get("status") == "cancelled"
        ):
            return "closed"
        if self.flag(record, "complete"):
            return "closed"
        if self.flag(record, "returned") or document == "return":
            return "returns"
        if self.flag(record, "drop_shipment"):
            return "drop_shipments"
        return "not_orders" if document == "other" else None

    def _settle_quantity(self, record: Record) -> None:
        ordered = record.get("quantity")
        if "outstanding" in record:
            record |= {"quantity": max(0.0, record["outstanding"]), "received": 0.0}
            record["unit_size"] = self.options.factor
            return
        if "open_quantity" in record:
            record |= {"quantity": max(0.0, record["open_quantity"]), "received": 0.0}
        elif ordered is None and "base_quantity" in record:
            record |= {"quantity": record["base_quantity"], "unit_size": self.options.factor}
            record["received"] = record.get("received", 0.0) * record.get("unit_size", 1)
            return
        elif ordered and record.get("cancelled_quantity"):
            record["quantity"] = max(0.0, tidy(ordered - record["cancelled_quantity"]))
        # The unit of a line with nothing to come does not matter.
        if record.get("quantity", 0) > record.get("received", 0) or "unit_size" in record:
            record["unit_size"] = self.stock_units(record, ordered)

    def warnings(self) -> list[Notice]:
        found = super().warnings()
        if self.report and self.table.rows_read and not self.has & _PROGRESS:
            message = (
                "The file does not say how much has been received, so each open line counts in full. "
                "Add the received or the outstanding quantity to the export."
            )
            found.append(notice("receipts_unknown", message))
        return found


class CustomerOrderRules(OrderRules):
    inherited = (*OrderRules.inherited, "due_at")
