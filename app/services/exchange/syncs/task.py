"""A sync: its options, its report, and the task."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import tzinfo
from functools import partial
from typing import Any, Self, get_args

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.files.content import Content
from app.files.options import FileKind, RowError, UnreadableError
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model
from app.inventory.results import Notice
from app.services.errors import BadFileError
from app.services.exchange.imports.options import ONLY_FOR, ImportOptions, overlaid, saved_options, with_saved
from app.services.exchange.imports.report import ImportReport
from app.services.exchange.imports.session import Run
from app.services.exchange.imports.task import File, FileTask, Step
from app.services.exchange.syncs.planning import plan_locations
from app.services.exchange.syncs.preparing import fit_and_optimize, learn_lead_times
from app.services.planning.optimizations import KindOrBest, Optimization
from app.storage.items import Key
from app.storage.saved import set_link

KINDS: tuple[FileKind, ...] = get_args(FileKind)


class SyncReport(Model):
    accepted: int
    rows: int
    rejected: int
    """These three are the sums over all files."""
    dry_run: bool
    errors: list[RowError]
    """Those of all files, each with its `file`."""
    warnings: list[Notice]
    """Those of the sync itself, and those of all files."""
    counts: dict[str, int]
    """Such as `items_fitted`, `items_optimized` and `items_decided`."""
    locations: list[str]
    """Those that the files name."""
    files: dict[FileKind, ImportReport]


async def options_by_kind(
    database: AsyncEngine, shared: Mapping[str, Any], own: Mapping[str, Any], saved: Sequence[str]
) -> dict[FileKind, ImportOptions]:
    """For each kind of file: its saved mapping, then the shared options that apply to it, then its own."""
    if unknown := sorted(own.keys() - set(KINDS)):
        raise InputError(f"options.{unknown[0]}", f"Must be one of: {', '.join(KINDS)}")
    if "dry_run" in {name for given in own.values() for name in given}:
        raise InputError("options", "dry_run is for the whole sync")
    bases: dict[FileKind, dict[str, Any]] = {}
    for name in saved:
        kind, base = await saved_options(database, name)
        if bases.setdefault(kind, base) is not base:
            raise InputError("saved_mapping", f"Two of them are for files of {kind}")
    found = {}
    for kind in KINDS:
        fitting = {name: value for name, value in shared.items() if kind in ONLY_FOR.get(name, KINDS)}
        given = await with_saved(database, kind, overlaid(fitting, own.get(kind, {})))
        found[kind] = read_as(ImportOptions, overlaid(bases.get(kind, {}), given), f"options.{kind}")
    return found


class Link(Model):
    """What comes with files that were read from an ERP's server."""

    name: str
    document: dict[str, Any]
    """What the connection has to remember. It is stored with the files, or not at all."""
    keys: list[tuple[str, str]]
    """The ERP's items. A list speaks for all of them, even if it has no row, and for no others."""
    cleared: tuple[str, ...]
    """The columns of the item file in which a blank cell removes the stored value."""


Preview = Callable[[AsyncConnection, SyncReport], Awaitable[None]]


class Sync(FileTask):
    type = "sync"

    parts: list[tuple[FileKind, ImportOptions]]
    """In the order of the attachments."""
    optimize: bool = True
    kind: KindOrBest = "rq"
    make_plan: bool = False
    learn_lead_times: bool = False
    link: Link | None = None

    _preview: Preview | None = None

    @classmethod
    def of(
        cls,
        contents: Mapping[FileKind, Content],
        options: Mapping[FileKind, ImportOptions],
        zone: tzinfo,
        **steps: Any,
    ) -> Self:
        kinds = [kind for kind in KINDS if kind in contents]
        request = {"parts": [(kind, options[kind]) for kind in kinds], "zone": zone, **steps}
        return read_as(cls, request, "").with_attachments([contents[kind] for kind in kinds])

    @property
    def files(self) -> dict[FileKind, File]:
        pairs = zip(self.parts, self.attachments, strict=True)
        return {kind: File(content, options) for (kind, options), content in pairs}

    @property
    def is_dry_run(self) -> bool:
        return any(options.dry_run for _, options in self.parts)

    def check(self) -> None:
        if not self.parts:
            raise InputError("file", f"Send at least one file, in a part named: {', '.join(KINDS)}")
        for kind, options in self.parts:
            options.require_kind(kind)

    def steps(self, is_light: bool) -> dict[str, Step]:
        steps: dict[str, Step] = {"Learning lead times": learn_lead_times} if self.learn_lead_times else {}
        if self.make_plan:
            return steps | {"Forecasting and planning": partial(plan_locations, is_light=is_light)}
        prepare = partial(fit_and_optimize, optimization=Optimization(kind=self.kind), is_light=is_light)
        return steps | ({"Fitting and optimising": prepare} if self.optimize else {})

    def previewed_by(self, preview: Preview | None) -> Self:
        """A dry run's decisions can be read only within its transaction."""
        self._preview = preview
        return self

    async def prepare(self, run: Run) -> None:
        if self.link:
            run.scope, run.cleared = set(map(Key._make, self.link.keys)), self.link.cleared

    async def conclude(self, run: Run, report: SyncReport) -> None:
        if self.is_dry_run and self._preview:
            await self._preview(run.connection, report)
        elif self.link and not self.is_dry_run:
            await set_link(run.connection, self.link.name, self.link.document)

    def report_on(self, run: Run, reports: dict[FileKind, ImportReport]) -> SyncReport:
        sums = {
            name: sum(getattr(one, name) for one in reports.values())
            for name in ("accepted", "rows", "rejected")
        }
        of_files = [
            warning.model_copy(update={"message": f"In {kind.replace('-', ' ')}: {warning.message}"})
            for kind, report in reports.items()
            for warning in report.warnings
        ]
        return SyncReport(
            **sums,
            dry_run=self.is_dry_run,
            errors=[_in_file(kind, error) for kind, report in reports.items() for error in report.errors],
            warnings=[*of_files, *run.warnings()],
            counts=dict(sorted((+run.counts).items())) if sums["accepted"] or not sums["rows"] else {},
            locations=sorted({key.location for key in run.named} or {one.location for _, one in self.parts}),
            files=reports,
        )

    def unreadable(self, errors: dict[FileKind, UnreadableError]) -> BadFileError:
        return BadFileError(
            [_in_file(kind, one.error) for kind, one in errors.items()], {"accepted": 0, "warnings": []}
        )


def _in_file(kind: FileKind, error: RowError) -> RowError:
    return error.model_copy(update={"file": kind})
