"""What a replay of the catalogue's past says about the formula's chances."""

from typing import Literal

import numpy as np

from app.inventory.arrays import Floats, Values
from app.inventory.demand.curve import MEAN, QUANTILES
from app.inventory.demand.quantiles import LOWEST
from app.inventory.fields import Model
from app.inventory.item import Item

Aim = Literal["backorder_cost", "lost_sales_cost", "fill_rate", "availability"]
_HIGH = QUANTILES + 3 - int(LOWEST)


class Correction(Model):
    shift: float = 0
    """For a cost: added to the log odds of `cover_chance`."""
    caution: float = 0
    """For a cost: how much lower still they are where safety stock would take long to sell."""
    leniency: float = 1
    """For a target: the formula may miss at this many times the odds that the target allows."""
    items: int = 0
    """How many were replayed."""
    replayed_misses: float | None = None
    """For a target: the replay's misses with this correction, as a multiple of what the targets allow."""

    def of_cheapest(self, log_odds: Values, slowness: Values) -> Values:
        return log_odds + self.shift - self.caution * slowness


def aim_of(item: Item) -> Aim:
    if item.service is None:
        return "lost_sales_cost" if item.unmet_demand == "lost" else "backorder_cost"
    return "fill_rate" if item.service.measure.endswith("fill_rate") else "availability"


def slowness_of(tables: Floats, item: Item, review: float) -> Values:
    """Grows with the reviews that safety stock takes to sell. `tables` are for the lead time and a review.

    Stock that turns out not to be needed is held until it sells, which the formula does not see.
    """
    week = max(review, 7 * item.day)
    demand = np.maximum(tables[..., MEAN], 1e-9) * week / (item.regular.lead_time + review)
    return np.log1p(np.clip((tables[..., _HIGH] - tables[..., MEAN]) / demand, 0, 52) / 10)
