"""Files that commands write."""

import shutil
import tempfile
from pathlib import Path
from typing import IO

from app.files.exports import Format
from app.storage.errors import SetupError

_FORMATS: dict[str, Format] = {".csv": "csv", ".xlsx": "xlsx"}


def format_of(out: Path) -> Format:
    """Also checks that the file's folder can be written to."""
    if out.suffix.lower() not in _FORMATS:
        raise SetupError(f"--out must end in {' or '.join(_FORMATS)}.")
    try:
        tempfile.TemporaryFile(dir=out.parent).close()
    except OSError as error:
        raise SetupError(f"Cannot write {out}: {error.strerror}.") from None
    return _FORMATS[out.suffix.lower()]


def replace_file(target: Path, source: IO[bytes]) -> None:
    """Whoever reads it meanwhile gets the old file or the new one, whole."""
    try:
        with tempfile.TemporaryDirectory(prefix=".restock-", dir=target.parent) as folder:
            with (partial := Path(folder, "file")).open("wb") as written:
                shutil.copyfileobj(source, written)
            partial.replace(target)
    except OSError as error:
        raise SetupError(f"Cannot write {target}: {error.strerror}.") from None
