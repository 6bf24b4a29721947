"""What the rules for every kind of file share."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, ClassVar

from app.files.columns import COLUMNS, simplified
from app.files.layouts import common, vocabulary
from app.files.options import UnreadableError
from app.files.table import Table
from app.inventory.results import Notice, counted, notice

Record = dict[Any, Any]

_DATE = re.compile(r"\d+\D+\d+\D+\d|\d{5}")
_NAMED = 5
_MOST_REMEMBERED = 1000


class RowFaultError(Exception):
    def __init__(self, field: str, message: str) -> None:
        self.field, self.message = field, message


def listed(values: Collection[str]) -> str:
    more = len(values) - _NAMED
    return ", ".join(repr(value[:40]) for value in list(values)[:_NAMED]) + (f" and {more} more" * (more > 0))


@cache
def _places() -> dict[str, str]:
    return {
        simplified(word): meaning
        for meaning, words in common().words["any"]["place"].items()
        for word in [meaning, *words]
    }


class Rules:
    """Applies a kind of file's columns to each row, and keeps what is to be said about the whole file."""

    fields: ClassVar[frozenset[str]] = frozenset()
    """A file without any of these needs no rules."""
    inherited: ClassVar[tuple[str, ...]] = ()
    """What later lines of a document take from its first."""
    unknown_means: ClassVar[str] = "They changed nothing"

    def __init__(self, table: Table) -> None:
        self.table, self.options = table, table.options
        self.has = table.header.fields.keys()
        self.report = table.header.layout.report if table.header.layout else None
        self.left_out: Counter[str] = Counter()
        self.stored_locations: Collection[str] = ()
        self.refusal: str | None = None
        """Set if even the good rows must not be stored."""
        self.unknown: dict[str, Counter[str]] = defaultdict(Counter)
        self._meanings: dict[str, dict[str, str | None]] = defaultdict(dict)
        self._own_words = {simplified(value): meaning for value, meaning in self.options.values.items()}
        self._warehouses: dict[str | None, set[str]] = defaultdict(set)
        self._check_own_words()

    def apply(self, record: Record) -> str | None:
        """Changes the record in place. Gives the reason if the row is left out. Raises RowFaultError."""
        return None

    def look_ahead(self, records: list[Record]) -> None:
        """Sees each stretch of rows before they are applied."""

    def _vocabulary(self, field: str) -> Mapping[str, str]:
        return vocabulary(self.table.kind, field, self.table.header.layout)

    def meanings_of(self, field: str) -> list[str]:
        return list(dict.fromkeys(self._vocabulary(field).values()))

    def _check_own_words(self) -> None:
        worded = [name for name in self.has if COLUMNS[self.table.kind][name].type in ("word", "flag")]
        possible = dict.fromkeys(meaning for name in worded for meaning in self.meanings_of(name))
        for value, meaning in self.options.values.items():
            if meaning not in possible:
                choices = ", ".join(possible) or "nothing, since no column of this file holds such words"
                raise UnreadableError(f"In the option values, {value!r} can mean: {choices}.")

    def meaning(self, field: str, text: str) -> str | None:
        known = self._meanings[field]
        if text not in known:
            if len(known) > _MOST_REMEMBERED:
                known.clear()
            word, own = simplified(text), self._own_words.get(simplified(text))
            known[text] = own if own in self.meanings_of(field) else self._vocabulary(field).get(word)
            if known[text] is None and COLUMNS[self.table.kind][field].type == "flag" and _DATE.match(text):
                # Such as Shopify's Cancelled at.
                known[text] = "yes"
        return known[text]

    def word(self, record: Record, field: str) -> str | None:
        """Takes the cell out of the record. None if it is blank, or unknown, which is noted."""
        if (text := record.pop(field, None)) is None:
            return None
        if (meaning := self.meaning(field, text)) is None:
            self.note_unknown(field, text)
        return meaning

    def note_unknown(self, field: str, text: str) -> None:
        seen = self.unknown[field]
        seen[text if text in seen or len(seen) < _MOST_REMEMBERED else "…"] += 1

    def flag(self, record: Record, field: str) -> bool:
        return field in record and self.word(record, field) == "yes"

    def is_no_item(self, record: Record) -> bool:
        """A line for a service, an account or a comment."""
        return "line_type" in record and self.word(record, "line_type") == "other"

    def place_kind(self, path: str) -> str | None:
        """What Odoo's location is: `stock`, `customer` and so on. None for an unknown one outside stock."""
        known = self._meanings["place"]
        if path not in known:
            parts = [simplified(part.rpartition(":")[2]) for part in path.split("/")]
            kinds = [_places().get(part) for part in parts]
            if kinds[0] == "outside":
                known[path] = next((kind for kind in kinds[1:] if kind not in (None, "stock")), None)
            else:
                # Deeper in a warehouse, Production or Customers is only the name of a shelf.
                known[path] = kinds[0] or (kinds[-1] == "scrap" and "scrap") or "stock"
        return known[path]

    def locate(self, record: Record, path: str) -> None:
        """A place within a warehouse belongs to the stored location that its path starts with, if any."""
        if "location" not in record:
            parts = path.split("/")
            starts = ("/".join(parts[:length]) for length in range(len(parts), 0, -1))
            location = next((start for start in starts if start in self.stored_locations), None)
            self._warehouses[location].add(parts[0])
            if location:
                record["location"] = location

    def heading(self, field: str) -> str:
        return self.table.header.headings[self.table.header.fields[field][0]]

    def warnings(self) -> list[Notice]:
        """Once all rows are applied."""
        found = [
            notice(
                "unknown_values",
                f"In {counted(values.total(), 'row')}, the column {self.heading(field)!r} has "
                f"unknown values: {listed(values)}. {self.advice_on(field)}",
            )
            for field, values in self.unknown.items()
        ]
        if len(merged := sorted(self._warehouses[None])) > 1:
            message = (
                f"The warehouses {listed(merged)} are no stored locations, and were taken together. Store "
                "the items under each name, or keep one with the option only."
            )
            found.append(notice("warehouses_merged", message))
        return found

    def advice_on(self, field: str) -> str:
        return (
            f"{self.unknown_means}. With the option values, say which of these each means: "
            f"{', '.join(self.meanings_of(field))}. Or leave such rows out with the option exclude."
        )
