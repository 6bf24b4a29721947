"""Orders that follow a forecast, from the regular source and, if the item has one, the emergency source."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from app.inventory.arrays import Floats
from app.inventory.demand.curve import MEAN, TABLE_WIDTH, VARIANCE, Curve
from app.inventory.errors import NotApplicableError
from app.inventory.fields import Amount, Positive
from app.inventory.formulas.compiled import kernels
from app.inventory.formulas.fractile import LEAST_LOG_ODDS, empty_tables, goal_of, times_for
from app.inventory.formulas.objective import require_holding_cost, require_premium, require_reason_to_stock
from app.inventory.formulas.schedule import empty_rows, spans_of
from app.inventory.item import Item
from app.inventory.policies.kind import (
    TUNED,
    Kind,
    Knob,
    Policy,
    Proposal,
    Side,
    Solver,
    Space,
)
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.time_phased_reasons import explain_emergency, explain_regular
from app.inventory.rules import phased
from app.inventory.rules.state import Lookup
from app.inventory.timeline import repeating_curve

_LEAST_CHANCE, _MOST_CHANCE = 1e-6, 1 - 1e-9
Chance = Annotated[float, Field(strict=True, ge=_LEAST_CHANCE, le=_MOST_CHANCE)]

_YEAR = 365
# An emergency order may come early if holding it costs no more than this share of its premium.
_CHEAP_TO_HOLD = 0.1


class TimePhased(Policy):
    has_full_position = False

    kind: Literal["time_phased"]
    cover_chance: Chance | None = None
    """The chance that the position covers demand until the next review's order could arrive.

    Left out, all parameters follow from the item's costs and target at each decision.
    """
    order_cover: Amount = 0
    """An order also brings the demand that is forecast for this much longer, to spread its order cost."""
    order_quantity: Positive | None = None
    """Orders are whole batches of this size."""
    emergency_chance: Chance | None = None
    """The chance that stock lasts until a later order could take over. Without it, no emergency orders."""
    emergency_cover: Amount = 0
    """An emergency order also fills the gap that is forecast for this much longer."""

    def numbers(self) -> Sequence[float]:
        urgent = log_odds(self.emergency_chance) if self.emergency_chance else phased.NEVER
        return (
            log_odds(self.cover_chance or 0.5),
            self.order_cover,
            urgent,
            self.emergency_cover,
            self.batch(),
        )

    def batch(self) -> float:
        return self.order_quantity or 0.0

    def full_position(self) -> float:
        """It changes with the forecast, so a simulation starts from an empty shelf."""
        return 0.0

    def trigger(self) -> float:
        return 0.0

    def usual_order(self, item: Item) -> float:
        return max(self.batch(), self.order_cover * item.demand.mean)

    def period(self, item: Item) -> float:
        return review_of(item)

    @property
    def uses_emergency(self) -> bool:
        return self.emergency_chance is not None

    def check(self, item: Item) -> None:
        if self.uses_emergency:
            _ = item.emergency_source

    def raised(self, odds: float) -> "TimePhased":
        """With this much added to the log odds of `cover_chance`."""
        return self.model_copy(update={"cover_chance": chance_of(self.numbers()[0] + odds)})

    def completed(self, item: Item, curve: Curve | None = None) -> "TimePhased":
        if self.cover_chance is not None:
            return self
        found = by_fractile(item, curve, reviews_in_a_week(item)) if curve else _for_whole_forecast(item)
        found = with_emergency(item, found) if item.emergency else found
        return found.model_copy(update=self.model_dump(exclude_defaults=True))


def review_of(item: Item) -> float:
    """Levels move with the forecast, not only with sales, so continuous review becomes daily."""
    return item.review_period or item.day


def reviews_in_a_week(item: Item) -> int:
    """A plan's chance is made for this many, so that it does not depend on the weekday."""
    return min(7, max(1, round(7 * item.day / review_of(item))))


def log_odds(chance: float) -> float:
    return math.log(chance / (1 - chance))


def _chance(odds: float) -> float:
    return 1 / (1 + math.exp(-max(odds, -100)))


