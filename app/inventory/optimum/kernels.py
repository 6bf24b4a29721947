"""The loops over all states, compiled. `lengths` has the length of each row of a space."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from app.inventory.arrays import Floats, Indices
from app.inventory.compiling import entry_point, jitable, jitable_in_any_order

# Between orders that cost the same up to rounding, the smaller one is taken.
_TIE = 1e-9


@jitable
def _next_row(limits: Indices, held: Indices, room: int) -> int:
    """Turns `held` to the next pipeline, and gives the room that it leaves."""
    for slot in range(len(held) - 1, -1, -1):
        step = limits[slot, 0]
        if step <= room and held[slot] + step <= limits[slot, 1]:
            held[slot] += step
            return int(room - step)
        room, held[slot] = room + held[slot], 0
    return -1


@jitable
def _measure_rows(span: int, limits: Indices, held: Indices, lengths: Indices) -> None:
    room = span
    for row in range(len(lengths)):
        lengths[row] = room + 1
        room = _next_row(limits, held, room)


class Route(NamedTuple):
    """How the pipelines of one space become those of the next."""

    span: int
    limits: Indices
    places: Indices
    """Where each slot goes: to a slot of the next space, or with −1 to the level."""
    order_place: int
    quantities: Indices
    next_limits: Indices
    next_ladder: Floats


@jitable
def _link(route: Route, held: Indices, moved: Indices, targets: Indices) -> None:
    """For each row, and each quantity that has room: where the row's lowest state goes; −1 if nowhere."""
    room, link = route.span, 0
    while room >= 0:
        for quantity in route.quantities:
            if quantity > room:
                break
            # The last entry of `moved`, which −1 reaches, is the level.
            moved[:] = 0
            moved[route.order_place] = quantity
            for slot in range(len(held)):
                moved[route.places[slot]] += held[slot]
            target, left = float(moved[-1]), route.span
            for slot in range(len(moved) - 1):
                target += route.next_ladder[slot, left] - route.next_ladder[slot, left - moved[slot]]
                target = target if moved[slot] <= route.next_limits[slot, 1] else -math.inf
                left -= moved[slot]
            targets[link] = int(max(target, -1.0))
            link += 1
        room = _next_row(route.limits, held, room)


class Choice(NamedTuple):
    lengths: Indices
    targets: Indices
    quantities: Indices
    costs: Floats
    most_room: int
    """An order that leaves more room than this below the highest position is allowed only as the largest."""


@jitable
def _choose(choice: Choice, later: Floats, values: Floats, chosen: Indices) -> None:
    """Each state's value with its best quantity. `chosen` gets which that is, unless it is empty."""
    start, link, last = 0, 0, len(choice.quantities) - 1
    for length in choice.lengths:
        values[start : start + length] = math.inf
        for option in range(last + 1):
            count = length - choice.quantities[option]
            if count <= 0:
                break
            target, cost, link = choice.targets[link], choice.costs[option], link + 1
            if target < 0:
                continue
            first = 0 if option == last else max(0, count - 1 - choice.most_room)
            ours, theirs = values[start + first : start + count], later[target + first : target + count]
            if len(chosen):
                for level in range(len(ours)):
                    value = cost + theirs[level]
                    if value + _TIE * (abs(value) + cost) < ours[level]:
                        ours[level], chosen[start + first + level] = value, option
            else:
                for level in range(len(ours)):
                    value = cost + theirs[level]
                    ours[level] = value if value < ours[level] else ours[level]
        start += length


@jitable
def _fetch(lengths: Indices, targets: Indices, later: Floats, values: Floats) -> None:
    """`_choose`, where there is nothing to choose."""
    start = 0
    for row in range(len(lengths)):
        ours, theirs = values[start : start + lengths[row]], later[targets[row] :]
        for level in range(len(ours)):
            ours[level] = theirs[level]
        start += lengths[row]


