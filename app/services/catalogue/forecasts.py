"""An item's stored forecast: read it, or replace it with the planner's own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Literal

from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.demand.distributions import BAND
from app.inventory.demand.forecast import PERIOD_DAYS, Forecast
from app.inventory.fields import Model
from app.inventory.forecasting.adjustments import Change, adjusted
from app.inventory.forecasting.given import Fields, completed, with_past
from app.inventory.forecasting.intervals import Interval, intervals_of
from app.inventory.item import Item
from app.inventory.policies.time_phased import review_of
from app.inventory.results import Notice, counted, notice
from app.services.catalogue.records import Draft, Origin, existing, has_demand, item_to_plan, policy_from
from app.services.catalogue.versions import Choice, activate_policies, store_versions
from app.services.compute import DECISION_OPERATIONS, in_thread
from app.services.decisions.posting import decide_states
from app.services.errors import NotFoundError
from app.services.preconditions import UNCONDITIONAL, Precondition, Versioned, version_tag
from app.storage import adjustments, forecasts, items
from app.storage.bulk import Row
from app.storage.forecasts import VERSIONS_KEPT, Version
from app.storage.items import ItemState, Key
from app.storage.writing import writing


class ForecastOrigin(Model):
    baseline: Fields | None = None
    """The forecast before its adjustments, if any changed it."""
    given: Fields | None = None
    """The planner's own, as it came."""
    record: Fields | None = None
    """The planner's means, with those that earlier ones had for the time before."""
    warnings: list[Notice] = []


class StoredForecast(Forecast, Versioned):
    sku: str
    location: str
    version: int | None
    """Null for a forecast that is part of the item itself."""
    source: Literal["plan", "planner"]
    unadjusted_means: list[float] | None
    """Given where adjustments have changed `means`."""
    band: float
    """The chance that demand falls within an interval."""
    intervals: list[Interval]
    warnings: list[Notice]
    created_at: datetime
    created_by: str | None

    @property
    def etag(self) -> str:
        return version_tag(f"forecast-{self.version}", self.created_at)


def changes_in(rows: Sequence[Row]) -> list[Change]:
    return [Change.model_validate(row.document) for row in rows]


async def changes_for(connection: AsyncConnection, states: Sequence[ItemState]) -> dict[int, list[Row]]:
    return await adjustments.of_items(connection, [(one.id, one.item_group, one.location) for one in states])


def version_of(
    state: ItemState,
    baseline: Fields,
    changes: Sequence[Change],
    origin: ForecastOrigin,
    plan: dict[str, Any] | None,
) -> Version:
    document = adjusted(baseline, changes)
    origin = origin.model_copy(update={"baseline": None if document is baseline else baseline})
    return Version(state, document, origin.model_dump(mode="json", exclude_defaults=True), plan)


def outdated(plan: dict[str, Any] | None) -> dict[str, Any] | None:
    """The next plan looks at the item again, and still knows what the last one chose."""
    return plan and {**plan, "renew_on": 0}


async def store_by_hand(connection: AsyncConnection, versions: Sequence[Version]) -> list[ItemState]:
    """A plan chooses a steady policy only for a flat forecast. It would ignore what a planner has changed."""
    states, choices = await forecasts.store(connection, versions), []
    for version, state in zip(versions, states, strict=True):
        plan = version.plan or {}
        is_as_planned = plan.get("policy_version") == state.policy_version and not state.has_stale_policy
        if state is not version.state and is_as_planned and (follower := plan.get("follower")):
            choices.append(Choice(state, policy_from(follower["policy"]), Origin(method=follower["method"])))
    if not choices:
        return states
    following = {state.id: state for state in await activate_policies(connection, choices, decide=False)}
    return [following.get(state.id, state) for state in states]


def _own_version(
    state: ItemState, forecast: Forecast, changes: Sequence[Row], earlier: Row | None
) -> Version:
    given, item = forecast.model_dump(mode="json", exclude_defaults=True), item_to_plan(state)
    before = ForecastOrigin.model_validate(earlier.origin if earlier else {})
    record, protected = with_past(given, before.record), (item.regular.lead_time + review_of(item)) / item.day
    ours = before.baseline or (state.forecast.document if state.forecast else None)
    if ours and ours.get("method") == "given_with_assumed_errors":
        ours = None
    baseline, warnings = completed(given, record, None, ours, protected, has_demand(state.document))
    if (days := len(forecast.means) * PERIOD_DAYS[forecast.period]) < protected - 0.6:
        message = (
            f"The forecast covers {counted(round(days), 'day')}, and the lead time and review period take "
            f"{round(protected)}. A plan fills in the rest from the history."
        )
        warnings.append(notice("forecast_too_short", message))
    origin = ForecastOrigin(given=given, record=record, warnings=warnings)
    return version_of(
        state, baseline, changes_in(changes), origin, outdated(earlier.plan if earlier else None)
    )


