"""The policies that one item can contribute to its group, with their figures."""

from dataclasses import dataclass, field, replace

import numpy as np

from app.inventory import search, work
from app.inventory.arrays import Floats, Values
from app.inventory.errors import InputError, NotApplicableError
from app.inventory.formulas import batches
from app.inventory.formulas.exposure import Exposure
from app.inventory.formulas.lots import lattice, regular_lots, stride
from app.inventory.formulas.objective import require_holding_cost
from app.inventory.item import Item, RegularSource
from app.inventory.planning.answers import Evaluation
from app.inventory.planning.evaluation import assess
from app.inventory.planning.portfolio.answers import Goal, Member
from app.inventory.policies.base_stock import BaseStock
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import RunOptions
from app.inventory.policies.registry import kind_of
from app.inventory.policies.rq import RQ
from app.inventory.results import percent

UNSTOCKED = BaseStock(kind="base_stock", order_up_to=0)
# Up to this many whole reorder points are all considered; beyond, so many evenly spread ones.
_POINTS = 256
_QUANTITY_FACTORS = (1.0, 0.7, 1.15, 1.35, 1.7, 2.5)
_PLAIN_RUN = RunOptions()


@dataclass(frozen=True)
class Menu:
    """One entry of each array for each policy.

    A quantity of 0 is not stocking, and NaN is one of `others`.
    """

    item: Item
    points: Floats
    quantities: Floats
    service: Floats
    value: Floats
    cost: Floats
    """Per day."""
    others: list[Policy] = field(default_factory=list)
    """Dual-source policies, whose `points` are their index here."""

    def only(self, kept: Values) -> "Menu":
        return replace(
            self,
            **{
                name: getattr(self, name)[kept]
                for name in ("points", "quantities", "service", "value", "cost")
            },
        )

    def policy(self, index: int) -> Policy:
        point, quantity = float(self.points[index]), float(self.quantities[index])
        if np.isnan(quantity):
            return self.others[int(point)]
        return RQ(kind="rq", reorder_point=point, order_quantity=quantity) if quantity else UNSTOCKED

    def plus(self, policies: list[Policy], figures: list[tuple[float, float, float]]) -> "Menu":
        """With dual-source policies, given each one's fill rate, stock on hand and cost per time unit."""
        service, on_hand, cost = np.reshape(figures, (-1, 3)).T
        return Menu(
            self.item,
            np.append(self.points, len(self.others) + np.arange(len(policies))),
            np.append(self.quantities, np.full(len(policies), np.nan)),
            np.append(self.service, service),
            np.append(self.value, on_hand * self.item.regular.unit_cost),
            np.append(self.cost, cost * self.item.day),
            [*self.others, *policies],
        )


def order_lines(member: Member) -> float:
    """Per year. A flow has no lines, so each unit counts as one."""
    demand = member.demand
    if member.order_lines_per_year is not None:
        return member.order_lines_per_year * (demand.mean > 0)
    return demand.mean / (demand.sizes.mean if demand.sizes else 1.0) * 365 * member.day


def as_planned(member: Member, goal: Goal) -> Item:
    """The item without a target of its own. Raises InputError if it lacks what the objective needs."""
    changes: dict[str, object] = {"service": None}
    if (
        goal.objective == "stock_value" or goal.options.max_stock_value is not None
    ) and not member.regular.unit_cost:
        raise InputError("item.regular.unit_cost", "Must be above 0 for the stock to have a value")
    if goal.objective == "total_cost" or (
        member.regular.order_cost and member.regular.order_quantity is None
    ):
        require_holding_cost(member)
    elif member.holding_cost is None and member.holding_rate is None:
        changes["holding_cost"] = 0.0
    item = member.model_copy(update=changes)
    return item if goal.objective == "total_cost" and item.backorder else item.without_planned_waits()


