"""Import: drop the files, confirm their columns, give the company's defaults, and store them together.

The browser keeps the files and sends them each time.
"""

import asyncio
import io
from datetime import datetime
from typing import Any, get_args

from fastapi import Request, Response
from starlette.datastructures import UploadFile

from app.api.parameters import Database, job_uuid, zone_of
from app.api.responses import download
from app.dashboard import import_form
from app.dashboard.file_templates import template_rows
from app.dashboard.forms import Form, entries_of
from app.dashboard.import_form import COMPANY, LEFT_OUT, STAND_INS, Upload
from app.dashboard.rendering import render
from app.dashboard.routing import page_router, query_as
from app.files.content import Content
from app.files.exports import writer
from app.files.kinds import also_gives_stock, kinds_of
from app.files.options import FileKind, ReadOptions
from app.inventory.errors import read_as
from app.inventory.fields import Model
from app.services.catalogue import overview
from app.services.catalogue.defaults import Defaults, get_defaults
from app.services.errors import BadFileError, ConflictError
from app.services.exchange.guided import GuidedImport
from app.services.exchange.imports.options import ONLY_FOR, ImportOptions, overlaid, with_saved
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.problems import problem_of

router = page_router()

_KINDS: tuple[FileKind, ...] = get_args(FileKind)


class _Template(Model):
    kind: FileKind


async def _page(
    request: Request,
    database: Database,
    form: Form,
    uploads: list[Upload],
    outcome: Job | dict[str, Any] | None = None,
) -> Response:
    """The outcome is a job, a report, or the problem that holds one."""
    job = outcome if isinstance(outcome, Job) else None
    if isinstance(outcome, Job):
        outcome = outcome.result or (outcome.error.model_dump() if outcome.error else None)
    form.fields = import_form.fields_with(uploads)
    if not any(one.name in form.values for one in COMPANY):
        stored = await get_defaults(database)
        # Defaults would also change the items that are stored, so only an empty catalogue gets suggestions.
        is_new = stored == Defaults() and not (await overview.scopes(database)).locations
        shown = import_form.SUGGESTED if is_new else stored.model_dump()
        form.values |= Form.showing(COMPANY, {"company": shown}).values
    return render(
        request,
        "import",
        form=form,
        uploads=uploads,
        kinds=import_form.KINDS,
        company=[*COMPANY, *STAND_INS],
        job=job,
        report=outcome if outcome and "accepted" in outcome else None,
    )


@router.get("/import")
async def import_page(request: Request, database: Database) -> Response:
    return await _page(request, database, Form([]), [])


@router.get("/import/template")
async def template(request: Request) -> Response:
    kind, zone, file = query_as(_Template, request).kind, zone_of(request), io.BytesIO()
    headings, *rows = template_rows(kind, datetime.now(zone).date())
    sheet = writer("csv", file, headings, zone)
    sheet.write(rows)
    sheet.close()
    file.seek(0)
    return download(file, kind, "csv")


def _tell_kind(upload: Upload, content: Content) -> None:
    if upload.chosen_kind:
        upload.kind = next((kind for kind in _KINDS if kind == upload.chosen_kind), None)
        return
    reading = {name: value for name, value in upload.options().items() if name in ReadOptions.model_fields}
    options = read_as(ReadOptions, reading | {"mapping": {}}, upload.prefix)
    fitting = kinds_of(upload.name, content, dict.fromkeys(_KINDS, options))
    upload.kind = fitting[0] if len(fitting) == 1 else None


async def _task(
    request: Request, database: Database, form: Form, files: list[tuple[Upload, Content]]
) -> GuidedImport:
    contents, options = dict[FileKind, Content](), dict[FileKind, ImportOptions]()
    shared, stand_ins = {"dry_run": "confirmed" not in form.values}, import_form.stand_ins(form)
    kinds = [upload.kind for upload, _ in files]
    for upload, content in files:
        if (kind := upload.kind) is None:
            continue
        if kind in contents:
            raise ConflictError(
                f"Two files hold “{import_form.KINDS[kind]}”. Leave one out, and import it afterwards."
            )
        given = await with_saved(database, kind, upload.options() | shared)
        # With them, a sales history makes an item of every code in it, which a list of items should prevent.
        if stand_ins and (kind == "items" or (kind == "demand" and "items" not in kinds)):
            given = overlaid(given, {"defaults": stand_ins})
        contents[kind], options[kind] = content, read_as(ImportOptions, given, upload.prefix)
        if kind == "items" and "stock" not in kinds:
            plain = {
                name: value
                for name, value in given.items()
                if name not in (*ONLY_FOR, "mapping", "layout", "save_as")
            }
            as_stock = read_as(ImportOptions, plain, upload.prefix)
            if await asyncio.to_thread(also_gives_stock, content, as_stock):
                contents["stock"], options["stock"] = content, as_stock
    defaults = import_form.company_defaults(form, await get_defaults(database))
    return GuidedImport.of(contents, options, zone_of(request), defaults=defaults)


@router.post("/import")
async def send_files(request: Request, database: Database) -> Response:
    form = await Form.posted([], request)
    sent = [
        one
        for one in (await entries_of(request)).getlist("files")
        if isinstance(one, UploadFile) and one.filename
    ]
    files = [
        (Upload(form, number, one.filename or ""), Content.of_file(one.file))
        for number, one in enumerate(sent)
    ]
    uploads = [upload for upload, _ in files]
    form.fields = import_form.fields_with(uploads)
    with form.checked():
        for upload, content in files:
            await asyncio.to_thread(_tell_kind, upload, content)
        form.fields = import_form.fields_with(uploads)
        if any(upload.kind for upload in uploads) and all(
            one.kind or one.chosen_kind == LEFT_OUT for one in uploads
        ):
            try:
                outcome = await queue.perform(database, await _task(request, database, form, files), 0)
            except BadFileError as refusal:
                outcome = problem_of(refusal)
            return await _page(
                request,
                database,
                form,
                uploads,
                outcome if isinstance(outcome, Job) else outcome.model_dump(),
            )
    return await _page(request, database, form, uploads)


@router.post("/import/progress")
async def progress(request: Request, database: Database, job: str) -> Response:
    """It brings the form without the files, so that nothing that was entered is lost."""
    form = await Form.posted([], request)
    found = await queue.follow_job(database, job_uuid(job))
    return await _page(request, database, form, import_form.uploads_shown(form), found)
