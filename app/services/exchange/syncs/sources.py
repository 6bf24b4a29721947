"""Where the files of a sync come from: a folder, or an ERP's server."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from sqlalchemy.ext.asyncio import AsyncEngine

from app.files.content import Content
from app.files.options import FileKind, RowError
from app.services.exchange.imports.options import ImportOptions
from app.services.exchange.syncs.task import Link, Preview, SyncReport

Options = Mapping[FileKind, ImportOptions]


@dataclass(frozen=True)
class Delivery:
    contents: Mapping[FileKind, Content]
    options: Options
    link: Link | None = None
    preview: Preview | None = None


class Source(Protocol):
    async def exclusively(self, database: AsyncEngine, sync: Callable[[], Awaitable[bool]]) -> bool:
        """Runs the whole sync, once no other is at work on what this source reads."""

    async def read(self, database: AsyncEngine, options: Options) -> Delivery: ...

    def worded(self, error: RowError) -> str:
        """With the place at which someone can mend it."""

    def warnings(self, report: SyncReport) -> list[str]: ...

    def summary(self, report: SyncReport) -> list[str]: ...

    async def answer(self, database: AsyncEngine, report: SyncReport) -> list[str]:
        """Writes back whatever was asked for, and says what that was. A dry run only says."""
