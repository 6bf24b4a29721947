"""Plan one share of a catalogue: pass over what has not changed, renew the rest, and store it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.forecasting.forecaster import Forecaster
from app.inventory.planning.ahead.correction import Correction, aim_of
from app.inventory.planning.ahead.foreseeing import Foreseen, borrowed, foresee, panels_for
from app.inventory.planning.ahead.knowledge import Knowledge
from app.inventory.policies.time_phased import require_goal
from app.services.catalogue.forecasts import ForecastOrigin
from app.services.catalogue.records import Draft, item_to_plan
from app.services.catalogue.versions import Choice, activate_policies, store_versions
from app.services.jobs.catalogue_task import outcomes_of
from app.services.planning.plans.basis import has_changed, is_surprised
from app.services.planning.plans.desk import Desk
from app.services.planning.plans.inputs import Loaded, load
from app.services.planning.plans.learning import knowledge_for
from app.services.planning.plans.renewal import Renewal, no_history, renew
from app.services.planning.plans.shares import ENOUGH_COMPANY, Share
from app.storage import adjustments, forecasts, items
from app.storage.forecasts import Standing
from app.storage.items import ItemState, Key

# More of a group without any history are likelier to be dead than new, and must not be stocked on a guess.
_MOST_NEW_SHARE, _MOST_NEW_ITEMS = 0.2, 3
_LEARNING, _CHOOSING = 0.4, 0.8


@dataclass
class Planned:
    """All by item id."""

    standings: dict[int, Standing]
    """Before the plan."""
    renewals: dict[int, Renewal] = field(default_factory=dict)
    refusals: dict[int, Exception] = field(default_factory=dict)
    states: dict[int, ItemState] = field(default_factory=dict)
    """Before the plan, of the items that were renewed or refused."""


async def plan_share(desk: Desk, share: Share, as_of: int) -> Planned:
    async with desk.reading() as connection:
        standings = await forecasts.standings(connection, share.items)
        planned = Planned({item: standings[item] for item in share.items if item in standings})
        changed, surprised = await _due(connection, planned, as_of)
        if not (changed or surprised):
            return planned
        due = {*changed, *surprised}
        loaded = await load(connection, _forecast_together(share, changed, due), as_of)
        origins = await forecasts.origins(connection, list(due))
    ours, knowledge = await _foresee(desk, share, loaded, as_of)
    wanted = [one for one in loaded if one.state.id in due]

    def renewed(one: Loaded) -> Renewal:
        if one.error:
            raise one.error
        item, found = one.state.id, ours.get(one.state.key)
        known = knowledge.get(found.grain.name) if found else None
        correction = known.corrections.get(aim_of(one.entry.item)) if known else None
        earlier = ForecastOrigin.model_validate(origins[item].origin if item in origins else {})
        return renew(one, standings[item], found, earlier, correction or Correction(), as_of)

    def renew_all() -> list[Renewal | Exception]:
        with work.stage(_LEARNING, _CHOOSING):
            return outcomes_of(renewed, wanted)

    for one, outcome in zip(wanted, await desk.calculate(renew_all), strict=True):
        planned.states[one.state.id] = one.state
        if isinstance(outcome, Exception):
            planned.refusals[one.state.id] = outcome
        else:
            planned.renewals[one.state.id] = outcome
    return planned


async def _due(connection: AsyncConnection, planned: Planned, as_of: int) -> tuple[list[int], list[int]]:
    """The items for which something has changed, and those whose latest days were a surprise."""
    standings = planned.standings.values()
    rows = await adjustments.of_items(connection, [(one.id, one.group, one.location) for one in standings])
    changed, surprised = [], []
    for one in standings:
        if has_changed(one, [row.id for row in rows.get(one.id, ())], as_of):
            changed.append(one.id)
        elif is_surprised(one, as_of):
            surprised.append(one.id)
    # An item that cannot be planned must not make every day's plan read all the others.
    for state in await items.with_ids(connection, [one.id for one in standings if not one.plan]):
        if refusal := _hopeless(state, planned.standings[state.id]):
            planned.states[state.id], planned.refusals[state.id] = state, refusal
    return [item for item in changed if item not in planned.refusals], surprised


def _hopeless(state: ItemState, standing: Standing) -> InputError | None:
    try:
        require_goal(item_to_plan(state))
    except InputError as error:
        return error.with_traceback(None)
    has_source = (
        standing.has_history or state.forecast or state.document.keys() & {"forecast", "replaces", "group"}
    )
    return None if has_source else no_history()


def _forecast_together(share: Share, changed: Sequence[int], due: set[int]) -> list[int]:
    """The whole share, so that a forecast does not depend on what else was due. A few surprises need less."""
    everything = [*share.items, *share.company]
    if changed or len(everything) <= ENOUGH_COMPANY:
        return everything
    stride = len(everything) * 2 // ENOUGH_COMPANY
    return [item for place, item in enumerate(everything) if item in due or place % stride == 0]


async def _foresee(
    desk: Desk, share: Share, loaded: Sequence[Loaded], as_of: int
) -> tuple[dict[Key, Foreseen], dict[str, Knowledge]]:
    """Each item's forecast, and what is known for each grain."""
    ours, knowledge = dict[Key, Foreseen](), dict[str, Knowledge]()
    for panel, entries in await desk.calculate(lambda: panels_for([one.entry for one in loaded], as_of)):
        forecaster = await desk.calculate(partial(Forecaster, panel))
        known = await knowledge_for(desk, share, forecaster, entries, len(loaded) >= share.size, as_of)
        knowledge[panel.grain.name] = known
        found = await desk.calculate(partial(foresee, forecaster, known, as_of))
        ours |= {Key(entry.sku, entry.location): one for entry, one in zip(entries, found, strict=True)}
    desk.meter.report(_LEARNING)
    groups = defaultdict[str, list[Loaded]](list)
    for one in loaded:
        if one.state.item_group:
            groups[one.state.item_group].append(one)
    return ours | await desk.calculate(lambda: _for_new_items(groups.values(), ours)), knowledge


