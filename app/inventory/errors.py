"""Why a calculation cannot be done with what it was given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from app.inventory.fields import Model

_TAGS = ("kind", "distribution")
_MOST_ERRORS = 100

T = TypeVar("T")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class FieldError(Model):
    field: str
    """A dotted path, such as `item.emergency.lead_time`."""
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class InputError(Exception):
    """A value is missing or unusable. `field` is its dotted path, such as `item.holding_cost`."""

    def __init__(self, field: str, message: str, others: Sequence[FieldError] = ()) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message
        self.others = others

    @property
    def detail(self) -> FieldError:
        return FieldError(field=self.field, message=self.message)

    @property
    def details(self) -> list[FieldError]:
        return [self.detail, *self.others]


class NotApplicableError(InputError):
    """One method does not cover this item or policy, though another may."""


def _path(location: tuple[Any, ...], body: Any) -> list[str]:
    """pydantic's location, without the names that it adds for the branches of a union."""
    path, node, tag_seen = [], body, False
    for part in location:
        if not tag_seen and isinstance(node, dict) and any(node.get(tag) == part for tag in _TAGS):
            tag_seen = True
        elif part != "[key]":
            path.append(str(part))
            inside = (isinstance(node, dict) and part in node) or (
                isinstance(node, list) and isinstance(part, int)
            )
            node, tag_seen = node[part] if inside else None, False
    return path


def field_error(error: Mapping[str, Any], given: Any, prefix: str = "") -> FieldError:
    """One of pydantic's errors about the value `given`, in the caller's terms."""
    path = [*filter(None, [prefix]), *_path(tuple(error["loc"]), given)]
    context, message = error.get("ctx", {}), error["msg"].removeprefix("Value error, ")
    match error["type"]:
        case "invalid_field":
            path.append(context["field"])
        case "union_tag_invalid":
            path.append(context["discriminator"].strip("'"))
            message = f"Must be one of {context['expected_tags']}"
        case "union_tag_not_found":
            path.append(context["discriminator"].strip("'"))
            message = "Field required"
        case "extra_forbidden":
            message = "Unknown field. Check its spelling and its place against /docs"
    # A caller's text may hold half a surrogate pair, which cannot be sent back as it is.
    field, message = (text.encode(errors="replace").decode() for text in (".".join(path), message))
    return FieldError(field=field[:500], message=message[:1000])


def read_as(expected: type[T], given: Any, field: str) -> T:
    """Validate a value that was not checked with the request. `field` is its own path, or empty."""
    try:
        value: T = _adapter(expected).validate_python(given)
    except ValidationError as error:
        first, *others = (field_error(entry, given, field) for entry in error.errors()[:_MOST_ERRORS])
        raise InputError(first.field, first.message, others) from None
    return value


@contextmanager
def policy_in_range() -> Iterator[None]:
    """Around a search. An item within every limit can still call for parameters beyond them."""
    try:
        yield
    except ValidationError as error:
        parameter = error.errors()[0]["loc"][0]
        raise InputError(
            "item", f"The best {parameter} is out of range. Check the sizes and units of costs and demand"
        ) from None
