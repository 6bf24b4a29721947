"""The base class and the field types of everything that callers send or receive."""

from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    WithJsonSchema,
    create_model,
)
from pydantic_core import PydanticCustomError

# Products and squares of values in this range stay far from overflow and underflow.
LARGEST = 1e12
SMALLEST = 1e-9


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


_M = TypeVar("_M", bound=Model)


def extend(base: type[_M], name: str, **fields: Any) -> type[_M]:
    """A subclass made at run time, with fields given as (type, default).

    It has no source to read docs from.
    """
    model: type[_M] = create_model(
        name, __base__=base, __cls_kwargs__={"use_attribute_docstrings": False}, **fields
    )
    return model


def invalid(field: str, message: str) -> PydanticCustomError:
    """An error for a model's validator to raise about one of that model's own fields."""
    return PydanticCustomError("invalid_field", "{message}", {"field": field, "message": message})


def _zero_or_measurable(value: float) -> float:
    if 0 < value < SMALLEST:
        raise ValueError(f"Must be 0, or at least {SMALLEST:g}")
    return value


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("Must not contain the NUL character")
    return text


def _without_point_zero(value: float) -> int | float:
    return int(value) if value == int(value) else float(value)


_Plain = Annotated[
    float, PlainSerializer(_without_point_zero), WithJsonSchema({"type": "number"}, mode="serialization")
]

Figure = _Plain
Number = Annotated[_Plain, Field(strict=True, ge=-LARGEST, le=LARGEST)]
_MEASURED = (
    AfterValidator(_zero_or_measurable),
    PlainSerializer(_without_point_zero),
    WithJsonSchema({"type": "number"}, mode="serialization"),
)
Amount = Annotated[float, Field(strict=True, ge=0, le=LARGEST), *_MEASURED]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST), *_MEASURED]
Fraction = Annotated[float, Field(strict=True, gt=0, lt=1)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_storable)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
