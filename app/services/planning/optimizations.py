"""Solve for stored items, one or many, and activate the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import read_as
from app.inventory.fields import Model
from app.inventory.item import Item
from app.inventory.planning.answers import Solution
from app.inventory.planning.cadence import matched, of_cadence
from app.inventory.planning.effects import Comparison, compared
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.practice import reviewed_every
from app.inventory.planning.recommendation.answers import Recommendation, RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable
from app.inventory.planning.recommending import recommend_at_best_price
from app.inventory.planning.solving import solve
from app.inventory.policies.kind import TUNED, Policy
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS, AnyPolicy, options_for
from app.inventory.results import Notice, Performance, notice
from app.services.catalogue.policies import activate
from app.services.catalogue.records import Origin, PolicyVersion, existing, item_in, policy_from
from app.services.catalogue.versions import Choice, activate_policies, store_versions
from app.services.jobs.catalogue_task import (
    QUICK_SHARES,
    SLOW_SHARES,
    CatalogueTask,
    ItemOutcome,
    Tally,
    each_item,
    only,
)
from app.services.jobs.task import Task
from app.storage import items
from app.storage.items import ItemState, Key
from app.storage.writing import writing_batch

BEST = "best"
_CHANGED = "The item or its policy changed during the calculation, so this policy was not activated."
_SIMULATING = (TUNED, "add_on", "published_grid", "value_iteration", "policy_iteration")
if TYPE_CHECKING:
    KindOrBest = str
else:
    KindOrBest = Literal[(*KINDS, BEST)]


class Activation(Model):
    sku: str
    location: str
    item_version: int
    activated: bool
    policy_version: int | None
    """The version under which the policy is active."""
    matched_review_period: float | None = None
    """With `match_snapshots`: the review period that the policy is for, where it is not the item's own."""


class StoredSolution(Solution, Activation):
    pass


class StoredRecommendation(Recommendation, Activation):
    pass


async def activate_for(
    review_period: float | None, connection: AsyncConnection, state: ItemState, policy: Policy, origin: Origin
) -> PolicyVersion:
    """Activate the policy, together with the review period that it was made for if that is a new one."""
    if review_period:
        item = reviewed_every(item_in(state), review_period)
        [state] = await store_versions(connection, [(state, item)], decide=False)
    return await activate(connection, state, policy, origin)


@dataclass(frozen=True)
class Solved:
    state: ItemState
    found: Solution | Recommendation
    origin: Origin
    matched_item: Item | None
    """The item with the review period that the policy is for, where that is not its own."""

    def answer(self, version: int | None, *more: Notice) -> StoredSolution | StoredRecommendation:
        """`version` is the one under which the policy is active."""
        model = StoredRecommendation if isinstance(self.found, Recommendation) else StoredSolution
        return model(
            **{**dict(self.found), "warnings": [*self.origin.warnings, *more], **self.state.key._asdict()},
            item_version=self.state.version + bool(self.matched_item and version),
            activated=version is not None,
            policy_version=version,
            matched_review_period=self.matched_item and self.matched_item.review_period,
        )


async def activate_solved(
    connection: AsyncConnection, solved: Sequence[Solved], *, decide: bool = True
) -> list[ItemState]:
    """As `activate_policies`, with the review periods that were matched. The states must be locked ones."""
    matching = [(one.state, one.matched_item) for one in solved if one.matched_item]
    states = {state.id: state for state in await store_versions(connection, matching, decide=False)}
    choices = [Choice(states.get(one.state.id, one.state), one.found.policy, one.origin) for one in solved]
    return await activate_policies(connection, choices, decide=decide)


async def _activate(database: AsyncEngine, solved: Sequence[Solved]) -> dict[int, int | None]:
    """Gives the policy versions by item id, for the items that have not changed meanwhile."""
    async with writing_batch(database, len(solved)) as connection:
        states = await items.lock_all(connection, [one.state.key for one in solved])
        unchanged = [
            replace(one, state=now)
            for one in solved
            if not (now := states[one.state.key]).deleted
            and (now.version, now.policy_version) == (one.state.version, one.state.policy_version)
        ]
        return {state.id: state.policy_version for state in await activate_solved(connection, unchanged)}


