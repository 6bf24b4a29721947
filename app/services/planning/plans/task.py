"""A plan as a job, and its report."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any
from uuid import UUID

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.fields import Model
from app.inventory.history.record import day_of
from app.inventory.moments import Day
from app.inventory.planning.effects import Comparison, compared
from app.services.catalogue.records import policy_from
from app.services.decisions.posting import decide_states
from app.services.jobs.catalogue_task import error_of, outcomes_of
from app.services.jobs.task import Task
from app.services.planning.plans.answers import PlanOutcome, PlanTotals, contribution
from app.services.planning.plans.desk import Desk
from app.services.planning.plans.planner import Planned, changed_among, plan_share, store_plan
from app.services.planning.plans.renewal import Renewal
from app.services.planning.plans.shares import Scope, Share, shares_of
from app.storage import forecasts
from app.storage.forecasts import Standing
from app.storage.items import ItemState

_OVERTAKEN = {
    "code": "item_changed",
    "message": "The item, its policy or its forecast changed during the plan, so this was not activated.",
}
_BLANK = PlanOutcome(sku="", location="").model_dump()
_Advice = tuple[float | None, float | None, float | None]
"""The regular and the emergency quantity, and the chance of a stock-out."""


class Planning(Scope):
    as_of: Day | None = None
    """Only demand before this day is used. By default, today."""
    activate: bool = True
    """Store the forecasts and policies, and decide again. False only shows them."""
    compare: bool = False
    """Simulate the old and the new policy of each renewed item under its new forecast. This takes longer."""


class _Report(Model):
    counts: dict[str, float]
    items: list[dict[str, Any]]


def _advice_in(standing: Standing) -> _Advice:
    risk = None if standing.safety is None else 1 - standing.safety / 1000
    return standing.regular_quantity, standing.emergency_quantity, risk


def _previewed(renewal: Renewal) -> _Advice:
    if not (snapshot := renewal.loaded.state.snapshot):
        return None, None, None
    item = renewal.item.model_copy(update=renewal.choice.assumes)
    decision = decide(item, renewal.choice.policy, Snapshot.model_validate(snapshot.document))
    return (
        decision.regular.quantity,
        decision.emergency.quantity,
        decision.stockout_probability.before_next_order,
    )


def _compared(among: int, renewal: Renewal) -> Comparison:
    active = renewal.loaded.state.policy
    return compared(
        renewal.item, policy_from(active.document) if active else None, renewal.choice.policy, among
    )


def _position_before(standing: Standing, state: ItemState | None) -> float | None:
    if standing.plan and standing.plan["policy_version"] == standing.policy_version:
        return float(standing.plan["outcome"]["target_position"])
    policy = policy_from(state.policy.document) if state and state.policy else None
    return policy.full_position() if policy and policy.has_full_position else None


def _differs(renewal: Renewal) -> bool:
    state, forecast = renewal.loaded.state, renewal.forecast
    if forecast and (not state.forecast or state.forecast.document != forecast.document):
        return True
    return (
        not state.policy
        or state.has_stale_policy
        or state.policy.document != renewal.basis["outcome"]["policy"]
    )


class MakePlan(Planning, Task):
    type = "plan"
    result_in_pieces = True

    as_of: date

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        async with database.connect() as connection:
            return [share.model_dump() for share in await shares_of(connection, self)]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        desk = Desk(database, meter)
        planned = await plan_share(desk, Share.model_validate(share), day_of(self.as_of))
        stored, advice = dict[int, ItemState](), dict[int, _Advice]()
        if self.activate and planned.renewals:
            meter.check()
            async with desk.writing() as connection:
                stored = await store_plan(connection, planned)
                await decide_states(connection, changed_among(planned, stored))
                after = await forecasts.standings(connection, list(stored))
                meter.check()
            advice = {item: _advice_in(standing) for item, standing in after.items()}
        elif planned.renewals:
            previews = await desk.calculate(lambda: outcomes_of(_previewed, list(planned.renewals.values())))
            pairs = zip(planned.renewals, previews, strict=True)
            advice = {item: (None, None, None) if isinstance(one, Exception) else one for item, one in pairs}
        report = self._report(planned, stored, advice)
        if self.compare:
            renewals = list(planned.renewals.values())
            effects = await desk.calculate(lambda: outcomes_of(partial(_compared, len(renewals)), renewals))
            by_item = dict(zip(planned.renewals, effects, strict=True))
            for item, outcome in zip(planned.standings, report.items, strict=True):
                if isinstance(found := by_item.get(item), Comparison):
                    outcome |= found.model_dump()
        return report

    def _report(self, planned: Planned, stored: dict[int, ItemState], advice: dict[int, _Advice]) -> _Report:
        outcomes, before, after = list[dict[str, Any]](), [], []
        for item, standing in planned.standings.items():
            outcome = self._outcome(standing, planned, stored.get(item))
            position, old = _position_before(standing, planned.states.get(item)), _advice_in(standing)
            before.append(contribution(standing.price, position, *old))
            new = advice.get(item, old)
            after.append(
                contribution(standing.price, outcome["target_position"] if item in advice else position, *new)
            )
            outcomes.append(outcome | {"order_quantity": new[0], "emergency_quantity": new[1]})
        failed = len(planned.refusals)
        counts: dict[str, float] = {
            "total": len(outcomes),
            "succeeded": len(outcomes) - failed,
            "failed": failed,
        }
        counts |= {name: sum(outcome[name] for outcome in outcomes) for name in ("activated", "changed")}
        for moment, parts in (("before", before), ("after", after)):
            names = enumerate(PlanTotals.model_fields)
            counts |= {f"{moment}.{name}": sum(part[index] for part in parts) for index, name in names}
        return _Report.model_construct(counts=counts, items=outcomes)

    def _outcome(self, standing: Standing, planned: Planned, stored: ItemState | None) -> dict[str, Any]:
        outcome = _BLANK | {"sku": standing.sku, "location": standing.location}
        if refusal := planned.refusals.get(standing.id):
            return outcome | {"error": error_of(refusal).model_dump()}
        versions = {
            name: getattr(stored or standing, name) for name in ("policy_version", "forecast_version")
        }
        if not (renewal := planned.renewals.get(standing.id)):
            earlier = standing.plan["outcome"] if standing.plan else {}
            return {**outcome, **earlier, **versions, "activated": self.activate}
        outcome |= renewal.basis["outcome"] | {"changed": _differs(renewal)}
        if stored:
            return (
                outcome | versions | {"activated": True, "forecast_version": stored.forecast_version or None}
            )
        return outcome | {"warnings": [*outcome["warnings"], _OVERTAKEN]} if self.activate else outcome

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        return {**results[0]["counts"], "items": results[0]["items"]}

    def summary(self, sums: dict[str, Any]) -> dict[str, Any]:
        counts = {name: round(count) for name, count in sums.items() if "." not in name}
        totals = {
            moment: PlanTotals(
                **{name: round(sums[f"{moment}.{name}"], 2) for name in PlanTotals.model_fields}
            ).model_dump()
            for moment in ("before", "after")
        }
        return {**counts, "as_of": str(self.as_of), **totals}
