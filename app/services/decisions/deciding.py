"""The decision on a stored item's snapshot, with the warnings that only a stored item can have."""

from typing import NamedTuple

from app.inventory.decisions.decide import decide
from app.inventory.decisions.decision import Decision
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.errors import InputError
from app.inventory.item import Item
from app.inventory.planning.cadence import effect_of, too_rare, unplanned_interval, with_moment
from app.inventory.policies.kind import Policy
from app.inventory.results import notice
from app.services.catalogue.records import item_in, policy_from
from app.storage.items import Cadence, ItemState


class Verdict(NamedTuple):
    decision: Decision
    cadence: Cadence | None
    """To be kept for the next decision."""


def verdict_on(state: ItemState, snapshot: Snapshot) -> Verdict:
    if state.policy is None:
        raise InputError("policy", "The item has none yet. Set one, or optimise the item")
    item, policy = item_in(state), policy_from(state.policy.document)
    decision, warnings = decide(item, policy, snapshot), []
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
    return Verdict(decision, cadence)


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