class Optimization(Model):
    kind: KindOrBest
    """A policy kind, or `best` for a recommendation among all."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Those of `/v1/solve/{kind}`, or for `best` those of `/v1/recommend`."""
    activate: bool = True
    """Make the result the active policy. False only shows it."""
    match_snapshots: bool = False
    """If snapshots come less often than the item's review period, solve for how often they do come.

    Activating the policy also stores that review period with the item.
    """

    @property
    def simulates(self) -> bool:
        """Then an item takes seconds, rather than milliseconds."""
        return self.kind == BEST or (self.options.get("method") or KINDS[self.kind].methods[0]) in _SIMULATING

    def settings(self) -> SolveOptions | RecommendOptions:
        if self.kind == BEST:
            return read_as(RecommendOptions, self.options, "options")
        return options_for(self.kind, self.options)

    def solve_for(self, state: ItemState) -> Solved:
        stored, settings = item_in(state), self.settings()
        item = matched(stored, state.snapshot_times) if self.match_snapshots else stored
        found: Solution | Recommendation
        if isinstance(settings, RecommendOptions):
            found = recommend_at_best_price(
                item, settings, policy_from(state.policy.document) if state.policy else None
            )
        else:
            found = solve(self.kind, item, settings)
        origin = Origin(
            method=found.method,
            options=self.options,
            performance=found.performance,
            warnings=[*found.warnings, *of_cadence(item, found.policy, state.snapshot_times)],
        )
        return Solved(state, found, origin, None if item is stored else item)

    async def apply_to(
        self, database: AsyncEngine, keys: Sequence[Key], meter: work.Meter
    ) -> list[StoredSolution | StoredRecommendation | Exception]:
        """No lock is held while solving, so a result is activated only if nothing has changed since."""
        async with database.connect() as connection:
            states = await items.states(connection, keys)
        outcomes = await each_item(lambda key: self.solve_for(existing(states.get(key), key)), keys, meter)
        solved = [one for one in outcomes if isinstance(one, Solved) and self.activate]
        meter.check()
        versions = await _activate(database, solved) if solved else {}

        def answer(one: Solved) -> StoredSolution | StoredRecommendation:
            if self.activate and one.state.id not in versions:
                return one.answer(None, notice("item_changed", _CHANGED))
            return one.answer(versions.get(one.state.id))

        return [one if isinstance(one, Exception) else answer(one) for one in outcomes]

    async def apply(
        self, database: AsyncEngine, key: Key, meter: work.Meter
    ) -> StoredSolution | StoredRecommendation:
        return only(await self.apply_to(database, [key], meter))


class OptimizeItem(Optimization, Task):
    type = "optimize"
    may_be_light = True

    sku: str
    location: str

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        key = Key(self.sku, self.location)
        async with database.connect() as connection:
            item = item_in(existing(await items.find(connection, key), key))
        if self.kind == BEST:
            check_recommendable(item)
        else:
            require_costs(KINDS[self.kind], item)
        return [{}]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        return await self.apply(database, Key(self.sku, self.location), meter)


class Outcome(Comparison, ItemOutcome):
    policy: AnyPolicy | None = None
    performance: Performance | None = None
    method: str | None = None
    saving: float | None = None
    """For `best`: against the best single-source policy, per time unit of the item."""
    saving_against_active: float | None = None
    matched_review_period: float | None = None
    activated: bool = False
    item_version: int | None = None
    compared_policy_version: int | None = None
    """With `compare`: that of the policy behind `before`."""


class Outcomes(Tally):
    activated: int
    items: list[Outcome]


class OptimizeCatalogue(Optimization, CatalogueTask):
    type = "optimization"
    outcome = Outcome
    counted = "activated"
    result_in_pieces = True

    compare: bool = False
    """Give what each item's active policy and its new one are expected to do. This takes longer."""
    only_without_policy: bool = False

    async def keys_in_scope(self, connection: AsyncConnection) -> list[Key]:
        keys = await super().keys_in_scope(connection)
        lacking = await items.without_policy(connection) if self.only_without_policy else None
        return keys if lacking is None else [key for key in keys if key in lacking]

    def check(self) -> None:
        self.settings()

    @property
    def share_sizes(self) -> tuple[int, int]:
        return SLOW_SHARES if self.simulates else QUICK_SHARES

    async def for_items(
        self, database: AsyncEngine, keys: Sequence[Key], meter: work.Meter
    ) -> Sequence[dict[str, Any] | Exception]:
        async with database.connect() as connection:
            states = await items.states(connection, keys if self.compare else [])

        def outcome(found: StoredSolution | StoredRecommendation | Exception) -> dict[str, Any]:
            if isinstance(found, Exception):
                raise found
            if not (state := states.get(Key(found.sku, found.location))):
                return _outcome(found)
            active = policy_from(state.policy.document) if state.policy else None
            effects = compared(item_in(state), active, found.policy, len(keys))
            return {**_outcome(found), **dict(effects), "compared_policy_version": state.policy_version}

        return await each_item(outcome, await self.apply_to(database, keys, meter), meter)


def _outcome(found: StoredSolution | StoredRecommendation) -> dict[str, Any]:
    active = found.active if isinstance(found, Recommendation) else None
    return {**dict(found), "saving_against_active": active.saving if active else None}