def chance_of(odds: float) -> float:
    """From log odds. It is rounded up, to four digits of its distance from 0 or 1."""
    chance = min(max(_chance(odds), _LEAST_CHANCE), _MOST_CHANCE)
    digits = 3 - math.floor(math.log10(min(chance, 1 - chance)))
    return min(math.ceil(chance * 10**digits) / 10**digits, _MOST_CHANCE)


def schedule(item: Item, policy: TimePhased, curve: Curve, reviews: int) -> Lookup:
    """The rows for this many reviews, from time 0."""
    spans = spans_of(item, review_of(item), policy.order_cover, policy.uses_emergency)
    rows = empty_rows(spans, reviews)
    kernels().fill_rows(curve, spans, 0.0, rows)
    return Lookup(spans.divisions, 0.0, spans.review, rows)


def target_position(item: Item, policy: TimePhased, curve: Curve) -> float:
    """What an order at time 0 raises the position to, before any allowance for lost demand."""
    policy = policy.completed(item, curve)
    row = schedule(item, policy, curve, 1).values[0]
    position = max(0.0, phased.regular_level(policy.parameters(), row)) + float(row[phased.COVER])
    return float(math.floor(position + 0.5)) if curve.whole else float(f"{position:.6g}")


def economic_cover(item: Item, curve: Curve) -> float:
    """Of an order of √(2Kμ/h + σ²), less what the position has fallen below the level when it is placed."""
    regular, review, table = item.regular, review_of(item), np.zeros(TABLE_WIDTH)
    if not regular.order_cost or regular.order_quantity:
        return 0.0
    protected = regular.lead_time + review
    kernels().tabulate(curve, 0.0, protected, 0.0, table)
    span = max(_YEAR / 4 * item.day, protected)
    rate = kernels().expected(curve, 0.0, regular.lead_time + span) / (regular.lead_time + span)
    if not rate:
        return 0.0
    waits = item.backorder and item.unmet_demand != "lost"
    squared = (
        2 * regular.order_cost * rate / item.holding * (1 + item.holding / item.backorder if waits else 1)
    )
    quantity = math.sqrt(squared + min(table[VARIANCE], squared))
    undershoot = (rate * review + table[VARIANCE] / max(table[MEAN], 1e-12) + curve.whole) / 2
    return float(f"{min(max(0.0, quantity - undershoot) / rate, _YEAR * item.day):.3g}")


class Fractiles(NamedTuple):
    cheapest: float
    promised: float
    """The log odds that keep the target; −∞ without one."""
    misses: float
    """Their share, at those log odds."""
    table: Floats
    """Of demand over the first lead time and review."""


def fractiles(item: Item, cover: float, curve: Curve, reviews: int, leniency: float = 1.0) -> Fractiles:
    """Over this many reviews. `leniency` multiplies the odds of a miss that the target allows."""
    review = review_of(item)
    times, goal = times_for(item, review), goal_of(item, review, cover, curve.whole)
    tables, shifts, answers = empty_tables(times, reviews), np.zeros((2, reviews)), np.zeros((1, 3))
    kernels().fill_tables(curve, times, item.regular.lead_time_sd, 0.0, tables)
    if item.service:
        plain = TimePhased(kind="time_phased")
        shifts[0] = schedule(item, plain, curve, reviews).values[:, phased.SHIFT]
        goal = goal._replace(allowed=lenient(goal.allowed, leniency))
    kernels().solve_plans(tables[None], shifts, goal, answers)
    cheapest, promised, misses = answers[0].tolist()
    return Fractiles(cheapest, promised, misses, tables[0, 1])


def lenient(allowed: float, leniency: float) -> float:
    """The share of misses whose odds are this many times as high."""
    return allowed * leniency / (1 - allowed + allowed * leniency)


def require_goal(item: Item) -> None:
    require_holding_cost(item)
    require_reason_to_stock(
        item.model_copy(update={"backorder_cost": None}) if item.unmet_demand == "lost" else item
    )


def by_fractile(item: Item, curve: Curve, reviews: int) -> TimePhased:
    """For the regular source alone."""
    require_goal(item)
    cover = economic_cover(item, curve)
    cheapest, promised, *_ = fractiles(item, cover, curve, reviews)
    return with_log_odds(item, max(cheapest, promised), cover)


