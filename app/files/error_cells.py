"""Find the cells of a sheet that hold errors such as #N/A. The workbook reader gives them as blank."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

import xlrd

_Places = Iterator[tuple[int, int]]

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*\bt="e"[^<>]*>')
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"


def error_cells(content: bytes, sheet_name: str) -> dict[int, list[int]] | None:
    """The columns by row, both counted from 0. None if they cannot be told, as in .xlsb."""
    found = defaultdict(list)
    try:
        for row, column in _places(content, sheet_name):
            found[row].append(column)
    # These parsers are stricter than the workbook reader, and each fails in ways of its own.
    except Exception:
        return None
    return found


def _places(content: bytes, sheet_name: str) -> _Places:
    if not content.startswith(b"PK"):
        return _in_xls(content, sheet_name)
    archive = zipfile.ZipFile(io.BytesIO(content))
    return (_in_ods if "content.xml" in archive.namelist() else _in_xlsx)(archive, sheet_name)


def _in_xlsx(archive: zipfile.ZipFile, sheet_name: str) -> _Places:
    book, links = (
        ElementTree.fromstring(archive.read(part))
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    sheet = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet_name)
    link_id = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
    cells = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    for cell in _ERROR_CELL.finditer(cells) if b't="e"' in cells else ():
        [(letters, row)] = _REFERENCE.findall(cell[0])
        column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
        yield int(row) - 1, column - 1


def _in_xls(content: bytes, sheet_name: str) -> _Places:
    book = xlrd.open_workbook(file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO())
    sheet = book.sheet_by_name(sheet_name)
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column


def _in_ods(archive: zipfile.ZipFile, sheet_name: str) -> _Places:
    document = archive.read("content.xml")
    if b'value-type="error"' not in document:
        return
    wanted, row = False, 0
    for event, element in ElementTree.iterparse(io.BytesIO(document), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            wanted = element.get(f"{_TABLE}name") == sheet_name
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            if wanted:
                rows = range(row, row := row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                yield from ((number, column) for column in _error_columns(element) for number in rows)
            element.clear()


def _error_columns(row: ElementTree.Element) -> Iterator[int]:
    column = 0
    for cell in row:
        columns = range(column, column := column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        if cell.get(_CALC_TYPE) == "error":
            yield from columns
