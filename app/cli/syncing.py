"""`restock sync`: from a folder of exports, or an ERP's server, to the order list."""

from collections.abc import Awaitable, Callable, Collection, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer
from sqlalchemy.ext.asyncio import AsyncEngine

from app.cli.common import on_database
from app.cli.importing import carry_out, count_lines, errors, print_refusal, summary
from app.cli.output import format_of, replace_file
from app.files.content import Content
from app.files.kinds import also_gives_stock, is_order_list, kinds_of
from app.files.options import FileKind, ReadOptions, RowError
from app.inventory.errors import FieldError, InputError
from app.inventory.results import counted
from app.services.exchange import exports
from app.services.exchange.connections.addresses import connect
from app.services.exchange.connections.erp import Choice, Writes
from app.services.exchange.connections.source import ErpSource
from app.services.exchange.syncs.sources import Delivery, Options, Source
from app.services.exchange.syncs.task import KINDS, Sync, SyncReport, options_by_kind
from app.services.problems import Problem, problem_of
from app.settings import Settings
from app.storage.decisions import Selection
from app.storage.errors import SetupError
from app.storage.proposals import ProposalSelection

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_RENAME = f"Name it after its kind ({', '.join(KINDS)}), such as stock.csv, or move it out of the folder."


@dataclass(frozen=True)
class Request:
    folder: Path | None
    out: Path | None
    options: dict[str, Any]
    """By name for all files, or as `stock.complete` for one."""
    saved_mappings: list[str]
    steps: dict[str, Any]

    def check_out(self) -> None:
        """Before anything is stored, so that a sync does not succeed without its list."""
        if self.out is None:
            return
        format_of(self.out)
        if self.folder is None:
            return
        is_input = self.out.resolve() in map(Path.resolve, _tables_in(self.folder, only=self.out.name))
        if is_input and self.out.stat().st_size:
            raise SetupError(f"--out would replace {self.out}, which is no order list. Choose another name.")


def folder_of(source: str, for_folders: Collection[str], for_servers: Collection[str]) -> Path | None:
    """None for a server. The others name the given flags that only one of the two can use."""
    is_server = "://" in source
    if misplaced := next(iter(for_folders if is_server else for_servers), None):
        flag = f"--{misplaced.replace('_', '-')}"
        raise typer.BadParameter(
            f"It is only for {'a folder' if is_server else 'a server'}.", param_hint=flag
        )
    if not (is_server or Path(source).is_dir()):
        # An address that lacks its scheme may hold a password.
        named = "That" if "@" in source else repr(source)
        raise typer.BadParameter(f"{named} is no folder, and no address like tryton+https://HOST/DATABASE.")
    return None if is_server else Path(source)


def choice_of(company: str | None, warehouses: list[str] | None, writes: Writes | None) -> Choice:
    named = (argument.partition("=") for argument in warehouses or ())
    return Choice(company, {code: location.strip() or None for code, _, location in named}, writes)


def _tables_in(folder: Path, only: str | None = None) -> dict[Path, Content]:
    """Without hidden files, the lock files of Excel, and earlier order lists."""
    try:
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
        paths = [path for path in paths if only in (None, path.name)]
        found = {
            path: Content.of_path(path) for path in paths if path.suffix.lower() in _TABLES and path.is_file()
        }
    except OSError as error:
        raise SetupError(f"Cannot read {error.filename}: {error.strerror}.") from None
    return {path: content for path, content in found.items() if not is_order_list(content)}


def _told_apart(
    tables: Mapping[Path, Content], options: Mapping[FileKind, ReadOptions]
) -> dict[FileKind, Path]:
    paths, faults = dict[FileKind, Path](), []
    for path, content in tables.items():
        kinds = kinds_of(path.name, content, options)
        if len(kinds) != 1:
            guess = f"could be {' or '.join(kinds)}" if kinds else "has the columns of no kind of file"
            faults.append(f"{path.name} {guess}. {_RENAME}")
        elif paths.setdefault(kinds[0], path) != path:
            faults.append(
                f"{paths[kinds[0]].name} and {path.name} both hold {kinds[0]}. Keep one in the folder."
            )
    if faults:
        raise SetupError("\n".join([*faults, "Nothing was stored."]))
    if (
        "items" in paths
        and "stock" not in paths
        and also_gives_stock(tables[paths["items"]], options["stock"])
    ):
        paths["stock"] = paths["items"]
    return paths


