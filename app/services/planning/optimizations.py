"""Solve for stored items, one or many, and activate the results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import read_as
from app.inventory.fields import Model
from app.inventory.planning.answers import Solution
from app.inventory.planning.cadence import matched, of_cadence
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.practice import reviewed_every
from app.inventory.planning.recommendation.answers import Recommendation, RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable, recommend
from app.inventory.planning.solving import solve
from app.inventory.policies.kind import Policy
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS, AnyPolicy, options_for
from app.inventory.results import Performance, notice
from app.services.catalogue.policies import activate
from app.services.catalogue.records import Origin, PolicyVersion, document_of, existing, item_in, policy_from
from app.services.compute import in_thread
from app.services.jobs.catalogue_task import CatalogueTask, ItemOutcome, Tally
from app.services.jobs.task import Task
from app.storage import items
from app.storage.items import ItemState, Key
from app.storage.writing import writing

BEST = "best"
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
        await items.add_version(connection, state, document_of(item))
        state = existing(await items.find(connection, state.key), state.key)
    return await activate(connection, state, policy, origin)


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

    def settings(self) -> SolveOptions | RecommendOptions:
        if self.kind == BEST:
            return read_as(RecommendOptions, self.options, "options")
        return options_for(self.kind, self.options)

    async def apply(
        self, database: AsyncEngine, key: Key, meter: work.Meter
    ) -> StoredSolution | StoredRecommendation:
        """No lock is held while solving, so the result is activated only if nothing has changed since."""
        async with database.connect() as connection:
            before = existing(await items.find(connection, key), key)
        stored, settings = item_in(before), self.settings()
        item = matched(stored, before.snapshot_times) if self.match_snapshots else stored
        period = None if item is stored else item.review_period

        def calculation() -> Solution | Recommendation:
            if isinstance(settings, RecommendOptions):
                return recommend(
                    item, settings, policy_from(before.policy.document) if before.policy else None
                )
            return solve(self.kind, item, settings)

        found, version = await in_thread(calculation, meter), None
        warnings = [*found.warnings, *of_cadence(item, found.policy, before.snapshot_times)]
        if self.activate:
            meter.check()
            origin = Origin(
                method=found.method, options=self.options, performance=found.performance, warnings=warnings
            )
            async with writing(database) as connection:
                now = existing(await items.lock(connection, key), key)
                if (now.version, now.policy_version) == (before.version, before.policy_version):
                    version = (await activate_for(period, connection, now, found.policy, origin)).version
                else:
                    message = (
                        "The item or its policy changed during the calculation, so this policy was "
                        "not activated."
                    )
                    warnings = [*warnings, notice("item_changed", message)]
        answer = StoredRecommendation if isinstance(found, Recommendation) else StoredSolution
        return answer(
            **{**dict(found), "warnings": warnings, **key._asdict()},
            item_version=before.version + bool(period and version),
            activated=version is not None,
            policy_version=version,
            matched_review_period=period,
        )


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


class Outcome(ItemOutcome):
    policy: AnyPolicy | None = None
    performance: Performance | None = None
    method: str | None = None
    saving: float | None = None
    """For `best`: against the best single-source policy, per time unit of the item."""
    saving_against_active: float | None = None
    matched_review_period: float | None = None
    activated: bool = False


class Outcomes(Tally):
    activated: int
    items: list[Outcome]


class OptimizeCatalogue(Optimization, CatalogueTask):
    type = "optimization"
    outcome = Outcome
    counted = "activated"

    def check(self) -> None:
        self.settings()

    async def for_item(self, database: AsyncEngine, key: Key, meter: work.Meter) -> dict[str, Any]:
        found = await self.apply(database, key, meter)
        compared = found.active if isinstance(found, Recommendation) else None
        return {**dict(found), "saving_against_active": compared.saving if compared else None}
