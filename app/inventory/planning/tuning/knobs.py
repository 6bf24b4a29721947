"""Between a kind's policies and the coordinates in which its search moves."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from pydantic import ValidationError

from app.inventory.arrays import Floats
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.policies.kind import Kind, Knob, Policy

# A knob whose smallest turn is below this share of its scale can put a policy right on its target.
_FINE = 0.04


class Panel:
    """A policy's place has one coordinate for each knob, and a step of 1 matters about equally in each."""

    def __init__(self, kind: Kind[Any], item: Item, knobs: Sequence[Knob]) -> None:
        self.kind, self.item, self.knobs = kind, item, knobs
        self._names = [knob.name for knob in knobs]
        self._scales, self._steps, self._lows, self._highs = (
            np.array([getattr(knob, name) for knob in knobs], float)
            for name in ("scale", "step", "low", "high")
        )
        self._chances = np.array([knob.chance for knob in knobs])
        self._ratios = np.array([knob.ratio for knob in knobs]) | self._chances
        self._places: dict[Policy, Floats] = {}
        self.niche, self.family = cache(self._niche), cache(self._family)

    def place(self, policy: Policy) -> Floats:
        if (place := self._places.get(policy)) is None:
            values = [
                getattr(policy, knob.name) - (getattr(policy, knob.above) if knob.above else 0.0)
                for knob in self.knobs
            ]
            place = self._places[policy] = self.places_of(np.maximum(values, self._lows))
        return place

    def places_of(self, values: Floats) -> Floats:
        logs = np.log(np.where(self._ratios, values, 1.0) / (1 - self._chances * values))
        return np.asarray(np.where(self._ratios, logs, values) / self._scales)

    def snapped(self, places: Floats) -> Floats:
        """The nearest allowed values of the knobs, for each row of coordinates."""
        plain = places * self._scales
        values = np.where(self._ratios, np.exp(np.clip(plain, -25, 25)), plain)
        values = values / (1 + self._chances * values)
        sizes = np.where(self._ratios, values * (1 - self._chances * values), self._scales)
        # A real parameter keeps three digits of its scale: no run could tell finer ones apart.
        digits = 10 ** (np.floor(np.log10(sizes)) - 2)
        steps = np.where(self._steps > 0, self._steps, digits)
        return np.asarray(
            np.clip(np.round(np.round(values / steps) * steps, 9), self._lows, self._highs) + 0.0
        )

    def smallest_turns(self, place: Floats) -> Floats:
        values = np.where(self._ratios, np.exp(np.clip(place * self._scales, -25, 25)), 1.0)
        return np.asarray(self._steps / self._scales / values)

    def fine(self, place: Floats) -> Floats:
        return np.asarray(self.smallest_turns(place) < _FINE, float)

    def _niche(self, policy: Policy) -> tuple[Any, ...]:
        """What policies share that differ only by fine turns."""
        place = self.place(policy)
        return self.family(policy), *np.round(place[self.smallest_turns(place) >= 4 * _FINE], 6).tolist()

    def _family(self, policy: Policy) -> tuple[Any, ...]:
        """The parameters that no knob turns."""
        return tuple(value for name, value in policy.__dict__.items() if name not in self._names)

    def policy(self, parent: Policy, values: Sequence[float]) -> Policy | None:
        """The parent with its knobs at these values, if that is a policy which the item can run."""
        fields = {**parent.__dict__, **dict(zip(self._names, map(float, values), strict=True))}
        for knob in self.knobs:
            if knob.above:
                fields[knob.name] = round(fields[knob.name] + fields[knob.above], 9)
        try:
            policy: Policy = self.kind.policy(**fields)
            self.kind.check(self.item, policy)
        except (ValidationError, InputError):
            return None
        return policy

    def at(self, parent: Policy, place: Floats) -> Policy | None:
        return self.policy(parent, self.snapped(place).tolist())

    def raised(self, policy: Policy, amount: float) -> Policy | None:
        """The policy with its first knob moved by this much of its scale, and by at least one step."""
        place = self.place(policy).copy()
        place[0] += math.copysign(max(abs(amount), self.smallest_turns(place)[0]), amount)
        return self.at(policy, place)

    def lifted(self, policy: Policy, amount: float) -> Policy | None:
        """The policy with all its heights of stock moved alike, by this much of the first knob's scale."""
        place, heights = self.place(policy), policy.thresholds()
        turn = math.copysign(max(abs(amount), self.smallest_turns(place)[0]), amount) if amount else 0.0
        moves = np.array([name in heights for name in self._names]) * turn * self._scales[0] / self._scales
        return self.at(policy, place + moves)