@dataclass
class _Folder:
    path: Path

    async def exclusively(self, database: AsyncEngine, sync: Callable[[], Awaitable[bool]]) -> bool:
        return await sync()

    async def read(self, database: AsyncEngine, options: Options) -> Delivery:
        if not (tables := _tables_in(self.path)):
            raise SetupError(f"{self.path} has no CSV or Excel files.")
        self._paths = _told_apart(tables, options)
        return Delivery({kind: tables[path] for kind, path in self._paths.items()}, options)

    def worded(self, error: RowError) -> str:
        names = {str(kind): path.name for kind, path in self._paths.items()}
        return str(error.model_copy(update={"file": names.get(error.file or "")}))

    def warnings(self, report: SyncReport) -> list[str]:
        return [warning.message for warning in report.warnings]

    def summary(self, report: SyncReport) -> list[str]:
        kinds = filter(report.files.__contains__, KINDS)
        return [f"{self._paths[kind].name} ({kind}): {summary(report.files[kind])}" for kind in kinds]

    async def answer(self, database: AsyncEngine, report: SyncReport) -> list[str]:
        return []


async def sync_folder(database: AsyncEngine, settings: Settings, request: Request) -> bool:
    """Whether the files were stored, or in a dry run would be."""
    assert request.folder, "A request without a folder is for a server"
    return await _sync(database, settings, request, _Folder(request.folder))


def sync_server(
    settings: Settings, request: Request, address: str, choice: Choice, reads_everything: bool
) -> bool:
    """Likewise. It signs in first, so that a wrong password does not even open the database."""

    async def store(database: AsyncEngine, task: Sync) -> None:
        if isinstance(refusal := await carry_out(database, settings, task, SyncReport), Problem):
            raise SetupError(f"The drafts are written, but count only from the next sync. {refusal.detail}")

    async def sync(database: AsyncEngine) -> bool:
        # Here too, or after Ctrl-C the process would wait for a thread that goes on reading or writing.
        with closing(erp):
            source = ErpSource(erp, settings.timezone, choice.writes, reads_everything, errors.print, store)
            return await _sync(database, settings, request, source)

    with closing(connect(address, choice)) as erp:
        return on_database(settings, sync)


async def _sync(database: AsyncEngine, settings: Settings, request: Request, source: Source) -> bool:
    shared, own = dict[str, Any](), dict[str, dict[str, Any]]()
    for name, value in request.options.items():
        kind, _, option = name.rpartition(".")
        (own.setdefault(kind, {}) if kind else shared)[option] = value

    async def sync() -> bool:
        try:
            options = await options_by_kind(database, shared, own, request.saved_mappings)
            given = await source.read(database, options)
            task = Sync.of(given.contents, given.options, settings.timezone, link=given.link, **request.steps)
        except InputError as refusal:
            print_refusal(problem_of(refusal))
            return False
        return await _carry_out(database, settings, task.previewed_by(given.preview), source, request.out)

    return await source.exclusively(database, sync)


async def _carry_out(
    database: AsyncEngine, settings: Settings, task: Sync, source: Source, out: Path | None
) -> bool:
    def worded(error: FieldError) -> str:
        return source.worded(error) if isinstance(error, RowError) else str(error)

    report = await carry_out(database, settings, task, SyncReport, in_stages=True)
    if isinstance(report, Problem):
        print_refusal(report, worded)
        return False
    for line in (*map(worded, report.errors), *(f"Warning: {one}" for one in source.warnings(report))):
        errors.print(line)
    counts = ["Items:", *count_lines(report.counts)] if report.counts else ["No decision changed."]
    print("\n".join([*source.summary(report), *counts]), flush=True)
    is_stored = not report.errors or report.accepted > 0 or not report.dry_run
    if out and not report.dry_run:
        # Before any draft, which takes its items off the list.
        await _write_list(database, settings, report, out)
    for line in await source.answer(database, report) if is_stored else ():
        print(line)
    if report.dry_run:
        print("This was a dry run. Nothing was stored.")
    return is_stored


async def _write_list(database: AsyncEngine, settings: Settings, report: SyncReport, out: Path) -> None:
    selection = Selection("any", locations=tuple(report.locations))
    by_supplier = ProposalSelection(locations=selection.locations)
    with await exports.export_decisions(
        database, selection, format_of(out), settings.timezone, by_supplier
    ) as file:
        replace_file(out, file)
    print(
        f"Wrote {out}, with {counted(await exports.count_decisions(database, selection), 'item')} to act on."
    )
