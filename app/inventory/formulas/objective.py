"""What a solver needs in order to have something to optimise."""

from app.inventory.errors import InputError
from app.inventory.item import Item


def require_holding_cost(item: Item) -> None:
    if item.holding <= 0:
        field = "item.holding_cost" if item.holding_cost is not None else "item.holding_rate"
        raise InputError(field, "Must be above 0 to solve: when stock is free, more is always better")


def require_reason_to_stock(item: Item) -> None:
    if not (item.backorder or item.shortage or item.service):
        raise InputError(
            "item.backorder_cost",
            "Give backorder_cost or shortage_cost above 0, or a service target: "
            "otherwise nothing speaks against running out",
        )


def require_shortage_cost(item: Item, method: str) -> None:
    if not (item.shortage or item.service):
        raise InputError(
            "item.shortage_cost",
            f"The method {method} needs a shortage_cost above 0 (once per unit short), or a service target",
        )


def require_premium(item: Item) -> None:
    if item.emergency_source.unit_cost < item.regular.unit_cost:
        raise InputError(
            "item.emergency.unit_cost",
            "Give the emergency source's full price, at least regular.unit_cost "
            f"({item.regular.unit_cost:g}). A source that is both faster and cheaper should be the "
            "regular one",
        )


def goal(item: Item) -> float:
    """The service target with a margin for rounding error, so that an answer never shows a hair less."""
    assert item.service is not None
    return item.service.target + (0.0 if item.unit else min(1e-11, (1 - item.service.target) / 2))
