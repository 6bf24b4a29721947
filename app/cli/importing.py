"""Run an import or a sync with a progress bar, and print its report."""

import asyncio
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress
from sqlalchemy.ext.asyncio import AsyncEngine

from app.files.content import Content
from app.inventory import work
from app.inventory.errors import FieldError, InputError, read_as
from app.inventory.fields import Model
from app.inventory.results import counted, figure
from app.runtime.memory import settle_memory
from app.services.exchange.imports.options import with_saved
from app.services.exchange.imports.report import ImportReport
from app.services.exchange.imports.task import FileTask, Import
from app.services.jobs import queue
from app.services.jobs.task import MustQueueError
from app.services.problems import REFUSALS, Problem, problem, problem_of
from app.settings import Settings
from app.storage.errors import SetupError

Report = TypeVar("Report", bound=Model)

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

_MOST_LISTED = 20
_LISTS = {"closed_orders": "Closed", "zeroed_items": "Set to 0", "withdrawn_policies": "Policy withdrawn"}


def pairs(arguments: list[str] | None) -> dict[str, str]:
    if bad := [argument for argument in arguments or () if "=" not in argument]:
        raise SetupError(f"Write {bad[0]!r} as NAME=VALUE.")
    return {name: value for name, _, value in (argument.rpartition("=") for argument in arguments or ())}


def option_values(arguments: list[str] | None) -> dict[str, Any]:
    """Like `pairs`. A value in braces is JSON."""
    pairs(arguments)
    found = {}
    for name, _, text in (argument.partition("=") for argument in arguments or ()):
        try:
            found[name] = json.loads(text) if text.startswith("{") else text
        except (ValueError, RecursionError):
            raise SetupError(f'Write the option {name} as JSON, such as {{"name": "value"}}.') from None
    return found


async def _run_here(database: AsyncEngine, task: FileTask, show: Callable[[float], None]) -> Any:
    meter = work.Meter(float("inf"))
    running = asyncio.create_task(task.run(database, None, meter))
    try:
        while not (await asyncio.wait([running], timeout=0.1))[0]:
            show(meter.progress)
        return running.result()
    except REFUSALS as refusal:
        return problem_of(refusal)
    finally:
        # After Ctrl-C, a calculation must not keep the process alive.
        meter.stopped = True


async def _run_as_job(
    database: AsyncEngine, settings: Settings, task: FileTask, show: Callable[[float], None]
) -> Any:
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
    return job.result or job.error or problem(409, f"The job {job.id} was cancelled. Nothing was stored.")


async def carry_out(
    database: AsyncEngine,
    settings: Settings,
    task: FileTask,
    report: type[Report],
    *,
    in_stages: bool = False,
) -> Report | Problem:
    """In this process, unless an earlier import is queued. Without a terminal, each stage is a line."""
    settle_memory()
    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as progress:
        bar = progress.add_task("Importing", total=1.0)

        def show(done: float) -> None:
            progress.update(bar, completed=done)

        if errors.is_terminal:
            task.announcing(lambda stage: progress.update(bar, description=stage))
        elif in_stages:
            task.announcing(errors.print)
        try:
            outcome = await _run_here(database, task, show)
        except MustQueueError:
            errors.print("An earlier import has not finished. This one is queued behind it.")
            outcome = await _run_as_job(database, settings, task, show)
    return outcome if isinstance(outcome, Problem) else report.model_validate(outcome)


def print_refusal(refusal: Problem, worded: Callable[[FieldError], str] = str) -> None:
    ending = "Nothing was stored." if refusal.errors else refusal.detail
    errors.print("\n".join([*map(worded, refusal.errors), ending]))


async def import_file(database: AsyncEngine, settings: Settings, request: dict[str, Any], file: Path) -> bool:
    """Whether the file was stored, or in a dry run would be."""
    try:
        options = await with_saved(database, request["kind"], request["options"])
        task = read_as(Import, request | {"options": options}, "").with_attachment(Content.of_path(file))
        outcome = await carry_out(database, settings, task, ImportReport)
    except InputError as refusal:
        outcome = problem_of(refusal)
    if isinstance(outcome, Problem):
        print_refusal(outcome)
        return False
    for line in (*map(str, outcome.errors), *(f"Warning: {warning.message}" for warning in outcome.warnings)):
        errors.print(line)
    print(summary(outcome))
    return not outcome.errors or bool(
        task.options.skip_bad_rows and outcome.accepted + outcome.rejected == outcome.rows
    )


def count_lines(counts: Mapping[str, int], prefix: str = "") -> list[str]:
    return [f"  {prefix}{name.replace('_', ' ')}: {count:,}" for name, count in counts.items()]


def summary(report: ImportReport) -> str:
    used = max(0, report.accepted - sum(report.left_out.values()))
    lines = [f"{used:,} of {report.rows:,} rows {'would be stored' if report.dry_run else 'stored'}."]
    if report.recognised:
        lines.append(f"  recognised: {report.recognised}")
    lines += count_lines(report.left_out, "left out, ") + count_lines(report.counts)
    for name, verb in _LISTS.items() if report.dry_run else ():
        listed = getattr(report, name)
        for one in listed[:_MOST_LISTED]:
            details = [f"{one.sku} at {one.location}", one.id, one.quantity and figure(one.quantity)]
            lines.append(f"  {verb}: {', '.join(filter(None, details))}")
        if len(listed) > _MOST_LISTED:
            lines.append(f"  {verb}: at least {counted(len(listed) - _MOST_LISTED, 'other')}")
    if report.ignored_columns:
        lines.append(f"Columns not used: {', '.join(map(repr, report.ignored_columns))}")
    return "\n".join(lines)
