"""Solve for stored items, one or many, and activate the results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import read_as
from app.inventory.fields import Model
from app.inventory.planning.answers import Solution
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.recommendation.answers import Recommendation, RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable, recommend
from app.inventory.planning.solving import solve
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS, AnyPolicy, options_for
from app.inventory.results import Performance, notice
from app.services.catalogue.policies import activate
from app.services.catalogue.records import Origin, existing, item_in, policy_from
from app.services.compute import in_thread
from app.services.jobs.catalogue_task import CatalogueTask, ItemOutcome, Tally
from app.services.jobs.task import Task
from app.storage import items
from app.storage.items import Key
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


class StoredSolution(Solution, Activation):
    pass


class StoredRecommendation(Recommendation, Activation):
    pass


class Optimization(Model):
    kind: KindOrBest
    """A policy kind, or `best` for a recommendation among all."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Those of `/v1/solve/{kind}`, or for `best` those of `/v1/recommend`."""
    activate: bool = True
    """Make the result the active policy. False only shows it."""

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
        item, settings = item_in(before), self.settings()

        def calculation() -> Solution | Recommendation:
            if isinstance(settings, RecommendOptions):
                return recommend(
                    item, settings, policy_from(before.policy.document) if before.policy else None
                )
            return solve(self.kind, item, settings)

        found, version = await in_thread(calculation, meter), None
        warnings = found.warnings
        if self.activate:
            meter.check()
            origin = Origin(
                method=found.method, options=self.options, performance=found.performance, warnings=warnings
            )
            async with writing(database) as connection:
                now = existing(await items.lock(connection, key), key)
                if (now.version, now.policy_version) == (before.version, before.policy_version):
                    version = (await activate(connection, now, found.policy, origin)).version
                else:
                    message = (
                        "The item or its policy changed during the calculation, so this policy was "
                        "not activated."
                    )
                    warnings = [*warnings, notice("item_changed", message)]
        answer = StoredRecommendation if isinstance(found, Recommendation) else StoredSolution
        return answer(
            **{**dict(found), "warnings": warnings, **key._asdict()},
            item_version=before.version,
            activated=version is not None,
            policy_version=version,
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
