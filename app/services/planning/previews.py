"""A plan or an optimisation of many items: what it would change, and activating it once that is seen."""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from datetime import date
from heapq import nlargest
from typing import Any
from uuid import UUID

from pydantic_core import from_json
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory.planning.effects import Effect, total_effect
from app.services.catalogue.records import Origin
from app.services.errors import ConflictError
from app.services.jobs import queue
from app.services.jobs.queue import Job
from app.services.planning.activation import PortfolioActivation, Shown, activate_shown
from app.services.planning.optimizations import OptimizeCatalogue
from app.services.planning.plans.task import MakePlan
from app.storage.items import Key

_MOST_LISTED = 25
_NONE = Effect(**dict.fromkeys(Effect.model_fields, 0.0))


@dataclass
class Preview:
    compared: int = 0
    before: Effect = _NONE
    after: Effect = _NONE
    """Of the items that have figures for both their policies."""
    new: int = 0
    first: Effect = _NONE
    """Of those that have figures only for the new one."""
    largest: list[dict[str, Any]] = field(default_factory=list)
    """The outcomes whose stock value changes most."""
    left_out: list[dict[str, Any]] = field(default_factory=list)
    warned: list[dict[str, Any]] = field(default_factory=list)
    """The first few with an error, and with a warning."""


async def _outcomes(database: AsyncEngine, job: Job) -> AsyncIterator[list[dict[str, Any]]]:
    async for listed in queue.listed_items(database, job):
        yield from_json(listed)


def _with(total: Effect, outcomes: list[dict[str, Any]], moment: str) -> Effect:
    return total_effect([total, *(Effect(**one[moment]) for one in outcomes)])


def _change(outcome: dict[str, Any]) -> float:
    return float(abs(outcome["after"]["stock_value"] - (outcome["before"] or {}).get("stock_value", 0)))


async def preview_of(database: AsyncEngine, job: Job) -> Preview:
    """A share at a time, so that a large catalogue need not fit into memory."""
    found = Preview()
    async for outcomes in _outcomes(database, job):
        known = [one for one in outcomes if one.get("after")]
        both, new = ([one for one in known if bool(one["before"]) == has] for has in (True, False))
        found.compared, found.new = found.compared + len(both), found.new + len(new)
        found.before, found.after = _with(found.before, both, "before"), _with(found.after, both, "after")
        found.first = _with(found.first, new, "after")
        found.largest = nlargest(_MOST_LISTED, [*found.largest, *known], key=_change)
        found.left_out = [*found.left_out, *(one for one in outcomes if one["error"])][:_MOST_LISTED]
        found.warned = [*found.warned, *(one for one in outcomes if one["warnings"])][:_MOST_LISTED]
    return found


async def _previewed(database: AsyncEngine, job: Job, kind: str) -> dict[str, Any]:
    request = await queue.request_of(database, job, kind)
    if job.status != "succeeded" or request["activate"] or not request.get("compare"):
        raise ConflictError("Only a finished preview can be activated.")
    return request


async def activate_plan(database: AsyncEngine, job: Job, today: date) -> UUID:
    """The plan is made again, which gives the same unless its data has changed. Gives that job's id."""
    task = MakePlan.model_validate(await _previewed(database, job, MakePlan.type) | {"activate": True})
    if task.as_of != today:
        raise ConflictError("This preview is from an earlier day. Make a new one.")
    return await queue.enqueue(database, task)


async def activate_optimization(database: AsyncEngine, job: Job) -> PortfolioActivation:
    request = await _previewed(database, job, OptimizeCatalogue.type)
    shown = [
        Shown(
            Key(one["sku"], one["location"]),
            one["item_version"],
            one["compared_policy_version"],
            one["policy"],
            Origin(
                options=request["options"],
                **{name: one[name] for name in ("method", "performance", "warnings")},
            ),
        )
        async for outcomes in _outcomes(database, job)
        for one in outcomes
        if not (one["error"] or one["matched_review_period"])
    ]
    return await activate_shown(database, shown)
