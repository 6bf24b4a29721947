"""An order below its supplier's minimum value: top it up, or wait until more is due, whichever costs less."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from app.inventory import work
from app.inventory.arrays import Floats
from app.inventory.planning.portfolio.knapsack import Knapsack
from app.inventory.purchasing.prospect import Prospect

LONGEST_WAIT_DAYS = 60
_CENT = 0.005
_MOST_CANDIDATES = 100

Menu = tuple[Prospect, float, Floats]
"""An item, what is ordered of it anyway, and what could be added."""


class TopUp(NamedTuple):
    extras: dict[str, float]
    """By SKU."""
    cost: float
    proven: bool
    """Whether no other choice costs less."""


class Wait(NamedTuple):
    days: int
    cost: float
    joining: list[str]
    """The SKUs that fall due meanwhile."""


def reaches(value: float, minimum: float) -> bool:
    return value >= minimum - _CENT


def cheapest_top_up(prospects: Sequence[Prospect], ordered: Mapping[str, float], lack: float) -> TopUp | None:
    """The extra units that add this much value at the least cost. None if there are not enough."""
    work.spend(3e4 * len(prospects))
    offers = [(one, ordered.get(one.sku, 0.0)) for one in prospects]
    menus = [(one, base, extras) for one, base in offers if len(extras := one.extras(base, lack))]
    everything = len(menus)
    if everything > _MOST_CANDIDATES:
        menus = _promising(menus, lack)
    if not menus:
        return None
    work.spend(1000 * sum(len(extras) for *_, extras in menus))
    costs = [
        np.array([0.0, *(one.cost_of_more(base, x) for x in extras.tolist())]) for one, base, extras in menus
    ]
    gains = [
        np.array([0.0, *(one.value_of(base + x) - one.value_of(base) for x in extras.tolist())])
        for one, base, extras in menus
    ]
    # Where stock is free to hold, the smaller purchase still wins.
    weights = [cost + 1e-9 * np.abs(gain) for cost, gain in zip(costs, gains, strict=True)]
    knapsack, needed = Knapsack(weights, gains), lack - _CENT / 2
    if knapsack.most < needed:
        return None
    packing = knapsack.solve(needed)
    choices = packing.choice.tolist()
    chosen = {
        one.sku: float(extras[at - 1]) for (one, _, extras), at in zip(menus, choices, strict=True) if at
    }
    is_whole = len(menus) == everything and all(one.lists_all(extras) for one, _, extras in menus)
    cost = sum(float(options[at]) for options, at in zip(costs, choices, strict=True))
    return TopUp(chosen, cost, packing.proven and is_whole)


def _promising(menus: list[Menu], lack: float) -> list[Menu]:
    """Of many items, those whose cheapest offer costs least for its value, and enough of them."""

    def price_of_value(menu: Menu) -> float:
        one, base, extras = menu
        tried = {float(extras[0]), min(max(one.usual_order, float(extras[0])), float(extras[-1]))}
        return min(one.cost_of_more(base, x) / min(lack, x * one.source.unit_cost) for x in tried)

    ranked, worth = sorted(menus, key=price_of_value), 0.0
    for count, (one, base, extras) in enumerate(ranked, start=1):
        worth += one.value_of(base + float(extras[-1])) - one.value_of(base)
        if count >= _MOST_CANDIDATES and worth >= 4 * lack:
            break
    return ranked[:count]


def shortest_wait(prospects: Sequence[Prospect], ordered: Mapping[str, float], minimum: float) -> Wait | None:
    """Until what is due at mean demand reaches the minimum by itself. None if that takes too long."""
    active = [one for one in prospects if one.item.status == "active"]
    work.spend(300 * LONGEST_WAIT_DAYS * len(active))
    for days in range(1, LONGEST_WAIT_DAYS + 1):
        due = [(one, quantity) for one in active if (quantity := one.due_in(days, ordered.get(one.sku, 0.0)))]
        if reaches(math.fsum(one.value_of(quantity) for one, quantity in due), minimum):
            joining = [one.sku for one, _ in due if one.sku not in ordered]
            return Wait(days, math.fsum(one.cost_of_delay(days) for one, _ in due), joining)
    return None
