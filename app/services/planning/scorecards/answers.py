"""What a scorecard answers."""

from datetime import date, datetime

from app.inventory.fields import Model


class Week(Model):
    """Values are at today's regular unit costs. Null stands for a figure without data."""

    last_day: date
    stock_value: float | None
    """By each item's latest count until then."""
    excess_value: float | None
    """Stock beyond both 90 days of average demand and the most that the active policy aims for."""
    dead_value: float | None
    """Stock of items that sold nothing in a year, of which at least half is known."""
    service: float | None
    """The share of that week's counts that found stock free, with each item weighted by its sales value."""
    promised_service: float | None
    """The targets of those items, with the same weights."""
    emergency_value: float
    """Of the emergency orders placed in that week."""
    emergency_extra_cost: float
    """What those and the expedited orders cost beyond regular ones."""
    forecast_error: float | None
    """Over the four weeks until then: the items' misses as a share of their demand, both by value."""
    on_time_share: float | None
    """Of the deliveries in those four weeks, the share that took no longer than promised."""


class IdleStock(Model):
    sku: str
    location: str
    description: str | None
    value: float
    is_dead: bool


class Punctuality(Model):
    supplier: str | None
    deliveries: int
    on_time_share: float
    days_late: float
    """On average, of those that were late."""


class Scorecard(Model):
    made_at: datetime
    weeks: list[Week]
    """The last 26, ending today."""
    idle_stock: list[IdleStock]
    """The items with the most excess or dead stock now."""
    suppliers: list[Punctuality]
    """Over all those weeks, the least punctual first."""
