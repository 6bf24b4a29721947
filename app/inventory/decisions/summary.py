"""A decision in a buyer's words: what to do, and why."""

from datetime import datetime
from typing import TYPE_CHECKING

from app.inventory.results import counted, figure

if TYPE_CHECKING:
    from app.inventory.decisions.decision import Decision

_LIKELY = 0.5


def summary_of(decision: "Decision") -> str:
    """From the decision's own fields, so that one from an earlier release gets it too."""
    steps = [step for step in (_urgent_step(decision), _regular_step(decision)) if step]
    if steps:
        what = ", and ".join(steps)
        return f"{what[0].upper()}{what[1:]}. {_why_act(decision)}"
    if any(warning.code == "item_not_active" for warning in decision.warnings):
        return "Order nothing. The item is no longer replenished."
    chance = decision.stockout_probability.before_next_order
    if chance is None:
        chance = decision.stockout_probability.without_emergency
    if chance < _LIKELY:
        return f"No order is needed. {_stock(decision)}."
    if decision.on_order:
        return f"Order nothing more: {_units(decision.on_order)} on order. {_short(decision, chance)}"
    return f"The policy orders nothing now. {_short(decision, chance)}"


def _amount(quantity: float) -> str:
    return figure(quantity, 9)


def _units(quantity: float) -> str:
    return f"{_amount(quantity)} {'is' if quantity == 1 else 'are'}"


def _days(decision: "Decision", moment: datetime | None) -> int:
    return round(((moment or decision.as_of) - decision.as_of).total_seconds() / 86_400)


def _within(decision: "Decision", moment: datetime | None) -> str:
    days = _days(decision, moment)
    return f"in {counted(days, 'day')}" if days else "the same day"


def _urgent_step(decision: "Decision") -> str | None:
    urgent = decision.emergency
    if urgent.action == "order":
        return f"order {_amount(urgent.quantity)} from the emergency source"
    if urgent.action == "transfer":
        return f"fetch {_amount(urgent.quantity)} from the buffer store"
    if urgent.action == "expedite":
        return f"ask for early delivery of {urgent.order_id or f'an order of {_amount(urgent.quantity)}'}"
    return None


def _regular_step(decision: "Decision") -> str | None:
    regular = decision.regular
    if regular.action == "none":
        return None
    when = (
        f" on {regular.order_on:%A} {regular.order_on.day} {regular.order_on:%B}" if regular.order_on else ""
    )
    if decision.emergency.action == "order":
        return f"{_amount(regular.quantity)} from the usual one{when}"
    return f"order {_amount(regular.quantity)}{when}"


def _stock(decision: "Decision") -> str:
    if (owed := -decision.inventory_level) > 0:
        return f"You are out of stock and owe {_amount(owed)}"
    if not decision.inventory_level:
        return "You are out of stock"
    if decision.runs_out_at is None:
        return "Stock is not expected to run out"
    if not (days := _days(decision, decision.runs_out_at)):
        return "Stock runs out within a day"
    return f"Stock lasts about {counted(days, 'day')}"


def _percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def _short(decision: "Decision", chance: float) -> str:
    if decision.inventory_level <= 0:
        return f"{_stock(decision)}."
    return f"{_stock(decision)}, and the risk of running short is {_percent(chance)}."


def _why_act(decision: "Decision") -> str:
    stock, urgent, chances = _stock(decision), decision.emergency, decision.stockout_probability
    promised = f" Customers have ordered {_amount(decision.customer_demand)}." * bool(
        decision.customer_demand
    )
    if urgent.action != "none":
        before, after = _percent(chances.without_emergency), _percent(chances.with_emergency)
        helps = f", and cut the risk of running short from {before} to {after}" * (before != after)
        return f"{stock}. The goods come {_within(decision, urgent.expected_at)}{helps}.{promised}"
    arrival = decision.regular.expected_at
    wait = f"{stock}. This order comes {_within(decision, arrival)}."
    has_spare = _days(decision, decision.runs_out_at) > _days(decision, arrival) or not decision.runs_out_at
    return f"{wait}{' Ordering later would eat into the safety stock.' * has_spare}{promised}"
