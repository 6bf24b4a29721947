"""The reports of each ERP system, read from the TOML files in this folder. docs/reports.md explains them."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import product
from string import digits
from typing import Annotated, Any

from pydantic import BeforeValidator

from app.files.columns import COLUMNS, Match, simplified
from app.files.options import FileKind
from app.inventory.fields import Model

_COMMON = "common.toml"
HARMLESS = Match("", 0)
"""For a heading that a layout knows, and has no use for."""


def _split(text: Any) -> Any:
    return [part.strip() for part in text.replace("\n", "|").split("|") if part.strip()]


_List = Annotated[list[str], BeforeValidator(_split)]
_Words = dict[str, dict[str, _List]]
"""By field and meaning."""


class Report(Model):
    name: str
    kind: FileKind
    marks: list[_List]
    """A file is this report if it has one label of each entry."""
    columns: dict[str, _List]
    """Each field's labels, the best first."""
    words: _Words = {}
    inherit: _List = []
    """Fields that later lines of a document leave blank, besides the usual ones."""
    repeats_id: bool = False
    """Those lines repeat the document's id, rather than leave that blank too."""
    further_locations: bool = False
    """Items: a row with only a location and its reorder figures continues the item above."""
    fires_below: bool = False
    """Items: a rule fires below its minimum, not at it, and always orders at least up to that."""
    issues_negative: bool = False
    """Demand: whatever most rows show."""
    numeric_codes: _List = []
    """Fields whose codes are digits, so that 1000.0 and 1,000 can only mean 1000."""
    may_lack_quantity: bool = False
    """Stock: a row without one is for something that is not stocked."""
    totals_lack: str | None = None
    """A row without this field is a subtotal."""


class _System(Model):
    name: str
    labels: dict[str, _List]
    """Each label's headings, in all languages."""
    harmless: _List = []
    """Headings that change no quantity, whatever they look like."""
    in_days: _List = []
    coded: _List = []
    """Labels whose cells read `[code] name`."""
    line_prefixes: _List = []
    line_suffixes: _List = []
    """These mark a heading as that of a document's line, which goes before the document's own."""
    no_values: _List = []
    words: _Words = {}
    reports: dict[str, Report]


class Common(Model):
    headings: dict[FileKind, dict[str, _List]]
    words: dict[str, _Words]
    """By kind of file, or `any`."""
    suspicious: dict[str, _List]
    """Beginnings of words in a heading that may change what a quantity means. By kind of file, or `any`."""
    innocent: _List
    same_units: list[_List]
    """The first entry is pieces."""
    packs: _List
    totals: _List
    notes: _List
    """First cells of rows that describe the columns."""
    file_names: dict[FileKind, _List]


@dataclass(frozen=True, eq=False)
class Layout:
    id: str
    name: str
    report: Report
    marks: list[set[str]]
    matches: dict[str, Match]
    """By simplified heading."""
    words: list[_Words]
    """The more general first."""
    no_values: frozenset[str]

    def score(self, headings: set[str]) -> int:
        """How many of these simplified headings it knows. 0 if they are not this report."""
        if any(mark.isdisjoint(headings) for mark in self.marks):
            return 0
        return sum(heading in self.matches for heading in headings)


def _forms(system: _System, headings: Sequence[str]) -> Iterator[tuple[str, bool]]:
    """Each simplified, and whether it is then marked as that of a line."""
    prefixes, suffixes = (list(map(simplified, one)) for one in (system.line_prefixes, system.line_suffixes))
    for heading in map(simplified, headings):
        yield heading, False
        yield from ((prefix + heading, True) for prefix in prefixes)
        yield from ((heading + suffix, True) for suffix in suffixes)


def _layout(key: str, system: _System, report: Report) -> Layout:
    matches = {heading: HARMLESS for heading, _ in _forms(system, system.harmless)}
    forms = []
    for field, labels in report.columns.items():
        assert field in COLUMNS[report.kind], f"{key} names the unknown field {field}"
        for place, label in enumerate(labels):
            days, coded = 1.0 if label in system.in_days else None, label in system.coded
            forms += [
                (heading, of_line, Match(field, 2 * place + 2 - of_line, days, coded=coded))
                for heading, of_line in _forms(system, system.labels[label])
            ]
    # A heading that is listed as it stands goes before one that is put together.
    matches |= {heading: found for heading, _, found in sorted(forms, key=lambda form: not form[1])}
    marks = [
        {heading for label in mark for heading, _ in _forms(system, system.labels[label])}
        for mark in report.marks
    ]
    name, no_values = f"{system.name} {report.name}", frozenset(map(str.lower, system.no_values))
    return Layout(key, name, report, marks, matches, [system.words, report.words], no_values)


@cache
def layouts() -> dict[str, Layout]:
    found = {}
    for file in sorted(files(__name__).iterdir(), key=lambda file: file.name):
        if file.name.endswith(".toml") and file.name != _COMMON:
            system = _System.model_validate(tomllib.loads(file.read_text("utf-8")))
            for name, report in system.reports.items():
                key = f"{file.name.removesuffix('.toml')}/{name}"
                found[key] = _layout(key, system, report)
    return found


@cache
def common() -> Common:
    return Common.model_validate(tomllib.loads(files(__name__).joinpath(_COMMON).read_text("utf-8")))


@cache
def common_matches(kind: FileKind) -> dict[str, Match]:
    """Everyday headings, for any file. Each ranks after the names in `COLUMNS`."""
    return {
        simplified(heading): Match(field, 50 + place)
        for field, headings in common().headings.get(kind, {}).items()
        for place, heading in enumerate(headings)
    }


def recognised(headings: set[str], kinds: Sequence[FileKind]) -> Layout | None:
    """Among the reports of these kinds, the one that knows most of these simplified headings."""
    fitting = [one for one in layouts().values() if one.report.kind in kinds and one.score(headings)]
    return max(fitting, key=lambda one: one.score(headings), default=None)


@cache
def vocabulary(kind: FileKind, field: str, layout: Layout | None) -> Mapping[str, str]:
    """From a column's simplified values to their meanings."""
    names = ("flag", field) if COLUMNS[kind][field].type == "flag" else (field,)
    kinds = ("any", "open-orders", kind) if kind == "customer-orders" else ("any", kind)
    sources = [*(common().words.get(one, {}) for one in kinds), *(layout.words if layout else ())]
    found: dict[str, str] = {}
    for words in (source.get(name, {}) for source in sources for name in names):
        listed = [(word, meaning) for meaning, many in words.items() for word in [meaning, *many]]
        # A ? stands for any digit, and a code that is spelled out goes before such a pattern.
        for word, meaning in sorted(listed, key=lambda pair: -pair[0].count("?")):
            spellings = product(*(digits if character == "?" else character for character in word))
            found |= {simplified("".join(spelling)): meaning for spelling in spellings}
    return found
