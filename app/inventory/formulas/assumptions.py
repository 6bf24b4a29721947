"""Warnings for an item that does not meet a method's assumptions."""

import math

from app.inventory.demand.models import EmpiricalDemand, NormalDemand
from app.inventory.formulas import batches
from app.inventory.formulas.exposure import Exposure
from app.inventory.item import Item
from app.inventory.results import Notice, figure, notice, percent

# A share or a chance that is off by less than this is not worth a warning.
MATERIAL = 0.01


def unmet(code: str, message: str) -> Notice:
    """An assumption that the item breaks, and that simulation does without."""
    return notice(code, f"{message} Simulate the policy to check.")


def of_demand(item: Item) -> list[Notice]:
    """Doubts about the demand description itself, which no method can remove."""
    demand, regular = item.demand, item.regular
    span = regular.lead_time + item.review_period
    if isinstance(demand, NormalDemand) and demand.mean and span:
        sd = math.sqrt(demand.variance_over(span, regular.lead_time_sd))
        negative = math.erfc(demand.mean * span / sd / math.sqrt(2)) / 2 if sd else 0.0
        if negative > MATERIAL:
            message = (
                f"As normal, demand over the lead time is negative with a chance of {percent(negative)}, so "
                "service is probably overstated. Use compound_poisson, negative_binomial or gamma."
            )
            return [notice("normal_demand_unsuitable", message)]
    fractional = any(abs(time - round(time)) > 1e-9 for time in (regular.lead_time, item.review_period))
    if isinstance(demand, EmpiricalDemand) and fractional:
        message = (
            f"Empirical demand is known for whole {item.time_unit}s only. Over part of one, it is taken "
            "to come all at once or not at all. Use a shorter time unit."
        )
        return [notice("empirical_demand_interpolated", message)]
    return []


def of_steady_demand(item: Item) -> list[Notice]:
    if item.forecast is None or max(item.forecast.means) == min(item.forecast.means):
        return []
    message = (
        f"These figures take demand to be steady at {figure(item.demand.mean)} a {item.time_unit}. The kind "
        "time_phased follows the item's forecast."
    )
    return [notice("forecast_ignored", message)]


def of_backorders(item: Item) -> list[Notice]:
    if item.unmet_demand != "lost":
        return []
    message = "The formula lets unmet demand wait, but this item loses it. That is close at high service."
    return [unmet("lost_sales_approximated", message)]


def of_lead_time(item: Item) -> list[Notice]:
    if not item.regular.lead_time_sd:
        return []
    message = "Demand over the random lead time is matched by its mean and variance only."
    return [unmet("lead_time_approximated", message)]


def of_continuous_review(item: Item) -> list[Notice]:
    if not item.review_period:
        return []
    return [unmet("review_period_ignored", "The cost formula assumes continuous review.")]


def of_unit_demands(item: Item) -> list[Notice]:
    sizes = item.demand.sizes
    if not sizes or sizes.high == 1:
        return []
    message = "The cost formula has stock hit the reorder point exactly, but larger orders jump past it."
    return [unmet("undershoot_ignored", message)]


def of_one_open_order(item: Item, quantity: float) -> list[Notice]:
    if item.demand.mean * item.regular.lead_time <= quantity:
        return []
    message = "The formula assumes one open order at a time, but lead-time demand exceeds the order quantity."
    return [unmet("several_orders_open", message)]


def of_costs_left_out(item: Item, *fields: str) -> list[Notice]:
    def value(path: str) -> object:
        owner, _, name = path.rpartition(".")
        return getattr(getattr(item, owner) if owner else item, name)

    return [notice("cost_ignored", f"This method leaves {field} out.") for field in fields if value(field)]


def of_smooth_flow(exposure: Exposure, point: float, quantity: float) -> list[Notice]:
    """Normal demand is taken to pass through every level, though its variance implies lumps of σ²/μ."""
    item, demand = exposure.item, exposure.before
    if exposure.review_period or not isinstance(item.demand, NormalDemand):
        return []
    point, quantity = batches.effective(exposure, point, quantity)
    lump, warnings = item.demand.lump, []

    def message(subject: str, gap: float) -> str:
        return (
            f"{subject} treats normal demand as a smooth flow. Its variance implies lumps of {figure(lump)} "
            f"units, which would lower it by about {figure(100 * gap, 2)} points. Use gamma, or "
            "compound_poisson if you know the order sizes."
        )

    gap = lump / 2 * float(demand.above(point) - demand.above(point + quantity)) / quantity
    if gap > MATERIAL:
        warnings.append(notice("fill_rate_overstated", message("The fill rate", gap)))
    gap = float(demand.above(point - lump / 2) - demand.above(point))
    if gap > MATERIAL and item.service and item.service.measure == "cycle_service":
        warnings.append(notice("undershoot_ignored", message("Cycle service", gap)))
    return warnings


def of_exact_model(item: Item) -> list[Notice]:
    return [*of_backorders(item), *of_lead_time(item)]


def of_cycle_model(item: Item, quantity: float) -> list[Notice]:
    return [
        *of_lead_time(item),
        *of_continuous_review(item),
        *of_unit_demands(item),
        *of_one_open_order(item, quantity),
        *of_costs_left_out(item, "backorder_cost"),
    ]
