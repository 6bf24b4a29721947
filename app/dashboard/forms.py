"""Forms: from documents to text and back, with each error beside its field."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any, Literal

from fastapi import Request
from starlette.datastructures import FormData

from app.dashboard.wording import field_name, prose, words
from app.files.numbers import decimal_shown, read_number
from app.inventory.errors import InputError
from app.services.errors import ConflictError, PreconditionError, TooManyError

MOST_FILES = 12
_PLAIN_WORDS = {
    "Field required": "Enter a value",
    "Input should be": "Must be",
    "String should have": "Must have",
    "greater than or equal to": "at least",
    "less than or equal to": "at most",
    "greater than": "above",
    "a fraction above 0 and below 1, such as 0.95": "above 0 and below 100, such as 95",
}


@dataclass(frozen=True)
class Field:
    name: str
    """A dotted path into the document."""
    label: str
    kind: Literal["number", "percent", "text", "choice", "weights", "date", "check"] = "number"
    unit: str = ""
    """`{unit}` stands for the item's time unit."""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    placeholder: str = ""

    def text_of(self, value: Any) -> str:
        if self.kind in ("number", "percent"):
            return format((Decimal(repr(value)) * (100 if self.kind == "percent" else 1)).normalize(), "f")
        if self.kind == "weights":
            return "; ".join(f"{size}: {value[size]!r}" for size in sorted(value, key=int))
        return str(value)

    def value_of(self, text: str) -> Any:
        """Raises ValueError."""
        if self.kind == "number":
            return _number(text)
        if self.kind == "percent":
            return float(Decimal(repr(_number(text.removesuffix("%")))) / 100)
        if self.kind == "weights":
            pairs = [pair.split(":") for pair in text.split(";") if pair.strip()]
            if any(len(pair) != 2 or not pair[0].strip().isdecimal() for pair in pairs):
                raise ValueError("Write each whole size with its count, such as 1: 14; 2: 7")
            return {int(size): _number(weight) for size, weight in pairs}
        return True if self.kind == "check" else text


def named(options: Iterable[str], blank: str | None = None) -> dict[str, str]:
    return ({"": blank} if blank else {}) | {option: words(option) for option in options}


def _number(text: str) -> float:
    mark = decimal_shown(text) or "point"
    if mark == "either" and "," in text:
        raise ValueError("The comma could mean thousands or decimals. Write 1250 or 1.25")
    value, percent = read_number(text, "point" if mark == "either" else mark)
    if percent:
        raise ValueError("Must be a plain number, not a percentage")
    return value


def _plain(message: str) -> str:
    for technical, plain in _PLAIN_WORDS.items():
        message = message.replace(technical, plain)
    return prose(message).rstrip(".") + "."


async def entries_of(request: Request) -> FormData:
    """The stock form has a tick for each open order, and an import a file of each kind."""
    return await request.form(max_files=MOST_FILES, max_fields=12_000)


class _IncompleteError(Exception):
    """Some text could not be read. The form has the errors."""


@dataclass
class Form:
    fields: Iterable[Field]
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    """By field. Under the empty name, one that concerns no field."""

    @classmethod
    def showing(cls, fields: Iterable[Field], document: Mapping[str, Any]) -> "Form":
        form = cls(fields)
        for one in fields:
            value: Any = document
            for name in one.name.split("."):
                value = value.get(name) if isinstance(value, Mapping) else None
            if value is not None:
                form.values[one.name] = one.text_of(value)
        return form

    @classmethod
    async def posted(cls, fields: Iterable[Field], request: Request) -> "Form":
        entries = (await entries_of(request)).items()
        return cls(fields, {name: value for name, value in entries if isinstance(value, str)})

    def __getitem__(self, name: str) -> Field:
        return {one.name: one for one in self.fields}[name]

    def whole(self, name: str) -> int:
        """A hidden number, such as the version that the form was made from."""
        text = self.values.get(name, "")
        if not (text.isdecimal() and len(text) < 19):
            raise InputError(name, "Missing from the form. Load the page again")
        return int(text)

    def optional(self, one: Field) -> Any:
        """The value of a field that the page made for one of its rows. Raises InputError by its label."""
        text = self.values.get(one.name, "").strip()
        try:
            if text and one.kind == "date":
                return date.fromisoformat(text)
            return one.value_of(text) if text else None
        except ValueError as error:
            raise InputError(one.label, "Must be a date" if one.kind == "date" else str(error)) from None

    def read(self, fields: Iterable[Field] | None = None) -> dict[str, Any]:
        """The document of the fields that are filled in. Call it within `checked`."""
        document: dict[str, Any] = {}
        unreadable = {}
        for one in self.fields if fields is None else fields:
            if text := self.values.get(one.name, "").strip():
                *parents, name = one.name.split(".")
                owner = document
                for parent in parents:
                    owner = owner.setdefault(parent, {})
                try:
                    owner[name] = one.value_of(text)
                except ValueError as error:
                    unreadable[one.name] = _plain(str(error))
        if unreadable:
            self.errors |= unreadable
            raise _IncompleteError
        return document

    @contextmanager
    def checked(self, aliases: Mapping[str, str] | None = None) -> Iterator[None]:
        """Turns a refusal into the form's errors. `aliases` go from a service's fields to the form's."""
        try:
            yield
        except _IncompleteError:
            pass
        except (ConflictError, PreconditionError, TooManyError) as error:
            self.errors[""] = prose(str(error))
        except InputError as error:
            for detail in error.details:
                self._blame(detail.field, detail.message, aliases or {})

    def _blame(self, path: str, message: str, aliases: Mapping[str, str]) -> None:
        places = {**aliases, **{one.name: one.name for one in self.fields}}
        # The fields of a list's entries have the same names in a form for one entry.
        path = re.sub(r"^lines\.\d+\.", "", path)
        name = next((places[start] for start in places if f"{path}.".startswith(f"{start}.")), "")
        subject = "" if name else f"{field_name(path)}: "
        self.errors.setdefault(name, subject + _plain(message))
