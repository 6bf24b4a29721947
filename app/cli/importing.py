"""`restock import`: run an import with a progress bar, and print its report."""

import asyncio
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import read_as
from app.runtime.memory import settle_memory
from app.services.exchange.imports.session import ImportReport
from app.services.exchange.imports.task import Import
from app.services.problems import REFUSALS, problem_of
from app.storage.errors import SetupError


def pairs(arguments: list[str] | None) -> dict[str, str]:
    if bad := [argument for argument in arguments or () if "=" not in argument]:
        raise SetupError(f"Write {bad[0]!r} as NAME=VALUE.")
    return {name: value for name, _, value in (argument.rpartition("=") for argument in arguments or ())}


async def import_file(database: AsyncEngine, request: dict[str, Any], file: Path) -> bool:
    """Whether the file was stored, or in a dry run would be."""
    settle_memory()
    meter = work.Meter(float("inf"))
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    try:
        task = read_as(Import, request, "").with_attachment(file.read_bytes())
        running = asyncio.create_task(task.run(database, None, meter))
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
            bar = progress.add_task("Importing", total=1.0)
            while not (await asyncio.wait([running], timeout=0.1))[0]:
                progress.update(bar, completed=meter.progress)
        report = running.result()
    except REFUSALS as refusal:
        problem = problem_of(refusal)
        errors.print(
            "\n".join(
                [*map(str, problem.errors), "Nothing was stored." if problem.errors else problem.detail]
            )
        )
        return False
    for line in (*map(str, report.errors), *(f"Warning: {warning.message}" for warning in report.warnings)):
        errors.print(line)
    print(_summary(report))
    return task.options.skip_bad_rows or not report.errors


def _summary(report: ImportReport) -> str:
    lines = [
        f"{report.accepted:,} of {report.rows:,} rows {'would be stored' if report.dry_run else 'stored'}."
    ]
    lines += [f"  {name.replace('_', ' ')}: {count:,}" for name, count in report.counts.items()]
    if report.ignored_columns:
        lines.append(f"Columns not used: {', '.join(map(repr, report.ignored_columns))}")
    return "\n".join(lines)
