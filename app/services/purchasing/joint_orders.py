"""Choose a supplier's order rhythm and its items' levels together, for given items or for stored ones."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.calendars import ONE_DAY, WEEK, OrderCycle, home_zone
from app.inventory.errors import InputError
from app.inventory.fields import Amount, Model, Name
from app.inventory.item import Item
from app.inventory.moments import Day
from app.inventory.policies.registry import kind_of
from app.inventory.purchasing.joint import (
    JointOptions,
    JointPlan,
    Member,
    in_rhythm,
    plan_jointly,
    require_solvable,
)
from app.inventory.results import Notice, counted, notice
from app.services.catalogue.records import Draft, Origin, item_in, policy_from
from app.services.catalogue.versions import Choice, activate_policies, store_versions
from app.services.compute import in_thread
from app.services.errors import ConflictError
from app.services.jobs.task import Task
from app.services.purchasing.suppliers import StoredSupplier, decide_all, existing_supplier, store_suppliers
from app.storage import items
from app.storage.items import ItemState, Key
from app.storage.writing import writing_in_bulk


class SharedItem(Item):
    sku: Name


class SolveJointly(JointOptions, Task):
    """An item's own `regular.order_cost` is the cost of its line."""

    type = "joint_solve"
    may_be_light = True

    order_cost: Amount
    """Of one order, whatever its lines."""
    min_order_value: Amount = 0
    """The rhythm is slow enough for an average order to reach it."""
    items: Annotated[list[SharedItem], Field(min_length=1, max_length=2000)]

    def check(self) -> None:
        for index, item in enumerate(self.items):
            try:
                require_solvable(item)
            except InputError as error:
                raise InputError(f"items.{index}{error.field.removeprefix('item')}", error.message) from None

    def calculate(self) -> Model:
        self.check()
        members = [Member(item.sku, "main", item) for item in self.items]
        return plan_jointly(members, self.order_cost, self.min_order_value, self)


class JointOptimization(JointOptions):
    start: Day | None = None
    """The first order day. By default the supplier's next one, or today."""
    activate: bool = True
    """Store the rhythm as the supplier's `order_cycle`, and activate the policies. False only shows them."""


class SupplierPlan(JointPlan):
    supplier: str
    start: date
    activated: bool


def _member(state: ItemState) -> Member:
    """An item that follows a forecast, or has an emergency rule, keeps its kind."""
    item = item_in(state)
    require_solvable(item)
    kind = kind_of(policy_from(state.policy.document)) if state.policy else None
    is_kept = kind and (kind.schedule or kind.emergency)
    return Member(state.sku, state.location, item, kind.name if kind and is_kept else None)


class OptimizeSupplier(JointOptimization, Task):
    type = "joint_optimize"

    supplier: str

    async def plan(self, database: AsyncEngine) -> Sequence[Any]:
        async with database.connect() as connection:
            await existing_supplier(connection, self.supplier)
        return [{}]

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> SupplierPlan:
        async with database.connect() as connection:
            supplier = await existing_supplier(connection, self.supplier)
            keys = await items.keys_of_suppliers(connection, [self.supplier], ["regular"])
            states = await items.states(connection, keys)
        active = [states[key] for key in sorted(states) if "status" not in states[key].document]
        found = await in_thread(lambda: self._planned(supplier, active), meter)
        if not self.activate or any(one.code == "joint_ordering_does_not_pay" for one in found.warnings):
            return found
        meter.check()
        return await self._activated(database, supplier, states, found)

    def _planned(self, supplier: StoredSupplier, states: Sequence[ItemState]) -> SupplierPlan:
        members, lacking = [], []
        for state in states:
            try:
                members.append(_member(state))
            except InputError as error:
                lacking.append(f"{state.sku!r} ({error})")
        if not members:
            why = f" The first lacks something: {lacking[0]}." if lacking else ""
            raise ConflictError(f"The supplier {supplier.name!r} has no active item that can be solved.{why}")
        # Each item has the budget that a job gives one.
        work.meter().allowed *= len(members)
        found = plan_jointly(members, supplier.order_cost, supplier.min_order_value, self)
        warnings: list[Notice] = list(found.warnings)
        if lacking:
            message = (
                f"Left out, with their policies as they are: {counted(len(lacking), 'item')}, such as "
                f"{lacking[0]}."
            )
            warnings.append(notice("items_left_out", message))
        fields = {**dict(found), "warnings": warnings}
        return SupplierPlan(**fields, supplier=supplier.name, start=self._start(supplier), activated=False)

    def _start(self, supplier: StoredSupplier) -> date:
        if self.start:
            return self.start
        today = datetime.now(supplier.calendar.zone if supplier.calendar else home_zone()).date()
        if cycle := supplier.order_cycle:
            return cycle.latest(today + (cycle.every_days - 1) * ONE_DAY)
        days = supplier.order_days or (supplier.calendar.working_days if supplier.calendar else WEEK)
        return today + min((WEEK.index(day) - today.weekday()) % 7 for day in days) * ONE_DAY

    async def _activated(
        self,
        database: AsyncEngine,
        supplier: StoredSupplier,
        before: dict[Key, ItemState],
        found: SupplierPlan,
    ) -> SupplierPlan:
        """All or nothing, since the levels are right only with the rhythm."""
        keys = [Key(one.sku, one.location) for one in found.items]
        async with writing_in_bulk(database, in_several_batches=True) as connection:
            states = await items.lock_all(connection, keys)
            if (await existing_supplier(connection, supplier.name)).version != supplier.version or any(
                now.deleted
                or (now.version, now.policy_version) != (before[key].version, before[key].policy_version)
                for key, now in states.items()
            ):
                message = (
                    "The supplier or one of its items changed during the calculation, so nothing was "
                    "activated."
                )
                return found.model_copy(
                    update={"warnings": [*found.warnings, notice("item_changed", message)]}
                )
            changes = [
                (states[key], in_rhythm(Draft.model_validate(states[key].document), found.every_days))
                for key in keys
            ]
            choices = [
                Choice(
                    state,
                    one.policy,
                    Origin(
                        method="joint",
                        options={"every_days": found.every_days},
                        performance=one.performance,
                        warnings=one.warnings,
                    ),
                )
                for state, one in zip(
                    await store_versions(connection, changes, decide=False), found.items, strict=True
                )
            ]
            await activate_policies(connection, choices, decide=False)
            cycle = OrderCycle(every_days=found.every_days, start=found.start)
            moved = await store_suppliers(
                connection, {supplier.name: supplier.model_copy(update={"order_cycle": cycle})}
            )
            await decide_all(connection, sorted({*keys, *moved}))
            found = found.model_copy(update={"activated": True})
            await self.end_with(connection, found)
        return found
