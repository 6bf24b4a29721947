"""Why a calculation cannot be done with what it was given."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from app.inventory.fields import Model

T = TypeVar("T")
_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


class FieldError(Model):
    field: str
    """A dotted path, such as `item.emergency.lead_time`."""
    message: str


class InputError(Exception):
    """A value is missing or unusable. `field` is its dotted path, such as `item.holding_cost`."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message

    @property
    def detail(self) -> FieldError:
        return FieldError(field=self.field, message=self.message)


class NotApplicableError(InputError):
    """One method does not cover this item or policy, though another may."""


def read_as(expected: type[T], given: Any, field: str) -> T:
    """Validate a value whose type was not known when the request was parsed."""
    try:
        value: T = _adapter(expected).validate_python(given)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            message = f"Unknown field. Known here: {', '.join(getattr(expected, 'model_fields', ()))}"
        raise InputError(".".join([field, *map(str, first["loc"])]), message) from None
    return value
