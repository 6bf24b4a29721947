"""Plan a group of items, and activate a stored group's result."""

from collections.abc import Sequence
from typing import Annotated, Any, Self
from uuid import UUID

from pydantic import Field, model_validator
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Model, Name, invalid
from app.inventory.planning.portfolio.answers import Allocation, Goal, LeftOut, Member, Portfolio, Standing
from app.inventory.planning.portfolio.portfolio import check_member, plan_portfolio
from app.services.catalogue.records import Origin, item_in
from app.services.compute import in_thread
from app.services.decisions.posting import decide_again
from app.services.errors import ConflictError
from app.services.jobs.queue import get_job
from app.services.jobs.task import Task
from app.storage import items, policies
from app.storage.items import ItemRecord, Key
from app.storage.writing import writing_in_bulk

_BATCH = 1000


class PlannedItem(Allocation):
    item_version: int | None = None
    policy_version: int | None = None
    """For a stored item: the versions that the plan was made from."""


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
            while page := await items.page(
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
        versions = {
            row.key: {"item_version": row.version, "policy_version": row.policy_version} for row in rows
        }
        return _planned(plan_portfolio(members, self, left_out, stored=True), versions)

    def combine(self, results: list[Any], job_id: UUID) -> Any:
        return results[0] | {"id": str(job_id)}


def _planned(portfolio: Portfolio, versions: dict[Key, dict[str, Any]]) -> PlannedPortfolio:
    planned = [
        PlannedItem.model_construct(**dict(one), **versions.get(Key(one.sku, one.location), {}))
        for one in portfolio.items
    ]
    return PlannedPortfolio.model_construct(**{**dict(portfolio), "items": planned})


def largest_first(result: dict[str, Any], start: int, count: int) -> tuple[PlannedPortfolio, int]:
    """A job's plan with one page of its items, by stock value, and the number of all."""
    page = sorted(result["items"], key=lambda one: -one["stock_value"])[start : start + count]
    return PlannedPortfolio.model_validate(result | {"items": page}), len(result["items"])


class Skipped(Model):
    # Another model has the same name, so the module is part of this one's published name in OpenAPI.
    __module__ = "app.services.portfolios"

    sku: str
    location: str
    reason: str


class PortfolioActivation(Model):
    activated: int
    unchanged: int
    """Items that had the planned policy already."""
    changed_meanwhile: list[Skipped]
    """These keep what they have, so the group's figures no longer hold exactly. Plan again."""


async def activate_portfolio(database: AsyncEngine, job_id: UUID) -> PortfolioActivation:
    job = await get_job(database, job_id)
    planned = job.result["items"] if job.type == PlanPortfolio.type and job.result else None
    if not planned or planned[0]["item_version"] is None:
        raise ConflictError("Only the finished plan of a stored group can be activated.")
    activated, skipped = 0, list[Skipped]()
    async with writing_in_bulk(database, in_several_batches=True) as connection:
        for start in range(0, len(planned), _BATCH):
            batch = {Key(one["sku"], one["location"]): one for one in planned[start : start + _BATCH]}
            activated += await _activate(connection, batch, job_id, skipped)
    return PortfolioActivation(
        activated=activated, unchanged=len(planned) - activated - len(skipped), changed_meanwhile=skipped
    )


async def _activate(
    connection: AsyncConnection, batch: dict[Key, dict[str, Any]], job_id: UUID, skipped: list[Skipped]
) -> int:
    states, ready = await items.lock_all(connection, list(batch)), {}
    for key, one in batch.items():
        state = states[key]
        if state.deleted or state.version != one["item_version"]:
            skipped.append(
                Skipped(
                    **key._asdict(),
                    reason="The item was deleted." if state.deleted else "The item has changed.",
                )
            )
        elif state.policy and state.policy.document == one["policy"] and not state.has_stale_policy:
            continue
        elif state.policy_version != one["policy_version"]:
            skipped.append(Skipped(**key._asdict(), reason="Its policy has changed."))
        else:
            ready[key] = state
    earlier = await policies.latest_versions(connection, [state.id for state in ready.values()])
    rows = [
        {
            "item_id": state.id,
            "version": earlier[state.id].latest + 1 if state.id in earlier else 1,
            "item_version": state.version,
            "document": batch[key]["policy"],
            "origin": Origin(
                method="portfolio", options={"job": str(job_id)}, performance=batch[key]["performance"]
            ),
        }
        for key, state in ready.items()
    ]
    await policies.add_all(connection, rows)
    await items.update_all(
        connection, [{"id": row["item_id"], "policy_version": row["version"]} for row in rows]
    )
    await decide_again(connection, [key for key, state in ready.items() if state.snapshot])
    return len(rows)
