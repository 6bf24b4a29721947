"""An item as a plan takes it in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.inventory.errors import InputError
from app.inventory.forecasting.adjustments import Change, ordinary
from app.inventory.forecasting.doubts import without_stock
from app.inventory.forecasting.panel import Subject
from app.inventory.history.record import FAR_DAY, History, Range
from app.inventory.item import Item
from app.inventory.policies.time_phased import require_goal, review_of

_NO_HISTORY = History.of([], [], [], [])


@dataclass(frozen=True)
class Entry:
    sku: str
    location: str
    item: Item
    """Its `demand` plays no part."""
    histories: Sequence[History]
    """Its own, and those of the items that it replaces."""
    changes: Sequence[Change] = ()
    empty_shelf: Sequence[Range] = ()

    def history_before(self, as_of: int) -> History:
        """Everything that a plan sees of demand passes through here. Later returns are unknown too."""
        parts = [
            (one.outside([(as_of, FAR_DAY)]) if one.covered[-1][1] > as_of else one).net_of_returns()[0]
            for one in self.histories
            if one.covered
        ]
        if len(parts) <= 1:
            return parts[0] if parts else _NO_HISTORY
        days, spans, quantities = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("days", "spans", "quantities")
        )
        return History.of(days, spans, quantities, [known for part in parts for known in part.covered])

    def subject(self, as_of: int) -> Subject:
        item, history = self.item, self.history_before(as_of)
        lead_time, review = item.regular.lead_time, review_of(item)
        if past := [change for change in self.changes if change.days[0] < as_of]:
            history = ordinary(history, past)
        return Subject(
            sku=self.sku,
            location=self.location,
            group=item.group,
            price=item.regular.unit_cost or 1.0,
            lead_time=lead_time / item.day,
            protected=(lead_time + review) / item.day,
            emergency_reach=min(lead_time, item.emergency.lead_time + review) / item.day
            if item.emergency
            else 0.0,
            history=history,
            without_stock=without_stock(history, self.empty_shelf, item.unmet_demand == "lost"),
        )

    def with_goal(self) -> "Entry":
        """Raises InputError if the item lacks the costs or the target that a policy needs."""
        require_goal(self.item)
        return self

    @property
    def plannable(self) -> Item | None:
        try:
            return self.with_goal().item
        except InputError:
            return None
