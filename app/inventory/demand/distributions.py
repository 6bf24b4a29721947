"""Distributions of a quantity demanded, with the loss functions that inventory formulas use."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft, special

from app.inventory import search, work
from app.inventory.arrays import Floats, Values
from app.inventory.errors import InputError

LONGEST_TABLE = 10_000_000
# Less probability than this is left outside `low` and `high`.
TAIL = 1e-15
BAND = 0.8
_DIRECT_PRODUCTS = 1e6


class Distribution(ABC):
    mean: float
    low: float
    high: float
    step: float = 0.0
    """The spacing of the possible values; 0 when they are continuous."""

    @abstractmethod
    def above(self, x: Values) -> Values:
        """P(X > x)."""

    @abstractmethod
    def loss(self, x: Values) -> Values:
        """n(x) = E(X − x)⁺."""

    @abstractmethod
    def squared_loss(self, x: Values) -> Values:
        """n₂(x) = E[((X − x)⁺)²]."""

    def at_most(self, x: Values) -> Values:
        return 1 - self.above(x)

    def quantile(self, chance: Values) -> Values:
        """The smallest x with P(X ≤ x) ≥ chance."""
        low = np.full(np.shape(chance), self.low)
        return search.lowest(lambda x: self.above(x) <= 1 - chance + 1e-14, low, self.high, self.step)

    def band(self) -> tuple[float, float]:
        """The middle range that holds at least the share `BAND`, for charts. It stops at 0."""
        least, most = np.maximum(self.quantile(np.array([1 - BAND, 1 + BAND]) / 2), 0.0)
        return float(least), float(most)

    def points(self, count: int = 2001) -> tuple[Floats, Floats]:
        """Values and chances to take expectations over. The grid keeps the mean and n(x) at each value."""
        if self.high == self.low:
            return np.array([self.mean]), np.ones(1)
        values = np.linspace(self.low, self.high, count)
        falls = -np.diff(self.loss(values)) / (values[1] - values[0])
        return values, np.maximum(-np.diff(falls, prepend=1.0, append=0.0), 0.0)


class Constant(Distribution):
    def __init__(self, value: float) -> None:
        self.mean = self.low = self.high = value

    def above(self, x: Values) -> Values:
        return np.where(x < self.mean - 1e-12 * self.mean, 1.0, 0.0)

    def loss(self, x: Values) -> Values:
        return np.maximum(self.mean - x, 0.0)

    def squared_loss(self, x: Values) -> Values:
        return self.loss(x) ** 2


class Normal(Distribution):
    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.sd = mean, sd
        self.low, self.high = mean - 8 * sd, mean + 8 * sd

    def above(self, x: Values) -> Values:
        return special.ndtr((self.mean - x) / self.sd)

    def loss(self, x: Values) -> Values:
        z = (x - self.mean) / self.sd
        return self.sd * np.maximum(_bell(z) - z * special.ndtr(-z), 0.0)

    def squared_loss(self, x: Values) -> Values:
        z = (x - self.mean) / self.sd
        return self.sd**2 * np.maximum((z * z + 1) * special.ndtr(-z) - z * _bell(z), 0.0)

    def quantile(self, chance: Values) -> Values:
        return np.clip(self.mean + self.sd * special.ndtri(chance), self.low, self.high)


def _bell(z: Values) -> Values:
    return np.exp(-z * z / 2) / math.sqrt(2 * math.pi)


class Gamma(Distribution):
    def __init__(self, mean: float, sd: float) -> None:
        self.mean, self.shape, self.scale = mean, (mean / sd) ** 2, sd**2 / mean
        self.low = max(0.0, mean - 8 * sd)
        self.high = max(mean, float(special.gammainccinv(self.shape, TAIL)) * self.scale)

    def _tail(self, extra_shape: int, x: Values) -> Values:
        return special.gammaincc(self.shape + extra_shape, np.maximum(x, 0.0) / self.scale)

    def above(self, x: Values) -> Values:
        return self._tail(0, x)

    def loss(self, x: Values) -> Values:
        return np.maximum(self.mean * self._tail(1, x) - x * self._tail(0, x), 0.0)

    def squared_loss(self, x: Values) -> Values:
        second_moment = self.mean * (self.mean + self.scale) * self._tail(2, x)
        return np.maximum(second_moment - 2 * x * self.mean * self._tail(1, x) + x * x * self._tail(0, x), 0)

    def quantile(self, chance: Values) -> Values:
        return np.minimum(special.gammaincinv(self.shape, chance) * self.scale, self.high)


class Table(Distribution):
    """Chances of the values low, low + step, low + 2·step, …"""

    def __init__(self, chances: Floats, low: float = 0.0, step: float = 1.0) -> None:
        # An FFT leaves noise of either sign where the true chance is 0.
        real = np.flatnonzero(chances > TAIL * chances.max())
        kept = np.maximum(chances[real[0] : real[-1] + 1], 0.0)
        self.chances: Floats = kept / kept.sum()
        self.step = step
        self.low, self.high = float(low + step * real[0]), float(low + step * real[-1])
        self.mean = float(self.chances @ self.values)

    @property
    def values(self) -> Floats:
        return self.low + self.step * np.arange(len(self.chances), dtype=float)

    @cached_property
    def _tails(self) -> tuple[Floats, Floats, Floats]:
        """P(X ≥ v), n(v) and n₂(v) at each value v and one past the last, summed from the small end."""
        at_least = _sums_from_the_right(self.chances)
        at_least[0] = 1.0
        loss = _sums_from_the_right(self.step * at_least[1:])
        return at_least, loss, _sums_from_the_right(self.step * (loss[:-1] + loss[1:]))

    def _next(self, x: Values) -> tuple[Values, Values]:
        """The index of the first value above x, and how far above it is."""
        index = np.minimum(np.maximum(np.floor((x - self.low) / self.step + 1e-9) + 1, 0), len(self.chances))
        return index.astype(np.intp), self.low + self.step * index - x

    def above(self, x: Values) -> Values:
        return self._tails[0][self._next(x)[0]]

    def loss(self, x: Values) -> Values:
        at_least, loss, _ = self._tails
        index, gap = self._next(x)
        return loss[index] + gap * at_least[index]

    def squared_loss(self, x: Values) -> Values:
        at_least, loss, squared = self._tails
        index, gap = self._next(x)
        return squared[index] + gap * (2 * loss[index] + gap * at_least[index])

    def points(self, count: int = 0) -> tuple[Floats, Floats]:
        return self.values, self.chances

    def plus(self, other: "Table") -> "Table":
        """The sum of two independent quantities with the same step."""
        count = reserve_table(len(self.chances) + len(other.chances) - 1)
        if len(self.chances) * len(other.chances) < _DIRECT_PRODUCTS:
            chances = np.convolve(self.chances, other.chances)
        else:
            length = fft.next_fast_len(count, real=True)
            spectrum = fft.rfft(self.chances, length) * fft.rfft(other.chances, length)
            chances = fft.irfft(spectrum, length)[:count]
        return Table(np.asarray(chances, float), self.low + other.low, self.step)


def _sums_from_the_right(values: Floats) -> Floats:
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)


def reserve_table(length: float) -> int:
    if length > LONGEST_TABLE:
        raise InputError(
            "item.demand",
            f"Counting this demand unit by unit takes more than {LONGEST_TABLE:,} values. "
            "Describe it as normal or gamma, or in larger units.",
        )
    work.spend(5000 + 20 * length)
    return math.ceil(length)


class Mixture(Distribution):
    """One of several distributions, each as likely as the others."""

    def __init__(self, parts: Sequence[Distribution]) -> None:
        self.parts = parts
        self.mean = sum(part.mean for part in parts) / len(parts)
        self.low, self.high = min(part.low for part in parts), max(part.high for part in parts)

    def _average(self, function: str, x: Values) -> Values:
        work.spend(len(self.parts) * (1000 + 4 * np.size(x)))
        return sum(getattr(part, function)(x) for part in self.parts) / len(self.parts)

    def above(self, x: Values) -> Values:
        return self._average("above", x)

    def loss(self, x: Values) -> Values:
        return self._average("loss", x)

    def squared_loss(self, x: Values) -> Values:
        return self._average("squared_loss", x)


def mix_tables(parts: Sequence[Table], weights: Sequence[float]) -> Table:
    low, step = min(part.low for part in parts), parts[0].step
    chances = np.zeros(reserve_table((max(part.high for part in parts) - low) / step + 1))
    for part, weight in zip(parts, weights, strict=True):
        start = round((part.low - low) / step)
        chances[start : start + len(part.chances)] += weight * part.chances
    return Table(chances, low, step)


def mix(parts: Sequence[Distribution]) -> Distribution:
    if len(parts) == 1:
        return parts[0]
    tables = [part for part in parts if isinstance(part, Table)]
    return mix_tables(tables, [1.0] * len(tables)) if len(tables) == len(parts) else Mixture(parts)
