"""Stock is what can be used."""

from collections import Counter

from app.files.meaning import units
from app.files.meaning.rows import Record
from app.files.table import Table
from app.inventory.results import Notice, figure, notice, tidy

SUMMED = ("on_hand", "backorders", "reserved", "buffer_on_hand")
_PARTS = frozenset(("bin", "lot", "place", "expires_at", "status", "blocked"))
_APART = ("in_inspection", "in_transit")


class StockRules(units.RulesWithUnits):
    fields = (
        units.FIELDS
        | _PARTS
        | {"available", "unusable", "extra_on_hand", "blocked_apart", "line_type", *_APART}
    )
    unknown_means = "That stock was counted"

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.adds_up = bool(_PARTS & self.has)
        """An item may have several rows."""
        self._apart: Counter[str] = Counter()
        self._run: tuple[tuple[str, str | None], float] | None = None

    def apply(self, record: Record) -> str | None:
        if self.is_no_item(record):
            return "not_items"
        if (place := record.get("place")) is not None:
            if place not in self.stored_locations and self.place_kind(place) != "stock":
                return "outside_warehouses"
            if "/" not in place:
                # A place within a warehouse has a path, so this is a location as in any other file.
                record.setdefault("location", place)
            self.locate(record, place)
        quantity = record.get("on_hand")
        if quantity is None and "base_quantity" in record:
            record["on_hand"] = record["base_quantity"]
        elif quantity is None and "available" in record:
            # Reservations and damage are taken off already.
            record |= {"on_hand": record["available"], "reserved": 0.0, "unusable": 0.0}
        if "on_hand" not in record:
            return "not_stocked" if self.report and self.report.may_lack_quantity else None
        if self._is_subtotal(record):
            return "totals"
        for field in _APART:
            self._apart[field] += record.get(field, 0)
        record["on_hand"] += record.get("extra_on_hand", 0) - record.get("unusable", 0)
        size = self.stock_units(record, quantity)
        record |= {name: tidy(record[name] * size) for name in SUMMED if name in record}
        if self.word(record, "status") == "blocked" or self.flag(record, "blocked"):
            # The row stays, since an item whose stock is all blocked has none to use.
            record["on_hand"] = min(record["on_hand"], 0.0)
            self.left_out["blocked"] += 1
        return None

    def _is_subtotal(self, record: Record) -> bool:
        """A report's row without a bin that repeats the sum of the item's rows just above."""
        if not (self.report and self.report.totals_lack and "bin" in self.has):
            return False
        key, run = (record["sku"], record.get("location")), self._run
        so_far = run[1] if run and run[0] == key else None
        if "bin" not in record and "lot" not in record and so_far and tidy(so_far) == record["on_hand"]:
            self._run = None
            return True
        self._run = key, (so_far or 0.0) + record["on_hand"]
        return False

    def warnings(self) -> list[Notice]:
        return super().warnings() + [
            notice(
                "stock_not_counted",
                f"The {figure(total)} units in the column {self.heading(field)!r} are not counted as stock. "
                "To count them, map that column to extra_on_hand.",
            )
            for field, total in self._apart.items()
            if total
        ]
