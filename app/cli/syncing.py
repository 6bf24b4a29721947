"""`restock sync`: from a folder of exports to the order list."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.cli.importing import carry_out, count_lines, errors, print_refusal, summary
from app.cli.output import format_of, replace_file
from app.files.content import Content
from app.files.kinds import also_gives_stock, is_order_list, kinds_of
from app.files.options import FileKind, ReadOptions, RowError
from app.inventory.errors import FieldError, InputError
from app.inventory.results import counted
from app.services.exchange import exports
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
    folder: Path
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
        is_input = self.out.resolve() in map(Path.resolve, _tables_in(self.folder, only=self.out.name))
        if is_input and self.out.stat().st_size:
            raise SetupError(f"--out would replace {self.out}, which is no order list. Choose another name.")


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


async def sync_folder(database: AsyncEngine, settings: Settings, request: Request) -> bool:
    """Whether the files were stored, or in a dry run would be."""
    if not (tables := _tables_in(request.folder)):
        raise SetupError(f"{request.folder} has no CSV or Excel files.")
    shared, own = dict[str, Any](), dict[str, dict[str, Any]]()
    for name, value in request.options.items():
        kind, _, option = name.rpartition(".")
        (own.setdefault(kind, {}) if kind else shared)[option] = value
    try:
        options = await options_by_kind(database, shared, own, request.saved_mappings)
        paths = _told_apart(tables, options)
        task = Sync.of(
            {kind: tables[path] for kind, path in paths.items()}, options, settings.timezone, **request.steps
        )
    except InputError as refusal:
        print_refusal(problem_of(refusal))
        return False

    def worded(error: FieldError) -> str:
        names = {str(kind): path.name for kind, path in paths.items()}
        return str(
            error.model_copy(update={"file": names.get(error.file or "")})
            if isinstance(error, RowError)
            else error
        )

    report = await carry_out(database, settings, task, SyncReport, in_stages=True)
    if isinstance(report, Problem):
        print_refusal(report, worded)
        return False
    for line in (
        *map(worded, report.errors),
        *(f"Warning: {warning.message}" for warning in report.warnings),
    ):
        errors.print(line)
    for kind in filter(report.files.__contains__, KINDS):
        print(f"{paths[kind].name} ({kind}): {summary(report.files[kind])}")
    print("\n".join(["Items:", *count_lines(report.counts)] if report.counts else ["No decision changed."]))
    if report.dry_run:
        print("This was a dry run. Nothing was stored.")
        return not report.errors or report.accepted > 0
    if request.out:
        await _write_list(database, settings, report, request.out)
    return True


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
