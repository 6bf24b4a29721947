"""A demand file's entries, grouped by item. Those of a large file wait on disk."""

import tempfile
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.storage.items import Key

Entries = NDArray[Any]

_ENTRY = np.dtype([("owner", "i4"), ("day", "i4"), ("span", "i2"), ("quantity", "f8")])
_MOST_HELD = 250_000


class Lines:
    """An item's rows may be anywhere in the file, so each stretch of it is sorted by item and set aside."""

    def __init__(self) -> None:
        self.numbers: dict[Key, int] = {}
        self.first_rows = array("i")
        self.days_seen: set[int] = set()
        self.spans_seen: set[int] = set()
        self.count = self.returns = 0
        self.owners, self.days, self.spans, self.quantities = array("i"), array("i"), array("h"), array("d")
        self._file = tempfile.SpooledTemporaryFile(_MOST_HELD * _ENTRY.itemsize)  # noqa: SIM115
        self._stretches: list[tuple[int, NDArray[np.int32]]] = []
        """Each one's first entry in the file, and where in it each item's entries begin."""

    def close(self) -> None:
        self._file.close()

    def number_of(self, key: tuple[str, str], row: int) -> int:
        # A Key is equal to the plain tuple, which is much quicker to make.
        number = self.numbers.get(key)  # type: ignore[call-overload]
        if number is None:
            number = self.numbers[Key(*key)] = len(self.numbers)
            self.first_rows.append(row)
        return int(number)

    def add(self, number: int, day: int, span: int, quantity: float) -> None:
        self.owners.append(number)
        self.days.append(day)
        self.spans.append(span)
        self.quantities.append(quantity)

    def set_aside(self, *, only_if_many: bool) -> None:
        if len(self.owners) < (_MOST_HELD if only_if_many else 1):
            return
        entries = np.empty(len(self.owners), _ENTRY)
        columns: dict[str, array[Any]] = {
            "owner": self.owners,
            "day": self.days,
            "span": self.spans,
            "quantity": self.quantities,
        }
        for name, column in columns.items():
            entries[name] = column
            del column[:]
        entries = entries[np.argsort(entries["owner"], kind="stable")]
        starts = np.searchsorted(entries["owner"], np.arange(len(self.numbers) + 1)).astype(np.int32)
        self._stretches.append((self.count, starts))
        self._file.write(entries.tobytes())
        self.count += len(entries)
        self.returns += int((entries["quantity"] < 0).sum())
        self.days_seen.update(np.unique(entries["day"]).tolist())
        self.spans_seen.update(np.unique(entries["span"]).tolist())

    def of_items(self, first: int, count: int) -> list[Entries]:
        """For each of these numbers, its entries by day, and within a day as the file has them."""
        parts = []
        for offset, starts in self._stretches:
            low, high = (int(starts[min(number, len(starts) - 1)]) for number in (first, first + count))
            self._file.seek((offset + low) * _ENTRY.itemsize)
            parts.append(self._file.read((high - low) * _ENTRY.itemsize))
        entries = np.frombuffer(b"".join(parts), _ENTRY)
        entries = entries[np.lexsort((entries["day"], entries["owner"]))]
        return np.split(entries, np.searchsorted(entries["owner"], np.arange(first + 1, first + count)))
