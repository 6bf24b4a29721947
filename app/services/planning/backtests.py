"""Replay a stored item's history through a policy, beside its active one."""

from typing import Any

from sqlalchemy.ext.asyncio import AsyncEngine

from app.inventory import work
from app.inventory.errors import InputError
from app.inventory.fields import Model
from app.inventory.planning.backtest import Replay, Window, replay, window_of
from app.inventory.policies.registry import AnyPolicy
from app.inventory.results import Notice, notice
from app.services.catalogue.history import Dates, with_history
from app.services.catalogue.records import item_in, policy_from
from app.services.compute import in_thread
from app.services.jobs.task import Task
from app.storage.items import Key


class Backtest(Replay, Window):
    active: Replay | None
    """The item's active policy on the same demand, when another one was tested."""
    warnings: list[Notice]


class Backtesting(Dates):
    policy: AnyPolicy | None = None
    """By default, the active policy."""


class BacktestItem(Backtesting, Task):
    type = "backtest"
    may_be_light = True

    sku: str
    location: str

    async def run(self, database: AsyncEngine, share: Any, meter: work.Meter) -> Model:
        self.require_order()
        state, history = await with_history(database, Key(self.sku, self.location))
        active = policy_from(state.policy.document) if state.policy else None
        policy, item = self.policy or active, item_in(state)
        if policy is None:
            raise InputError("policy", "Required: the item has no active policy")

        def calculation() -> Backtest:
            window, beside, warnings = window_of(history, self.start, self.end), None, []
            tested = replay(item, policy, history, window)
            if active and self.policy:
                try:
                    beside = replay(item, active, history, window)
                except InputError as error:
                    warnings.append(
                        notice(
                            "active_policy_not_compared", f"The active policy cannot be compared ({error})."
                        )
                    )
            if not history.has_lines_only:
                warnings.append(
                    notice(
                        "totals_spread_evenly",
                        "The history has period totals, which were spread evenly over their days. Real "
                        "lumps would lower service.",
                    )
                )
            return Backtest(**dict(window), **dict(tested), active=beside, warnings=warnings)

        return await in_thread(calculation, meter)
