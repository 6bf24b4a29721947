"""What a policy achieves, and the warnings that qualify an answer."""

import math
from collections.abc import Iterable

from app.inventory.fields import Model
from app.inventory.item import Measure


class Notice(Model):
    code: str
    """A stable name for programs to test."""
    message: str


def notice(code: str, message: str) -> Notice:
    return Notice(code=code, message=message)


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    return list(dict.fromkeys(notices))


def figure(value: float, digits: int = 4) -> str:
    """A number for a sentence: all whole digits, and decimals up to `digits` in all but at least two."""
    if not 1e-9 <= abs(value) < math.inf:
        return f"{abs(value):.0f}"
    if (whole := int(value)) == value:
        return f"{whole:,}"
    decimals = max(2, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")


def tidy(quantity: float) -> float:
    """Without the representation error that makes 36215 × 0.01 end in …003."""
    if quantity % 1 == 0:
        return quantity + 0.0
    return float(f"{round(quantity, 9):.15g}") + 0.0


def counted(count: float, noun: str) -> str:
    return f"{figure(count, 12)} {noun}{'' if count == 1 else 's'}"


def percent(fraction: float) -> str:
    """A share for a sentence, never rounded to 0% or 100% unless it is exactly that."""
    margin = min(fraction, 1 - fraction)
    decimals = min(7, max(1, -math.floor(math.log10(100 * margin)))) if margin > 0 else 1
    return f"{100 * fraction:.{decimals}f}".rstrip("0").rstrip(".") + "%"


class CostBreakdown(Model):
    """Costs per time unit. They add up to `cost`."""

    holding: float = 0
    ordering: float = 0
    """Fixed costs of regular orders."""
    backorder: float = 0
    shortage: float = 0
    emergency: float = 0
    """Premiums and fixed costs of emergency or expedited orders."""
    buffer: float = 0
    """Holding, call and unit costs of the external store."""
    in_transit: float = 0
    """Holding cost of goods on their way, when asked for."""

    @property
    def total(self) -> float:
        return float(sum(value for _, value in self))


class Performance(Model):
    """Long-run averages. A measure that the method cannot give is null."""

    cost: float
    """Per time unit, without the regular purchase price."""
    cost_breakdown: CostBreakdown
    fill_rate: float | None = None
    """Share of demanded units served from stock at once."""
    cycle_service: float | None = None
    """Share of regular deliveries that come before any shortage."""
    ready_rate: float | None = None
    """Share of time with stock on hand."""
    line_fill_rate: float | None = None
    """Share of customer orders served in full at once."""
    emergency_share: float | None = None
    """Share of demand bought from the emergency source."""
    average_on_hand: float | None = None
    average_backorders: float | None = None

    def service(self, measure: Measure) -> float | None:
        value: float | None = getattr(self, measure)
        return value


def performance_of(costs: dict[str, float], **measures: float | None) -> Performance:
    """Assemble a performance, removing the rounding error that can carry a measure out of its range."""
    breakdown = CostBreakdown(**{name: float(cost) for name, cost in costs.items()})
    bounded = {
        name: max(0.0, float(value) if name.startswith("average") else min(1.0, float(value)))
        for name, value in measures.items()
        if value is not None
    }
    return Performance(cost=breakdown.total, cost_breakdown=breakdown, **bounded)
