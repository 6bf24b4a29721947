"""Open a workbook in a process of its own first.

The reader allocates a sheet's whole rectangle, so one cell in a far corner of a tiny file makes it abort.
The search for error cells runs here too, under the same limits.
"""

import ast
import io
import json
import resource
import subprocess
import sys
from contextlib import suppress
from typing import NamedTuple

from python_calamine import CalamineError, CalamineWorkbook

from app.files.error_cells import error_cells

MOST_MEMORY = 2 * 2**30
_SECONDS = 300


class Tried(NamedTuple):
    cells: int
    errors: dict[int, list[int]] | None


def try_sheets(content: bytes, wanted: str | None) -> list[Tried]:
    """For `sheet_names`, as far as they could be opened within `MOST_MEMORY`."""
    command = [sys.executable, "-P", "-m", __name__, ascii(wanted)]
    try:
        output = subprocess.run(command, input=content, capture_output=True, timeout=_SECONDS).stdout
    except subprocess.TimeoutExpired as late:
        output = late.stdout or b""
    return [
        Tried(cells, errors and {int(row): columns for row, columns in errors.items()})
        for cells, errors in map(json.loads, output.split(b"\n")[:-1])
    ]


def sheet_names(workbook: CalamineWorkbook, wanted: str | None) -> list[str]:
    shown = [sheet.name for sheet in workbook.sheets_metadata if str(sheet.visible).endswith(".Visible")]
    return [wanted] if wanted else shown


def _try(wanted: str | None) -> None:
    with suppress(ValueError):  # A lower limit is set already.
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content := sys.stdin.buffer.read()))
        for name in sheet_names(workbook, wanted):
            end = workbook.get_sheet_by_name(name).end
            cells = (end[0] + 1) * (end[1] + 1) if end else 0
            print(json.dumps(Tried(cells, error_cells(content, name))), flush=True)
    except CalamineError:
        pass  # The caller meets the same error, and can word it.
    print(json.dumps(Tried(0, {})))


if __name__ == "__main__":
    _try(ast.literal_eval(sys.argv[1]))
