"""An item's recorded order lines, as its snapshots come and go."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

from app.inventory.decisions.snapshot import OpenOrder, Snapshot
from app.inventory.item import DAYS
from app.inventory.purchasing.lines import Line, with_lines
from app.inventory.purchasing.matching import followed
from app.storage.items import ItemState

_SHORTEST_MEMORY_DAYS = 14


def lines_of(state: ItemState) -> list[Line]:
    return [Line.model_validate(document) for document in state.lines or ()]


def with_recorded(state: ItemState) -> Snapshot:
    """The item's current snapshot, with every order that counts."""
    assert state.snapshot is not None
    return with_lines(Snapshot.model_validate(state.snapshot.document), lines_of(state)).snapshot


def _document(line: Line) -> dict[str, Any]:
    return line.model_dump(mode="json", exclude_defaults=True)


def row_of(item_id: int, line: Line, is_live: bool = True) -> dict[str, Any]:
    keys = {"order_id": line.order_id, "item_id": item_id}
    return {**keys, "document": _document(line), "is_open": bool(line.outstanding), "is_live": is_live}


def _current_orders(state: ItemState) -> list[OpenOrder]:
    return Snapshot.model_validate(state.snapshot.document).open_orders if state.snapshot else []


def for_new_snapshot(state: ItemState, snapshot: Snapshot) -> tuple[ItemState, list[dict[str, Any]]]:
    """The item once this snapshot is current, and the rows of the lines that change by it."""
    before = lines_of(state)
    after = followed(before, _current_orders(state), snapshot)
    # A rule may ask for the last emergency order of a whole cycle, and an ERP may show an order late.
    lead_days = state.document["regular"]["lead_time"] * DAYS[state.document["time_unit"]]
    memory = timedelta(days=max(_SHORTEST_MEMORY_DAYS, 2 * lead_days))
    live = [not line.is_settled(snapshot.as_of, memory) for line in after]
    rows = [
        row_of(state.id, new, is_live)
        for old, new, is_live in zip(before, after, live, strict=True)
        if new != old or not is_live
    ]
    kept = [_document(line) for line, is_live in zip(after, live, strict=True) if is_live]
    return replace(state, lines=kept, purchasing_version=state.purchasing_version + 1), rows


def for_older_snapshot(state: ItemState, snapshot: Snapshot) -> ItemState:
    """It is only logged. It counts what was ordered by then, and takes nothing over."""
    placed = [line for line in lines_of(state) if line.ordered_at <= snapshot.as_of]
    return replace(state, lines=list(map(_document, followed(placed, _current_orders(state), snapshot))))
