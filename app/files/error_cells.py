"""Find the cells of an .xlsx sheet that hold errors such as #N/A. The workbook reader gives them as blank."""

import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\b[^<>]*\bt="e"[^<>]*>')
_REFERENCE = re.compile(rb'\br="([A-Z]{1,3})(\d+)"')


def error_cells(content: bytes, sheet_name: str) -> dict[int, list[int]]:
    """The columns by row, both counted from 0. Empty for the other workbook formats."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        book, links = (
            ElementTree.fromstring(archive.read(part))
            for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        sheet = next(entry for entry in book.iterfind(".//{*}sheet") if entry.get("name") == sheet_name)
        link_id = next(value for name, value in sheet.attrib.items() if name.endswith("}id"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == link_id)
        cells = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        LookupError,
        ValueError,
        StopIteration,
        ElementTree.ParseError,
    ):
        return {}
    found: dict[int, list[int]] = {}
    for cell in _ERROR_CELL.finditer(cells) if b't="e"' in cells else ():
        if reference := _REFERENCE.search(cell[0]):
            column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(reference[1])))
            found.setdefault(int(reference[2]) - 1, []).append(column - 1)
    return found
