"""Solve for stored items, one or many, and activate the results."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import FieldError, InputError, read_as
from app.inventory.fields import Model, Name
from app.inventory.planning.answers import Solution
from app.inventory.planning.evaluation import require_costs
from app.inventory.planning.recommendation.answers import Recommendation, RecommendOptions
from app.inventory.planning.recommendation.recommend import check_recommendable, recommend
from app.inventory.planning.solving import solve
from app.inventory.policies.options import SolveOptions
from app.inventory.policies.registry import KINDS, AnyPolicy, options_for
from app.inventory.results import Notice, Performance, notice
from app.services.compute import in_thread, too_large
from app.services.errors import NotFoundError
from app.services.policies import activate
from app.services.records import Origin, existing, item_in, policy_in
from app.services.tasks import Task
from app.storage import items, policies
from app.storage.items import Key

BEST = "best"
if TYPE_CHECKING:
    KindOrBest = str
else:
    KindOrBest = Literal[(*KINDS, BEST)]

_LARGEST_SHARE = 50
_FEWEST_SHARES = 32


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
            active = await policies.active(connection, before)
        item, settings = item_in(before), self.settings()

        def calculation() -> Solution | Recommendation:
            if isinstance(settings, RecommendOptions):
                return recommend(item, settings, policy_in(active) if active else None)
            return solve(self.kind, item, settings)

        found, version = await in_thread(calculation, meter), None
        warnings = found.warnings
        if self.activate:
            meter.check()
            origin = Origin(
                method=found.method, options=self.options, performance=found.performance, warnings=warnings
            )
            async with database.begin() as connection:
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


class Outcome(Model):
    sku: str
    location: str
    policy: AnyPolicy | None = None
    performance: Performance | None = None
    method: str | None = None
    saving: float | None = None
    """For `best`: against the best single-source policy, per time unit of the item."""
    saving_against_active: float | None = None
    activated: bool = False
    warnings: list[Notice] = []
    error: FieldError | None = None
    """Why the item has no result. Its policy is unchanged."""


class Outcomes(Model):
    total: int
    succeeded: int
    failed: int
    activated: int
    items: list[Outcome]


def _summary(outcomes: list[dict[str, Any]]) -> dict[str, Any]:
    failed = sum(outcome["error"] is not None for outcome in outcomes)
    activated = sum(outcome["activated"] for outcome in outcomes)
    return {
        "total": len(outcomes),
        "succeeded": len(outcomes) - failed,
        "failed": failed,
        "activated": activated,
        "items": outcomes,
    }


class OptimizeCatalogue(Optimization, Task):
    type = "optimization"

    group: Name | None = None
    """Only this group's items."""
    location: Name | None = None
    """Only this location's items."""

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        self.settings()
        async with database.connect() as connection:
            keys = await items.keys(connection, self.group, self.location)
        if not keys and (self.group or self.location):
            raise InputError("group" if self.group else "location", "No stored item matches")
        size = min(_LARGEST_SHARE, max(1, math.ceil(len(keys) / _FEWEST_SHARES)))
        return [keys[start : start + size] for start in range(0, len(keys), size)] or [[]]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        outcomes = []
        for index, key in enumerate(share):
            meter.check()
            # Each item has the whole budget, and its slice of the progress.
            meter.spent, meter.span = 0.0, (index / len(share), (index + 1) / len(share))
            outcomes.append((await self._outcome(database, Key(*key), meter)).model_dump())
            meter.report(1.0)
        return Outcomes(**_summary(outcomes))

    async def _outcome(self, database: AsyncEngine, key: Key, meter: work.Meter) -> Outcome:
        try:
            found = await self.apply(database, key, meter)
        except InputError as error:
            return Outcome(**key._asdict(), error=error.detail)
        except work.OverBudgetError:
            return Outcome(**key._asdict(), error=too_large().detail)
        except NotFoundError:
            return Outcome(
                **key._asdict(), error=FieldError(field="sku", message="The item was deleted meanwhile")
            )
        fields = {name: value for name, value in found if name in Outcome.model_fields}
        if isinstance(found, Recommendation) and found.active:
            fields["saving_against_active"] = found.active.saving
        return Outcome(**fields)

    def combine(self, results: list[Any]) -> Any:
        return _summary([outcome for result in results for outcome in result["items"]])
