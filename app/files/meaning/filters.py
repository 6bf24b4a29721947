"""The options `only` and `exclude`, and unused columns that look as if they matter."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from app.files.columns import simplified
from app.files.header import text_of
from app.files.layouts import common
from app.files.options import FileKind, UnreadableError
from app.files.sheets import Cells
from app.files.table import Table
from app.inventory.results import Notice, notice

_NOTHING = re.compile(r"[-0., ]*|no|false|nein|non|n/?a", re.IGNORECASE)
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Filter(NamedTuple):
    column: int
    values: frozenset[str]
    keeps: bool

    def passes(self, text: str) -> bool:
        return (text.casefold() in self.values) == self.keeps


def filters_of(table: Table) -> list[Filter]:
    """A column is named by its heading, or by the field that it gives."""
    header, found = table.header, []
    columns = {simplified(name): index for name, (index, _) in header.fields.items()}
    columns |= {simplified(heading): index for index, heading in reversed(list(enumerate(header.headings)))}
    for option, keeps in (("only", True), ("exclude", False)):
        for heading, values in getattr(table.options, option).items():
            if simplified(heading) not in columns:
                message = f"The option {option} names a heading that row {header.row} lacks."
                raise UnreadableError(message, header.row, heading, header.uses)
            wanted = frozenset(value.strip().casefold() for value in values)
            found.append(Filter(columns[simplified(heading)], wanted, keeps))
    return found


def _spaced(heading: str) -> str:
    plain = unicodedata.normalize("NFKD", _WORD_START.sub(" ", heading[:200])).encode("ascii", "ignore")
    return re.sub(r"[^a-z]+", " ", plain.decode().lower())


@cache
def _patterns(kind: FileKind) -> tuple[re.Pattern[str], re.Pattern[str]]:
    def starting_with(stems: Sequence[str]) -> re.Pattern[str]:
        # Three letters start too many other words.
        return re.compile("|".join(rf"\b{stem}" + r"\b" * (len(stem) <= 3) for stem in stems))

    words = common()
    return starting_with([*words.suspicious["any"], *words.suspicious.get(kind, ())]), starting_with(
        words.innocent
    )


class Suspects:
    """An unused column is named if its heading looks as if it changes a meaning, and it holds anything."""

    def __init__(self, table: Table, filters: Sequence[Filter]) -> None:
        header, (suspicious, innocent) = table.header, _patterns(table.kind)
        settled = {*header.accounted_for, *(reader.column for reader in table.readers.values())}
        settled |= {one.column for one in filters}
        self._headings, self._examples = header.headings, dict[int, str]()
        self._watched = [
            index
            for index, heading in enumerate(header.headings)
            if index not in settled
            and suspicious.search(words := _spaced(heading))
            and not innocent.search(words)
        ]

    def look_at(self, columns: Sequence[Cells]) -> None:
        for index in self._watched:
            if index not in self._examples:
                texts = (
                    text
                    for text in map(text_of, dict.fromkeys(columns[index]))
                    if not _NOTHING.fullmatch(text)
                )
                if example := next(texts, None):
                    self._examples[index] = example

    def warnings(self) -> list[Notice]:
        return [
            notice(
                "column_may_matter",
                f"The column {self._headings[index][:60]!r} is not used, but with values such as "
                f"{example[:40]!r} it may change what a row means. Map it to a field, choose rows by it with "
                "the option only or exclude, or map it to ignore.",
            )
            for index, example in sorted(self._examples.items())
        ]
