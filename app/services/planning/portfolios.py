"""Plan a group of items, and activate a stored group's result."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self
from uuid import UUID

from pydantic import Field, model_validator
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Model, Name, invalid
from app.inventory.planning.effects import Effect, effect_of
from app.inventory.planning.portfolio.answers import Allocation, Goal, LeftOut, Member, Portfolio, Standing
from app.inventory.planning.portfolio.portfolio import check_member, plan_portfolio
from app.inventory.policies.registry import AnyPolicy
from app.services.catalogue.records import Origin, item_in, policy_from
from app.services.compute import in_thread
from app.services.errors import ConflictError
from app.services.jobs.queue import get_job
from app.services.jobs.task import Task
from app.services.planning.activation import PortfolioActivation, Shown, activate_shown
from app.storage import items
from app.storage.items import ItemRecord, ItemState, Key

VERY_LOW_FILL_RATE = 0.7
_BATCH = 1000


class PlannedItem(Allocation):
    item_version: int | None = None
    policy_version: int | None = None
    """For a stored item: the versions that the plan was made from."""
    active_policy: AnyPolicy | None = None
    active: Effect | None = None
    """With `compare`: the stored item's active policy, and what that does with the same steady demand."""


class PlannedPortfolio(Portfolio):
    id: UUID | None = None
    """Of the job. For a stored group, `POST /v1/portfolio/{id}/activate` makes these policies active."""
    items: list[PlannedItem]  # type: ignore[assignment]


class PlanPortfolio(Goal, Task):
    type = "portfolio"

    items: Annotated[list[Member], Field(min_length=1, max_length=200_000, fail_fast=True)] | None = None
    group: Name | None = None
    """Instead of `items`: the stored items of this group."""
    location: Name | None = None
    """Instead of `items`, or with `group`: the stored items at this location."""
    standings: dict[Name, Standing] = Field(default_factory=dict, fail_fast=True)
    """For stored items: bounds and weights by SKU."""
    compare: bool = False
    """For stored items: also give each one's active policy and its figures."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.items is None) == (self.group is None and self.location is None):
            raise invalid("items", "Give either items, or a stored group or location")
        if self.items and self.standings:
            raise invalid(
                "standings", "For stored items only. Put bounds and weights in the items themselves"
            )
        return self

    def check(self) -> None:
        seen: dict[Key, int] = {}
        for index, member in enumerate(self.items or ()):
            if (first := seen.setdefault(Key(member.sku, member.location), index)) != index:
                raise InputError(f"items.{index}.sku", f"The same as that of items.{first}")
            try:
                check_member(member, self)
            except InputError as error:
                raise InputError(error.field.replace("item", f"items.{index}", 1), error.message) from None

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        if self.items:
            return await in_thread(lambda: _planned(plan_portfolio(self.items or (), self), {}), meter)
        rows: list[ItemRecord] = []
        async with database.connect() as connection:
            while page := await (items.state_page if self.compare else items.page)(
                connection,
                self.group,
                self.location,
                rows[-1].key if rows else None,
                _BATCH,
            ):
                rows += page
        return await in_thread(lambda: self._plan_stored(rows), meter)

    def _plan_stored(self, rows: Sequence[ItemRecord]) -> PlannedPortfolio:
        if unknown := self.standings.keys() - {row.sku for row in rows}:
            raise InputError(f"standings.{min(unknown)}", "No stored item of the group has this SKU")
        members, left_out = [], []
        for row in rows:
            try:
                if "status" in row.document:
                    raise InputError("item.status", "Only an active item is replenished")
                member = Member(
                    **dict(item_in(row)),
                    **dict(self.standings.get(row.sku, Standing())),
                    sku=row.sku,
                    location=row.location,
                )
                check_member(member, self)
                members.append(member)
            except InputError as error:
                left_out.append(LeftOut(sku=row.sku, location=row.location, error=error.detail))
        if not members:
            reason = (
                f"No item can be planned. The first lacks {left_out[0].error}"
                if left_out
                else "No stored item matches"
            )
            raise InputError("group" if self.group else "location", reason)
        versions: dict[Key, dict[str, Any]] = {
            row.key: {"item_version": row.version, "policy_version": row.policy_version} for row in rows
        }
        stored = {row.key: row for row in rows}
        for member in members:
            row = stored[key := Key(member.sku, member.location)]
            if isinstance(row, ItemState) and row.policy:
                policy, steady = (
                    policy_from(row.policy.document),
                    member.model_copy(update={"forecast": None}),
                )
                versions[key] |= {"active_policy": policy, "active": effect_of(steady, policy, len(members))}
        return _planned(plan_portfolio(members, self, left_out, stored=True), versions)

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        return results[0] | {"id": str(job_id)}


def _planned(portfolio: Portfolio, versions: dict[Key, dict[str, Any]]) -> PlannedPortfolio:
    planned = [
        PlannedItem.model_construct(**dict(one), **versions.get(Key(one.sku, one.location), {}))
        for one in portfolio.items
    ]
    return PlannedPortfolio.model_construct(**{**dict(portfolio), "items": planned})


class Side(NamedTuple):
    service: float
    stock_value: float


class PortfolioPage(NamedTuple):
    plan: PlannedPortfolio
    """With one page of its items: those with a very low fill rate first, and then by stock value."""
    total: int
    very_low: int
    compared: int
    """The items whose active policy has figures."""
    sides: tuple[Side, Side] | None
    """Those items under their active policies, and under the plan."""


def page_of(result: dict[str, Any], start: int, count: int) -> PortfolioPage:
    def is_low(one: dict[str, Any]) -> bool:
        return bool(one["performance"]["fill_rate"] < VERY_LOW_FILL_RATE)

    planned = result["items"]
    page = sorted(planned, key=lambda one: (not is_low(one), -one["stock_value"]))[start : start + count]
    both = [one for one in planned if one.get("active")]
    weight, sides = sum(one["weight"] for one in both), None
    if weight:
        today, after = (
            Side(
                sum(one["weight"] * one[part]["fill_rate"] for one in both) / weight,
                sum((one if part == "performance" else one[part])["stock_value"] for one in both),
            )
            for part in ("active", "performance")
        )
        sides = today, after
    plan = PlannedPortfolio.model_validate(result | {"items": page})
    return PortfolioPage(plan, len(planned), sum(map(is_low, planned)), len(both), sides)


async def activate_portfolio(database: AsyncEngine, job_id: UUID) -> PortfolioActivation:
    job = await get_job(database, job_id)
    planned = job.result["items"] if job.type == PlanPortfolio.type and job.result else None
    if not planned or planned[0]["item_version"] is None:
        raise ConflictError("Only the finished plan of a stored group can be activated.")
    shown = [
        Shown(
            Key(one["sku"], one["location"]),
            one["item_version"],
            one["policy_version"],
            one["policy"],
            Origin(method="portfolio", options={"job": str(job_id)}, performance=one["performance"]),
        )
        for one in planned
    ]
    return await activate_shown(database, shown)