def with_log_odds(item: Item, odds: float, cover: float) -> TimePhased:
    return TimePhased(
        kind="time_phased",
        cover_chance=chance_of(max(odds, LEAST_LOG_ODDS)),
        order_cover=cover,
        order_quantity=item.regular.order_quantity,
    )


def with_emergency(item: Item, single: TimePhased) -> TimePhased:
    """A first guess: an emergency unit is bought when what it is likely to save passes its premium.

    A target counts as the backorder cost at which the policy with one source would be the cheapest.
    """
    require_premium(item)
    source, review, gained = item.emergency_source, review_of(item), item.time_gained
    odds = math.exp(single.numbers()[0])
    saved = max(item.holding * odds * max(review, gained / 4), 0.0 if item.service else item.shortage)
    urgent = min(odds, max(saved / max(item.premium + item.holding * review, 1e-9) - 1, 0.05))
    lasting = math.sqrt(2 * source.order_cost / max(item.holding * item.demand.mean, 1e-12))
    cover = min(gained, max(lasting, _CHEAP_TO_HOLD * item.premium / item.holding))
    return single.model_copy(
        update={"emergency_chance": chance_of(math.log(urgent)), "emergency_cover": float(f"{cover:.3g}")}
    )


def _for_whole_forecast(item: Item) -> TimePhased:
    review = review_of(item)
    return by_fractile(item, *repeating_curve(item, review, item.regular.lead_time + _YEAR * item.day))


def _fractile(item: Item, options: SolveOptions) -> Proposal[TimePhased]:
    if item.emergency and options.method is None:
        raise NotApplicableError("item.emergency", "The formula knows one source only")
    return Proposal(_for_whole_forecast(item))


def _space(item: Item, options: SolveOptions) -> Space[TimePhased]:
    single = _for_whole_forecast(item)
    starts, knobs = [single], [Knob("cover_chance", 1.5, low=_LEAST_CHANCE, high=_MOST_CHANCE, chance=True)]
    if item.regular.order_cost and not item.regular.order_quantity:
        knobs.append(Knob("order_cover", max(single.order_cover, review_of(item)) / 2, low=0.0))
    if item.emergency:
        guess = with_emergency(item, single)
        regular, _, urgent, *_ = guess.numbers()
        starts = [
            guess.model_copy(
                update={
                    "cover_chance": chance_of(regular - lower),
                    "emergency_chance": chance_of(urgent + raised),
                }
            )
            for lower, raised in ((0, -4), (0.3, 0), (1.2, 1.5), (2.5, max(regular - urgent, 0)))
        ]
        knobs.append(Knob("emergency_chance", 1.5, low=_LEAST_CHANCE, high=_MOST_CHANCE, chance=True))
    return Space(starts, knobs)


_SINGLE_SOURCE = Kind(
    policy=TimePhased,
    title="Time-phased: follow the forecast",
    summary=(
        "Order what covers the forecast until a later order could arrive, from one source or two. "
        "For demand with seasons, trends or promotions."
    ),
    example={
        "item": {
            "time_unit": "week",
            "demand": {"distribution": "negative_binomial", "mean": 20, "sd": 7},
            "forecast": {
                "start": "2026-10-05",
                "period": "week",
                "means": [12, 12, 14, 15, 18, 22, 30, 42, 55, 60, 35, 10, 8],
            },
            "regular": {"lead_time": 3, "unit_cost": 12},
            "holding_rate": 0.25,
            "service": {"target": 0.97},
            "review_period": 1,
        }
    },
    idle={"cover_chance": _LEAST_CHANCE},
    regular=Side(phased.order_ahead, explain_regular),
    schedule=schedule,
    solvers={"fractile": Solver(_fractile)},
    defaults=("fractile", TUNED),
    space=_space,
)
KIND = replace(
    _SINGLE_SOURCE,
    with_emergency=replace(
        _SINGLE_SOURCE,
        emergency=Side(phased.bridge_the_gap, explain_emergency),
        emergency_first=True,
        rule_cost=6.0,
    ),
)
