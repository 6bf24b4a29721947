"""A table's rows as they are meant: filtered, completed from their document, and in stock units."""

from collections.abc import Callable, Iterator

from app.files.columns import key_field, simplified
from app.files.header import text_of
from app.files.meaning.demand import DemandRules
from app.files.meaning.filters import Suspects, filters_of
from app.files.meaning.items import FIGURES, ItemRules
from app.files.meaning.orders import CustomerOrderRules, OrderRules
from app.files.meaning.rows import Record, RowFaultError, Rules
from app.files.meaning.stock import StockRules
from app.files.options import FileKind, RowError
from app.files.table import Batch, Stretch, Table, readable
from app.inventory.results import Notice, counted, notice

RULES: dict[FileKind, Callable[[Table], Rules]] = {
    "items": ItemRules,
    "demand": DemandRules,
    "stock": StockRules,
    "open-orders": OrderRules,
    "customer-orders": CustomerOrderRules,
}
_PER_LOCATION = {"location", *FIGURES}
_ORPHAN = "This row continues a row above, which has an error"


class Reading:
    def __init__(self, table: Table) -> None:
        self.table, self.rules, self._filters = table, RULES.get(table.kind, Rules)(table), filters_of(table)
        self._suspects, options, report = Suspects(table, self._filters), table.options, self.rules.report
        self._is_plain = not (
            report
            or self._filters
            or self.rules.fields & self.rules.has
            or options.flip_sign
            or options.factor != 1
        )
        headings = {field: self.rules.heading(field) for field in self.rules.has}
        # In a file with Restock's own headings, an order without an id is just that.
        self._has_documents = (
            table.kind != "receipts"
            and "id" in headings
            and (headings["id"], simplified(headings["sku"]))
            != (
                "id",
                "sku",
            )
        )
        self._inherited = [*self.rules.inherited, *(report.inherit if report else ())]
        self._parent: Record = {}
        self._parent_texts: list[str] = []
        self._parent_is_bad = False

    def batches(self) -> Iterator[Batch]:
        for stretch in self.table.stretches():
            self._suspects.look_at(stretch.cells)
            batch = stretch.batch
            needed = ("sku", "id") if self._has_documents else (key_field(self.table.kind),)
            if self._is_plain and not any(None in batch.columns[name] for name in needed):
                # The next stretch may continue this one's last row.
                self._parent = {
                    name: cells[-1] for name, cells in batch.columns.items() if cells[-1] is not None
                }
                self._parent_is_bad = any(error.row == batch.rows[-1] for error in batch.errors)
                yield batch.without_bad_rows()
            else:
                yield self._applied(stretch)

    def _applied(self, stretch: Stretch) -> Batch:
        faults: dict[int | None, list[RowError]] = {}
        for error in stretch.batch.errors:
            faults.setdefault(error.row, []).append(error)
        records, good, done = list(stretch.batch.records()), list[Record](), Batch([], {}, [], [])
        self.rules.look_ahead([record for _, record in records])
        for index, (row, record) in enumerate(records):
            texts = [text_of(stretch.cells[one.column][index]) for one in self._filters]
            errors = faults.get(row, [])
            try:
                reason = self._apply(record, texts, bool(errors))
            except RowFaultError as fault:
                reason, errors = None, errors or [self.table.error(row, fault.field, fault.message)]
            # With more cells than headings, a row's cells may be shifted, and say nothing.
            if reason and not any(error.column is None for error in errors):
                self.rules.left_out[reason] += 1
            elif errors:
                done.errors += errors
                done.rejected.append(readable(record))
            else:
                done.rows.append(row)
                good.append(record)
        names = dict.fromkeys([*self.table.readers, *set[str | int]().union(*good)])
        done.columns = {name: [record.get(name) for record in good] for name in names}
        return done

    def _apply(self, record: Record, texts: list[str], is_bad: bool) -> str | None:
        """Gives the reason if the row is left out."""
        report = self.rules.report
        if not record:
            return "without_data"
        if self._continues(record):
            if self._parent_is_bad:
                raise RowFaultError("id" if self._has_documents else "sku", _ORPHAN)
            texts = self._inherit(record, texts)
        else:
            self._parent, self._parent_texts, self._parent_is_bad = dict(record), texts, is_bad
        if not all(one.passes(text) for one, text in zip(self._filters, texts, strict=True)):
            return "filtered"
        lacking = report and report.totals_lack
        if lacking in self.rules.has and lacking not in record and "movement" not in record:
            return "totals"
        if "sku" not in record:
            return "without_item" if report else None
        return None if is_bad or self._is_plain else self.rules.apply(record)

    def _continues(self, record: Record) -> bool:
        report = self.rules.report
        if report and report.further_locations:
            return "location" in record and record.keys() <= _PER_LOCATION
        if not self._has_documents or (report and report.totals_lack == "id"):
            return False
        return "id" not in record or bool(
            report and report.repeats_id and record["id"] == self._parent.get("id")
        )

    def _inherit(self, record: Record, texts: list[str]) -> list[str]:
        """Completes the record. Gives the cells that the filters see."""
        parent, further = self._parent, self.rules.report and self.rules.report.further_locations
        for field in parent.keys() - _PER_LOCATION if further else parent.keys() & self._inherited:
            record.setdefault(field, parent[field])
        if not (texts and self._parent_texts):
            return texts
        # Only a column of the document is blank because the row continues it.
        headings = (self.table.header.headings[one.column] for one in self._filters)
        return [
            text or ("" if "/" in heading or heading.endswith(")") else above)
            for text, above, heading in zip(texts, self._parent_texts, headings, strict=True)
        ]

    def warnings(self) -> list[Notice]:
        """Once all batches are read."""
        found, left_out = [*self.rules.warnings(), *self._suspects.warnings()], self.rules.left_out
        if nameless := left_out["without_item"]:
            message = (
                f"Left out: {counted(nameless, 'row')} with nothing under {self.rules.heading('sku')!r}. "
                "That is right for totals and text lines. Goods need a code."
            )
            found.append(notice("rows_without_item", message))
        if left_out.total() >= self.table.rows_read > 0:
            reasons = ", ".join(reason.replace("_", " ") for reason in +left_out)
            found.append(notice("all_rows_left_out", f"No row of the file counts. They are: {reasons}."))
        return found
