"""The order quantities that a solver may choose."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from app.inventory import search
from app.inventory.arrays import Values
from app.inventory.item import Item, Source


@dataclass(frozen=True)
class Lots:
    smallest: float
    step: float
    """0 allows any real quantity."""
    fixed: bool = False

    def at_least(self, quantity: Values) -> Values:
        return search.round_up(np.maximum(quantity, self.smallest), self.step)

    def cheapest(self, per_cycle: Values, item: Item, at_least: Values = 0.0) -> Values:
        """The quantity y that minimises `per_cycle`·μ/y + h·y/2."""
        if self.fixed:
            return np.full(np.shape(per_cycle), self.smallest)
        square = 2 * np.maximum(per_cycle, 0.0) * item.demand.mean / item.holding
        # On a grid of step s, y beats y + s once y·(y + s) reaches that square.
        return self.at_least(np.maximum(np.sqrt(square + self.step**2 / 4) - self.step / 2, at_least))


def lots_from(source: Source, unit: float) -> Lots:
    if unit:
        step = float(Fraction(source.multiple).limit_denominator(1000).numerator or 1)
    else:
        # A flow's quantities stay real unless it comes in packs; a decision rounds them.
        step = source.multiple if source.multiple > 1 else 0.0
    return Lots(float(search.round_up(max(source.smallest_order, step), step)), step)


def regular_lots(item: Item) -> Lots:
    lots = lots_from(item.regular, item.unit)
    if item.regular.order_quantity is None:
        return lots
    return Lots(as_ordered(item, item.regular.order_quantity), lots.step, fixed=True)


def as_ordered(item: Item, quantity: float) -> float:
    """A batch as formulas take it: raised to the source's minimum, in whole packs and whole units."""
    lots = lots_from(item.regular, item.unit)
    return float(search.round_up(max(quantity, item.regular.min_quantity, lots.step), lots.step))


def lattice(item: Item) -> float:
    """The greatest common factor of the order sizes; 0 for a flow."""
    return item.demand.sizes.step if item.demand.sizes else 0.0


def stride(item: Item, quantity: Values) -> Values:
    """The spacing of the positions that batches of this quantity and the order sizes can reach."""
    if lattice(item) <= 1:
        return lattice(item)
    return np.gcd(np.asarray(quantity).astype(np.int64), int(lattice(item))).astype(float)