def _for_new_items(groups: Iterable[Sequence[Loaded]], ours: dict[Key, Foreseen]) -> dict[Key, Foreseen]:
    found: dict[Key, Foreseen] = {}
    for members in groups:
        new = [one for one in members if one.state.key not in ours]
        if new and len(new) <= max(_MOST_NEW_ITEMS, _MOST_NEW_SHARE * len(members)):
            peers = [(one.entry, ours[one.state.key]) for one in members if one.state.key in ours]
            lent = borrowed([one.entry for one in new], peers)
            found |= {one.state.key: forecast for one, forecast in zip(new, lent, strict=False)}
    return found


async def store_plan(connection: AsyncConnection, planned: Planned) -> dict[int, ItemState]:
    """Gives the new states, but not of an item that changed meanwhile. The caller decides them again."""
    locked = await items.lock_all(connection, [one.loaded.state.key for one in planned.renewals.values()])
    renewals = {
        state.id: renewal
        for state in locked.values()
        if not state.deleted
        and _versions(state) == _versions((renewal := planned.renewals[state.id]).loaded.state)
    }
    states = {state.id: state for state in locked.values() if state.id in renewals}
    steady = [
        (states[item], Draft.model_validate(states[item].document).model_copy(update=one.choice.assumes))
        for item, one in renewals.items()
        if one.choice.assumes
    ]
    states |= {state.id: state for state in await store_versions(connection, steady, decide=False)}
    choices = [Choice(states[item], one.choice.policy, one.origin) for item, one in renewals.items()]
    states |= {state.id: state for state in await activate_policies(connection, choices, decide=False)}
    versions = [
        one.forecast._replace(
            state=(state := states[item]),
            plan={**one.basis, "item_version": state.version, "policy_version": state.policy_version},
        )
        for item, one in renewals.items()
        if one.forecast
    ]
    return states | {state.id: state for state in await forecasts.store(connection, versions)}


def _versions(state: ItemState) -> tuple[int, int | None, int]:
    return state.version, state.policy_version, state.forecast_version


def changed_among(planned: Planned, stored: dict[int, ItemState]) -> list[ItemState]:
    return [state for item, state in stored.items() if _versions(state) != _versions(planned.states[item])]
