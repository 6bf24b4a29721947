"""An item's master data as a form."""

from dataclasses import dataclass, replace
from typing import Any, get_args

from app.dashboard.forms import Field, Form, named
from app.inventory.demand.models import Demand
from app.inventory.errors import read_as
from app.inventory.item import Measure, Status, TimeUnit
from app.services.catalogue.records import Draft

DEMAND_FIELDS: dict[str, list[str]] = {
    get_args(model.model_fields["distribution"].annotation)[0]: list(model.model_fields)
    for model in get_args(get_args(Demand)[0])
}
_TIME, _EACH, _EACH_TIME = "{unit}s", "a unit", "a unit and {unit}"


@dataclass(frozen=True)
class Section:
    title: str
    fields: list[Field]
    optional: str = ""
    """The part of the item that a tick turns on."""


def _source(part: str, last: Field) -> list[Field]:
    fields = [
        Field("lead_time", "Lead time", unit=_TIME),
        Field("lead_time_sd", "Lead time deviation", unit=_TIME, placeholder="0"),
        Field("supplier", "Supplier", "text"),
        Field("unit_cost", "Unit cost", placeholder="0"),
        Field("order_cost", "Cost of one order", placeholder="0"),
        Field("min_quantity", "Minimum order", unit="units", placeholder="0"),
        Field("multiple", "Order multiple", unit="units", placeholder="1"),
        last,
    ]
    return [replace(one, name=f"{part}.{one.name}") for one in fields]


KEY = [Field("sku", "SKU", "text"), Field("location", "Location", "text", placeholder="main")]
SECTIONS = [
    Section(
        "General",
        [
            Field("description", "Description", "text"),
            Field("group", "Group", "text"),
            Field(
                "status",
                "Status",
                "choice",
                hint="Only an active item is replenished.",
                choices=named(get_args(Status)),
            ),
            Field(
                "replaces", "Replaces", "text", hint="The SKU of an earlier item, whose history plans add."
            ),
            Field(
                "time_unit",
                "Time unit",
                "choice",
                hint="Changing it converts no figure.",
                choices=named(get_args(TimeUnit)),
            ),
            Field("review_period", "Review period", unit=_TIME, placeholder="Continuous"),
            Field(
                "unmet_demand", "Unmet demand", "choice", choices={"backorder": "Waits", "lost": "Is lost"}
            ),
        ],
    ),
    Section(
        "Demand",
        [
            Field(
                "demand.distribution", "Distribution", "choice", choices=named(DEMAND_FIELDS, "Fit it later")
            ),
            Field("demand.mean", "Mean", unit="units a {unit}"),
            Field("demand.sd", "Standard deviation", unit="in a {unit}"),
            Field(
                "demand.size_weights", "Order sizes", "weights", hint="Each size and how often: 1: 14; 2: 7"
            ),
            Field(
                "demand.weights",
                "Demand in one time unit",
                "weights",
                hint="Each total and how often: 0: 20; 1: 6",
            ),
        ],
    ),
    Section(
        "Regular source",
        _source("regular", Field("order_quantity", "Fixed order quantity", unit="units", placeholder="Free")),
    ),
    Section(
        "Costs and service",
        [
            Field("holding_rate", "Holding rate", "percent", "% a year", "Or give a holding cost."),
            Field("holding_cost", "Holding cost", unit=_EACH_TIME),
            Field("backorder_cost", "Backorder cost", unit=_EACH_TIME),
            Field("shortage_cost", "Shortage cost", unit=_EACH),
            Field(
                "costing",
                "Stock is costed",
                "choice",
                hint="With a review period.",
                choices={
                    "": "Not chosen",
                    "over_time": "As time passes",
                    "period_end": "At each time unit's end",
                },
            ),
            Field(
                "lowest_reorder_point",
                "Lowest reorder point",
                unit="units",
                hint="Below -1, customers wait for a batch.",
            ),
            Field("service.target", "Service target", "percent", "%"),
            Field("service.measure", "Measured as", "choice", choices=named(get_args(Measure))),
        ],
    ),
    Section(
        "Emergency source",
        _source("emergency", Field("capacity", "Largest order", unit="units", placeholder="No limit")),
        "emergency",
    ),
    Section(
        "Buffer store",
        [
            Field("buffer.holding_cost", "Holding cost", unit=_EACH_TIME),
            Field("buffer.call_cost", "Cost of one call", placeholder="0"),
            Field("buffer.unit_cost", "Cost of a unit drawn", placeholder="0"),
            Field("buffer.lead_time", "Lead time", unit=_TIME, placeholder="0"),
        ],
        "buffer",
    ),
]
FIELDS = [one for section in SECTIONS for one in section.fields]
NUMBERS = {
    one.name: replace(one, label=f"{section.title}: {one.label.lower()}")
    for section in SECTIONS
    for one in section.fields
    if one.kind in ("number", "percent")
}


def form_for(item: Draft) -> Form:
    document = item.model_dump(mode="json", exclude_defaults=True)
    form = Form.showing(FIELDS, document)
    form.values |= {section.optional: "on" for section in SECTIONS if section.optional in document}
    return form


def item_from(form: Form) -> Draft:
    """Fields that the page hides, such as those of another distribution, are left out."""
    parts = [section.optional for section in SECTIONS if form.values.get(section.optional)]
    shown = [one for section in SECTIONS if section.optional in ("", *parts) for one in section.fields]
    of_demand = [
        f"demand.{name}" for name in DEMAND_FIELDS.get(form.values.get("demand.distribution", ""), ())
    ]
    document: dict[str, Any] = {part: {} for part in ("regular", *parts)}
    document |= form.read(one for one in shown if one.name in of_demand or not one.name.startswith("demand."))
    if "target" not in document.get("service", {}):
        document.pop("service", None)
    return read_as(Draft, document, "")


def with_unshown(edited: Draft, stored: Draft) -> Draft:
    """With what the form has no field for, such as the forecast and price breaks."""
    shown, changes = {one.name for one in FIELDS}, dict[str, Any](forecast=stored.forecast)
    for part in ("regular", "emergency"):
        if (new := getattr(edited, part)) and (old := getattr(stored, part)):
            kept = {name: value for name, value in old if f"{part}.{name}" not in shown and value is not None}
            given = new.model_dump(exclude_unset=True)
            changes[part] = read_as(type(new), given | kept, part)
    return edited.model_copy(update=changes)