@jitable_in_any_order
def _expect(
    lengths: Indices, falls: Floats, beyond: Floats, costs: Floats, later: Floats, values: Floats
) -> None:
    """`falls` has the chances of demand, the largest first. `beyond` has those of more than each level."""
    start = 0
    for length in lengths:
        for level in range(length):
            count = min(level + 1, len(falls))
            chances, reached = falls[len(falls) - count :], later[start + level + 1 - count :]
            total = costs[level] + beyond[level] * later[start]
            for index in range(count):
                total += chances[index] * reached[index]
            values[start + level] = total
        start += length


@jitable
def _spread(
    lengths: Indices, falls: Floats, beyond: Floats, chances: Floats, later: Floats, levels: Floats
) -> None:
    """`_expect` forwards: the chances of the states after demand. `levels` sums those before it."""
    start = 0
    for length in lengths:
        later[start : start + length] = 0.0
        for level in range(length):
            chance = chances[start + level]
            if chance > 0:
                count = min(level + 1, len(falls))
                shares, reached = falls[len(falls) - count :], later[start + level + 1 - count :]
                levels[level] += chance
                later[start] += chance * beyond[level]
                for index in range(count):
                    reached[index] += chance * shares[index]
        start += length


@jitable
def _carry(lengths: Indices, targets: Indices, chances: Floats, later: Floats) -> None:
    """`_fetch` forwards."""
    later[:], start = 0.0, 0
    for row in range(len(lengths)):
        ours, theirs = chances[start : start + lengths[row]], later[targets[row] :]
        for level in range(len(ours)):
            theirs[level] += ours[level]
        start += lengths[row]


@jitable
def _scatter(targets: Indices, chances: Floats, later: Floats) -> None:
    later[:] = 0.0
    for state in range(len(targets)):
        later[targets[state]] += chances[state]


@jitable
def _blend(share: float, new: Floats, old: Floats, offset: float) -> tuple[float, float, float]:
    """Moves `old` towards `new` less the offset. Gives the least and greatest gap, and their absolute sum."""
    least, greatest, total = math.inf, -math.inf, 0.0
    for state in range(len(old)):
        gap = new[state] - old[state]
        least, greatest, total = min(least, gap), max(greatest, gap), total + abs(gap)
        old[state] += share * (gap - offset)
    return least, greatest, total


class Kernels(NamedTuple):
    """They do not check their arguments: arrays must be C-contiguous, of 64-bit floats or 32-bit integers."""

    measure_rows: Callable[[int, Indices, Indices, Indices], None]
    link: Callable[[Route, Indices, Indices, Indices], None]
    choose: Callable[[Choice, Floats, Floats, Indices], None]
    fetch: Callable[[Indices, Indices, Floats, Floats], None]
    expect: Callable[[Indices, Floats, Floats, Floats, Floats, Floats], None]
    spread: Callable[[Indices, Floats, Floats, Floats, Floats, Floats], None]
    carry: Callable[[Indices, Indices, Floats, Floats], None]
    scatter: Callable[[Indices, Floats, Floats], None]
    blend: Callable[[float, Floats, Floats, float], tuple[float, float, float]]


@cache
def kernels() -> Kernels:
    entry = partial(entry_point, ("optimum/kernels.py",))
    reals, whole, pairs = np.zeros(1), np.zeros(1, np.int32), np.zeros((1, 2), np.int32)
    return Kernels(
        entry(_measure_rows, 0, pairs, whole, whole),
        entry(_link, Route(0, pairs, whole, 0, whole, pairs, np.zeros((1, 1))), whole, whole, whole),
        entry(_choose, Choice(whole, whole, whole, reals, 0), reals, reals, whole),
        entry(_fetch, whole, whole, reals, reals),
        entry(_expect, whole, *[reals] * 5),
        entry(_spread, whole, *[reals] * 5),
        entry(_carry, whole, whole, reals, reals),
        entry(_scatter, whole, reals, reals),
        entry(_blend, 0.0, reals, reals, 0.0),
    )
