"""An item's status, and the reorder figures that its ERP really works with."""

from datetime import UTC, datetime

from app.files.meaning.rows import Record, Rules
from app.inventory.results import tidy

FIGURES = ("reorder_point", "order_quantity", "order_up_to")
# ERPs keep quantities to two decimals unless told otherwise.
_LEAST_STEP = 0.01


def step_below(level: float, multiple: float) -> float:
    """Between firing at a level and firing only below the next: a unit, unless the goods come in parts."""
    return 1.0 if level % 1 == 0 and multiple % 1 == 0 else _LEAST_STEP


class ItemRules(Rules):
    """Gives `status` where the row states one, and `not_status` for those that its flags deny."""

    fields = frozenset(
        ("id", "status", "active", "blocked", "phased_out", "end_of_life", "reordering", "line_type")
    )

    def apply(self, record: Record) -> str | None:
        if self.is_no_item(record):
            return "not_items"
        record.pop("id", None)
        self._settle_status(record)
        unused = {"off": FIGURES, "quantity": ("order_up_to",), "maximum": ("order_quantity",)}
        for field in unused.get(self.word(record, "reordering") or "", ()):
            record.pop(field, None)
        if self.report and self.report.fires_below and "reorder_point" in record:
            least = record["reorder_point"]
            record["reorder_point"] = tidy(least - step_below(least, record.get("multiple", 1)))
            record["rule_up_to"] = max(least, record.pop("order_up_to", least))
        return None

    def _settle_status(self, record: Record) -> None:
        if "status" in self.has and "status" not in record and self.meaning("status", ""):
            record["status"] = ""
        stated, ends = self.word(record, "status"), record.pop("end_of_life", None)
        inactive = self.word(record, "active") == "no"
        blocked, phased_out = self.flag(record, "blocked"), self.flag(record, "phased_out")
        if stated == "blocked" or blocked or inactive:
            record["status"] = "blocked"
        elif stated == "phase_out" or phased_out or (ends and ends <= datetime.now(UTC)):
            record["status"] = "phase_out"
        elif stated:
            record["status"] = stated
        else:
            flags = {"blocked": {"blocked", "active"}, "phase_out": {"phased_out", "end_of_life"}}
            # An unknown word may well be a block, so it lifts none.
            denied = [status for status, fields in flags.items() if self.has & fields - self.unknown.keys()]
            record |= {"not_status": denied} if denied else {}
