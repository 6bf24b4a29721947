"""Open a workbook in a process of its own first.

The reader allocates a sheet's whole rectangle, so one cell in a far corner of a tiny file makes it abort.
"""

import ast
import io
import resource
import subprocess
import sys
from contextlib import suppress

from python_calamine import CalamineError, CalamineWorkbook

MOST_MEMORY = 2 * 2**30
_SECONDS = 300


def cells_per_sheet(content: bytes, wanted: str | None) -> list[int]:
    """For `sheet_names`, as far as they could be opened within `MOST_MEMORY`."""
    command = [sys.executable, "-P", "-m", __name__, ascii(wanted)]
    try:
        output = subprocess.run(command, input=content, capture_output=True, timeout=_SECONDS).stdout
    except subprocess.TimeoutExpired as late:
        output = late.stdout or b""
    return [int(line) for line in output.split()]


def sheet_names(workbook: CalamineWorkbook, wanted: str | None) -> list[str]:
    shown = [sheet.name for sheet in workbook.sheets_metadata if str(sheet.visible).endswith(".Visible")]
    return [wanted] if wanted else shown


def _try(wanted: str | None) -> None:
    with suppress(ValueError):  # A lower limit is set already.
        resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY, MOST_MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        for name in sheet_names(workbook, wanted):
            sheet = workbook.get_sheet_by_name(name)
            print((sheet.end[0] + 1) * (sheet.end[1] + 1) if sheet.end else 0, flush=True)
    except CalamineError:
        pass  # The caller meets the same error, and can word it.
    print(0)


if __name__ == "__main__":
    _try(ast.literal_eval(sys.argv[1]))
