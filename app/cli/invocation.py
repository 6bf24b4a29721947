"""How the user can call Restock again."""

import shlex
import shutil
import sys
import sysconfig
from pathlib import Path


def own_command() -> str:
    """What runs this installation from the current folder. `make run` puts nothing on the PATH."""
    script = Path(sysconfig.get_path("scripts"), "restock")
    if not script.exists():
        return f"{_as_typed(Path(sys.executable))} -m app"
    found = shutil.which(script.name)
    return script.name if found and script.samefile(found) else _as_typed(script)


def _as_typed(program: Path) -> str:
    # A bare name would be looked up on the PATH, so a program in this very folder keeps its whole path.
    below = Path.cwd() in program.parent.parents
    return shlex.quote(str(program.relative_to(Path.cwd()) if below else program))