def exactly(item: Item, policy: Policy) -> Evaluation:
    """Not stocking is ordering each demand as it comes, whatever the supplier's packs."""
    if policy is UNSTOCKED:
        terms = item.regular.model_dump(include={"lead_time", "lead_time_sd", "unit_cost", "order_cost"})
        item = item.model_copy(update={"regular": RegularSource(**terms)})
    return assess(item, policy, "exact", _PLAIN_RUN)


def has_formula(item: Item, policy: Policy) -> bool:
    formula = kind_of(policy).formulas.get("exact")
    try:
        return bool(formula and formula.assess(item, policy))
    except NotApplicableError:
        return False


def single_source(item: Item, goal: Goal) -> Menu:
    """Not stocking, and (R, Q) for every R.

    Q is the fixed or the economic one; by total cost, others near it too.
    """
    work.spend(50_000)
    unstocked = exactly(item, UNSTOCKED).performance
    value = (unstocked.average_on_hand or 0.0) * item.regular.unit_cost
    rows = [np.array([[0.0, 0.0, unstocked.fill_rate, value, unstocked.cost * item.day]])]
    if item.demand.mean:
        exposure, lots = Exposure(item, item.review_period), regular_lots(item)
        economic = float(lots.cheapest(item.regular.order_cost, item)) if item.holding else lots.smallest
        factors = _QUANTITY_FACTORS if goal.objective == "total_cost" and not lots.fixed else (1.0,)
        rows += [
            _batch_rows(exposure, quantity)
            for quantity in sorted({float(lots.at_least(economic * factor)) for factor in factors})
        ]
    return Menu(item, *np.concatenate(rows).T)


def _batch_rows(exposure: Exposure, quantity: float) -> Floats:
    item = exposure.item
    spacing = float(stride(item, quantity))
    low = max(exposure.before.low, 0.0) - quantity + spacing
    floor = 0.0 if item.unmet_demand == "lost" else item.reorder_floor
    low = max(low, float(search.round_down(floor, spacing)) if floor > -np.inf else floor)
    high = exposure.after.high + lattice(item)
    if spacing and (high - low) / spacing <= _POINTS:
        points = np.arange(search.round_up(low, spacing), max(low, high) + spacing, spacing)
    else:
        # Nearly all of the range is far tail, so most points go where service is still being decided.
        knee = max(low, float(exposure.after.quantile(0.999)))
        points = np.append(
            np.linspace(low, knee, _POINTS, endpoint=False), np.linspace(knee, max(knee, high), _POINTS // 4)
        )
        points = np.unique(search.round_up(points, spacing))
    service = np.clip(batches.service(exposure, "fill_rate", points, quantity), 0.0, 1.0)
    on_hand = batches.stock(exposure, points, quantity)[0]
    cost = batches.cost(exposure, points, quantity) * item.day
    rows = np.column_stack(
        [
            np.maximum(points, floor),
            np.full(len(points), quantity),
            service,
            on_hand * item.regular.unit_cost,
            cost,
        ]
    )
    return rows[: np.searchsorted(np.maximum.accumulate(service), 1 - 1e-10) + 1]


def bounds_of(member: Member, goal: Goal) -> tuple[float, float]:
    low, high = (
        next(
            value
            for value in (getattr(member, name), getattr(goal.options, name), default)
            if value is not None
        )
        for name, default in (("min_service", 0.0), ("max_service", 1.0))
    )
    return low, high


def within_bounds(menu: Menu, member: Member, goal: Goal) -> Menu:
    if not member.demand.mean:
        return menu
    low, high = bounds_of(member, goal)
    offered = (menu.quantities != 0) | goal.options.allow_no_stock
    kept = offered & (menu.service >= low) & (menu.service <= high)
    if not kept.any():
        below, above = (
            menu.service[offered & (menu.service < low)],
            menu.service[offered & (menu.service > high)],
        )
        near = " and ".join(percent(float(rate)) for rate in (*np.sort(below)[-1:], *np.sort(above)[:1]))
        raise InputError(
            "item.max_service",
            f"No policy has a fill rate from {percent(low)} to {percent(high)}. The nearest: {near}",
        )
    return menu.only(kept)