async def store_own(
    connection: AsyncConnection, own: Sequence[tuple[ItemState, Forecast]]
) -> list[ItemState]:
    """Gives the locked items' states afterwards. The caller decides the changed ones again."""
    states = await _without_inner_forecast(connection, [state for state, _ in own])
    changes = await changes_for(connection, states)
    earlier = await forecasts.origins(connection, [state.id for state in states])
    versions = [
        _own_version(state, forecast, changes.get(state.id, ()), earlier.get(state.id))
        for state, (_, forecast) in zip(states, own, strict=True)
    ]
    return await store_by_hand(connection, [_unless_given_before(one, earlier) for one in versions])


def _unless_given_before(version: Version, earlier: Mapping[int, Row]) -> Version:
    """The same forecast sent again must not undo what a plan has added to it."""
    state, row = version.state, earlier.get(version.state.id)
    if state.forecast and row and row.origin.get("given") == version.origin["given"]:
        return Version(state, state.forecast.document, row.origin, row.plan)
    return version


async def _without_inner_forecast(
    connection: AsyncConnection, states: Sequence[ItemState]
) -> list[ItemState]:
    inner = [state for state in states if "forecast" in state.document]
    drafts = [(state, Draft.model_validate(state.document | {"forecast": None})) for state in inner]
    changed = {state.id: state for state in await store_versions(connection, drafts, decide=False)}
    return [changed.get(state.id, state) for state in states]


async def _view(connection: AsyncConnection, state: ItemState, version: int | None) -> StoredForecast | None:
    made: dict[str, Any] = {"version": None, "created_at": state.updated_at, "created_by": state.updated_by}
    if version is None and "forecast" in state.document:
        fields, origin = state.document["forecast"], ForecastOrigin(given={})
    elif row := await forecasts.find(connection, state.id, version or state.forecast_version):
        fields, origin = row.document, ForecastOrigin.model_validate(row.origin)
        made = {name: getattr(row, name) for name in made}
    else:
        return None
    item: Item = item_to_plan(state).following(Forecast.model_validate(fields))
    return StoredForecast(
        **fields | made | {"created_at": made["created_at"].astimezone(UTC)},
        **state.key._asdict(),
        source="plan" if origin.given is None else "planner",
        unadjusted_means=origin.baseline and origin.baseline["means"],
        band=BAND,
        intervals=await in_thread(lambda: intervals_of(item), work.Meter(DECISION_OPERATIONS)),
        warnings=origin.warnings,
    )


def _missing(key: Key, version: int | None = None) -> NotFoundError:
    if version:
        return NotFoundError(
            f"There is no forecast version {version}. An item's latest {VERSIONS_KEPT} are kept."
        )
    return NotFoundError(f"The item {key.sku!r} has no forecast. Make a plan, or give your own.")


async def get_forecast(database: AsyncEngine, key: Key, version: int | None = None) -> StoredForecast:
    async with database.connect() as connection:
        found = await _view(connection, existing(await items.find(connection, key), key), version)
    if found is None:
        raise _missing(key, version)
    return found


async def _locked(connection: AsyncConnection, key: Key, condition: Precondition) -> ItemState:
    state = existing(await items.lock(connection, key), key)
    if condition != UNCONDITIONAL:
        current = await _view(connection, state, None)
        condition.check(current.etag if current else None)
    return state


async def put_forecast(
    database: AsyncEngine, key: Key, forecast: Forecast, condition: Precondition = UNCONDITIONAL
) -> StoredForecast:
    async with writing(database) as connection:
        [state] = await store_own(connection, [(await _locked(connection, key, condition), forecast)])
        await decide_states(connection, [state])
        stored = await _view(connection, state, None)
    assert stored is not None
    return stored


async def delete_forecast(database: AsyncEngine, key: Key, condition: Precondition = UNCONDITIONAL) -> None:
    """The next plan makes one of its own. Until then, the item's steady demand applies if it has one."""
    async with writing(database) as connection:
        state = await _locked(connection, key, condition)
        if not state.forecast and "forecast" not in state.document:
            raise _missing(key)
        [state] = await _without_inner_forecast(connection, [state])
        await items.update(connection, state.id, forecast_version=0)
        await decide_states(connection, [replace(state, forecast=None)])
