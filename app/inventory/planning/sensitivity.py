"""How the best policies change with one field of the item."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from app.inventory import work
from app.inventory.errors import FieldError, InputError
from app.inventory.fields import Figure, Model
from app.inventory.item import Item
from app.inventory.planning.answers import Solution
from app.inventory.planning.solving import solve
from app.inventory.policies.options import SolveOptions


class SensitivityPoint(Model):
    value: Figure
    kind: str
    solution: Solution | None
    error: FieldError | None
    """Why this kind has no solution at this value."""


class Sensitivity(Model):
    field: str
    points: list[SensitivityPoint]
    """For each value in turn, one for each kind."""


def numeric_fields(document: Mapping[str, Any], prefix: str = "") -> list[str]:
    fields = []
    for name, value in document.items():
        if isinstance(value, dict) and not name.endswith("weights"):
            fields += numeric_fields(value, f"{prefix}{name}.")
        elif isinstance(value, int | float) or (
            value is None and name.endswith(("_cost", "_rate", "quantity", "capacity"))
        ):
            fields.append(prefix + name)
    return fields


def variants(item: Item, field: str, values: Sequence[float]) -> list[Item]:
    """The item with each value in the field. Raises InputError for a field or value that it cannot take."""
    field, document = field.removeprefix("item."), item.model_dump()
    if field not in numeric_fields(document):
        raise InputError(
            "field", f"Must be one of this item's numbers: {', '.join(numeric_fields(document))}"
        )
    owner, _, name = field.rpartition(".")
    if rival := {"holding_cost": "holding_rate", "holding_rate": "holding_cost"}.get(field):
        document[rival] = None
    items = []
    for index, value in enumerate(values):
        (document[owner] if owner else document)[name] = value
        try:
            items.append(Item.model_validate(document))
        except ValidationError as error:
            raise InputError(
                f"values.{index}", f"{field} cannot be {value:g}: {error.errors()[0]['msg']}"
            ) from None
    return items


def sensitivity(
    item: Item, kinds: Mapping[str, SolveOptions], field: str, values: Sequence[float]
) -> Sensitivity:
    cases = [
        (value, variant, kind)
        for value, variant in zip(values, variants(item, field, values), strict=True)
        for kind in kinds
    ]
    points, failures = [], []
    for index, (value, variant, kind) in enumerate(cases):
        with work.stage(index / len(cases), (index + 1) / len(cases)):
            try:
                points.append(
                    SensitivityPoint(
                        value=value, kind=kind, solution=solve(kind, variant, kinds[kind]), error=None
                    )
                )
            except InputError as error:
                failures.append(error)
                points.append(SensitivityPoint(value=value, kind=kind, solution=None, error=error.detail))
    if len(failures) == len(points):
        raise failures[0]
    return Sensitivity(field=field, points=points)
