"""Divide a catalogue among workers, with relatives together, and choose the items to learn from."""

import json
import math
from collections.abc import Sequence
from itertools import accumulate

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.errors import InputError
from app.inventory.fields import Model, Name
from app.storage import forecasts
from app.storage.forecasts import Listed

LARGEST_SHARE = 2000
# Seasons are pooled within a share, so a smaller one is forecast together with its neighbours.
ENOUGH_COMPANY = 300
_TWO_SOURCES_WEIGH = 25
_ENOUGH_TO_LEARN_FROM = 100
_SAMPLE_BLOCKS = 20


class Scope(Model):
    group: Name | None = None
    """Only this group's items."""
    location: Name | None = None
    """Only this location's items."""

    def name(self, grain: str) -> str:
        return json.dumps([grain, self.group, self.location])


class Share(Model):
    items: list[int]
    company: list[int] = []
    """Items that are only forecast along."""
    learns_from: Scope
    size: int
    """The items in that scope."""


async def shares_of(connection: AsyncConnection, scope: Scope, largest: int = LARGEST_SHARE) -> list[Share]:
    """A small group or location learns from the whole catalogue."""
    listed = everything = await forecasts.listed(connection, scope.group, scope.location)
    if not listed and (scope.group or scope.location):
        raise InputError("group" if scope.group else "location", "No active stored item matches")
    learns_from = Scope(group=scope.group, location=scope.location)
    if learns_from != Scope() and sum(one.has_history for one in listed) < _ENOUGH_TO_LEARN_FROM:
        learns_from, everything = Scope(), await forecasts.listed(connection, None, None)
    weights = list(accumulate(_TWO_SOURCES_WEIGH if one.has_two_sources else 1 for one in listed))
    count = math.ceil(weights[-1] / largest) if listed else 1
    parts: list[list[int]] = [[] for _ in range(count)]
    for one, weight in zip(listed, weights, strict=True):
        parts[(weight - 1) * count // weights[-1]].append(one.id)
    places = {one.id: place for place, one in enumerate(everything)}
    return [
        Share(
            items=part,
            company=_company(part, everything, places),
            learns_from=learns_from,
            size=len(everything),
        )
        for part in parts
    ]


def _company(part: Sequence[int], everything: Sequence[Listed], places: dict[int, int]) -> list[int]:
    if not 0 < len(part) < ENOUGH_COMPANY:
        return []
    middle, own = places.get(part[len(part) // 2], 0), set(part)
    first = max(0, min(middle - ENOUGH_COMPANY // 2, len(everything) - ENOUGH_COMPANY))
    return [one.id for one in everything[first : first + ENOUGH_COMPANY] if one.id not in own]


async def sample_of(connection: AsyncConnection, scope: Scope) -> list[int]:
    """In blocks of neighbours, so that its items have relatives as those of a share do."""
    ids = [one.id for one in await forecasts.listed(connection, scope.group, scope.location)]
    if len(ids) <= LARGEST_SHARE:
        return ids
    length = LARGEST_SHARE // _SAMPLE_BLOCKS
    starts = (block * len(ids) // _SAMPLE_BLOCKS for block in range(_SAMPLE_BLOCKS))
    return [item for start in starts for item in ids[start : start + length]]
