"""The decision on a stored item's snapshot, with the warnings that only a stored item can have."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.cadence import effect_of, too_rare, unplanned_interval, with_moment
from app.inventory.policies.kind import Policy
from app.inventory.purchasing.lines import with_lines
from app.inventory.results import Notice, notice
from app.inventory.timetable import Timetable
from app.services.catalogue.records import item_to_decide, policy_from
from app.services.decisions.recorded import lines_of
from app.storage.items import Cadence, ItemState

_AMENDED = {"open_orders", "last_emergency_at", "last_review_at"}


class Verdict(NamedTuple):
    decision: Decision
    cadence: Cadence | None
    """To be kept for the next decision."""
    purchasing: dict[str, Any] | None = None
    """For the log: what it saw besides the snapshot and the item."""


def verdict_on(state: ItemState, snapshot: Snapshot) -> Verdict:
    if state.policy is None:
        raise InputError("policy", "The item has none yet. Set one, or optimise the item")
    item, policy = item_to_decide(state), policy_from(state.policy.document)
    seen: dict[str, Any] = {"terms": state.supplier_terms} if state.supplier_terms else {}
    given, warnings = snapshot, list[Notice]()
    if state.lines:
        snapshot, recorded, warnings = with_lines(snapshot, lines_of(state))
        seen["recorded"] = len(recorded)
    if (
        item.regular.order_cycle
        and not snapshot.last_review_at
        and (earlier := _count_before(state, item, snapshot))
    ):
        snapshot = snapshot.model_copy(update={"last_review_at": earlier})
    if snapshot is not given:
        seen["snapshot"] = snapshot.model_dump(mode="json", include=_AMENDED, exclude_defaults=True)
    decision = decide(item, policy, snapshot)
    cadence = _cadence(state, item, policy, snapshot)
    if cadence and cadence.effect:
        warnings.append(too_rare(item, policy, cadence.interval, cadence.effect))
    if state.has_stale_policy:
        message = (
            f"The policy was made for version {state.policy.item_version} of the item, which is now at "
            f"version {state.version}."
        )
        warnings.append(notice("policy_stale", message))
    if warnings:
        decision = decision.model_copy(update={"warnings": [*decision.warnings, *warnings]})
    return Verdict(decision, cadence, seen or None)


def _count_before(state: ItemState, item: Item, snapshot: Snapshot) -> datetime | None:
    """The last one of an earlier day. The first count since an order day then stands for that day."""
    day_of = Timetable(item, item.regular).day_of
    moments = (datetime.fromtimestamp(seconds, UTC) for seconds in state.snapshot_times)
    return max((moment for moment in moments if day_of(moment) < day_of(snapshot.as_of)), default=None)


def decision_for(state: ItemState, snapshot: Snapshot) -> Decision:
    return verdict_on(state, snapshot).decision


def _cadence(state: ItemState, item: Item, policy: Policy, snapshot: Snapshot) -> Cadence | None:
    """The effect takes several times as long as a decision, and is the same night after night."""
    interval = unplanned_interval(item, policy, with_moment(state.snapshot_times, snapshot.as_of))
    if interval is None:
        return None
    inputs = state.version, state.policy_version, interval
    if state.cadence and state.cadence[:3] == inputs:
        return state.cadence
    return Cadence(*inputs, effect_of(item, policy, interval))
