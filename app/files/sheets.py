"""From a file's bytes to rows of cells. A text file is one sheet for each delimiter that it might use."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from app.files.content import Content
from app.files.options import ReadOptions, UnreadableError
from app.files.workbook_trial import MOST_MEMORY, sheet_names, try_sheets
from app.inventory import work
from app.inventory.results import Notice, notice

Cells = Sequence[Any]

LARGEST_FILE = 256 * 2**20
_LARGEST_UNPACKED = 4 * LARGEST_FILE
MOST_CELLS = 300_000_000
_TOO_SPREAD = (
    f"The workbook is damaged, or past the limit of {MOST_MEMORY // 2**30} GB of memory for reading "
    "one. Delete any cells far outside the table, or save it as CSV."
)
_ERRORS_UNSEEN = (
    "In this workbook, a cell with an error such as #N/A reads as blank. To have such cells refused, "
    "save it as .xlsx or CSV."
)
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = (b"\x1f\x8b", b"\xfd7zXZ", b"BZh9", b"%PDF")
_HIGH_WORD = re.compile(rb"[\x80-\xff]{4}")
_SEP_LINE = re.compile(r'\ufeff?"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
# An accented Latin letter or a typographic sign in UTF-8. Read as Windows-1252, no real text has these.
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")


@dataclass
class Sheet:
    rows: Callable[[], Iterator[Cells]]
    """Reads from the top at each call."""
    count: Callable[[], int]
    """About how many rows there are."""
    name: str | None = None
    delimiter: str | None = None
    warnings: list[Notice] = field(default_factory=list)


def sheets_in(content: Content, options: ReadOptions) -> Iterator[Sheet]:
    head = content.part(0, 8)
    if not any(piece.strip() for piece in content.pieces()):
        raise UnreadableError("The file is empty.")
    if head.startswith(_PACKED):
        raise UnreadableError("This is a compressed file or a PDF. Send CSV, TSV or Excel, unpacked.")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_sheets(content.whole(), options.sheet)
    return _text_sheets(content, options)


def _workbook_sheets(content: bytes, wanted: str | None) -> Iterator[Sheet]:
    try:
        unpacked = len(content)
        if content.startswith(b"PK"):
            unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > _LARGEST_UNPACKED:
            raise UnreadableError(
                f"Unpacked, a workbook can have at most {_LARGEST_UNPACKED // 2**20:,} MB. Save it as CSV."
            )
        work.spend(20 * unpacked)
        tried = try_sheets(content, wanted)
        sizes = [sheet.cells for sheet in tried]
        if not sizes:
            raise UnreadableError(_TOO_SPREAD)
        work.spend(20 * min(sum(sizes), MOST_CELLS))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted and wanted not in workbook.sheet_names:
            raise UnreadableError(
                f"There is no such sheet. The workbook has: {', '.join(workbook.sheet_names)}."
            )
        for number, name in enumerate(sheet_names(workbook, wanted)):
            if number >= len(sizes) or sum(sizes[: number + 1]) > MOST_CELLS:
                raise UnreadableError(_TOO_SPREAD)
            sheet = workbook.get_sheet_by_name(name)
            if sheet.start is not None:
                errors = tried[number].errors
                yield Sheet(
                    partial(_sheet_rows, sheet, errors or {}),
                    partial(int, sheet.total_height),
                    name,
                    warnings=[notice("error_cells_unseen", _ERRORS_UNSEEN)] if errors is None else [],
                )
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise UnreadableError(f"The workbook cannot be opened: {error}.") from None


def _sheet_rows(sheet: CalamineSheet, errors: dict[int, list[int]]) -> Iterator[Cells]:
    width = sheet.end[1] + 1 if sheet.end else 0
    for number, cells in enumerate(sheet.iter_rows()):
        # Rows may leave out the sheet's empty columns on the left, so these count from the right.
        for column in errors.get(number, ()):
            if -len(cells) <= column - width < 0:
                cells[column - width] = "#ERROR"
        yield cells


def _decodes(content: Content, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in content.pieces():
            decoder.decode(piece)
        decoder.decode(b"", True)
    except UnicodeError:
        return False
    return True


def _count(content: Content, byte: bytes) -> int:
    return sum(piece.count(byte) for piece in content.pieces())


def _holds(content: Content, pattern: re.Pattern[bytes]) -> bool:
    return any(map(pattern.search, content.pieces()))


def _encoding_of(content: Content, named: str | None) -> tuple[str, list[Notice]]:
    head = content.part(0, 400)
    marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if not (marked or named) and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if known := marked or named:
        try:
            "".encode(known)
        except LookupError:
            raise UnreadableError(
                "The option encoding names no text encoding. Try utf-8, cp1250 or cp1251."
            ) from None
        if not _decodes(content, known):
            raise UnreadableError(f"The file is not valid {known}.")
        return known, []
    if _decodes(content, "utf-8"):
        return "utf-8", []
    # Western text has accents here and there; whole words of high bytes are another script.
    if not _decodes(content, "cp1252") or _holds(content, _HIGH_WORD):
        raise UnreadableError(
            "The file is neither UTF-8 nor Western European. Name its code page in the option encoding."
        )
    if _holds(content, _UTF8_LETTER):
        message = (
            "The file is UTF-8, but this row has a byte that is not. Retype its text, or set the "
            "option encoding."
        )
        lines = enumerate(content.open(), start=1)
        bad = (number for number, line in lines if not _decodes(Content(line), "utf-8"))
        raise UnreadableError(message, next(bad, None))
    message = (
        "The file is not UTF-8, and was read as Windows-1252. If accents look wrong, set the option encoding."
    )
    return "cp1252", [notice("encoding_assumed", message)]


def _text_sheets(content: Content, options: ReadOptions) -> Iterator[Sheet]:
    encoding, warnings = _encoding_of(content, options.encoding)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(content.open(), encoding, newline="")

    def rows(delimiter: str) -> Iterator[Cells]:
        reader, number = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), 0
        try:
            for number, cells in enumerate(reader, start=1):
                # Text may hold line breaks, but a cell that swallows whole rows has lost its closing quote.
                if reader.line_num > number and any(
                    _holds_rows(cell, delimiter, len(cells)) for cell in cells
                ):
                    raise UnreadableError("A quotation mark in this row is never closed.", number)
                yield cells
        except csv.Error as error:
            raise UnreadableError(
                f"Cannot read this row: {error}. Is a quotation mark left open?", number + 1
            ) from None

    declared = _SEP_LINE.fullmatch(lines().readline(100))
    named = _DELIMITERS[options.delimiter] if options.delimiter else declared[1] if declared else None
    for delimiter in [named] if named else _DELIMITERS.values():
        yield Sheet(
            partial(rows, delimiter),
            lambda: max(_count(content, b"\n"), _count(content, b"\r")),
            None,
            delimiter,
            warnings,
        )


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    later = cell.splitlines()[1:]
    return (
        bool(later)
        and all(line.count(delimiter) >= max(1, width - 1) for line in later[:3] if line)
        and any(later[:3])
    )
