"""Add up the stored past of some items."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from heapq import nlargest
from typing import Any

import numpy as np
from sqlalchemy.ext.asyncio import AsyncConnection

from app.inventory.decisions.snapshot import OpenOrder
from app.inventory.fields import Model
from app.inventory.forecasting.adjustments import edges_of
from app.inventory.history.record import FAR_DAY, History, day_of
from app.inventory.history.scorecard import WEEKS, WINDOW_DAYS, Counts, Foretold, Past, weekly_sums
from app.inventory.item import SOURCES
from app.inventory.purchasing.lines import Line
from app.services.catalogue.records import Draft, policy_from, with_terms
from app.services.planning.scorecards.answers import IdleStock
from app.services.purchasing.lead_times import GRACE_DAYS, promised_timetable
from app.storage import deliveries, forecasts, histories, items, past
from app.storage.bulk import Row
from app.storage.items import ItemState, supplier_in

MOST_IDLE = 10
# A count from longer before the first week says too little of it.
_CARRIED_FOR = timedelta(days=62)


class Sums(Model):
    weekly: dict[str, list[float]] = {}
    idle: list[IdleStock] = []
    suppliers: dict[str, list[float]] = {}
    """Deliveries, late ones, and their days late. Items without a supplier are under the empty name."""

    def plus(self, other: "Sums") -> "Sums":
        def added(ours: dict[str, list[float]], theirs: dict[str, list[float]]) -> dict[str, list[float]]:
            both = {name: np.add(ours[name], theirs[name]).tolist() for name in ours.keys() & theirs.keys()}
            return ours | theirs | both

        return Sums(
            weekly=added(self.weekly, other.weekly),
            idle=nlargest(MOST_IDLE, [*self.idle, *other.idle], key=lambda one: one.value),
            suppliers=added(self.suppliers, other.suppliers),
        )


def _by_item(rows: Sequence[Row]) -> dict[int, list[Row]]:
    found = defaultdict[int, list[Row]](list)
    for row in rows:
        found[row.item_id].append(row)
    return found


@dataclass
class Gathered:
    """All dictionaries are by item id."""

    today: date
    start: datetime
    states: list[ItemState]
    plans: dict[int, Row]
    histories: dict[int, dict[str, Any]]
    counts: dict[int, list[Row]]
    forecasts: dict[int, list[Row]]
    listed_orders: dict[int, list[Row]]
    urgent_lines: dict[int, list[Row]]
    deliveries: dict[int, list[Row]]

    def _week_of(self, moment: datetime) -> int:
        return (moment - self.start) // timedelta(days=7)

    def sums(self) -> Sums:
        weekly = defaultdict[str, Any](lambda: np.zeros(WEEKS))
        idle, suppliers = [], defaultdict[str, Any](lambda: np.zeros(3))
        for state in self.states:
            item = Draft.model_validate(with_terms(state.document, state.supplier_terms))
            own = weekly_sums(self._past(state, item), day_of(self.today))
            for name, values in own.items():
                weekly[name] += values
            if value := round(own["excess_value"][-1] + own["dead_value"][-1], 2):
                is_dead = bool(own["dead_value"][-1])
                idle.append(
                    IdleStock(
                        **state.key._asdict(), description=item.description, value=value, is_dead=is_dead
                    )
                )
            for moment, value, extra in self._urgent_spending(state, item):
                if 0 <= (week := self._week_of(moment)) < WEEKS:
                    weekly["emergency_value"][week] += value
                    weekly["emergency_extra_cost"][week] += extra
            for supplier, week, days_late in self._deliveries(state, item):
                following = slice(max(week, 0), week + WINDOW_DAYS // 7)
                weekly["deliveries"][following] += 1
                weekly["punctual"][following] += not days_late
                if week >= 0:
                    suppliers[supplier] += (1, bool(days_late), days_late)
        return Sums(
            weekly={name: values.tolist() for name, values in weekly.items()},
            idle=nlargest(MOST_IDLE, idle, key=lambda one: one.value),
            suppliers={name: values.tolist() for name, values in suppliers.items()},
        )

    def _past(self, state: ItemState, item: Draft) -> Past:
        counts = {row.week: Counts(*row[2:]) for row in self.counts[state.id]}
        if state.snapshot:
            # The current count stands even if it is older than all that were read, or dated ahead.
            week = min(max(self._week_of(state.snapshot.as_of), -1), WEEKS - 1)
            counts = {earlier: own for earlier, own in counts.items() if earlier <= week}
            counts[week] = counts.get(week, Counts(0, 0, 0))._replace(
                last_on_hand=state.snapshot.document["on_hand"]
            )
        rate, foretold = item.demand.mean * item.day if item.demand else None, []
        if rate is not None and state.updated_at and not state.forecast:
            # Steady demand is a forecast too, from the day after it was stated.
            first = day_of(state.updated_at.date()) + 1
            foretold.append(Foretold(np.array([first, FAR_DAY], float), [rate * (FAR_DAY - first)]))
        foretold += [Foretold(edges_of(row._asdict()), row.means) for row in self.forecasts[state.id]]
        history = self.histories.get(state.id)
        return Past(
            price=item.regular.unit_cost,
            rate=rate,
            highest_stock=self._highest_stock(state),
            target=item.service.target if item.service else None,
            history=History.from_document(history) if history else None,
            counts=counts,
            forecasts=foretold,
        )

    def _highest_stock(self, state: ItemState) -> float | None:
        policy = policy_from(state.policy.document) if state.policy else None
        if policy and policy.has_full_position:
            return policy.full_position()
        plan = self.plans[state.id].plan if policy and state.id in self.plans else None
        return plan["outcome"]["target_position"] if plan else None

    def _urgent_spending(self, state: ItemState, item: Draft) -> Iterator[tuple[datetime, float, float]]:
        """When, the order's value, and its extra cost. An order that both sides know counts once."""
        fast = item.emergency

        def extra(quantity: float) -> float:
            return fast.order_cost + item.premium_for(quantity) * quantity if fast else 0.0

        def name_of(order: OpenOrder) -> object:
            return order.id or (order.ordered_at or order.expected_at, order.quantity)

        known = set[object]()
        for line in (Line.model_validate(row.document) for row in self.urgent_lines[state.id]):
            known.update(map(name_of, line.listed))
            if quantity := line.received if line.cancelled_at else line.quantity:
                value = quantity * line.unit_cost if line.source == "emergency" else 0.0
                yield line.ordered_at if value else line.dated_at or line.ordered_at, value, extra(quantity)
        listed: dict[object, tuple[datetime, OpenOrder]] = {}
        for row in self.listed_orders[state.id]:
            order = OpenOrder.model_validate(row.listed)
            placed = listed.get(name_of(order), (order.ordered_at or row.first_seen,))[0]
            listed[name_of(order)] = placed, order
        for name, (placed, order) in listed.items():
            if name not in known and order.status != "cancelled":
                quantity = order.quantity * order.unit_size
                yield placed, quantity * (fast or item.regular).price_of(quantity), extra(quantity)

    def _deliveries(self, state: ItemState, item: Draft) -> Iterator[tuple[str, int, float]]:
        """The supplier, the week and the days late of each order that has come, by its last part."""
        last = {
            (row.source, row.ordered_at.date()): row
            for row in sorted(self.deliveries[state.id], key=lambda row: row.received_at)
        }
        for row in last.values():
            week = self._week_of(row.received_at)
            if getattr(item, row.source) and -WINDOW_DAYS // 7 < week < WEEKS:
                timetable = promised_timetable(item, row.source)
                taken = timetable.lead_time_between(row.ordered_at, row.received_at) * timetable.days_per_unit
                late = taken - timetable.lead_days
                yield (
                    row.supplier or supplier_in(state.document, row.source) or "",
                    week,
                    late * (late >= GRACE_DAYS),
                )


async def gather(connection: AsyncConnection, ids: Sequence[int], today: date, zone: tzinfo) -> Gathered:
    end = datetime.combine(today + timedelta(days=1), time(), zone)
    start = end - timedelta(weeks=WEEKS)
    since = start - _CARRIED_FOR
    return Gathered(
        today=today,
        start=start,
        states=await items.with_ids(connection, ids),
        plans=await forecasts.origins(connection, ids),
        histories=await histories.of_items(connection, ids),
        counts=_by_item(await past.weekly_counts(connection, ids, since, start, end)),
        forecasts=_by_item(await past.forecast_beginnings(connection, ids, WINDOW_DAYS)),
        listed_orders=_by_item(await past.listed_emergency_orders(connection, ids, since, end)),
        urgent_lines=_by_item(await past.urgent_lines(connection, ids)),
        deliveries=_by_item(
            [row for source in SOURCES for row in await deliveries.of_items(connection, ids, source)]
        ),
    )
