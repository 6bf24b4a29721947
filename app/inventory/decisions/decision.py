"""The answer to a snapshot."""

from datetime import date, datetime
from typing import Any, Literal

from app.inventory.decisions.summary import summary_of
from app.inventory.fields import Figure, Model
from app.inventory.results import Notice, tidy


class RegularAction(Model):
    action: Literal["order", "none"]
    quantity: Figure
    expected_at: datetime | None
    order_on: date | None = None
    """The supplier's next order day, if the order has to wait for it."""
    position: Figure | None = None
    """With customer orders or a calendar: the position that the rule went by."""


class EmergencyAction(Model):
    action: Literal["order", "transfer", "expedite", "none"]
    """`transfer` draws on the buffer; `expedite` speeds up an open order."""
    quantity: Figure
    expected_at: datetime | None
    extra_cost: float
    """What the action costs beyond buying the same units regularly."""
    order_id: str | None = None
    """The order to expedite."""


class StockoutChance(Model):
    without_emergency: float
    """The largest chance of unmet demand at any moment from the emergency to the regular lead time."""
    with_emergency: float
    before_emergency: float | None
    """The same chance before an emergency order could arrive, without this decision's.

    Null with one source.
    """
    before_next_order: float | None = None
    """The chance of any stock-out, with this decision's orders, before the next review's order could arrive.

    Null only in decisions that release 0.1.0 logged.
    """


class EmergencyOption(Model):
    """A one-off emergency order that the policy does not call for. It is no part of the advice."""

    quantity: Figure
    expected_at: datetime
    extra_cost: float
    stockout_probability_without: float
    """The largest chance of unmet demand from its arrival until the next review's order could arrive."""
    stockout_probability_with: float
    reason: str


class ForecastUsed(Model):
    method: str
    mean: float
    """The demand expected until the next review's order could arrive."""
    sd: float


class Decision(Model):
    as_of: datetime
    policy_kind: str
    regular: RegularAction
    emergency: EmergencyAction
    emergency_option: EmergencyOption | None = None
    """Given when a stock-out is likely, the item has a fast source, and no emergency order is advised."""
    inventory_level: Figure
    """On hand, less backorders and reserved stock. Like both positions, before this decision's orders."""
    inventory_position: Figure
    """The level plus all open orders, less `customer_demand`."""
    customer_demand: Figure = 0
    """The customer orders that are due until the next review's order could arrive."""
    emergency_position: Figure
    """The level, open emergency orders, and regular orders due within the emergency lead time."""
    stockout_probability: StockoutChance
    runs_out_at: datetime | None
    """When stock reaches 0 at mean demand, with the open orders but without this decision's."""
    next_order_arrives_at: datetime | None = None
    """When a regular order placed at the next review would arrive."""
    forecast: ForecastUsed | None = None
    """Given when the decision followed a forecast."""
    summary: str = ""
    """What to do and why, in a buyer's words. Days count from `as_of`."""
    reason: str
    """The arithmetic behind it."""
    warnings: list[Notice]

    def model_post_init(self, context: Any) -> None:
        if not self.summary:
            # The model is frozen, and a copy would slow down every decision.
            self.__dict__["summary"] = summary_of(self)

    @property
    def on_order(self) -> float:
        return tidy(self.inventory_position - self.inventory_level + self.customer_demand)


def summary_in(document: dict[str, Any]) -> str:
    """Of a stored decision, which may be from before there were summaries."""
    return document.get("summary") or Decision(**document).summary


def explained(document: dict[str, Any]) -> str:
    """A stored decision's summary and then its arithmetic, for a place that has room for one text."""
    return f"{summary_in(document)} {document['reason']}"
