"""Read what a plan needs of stored items: their histories, predecessors, adjustments and empty shelves."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from statistics import median

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.errors import InputError
from app.inventory.history.record import History, Range, date_of, day_of, merged
from app.inventory.item import Item
from app.inventory.planning.ahead.entry import Entry
from app.inventory.policies.time_phased import review_of
from app.inventory.results import Notice, notice
from app.inventory.timeline import midnight
from app.services.catalogue.forecasts import changes_for, changes_in
from app.services.catalogue.records import item_to_plan
from app.storage import histories, items, snapshots
from app.storage.bulk import Row
from app.storage.items import ItemState, Key

_LONGEST_LINE = 10
_HISTORIES_AT_ONCE = 250
_EMPTY_SHELF_DAYS = 3 * 365
_LONGEST_UNSEEN = 31


@dataclass
class Loaded:
    state: ItemState
    entry: Entry
    adjustments: list[int]
    """Their ids."""
    error: InputError | None = None
    warnings: list[Notice] = field(default_factory=list)

    @property
    def is_watched(self) -> bool:
        """Whether its snapshots come more often than daily."""
        gap = _usual_gap(self.state)
        return gap is not None and gap < 0.5


def _usual_gap(state: ItemState) -> float | None:
    """Between snapshots, in days."""
    gaps = [later - earlier for earlier, later in pairwise(state.snapshot_times)]
    return median(gaps) / 86_400 if len(gaps) >= 2 else None


async def load(connection: AsyncConnection, item_ids: Sequence[int], as_of: int) -> list[Loaded]:
    states = await items.with_ids(connection, item_ids)
    known = {state.key: state for state in states}
    wanted = states
    for _ in range(_LONGEST_LINE):
        earlier = {key for state in wanted if (key := _replaced(state)) and key not in known}
        wanted = list((await items.states(connection, sorted(earlier))).values())
        known |= {state.key: state for state in wanted}
    ids, stored = [state.id for state in known.values()], dict[int, History]()
    # A few at a time, because a history takes several times the memory before it is in arrays.
    for start in range(0, len(ids), _HISTORIES_AT_ONCE):
        documents = await histories.of_items(connection, ids[start : start + _HISTORIES_AT_ONCE])
        stored |= {item: History.from_document(document) for item, document in documents.items()}
    changes, empty = await changes_for(connection, states), defaultdict[int, list[Row]](list)
    now = midnight(date_of(as_of))
    for row in await snapshots.without_stock(connection, item_ids, now - timedelta(_EMPTY_SHELF_DAYS), now):
        empty[row.item_id].append(row)
    loaded = []
    for state in states:
        item, (line, error, warnings) = item_to_plan(state), _line_of(state, known, stored)
        own = changes.get(state.id, [])
        entry = Entry(*state.key, item, line, changes_in(own), _empty_shelf(state, item, empty[state.id]))
        loaded.append(Loaded(state, entry, [row.id for row in own], error, warnings))
    return loaded


def _replaced(state: ItemState) -> Key | None:
    sku = None if state.deleted else state.document.get("replaces")
    return Key(sku, state.location) if sku else None


def _line_of(
    state: ItemState, known: dict[Key, ItemState], stored: dict[int, History]
) -> tuple[list[History], InputError | None, list[Notice]]:
    """The histories of the item and of those before it."""
    line, warnings = [state], []
    while key := _replaced(line[-1]):
        names = " replaces ".join(map(repr, [*(one.sku for one in line), key.sku]))
        if key in (one.key for one in line):
            return [], InputError("replaces", f"The items go in a circle: {names}"), []
        if len(line) > _LONGEST_LINE:
            return (
                [],
                InputError("replaces", f"At most {_LONGEST_LINE} items may follow each other: {names}"),
                [],
            )
        earlier = known.get(key)
        if earlier is None or not (earlier.id in stored or _replaced(earlier)):
            message = f"The item replaces {key.sku!r}, which has no demand history at this location."
            warnings.append(notice("predecessor_unknown", message))
            break
        if not earlier.deleted and "status" not in earlier.document:
            message = (
                f"The item replaces {key.sku!r}, which is still active, so that demand is planned twice. "
                "Set its status to phase_out."
            )
            warnings.append(notice("predecessor_active", message))
        line.append(earlier)
    return [stored[one.id] for one in line if one.id in stored], None, warnings


def _empty_shelf(state: ItemState, item: Item, rows: Sequence[Row]) -> list[Range]:
    """A shelf that was found empty stays so until the next snapshot is due, or an order is."""
    if not rows:
        return []
    unseen = round(min(max(_usual_gap(state) or review_of(item) / item.day, 1), _LONGEST_UNSEEN))
    stretches = []
    for _, as_of, due in rows:
        # An evening's snapshot speaks of the next day.
        start = round(as_of.timestamp() / 86_400)
        arrivals = [day for moment in due if (day := day_of(datetime.fromisoformat(moment))) >= start]
        stretches.append((start, min([start + unseen, *arrivals])))
    return merged(stretches)
