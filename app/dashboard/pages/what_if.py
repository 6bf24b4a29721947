"""What if: the best cost as one of an item's figures moves."""

from typing import Any

from fastapi import Request, Response

from app.api.parameters import Database
from app.dashboard import charts, item_form
from app.dashboard.forms import Field, Form
from app.dashboard.pages.compare import job_of
from app.dashboard.rendering import redirect, render
from app.dashboard.routing import ItemKey, if_any, page_router
from app.dashboard.wording import kind_title
from app.inventory.errors import InputError, read_as
from app.inventory.fields import Model, Name, Number
from app.inventory.planning.sensitivity import Sensitivity, numeric_fields
from app.inventory.policies.registry import KINDS, KindName
from app.services.catalogue import items, policies
from app.services.catalogue.records import StoredItem
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.planning import comparisons

router = page_router()


class _Range(Model):
    field: Name
    low: Number
    high: Number
    kind: KindName


def _range_fields(item: StoredItem) -> list[Field]:
    names = numeric_fields(item.model_dump())
    numbers = {name: one.label for name, one in item_form.NUMBERS.items() if name in names}
    sources = {"transfer": item.buffer, "order": item.emergency, "expedite": item.emergency}
    kinds = {
        name: kind_title(name)
        for name, kind in KINDS.items()
        if kind.simulated and (sources[kind.action] or not kind.emergency)
    }
    return [
        Field("field", "Vary", "choice", choices=numbers),
        Field("low", "From"),
        Field("high", "To"),
        Field("kind", "Policy beside a plain reorder point", "choice", choices=kinds),
    ]


def _what_if(request: Request, item: StoredItem, form: Form, job: Job | None) -> Response:
    shown: dict[str, Any] = {"found": None}
    if job and job.result:
        found = Sensitivity.model_validate(job.result)
        varied = item_form.NUMBERS[found.field]
        chart = charts.what_if(found, varied.label, varied.kind == "percent", item)
        shown = {"found": found, "varied": varied, "chart": chart}
    current = Form.showing(item_form.NUMBERS.values(), item.model_dump()).values
    return render(request, "item/what_if", item=item, form=form, job=job, current=current, **shown)


@router.get("/item/what-if")
async def what_if(request: Request, database: Database, key: ItemKey, job: str = "") -> Response:
    item, active = await items.get_item(database, key), await if_any(policies.get_policy(database, key))
    form = Form(_range_fields(item), {"field": "regular.lead_time", "kind": active.kind if active else "rq"})
    found = await job_of(database, key, job) if job else None
    if found:
        asked = await queue.request_of(database, found, comparisons.WhatIf.type)
        low, *_, high = map(item_form.NUMBERS[asked["field"]].text_of, asked["values"])
        form.values = {"field": asked["field"], "low": low, "high": high, "kind": asked["kinds"][-1]}
    return _what_if(request, item, form, found)


@router.post("/item/what-if")
async def start_what_if(request: Request, database: Database, key: ItemKey) -> Response:
    item = await items.get_item(database, key)
    form = await Form.posted(_range_fields(item), request)
    with form.checked({"values.0": "low", "values": "high"}):
        asked = read_as(_Range, form.read(), "")
        if not (varied := item_form.NUMBERS.get(asked.field)):
            raise InputError("field", "Choose one from the list")
        scale = 100 if varied.kind == "percent" else 1
        job = await comparisons.start_what_if(
            database, key, asked.kind, varied.name, asked.low / scale, asked.high / scale
        )
        return redirect("/item/what-if", key, job=job)
    return _what_if(request, item, form, None)
