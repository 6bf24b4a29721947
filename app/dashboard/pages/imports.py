"""Import: check a file, correct how it is read, and confirm.

The browser keeps the file and sends it each time.
"""

from typing import Any, get_args

from fastapi import Request, Response
from starlette.datastructures import UploadFile

from app.api.parameters import Database, job_uuid, zone_of
from app.dashboard.forms import Field, Form, named
from app.dashboard.rendering import render
from app.dashboard.routing import page_router
from app.files.columns import COLUMNS
from app.files.content import Content
from app.files.options import FileKind
from app.inventory.errors import InputError, read_as
from app.inventory.history.record import Period
from app.services.errors import BadFileError
from app.services.exchange.imports.options import ONLY_FOR, with_saved
from app.services.exchange.imports.task import Import
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.problems import problem_of

router = page_router()

_AUTOMATIC = "Automatic"
_KIND = Field("kind", "The file holds", "choice", choices=named(get_args(FileKind)))
_OPTIONS = [
    Field("location", "Location", "text", hint="For rows that name none.", placeholder="main"),
    Field(
        "decimal",
        "Decimal mark",
        "choice",
        choices={"": _AUTOMATIC, "point": "Point: 1,250.5", "comma": "Comma: 1.250,5"},
    ),
    Field("date_order", "Date order", "choice", choices=named(("day_first", "month_first"), _AUTOMATIC)),
    Field("encoding", "Encoding", "text", placeholder=_AUTOMATIC),
    Field("sheet", "Sheet", "text", placeholder=_AUTOMATIC),
    Field("period", "A row stands for", "choice", choices=named(get_args(Period), _AUTOMATIC)),
    Field("as_of", "As of", "date", hint="For rows without a date."),
    Field("defaults.lead_time", "Default lead time", unit="days"),
    Field("defaults.holding_rate", "Default holding rate", "percent", "% a year"),
    Field("defaults.fill_rate", "Default fill rate", "percent", "%"),
    Field("only", "Only rows with", "text", placeholder="Type = Sale; Type = Usage"),
    Field("exclude", "Leave out rows with", "text", placeholder="Status = Void"),
    Field("values", "Your own codes mean", "text", placeholder="Z61 = issue"),
    Field("units", "Stock units in a unit", "text", placeholder="Carton = 12"),
    Field("saved_mapping", "Use the saved mapping", "text"),
    Field("save_as", "Save the mapping as", "text", hint="With these options, once you import."),
    Field("flip_sign", "Sales are negative", "check"),
    Field("complete", "Set items that the file lacks to 0", "check"),
    Field("sum_duplicates", "Add up rows for the same item", "check"),
    Field("partial", "Close no orders that the file lacks", "check"),
    Field("skip_bad_rows", "Skip rows with errors", "check"),
]
_LISTS = {"only", "exclude", "values", "units"}
_FIELDS = [_KIND, Field("file", "File", "text"), *_OPTIONS]
_KINDS_OF = {one.name: ONLY_FOR.get(one.name.partition(".")[0], get_args(FileKind)) for one in _OPTIONS}


def _page(request: Request, form: Form, outcome: Job | dict[str, Any] | None = None) -> Response:
    """The outcome is a job, a report, or the problem that holds one."""
    job = outcome if isinstance(outcome, Job) else None
    if isinstance(outcome, Job):
        outcome = outcome.result or (outcome.error.model_dump() if outcome.error else None)
    kind = form.values.get("kind", "")
    return render(
        request,
        "import",
        form=form,
        options=_OPTIONS,
        kinds_of=_KINDS_OF,
        job=job,
        chosen=_chosen_mapping(form),
        report=outcome if outcome and "accepted" in outcome else None,
        columns=next((list(columns) for name, columns in COLUMNS.items() if name == kind), []),
    )


def _entries(option: str, text: str) -> dict[str, Any]:
    """From `Type = Sale; Type = Usage` to the option's object."""
    found: dict[str, Any] = {}
    for entry in filter(str.strip, text.split(";")):
        name, equals, value = (part.strip() for part in entry.partition("="))
        try:
            if not equals:
                raise ValueError("Write a name, = and a value, with ; between several")
            if option in ("only", "exclude"):
                found.setdefault(name, []).append(value)
            else:
                found[name] = Field(name, name).value_of(value) if option == "units" else value
        except ValueError as error:
            raise InputError(option, str(error)) from None
    return found


def _chosen_mapping(form: Form) -> dict[str, str]:
    """Only what the user changed: a heading that is recognised may also give a unit."""
    values = form.values
    numbers = (name.removeprefix("heading.") for name in values if name.startswith("heading."))
    return {
        values[f"heading.{number}"]: field for number in numbers if (field := values.get(f"use.{number}"))
    }


@router.get("/import")
async def import_page(request: Request, database: Database, kind: str = "items", job: str = "") -> Response:
    if not job:
        return _page(request, Form(_FIELDS, {"kind": kind}))
    found = await queue.get_job(database, job_uuid(job))
    asked = await queue.request_of(database, found, Import.type)
    form = Form(_FIELDS, {"kind": asked["kind"]})
    for number, (heading, field) in enumerate(asked["options"]["mapping"].items()):
        form.values |= {f"heading.{number}": heading, f"use.{number}": field}
    return _page(request, form, found)


@router.post("/import")
async def send_file(request: Request, database: Database) -> Response:
    form = await Form.posted(_FIELDS, request)
    with form.checked({f"options.{one.name}": one.name for one in _OPTIONS}):
        file, kind = (await request.form()).get("file"), form.values.get("kind")
        if not (isinstance(file, UploadFile) and file.filename):
            raise InputError("file", "Choose a file")
        options = form.read(one for one in _OPTIONS if kind in _KINDS_OF[one.name])
        if lead_time := options.get("defaults", {}).get("lead_time"):
            options["defaults"]["lead_time"] = f"{lead_time:.4f} days"
        options |= {"mapping": _chosen_mapping(form), "dry_run": "confirmed" not in form.values}
        options |= {name: _entries(name, options[name]) for name in options.keys() & _LISTS}
        options = await with_saved(database, kind or "", options)
        task = read_as(Import, {"kind": kind, "options": options, "zone": zone_of(request)}, "")
        try:
            outcome = await queue.perform(database, task.with_attachment(Content.of_file(file.file)), 0)
        except BadFileError as refusal:
            outcome = problem_of(refusal)
        return _page(request, form, outcome if isinstance(outcome, Job) else outcome.model_dump())
    return _page(request, form)
