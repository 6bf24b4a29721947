"""`restock import`: run an import with a progress bar, and print its report."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError, read_as
from app.runtime.memory import settle_memory
from app.services.exchange.imports.session import ImportReport
from app.services.exchange.imports.task import Import
from app.services.jobs import queue
from app.services.jobs.task import MustQueueError
from app.services.problems import REFUSALS, Problem, problem, problem_of
from app.settings import Settings
from app.storage.errors import SetupError


def pairs(arguments: list[str] | None) -> dict[str, str]:
    if bad := [argument for argument in arguments or () if "=" not in argument]:
        raise SetupError(f"Write {bad[0]!r} as NAME=VALUE.")
    return {name: value for name, _, value in (argument.rpartition("=") for argument in arguments or ())}


async def _run_here(
    database: AsyncEngine, task: Import, show: Callable[[float], None]
) -> ImportReport | Problem:
    meter = work.Meter(float("inf"))
    running = asyncio.create_task(task.run(database, None, meter))
    while not (await asyncio.wait([running], timeout=0.1))[0]:
        show(meter.progress)
    try:
        return running.result()
    except REFUSALS as refusal:
        return problem_of(refusal)


async def _run_as_job(
    database: AsyncEngine, settings: Settings, task: Import, show: Callable[[float], None]
) -> ImportReport | Problem:
    job = await queue.get_job(database, await queue.enqueue(database, task))
    try:
        while not job.finished_at:
            if not await queue.has_workers(database, settings.stalled_after_seconds):
                raise SetupError(
                    "Nothing was stored. An earlier import is queued, and no worker is running. "
                    "Start a worker, or cancel that job."
                )
            job = await queue.get_job(database, job.id, wait=1)
            show(job.progress)
    except BaseException:
        # Ctrl-C must store nothing here either.
        await queue.cancel_job(database, job.id)
        raise
    if job.result:
        return ImportReport.model_validate(job.result)
    return job.error or problem(409, f"The job {job.id} was cancelled. Nothing was stored.")


async def import_file(database: AsyncEngine, settings: Settings, request: dict[str, Any], file: Path) -> bool:
    """Whether the file was stored, or in a dry run would be."""
    settle_memory()
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bar = progress.add_task("Importing", total=1.0)

        def show(done: float) -> None:
            progress.update(bar, completed=done)

        try:
            task = read_as(Import, request, "").with_attachment(file.read_bytes())
            outcome = await _run_here(database, task, show)
        except InputError as refusal:
            outcome = problem_of(refusal)
        except MustQueueError:
            errors.print("An earlier import has not finished. This one is queued behind it.")
            outcome = await _run_as_job(database, settings, task, show)
    if isinstance(outcome, Problem):
        errors.print(
            "\n".join(
                [*map(str, outcome.errors), "Nothing was stored." if outcome.errors else outcome.detail]
            )
        )
        return False
    for line in (*map(str, outcome.errors), *(f"Warning: {warning.message}" for warning in outcome.warnings)):
        errors.print(line)
    print(_summary(outcome))
    return task.options.skip_bad_rows or not outcome.errors


def _summary(report: ImportReport) -> str:
    lines = [
        f"{report.accepted:,} of {report.rows:,} rows {'would be stored' if report.dry_run else 'stored'}."
    ]
    lines += [f"  {name.replace('_', ' ')}: {count:,}" for name, count in report.counts.items()]
    if report.ignored_columns:
        lines.append(f"Columns not used: {', '.join(map(repr, report.ignored_columns))}")
    return "\n".join(lines)
