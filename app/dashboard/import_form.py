"""The import page's form: the company's defaults, and each file with its kind, columns and options."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, get_args

from app.dashboard.forms import MOST_FILES, Field, Form, named
from app.dashboard.wording import prose
from app.files.columns import COLUMNS
from app.files.layouts import layouts
from app.files.options import FileKind
from app.inventory.errors import InputError, read_as
from app.inventory.history.record import Period
from app.services.catalogue.defaults import Defaults
from app.services.exchange.imports.options import ONLY_FOR

KINDS: dict[str, str] = {
    "items": "Items",
    "demand": "Sales history",
    "stock": "Stock",
    "open-orders": "Open purchase orders",
    "suppliers": "Suppliers",
    "customer-orders": "Open customer orders",
    "receipts": "Past deliveries",
    "forecast": "Your own forecast",
}
LEFT_OUT = "none"
_AUTOMATIC = "Automatic"
COMPANY = [
    Field(
        "company.holding_rate",
        "Cost of holding stock",
        "percent",
        "% of its price a year",
        "Interest, space and spoilage.",
    ),
    Field(
        "company.service.target", "Service target", "percent", "%", "The share of demand to serve from stock."
    ),
    Field("company.order_cost", "Cost of ordering one item", hint="The work and freight of an order line."),
    Field("company.review_period_days", "Stock is checked every", unit="days", hint="1 if you import daily."),
    Field("company.currency", "Currency", "text", hint="Three letters, such as EUR."),
]
SUGGESTED = {"holding_rate": 0.25, "service": {"target": 0.95}, "order_cost": 20, "review_period_days": 1}
STAND_INS = [
    Field("lacking.lead_time", "Lead time, where none is given", unit="days"),
    Field("lacking.unit_cost", "Unit cost, where none is given"),
]
OPTIONS = [
    Field("location", "Location", "text", hint="For rows that name none.", placeholder="main"),
    Field(
        "decimal",
        "Decimal mark",
        "choice",
        choices={"": _AUTOMATIC, "point": "Point: 1,250.5", "comma": "Comma: 1.250,5"},
    ),
    Field("date_order", "Date order", "choice", choices=named(("day_first", "month_first"), _AUTOMATIC)),
    Field(
        "delimiter", "Delimiter", "choice", choices=named(("comma", "semicolon", "tab", "pipe"), _AUTOMATIC)
    ),
    Field("encoding", "Encoding", "text", placeholder=_AUTOMATIC),
    Field("sheet", "Sheet", "text", placeholder=_AUTOMATIC),
    Field("layout", "Layout", "choice"),
    Field("period", "A row stands for", "choice", choices=named(get_args(Period), _AUTOMATIC)),
    Field("start", "First day covered", "date"),
    Field("end", "Last day covered", "date"),
    Field("as_of", "Date of the count", "date", hint="For rows without a date."),
    Field("only", "Only rows with", "text", placeholder="Type = Sale; Type = Usage"),
    Field("exclude", "Leave out rows with", "text", placeholder="Status = Void"),
    Field("values", "Your own codes mean", "text", placeholder="Z61 = issue"),
    Field("units", "Stock units in a unit", "text", placeholder="Carton = 12"),
    Field("factor", "Multiply quantities by", placeholder="1"),
    Field("saved_mapping", "Use the saved mapping", "text"),
    Field("save_as", "Save the mapping as", "text", hint="With these options, once you import."),
    Field(
        "fix_quantity", "Order quantities", "choice", choices={"": "Are fixed", "false": "May be optimised"}
    ),
    Field("flip_sign", "Sales are negative", "check"),
    Field("complete", "Set items that the file lacks to 0", "check"),
    Field("sum_duplicates", "Add up rows for the same item", "check"),
    Field("partial", "Close no orders that the file lacks", "check"),
    Field("skip_bad_rows", "Skip rows with errors", "check"),
]
_NAMED_OPTIONS = re.compile(r"(?<!\w)'[^']*'|\b(options?) (\w+)(?: (?:and|or) (end|exclude)\b)?")
_LISTS = {"only", "exclude", "values", "units"}


def company_defaults(form: Form, stored: Defaults) -> Defaults | None:
    """None if the form did not show them."""
    if not any(one.name in form.values for one in COMPANY):
        return None
    given = form.read(COMPANY).get("company", {})
    if "service" in given and stored.service:
        given["service"]["measure"] = stored.service.measure
    if "currency" in given and not (given["currency"].isalpha() and len(given["currency"]) == 3):
        raise InputError("company.currency", "Must be three letters, such as EUR")
    return read_as(
        Defaults, given | ({"currency": given["currency"].upper()} if "currency" in given else {}), "company"
    )


def stand_ins(form: Form) -> dict[str, Any]:
    """For the import option `defaults`."""
    given: dict[str, Any] = form.read(STAND_INS).get("lacking", {})
    return given | ({"lead_time": f"{given['lead_time']:.4f} days"} if "lead_time" in given else {})


def _entries(field: Field, option: str, text: str) -> dict[str, Any]:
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
            raise InputError(field.name, str(error)) from None
    return found


@dataclass
class Upload:
    """One file's part of the form. Its fields start with `file` and its number."""

    form: Form
    number: int
    name: str
    kind: FileKind | None = None
    """None while nothing tells, or if the file is left out."""

    @property
    def prefix(self) -> str:
        return f"file{self.number}"

    @property
    def chosen_kind(self) -> str:
        return self.form.values.get(f"{self.prefix}.kind", "")

    @property
    def columns(self) -> list[str]:
        return list(COLUMNS[self.kind]) if self.kind else []

    @property
    def fields(self) -> list[Field]:
        """Without a kind, those that every file has."""
        reports = {"": _AUTOMATIC, "none": "Plain headings"} | {
            one.id: one.name for one in layouts().values() if one.report.kind == self.kind
        }
        return [
            replace(
                one,
                name=f"{self.prefix}.{one.name}",
                choices=reports if one.name == "layout" else one.choices,
            )
            for one in OPTIONS
            if one.name not in ONLY_FOR or self.kind in ONLY_FOR[one.name]
        ]

    @cached_property
    def mapping(self) -> dict[str, str]:
        """Only what the user changed: a heading that is recognised may also give a unit."""
        values, start = self.form.values, f"{self.prefix}.heading."
        numbers = (name.removeprefix(start) for name in values if name.startswith(start))
        return {
            values[start + number]: use
            for number in numbers
            if (use := values.get(f"{self.prefix}.use.{number}"))
        }

    def options(self) -> dict[str, Any]:
        """Call it within `Form.checked`."""
        fields = {one.name.partition(".")[2]: one for one in self.fields}
        given: dict[str, Any] = self.form.read(fields.values()).get(self.prefix, {})
        given |= {name: _entries(fields[name], name, given[name]) for name in given.keys() & _LISTS}
        # Columns that were chosen for another kind of file may mean nothing in this one.
        mapping = {heading: use for heading, use in self.mapping.items() if use in (*self.columns, "ignore")}
        return given | {"mapping": mapping} | ({"fix_quantity": False} if "fix_quantity" in given else {})


def uploads_shown(form: Form) -> list[Upload]:
    """As the page had them, for a request that does not bring the files again."""
    found = []
    for number in range(MOST_FILES):
        if (name := form.values.get(f"file{number}.name")) is not None:
            kind = next(
                (one for one in get_args(FileKind) if one == form.values.get(f"file{number}.read_as")), None
            )
            found.append(Upload(form, number, name, kind))
    return found


def fields_with(uploads: list[Upload]) -> list[Field]:
    return [*COMPANY, *STAND_INS, *(one for upload in uploads for one in upload.fields)]


def with_labels(message: str) -> str:
    """A message names options as the API does. On the page, they have labels."""
    labels = {one.name: one.label for one in OPTIONS}

    def labelled(found: re.Match[str]) -> str:
        names = [name for name in found.groups()[1:] if name]
        if not names or not all(name in labels for name in names):
            return found[0]
        joiner = " or " if " or " in found[0] else " and "
        return f"{found[1]} {joiner.join(f'“{labels[name]}”' for name in names)}"

    return prose(_NAMED_OPTIONS.sub(labelled, message))
