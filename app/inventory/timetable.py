"""When an order that is placed at some moment goes out and arrives, by its source's calendar."""

import math
from datetime import UTC, date, datetime, timedelta

from app.inventory import work
from app.inventory.calendars import ONE_DAY, WEEK, home_zone
from app.inventory.item import DAYS, Item, Source

# A nightly job that starts a little early must not take the next review for a day later.
_GRACE = timedelta(hours=2)


class Timetable:
    """Moments come and go in UTC. In between they are on the calendar's own clock, and keep their hour."""

    def __init__(self, item: Item, source: Source) -> None:
        self.calendar, is_regular = source.calendar, source is item.regular
        self.zone = self.calendar.zone if self.calendar else home_zone()
        self.cycle = source.order_cycle if is_regular else None
        self.order_days = source.order_days if is_regular and not self.cycle else None
        self.counts_working_days = bool(self.calendar and self.calendar.lead_time_in_working_days)
        self.days_per_unit = DAYS[item.time_unit]
        """Of the days that count towards the lead time."""
        if self.calendar and self.counts_working_days and item.time_unit != "day":
            self.days_per_unit *= len(self.calendar.working_days) / 7
        self.lead_days = round(source.lead_time * self.days_per_unit, 9)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def _moved(self, moment: datetime, day: date) -> datetime:
        local = moment.astimezone(self.zone)
        return (local + (day - local.date())).astimezone(UTC)

    def order_moment(self, moment: datetime) -> datetime:
        """The first chance to order from this moment on."""
        day = self.day_of(moment)
        if self.cycle and (latest := self.cycle.latest(day)) != day:
            return self._moved(moment, latest + self.cycle.every_days * ONE_DAY)
        if self.order_days:
            wait = min((WEEK.index(name) - day.weekday()) % 7 for name in self.order_days)
            return self._moved(moment, day + wait * ONE_DAY)
        return moment

    def placed(self, moment: datetime) -> datetime:
        """When an order that is made now goes out. Under a cycle it is a late one, and goes at once."""
        return moment if self.cycle else self.order_moment(moment)

    def arrival(self, placed: datetime) -> datetime:
        """Of an order that goes out at this very moment."""
        days = self.lead_days
        if not self.calendar:
            return placed + timedelta(days=days)
        if self.counts_working_days:
            work.spend(300 * days * (1 + len(self.calendar.closed) / 10))
            day = self.day_of(placed)
            for _ in range(math.floor(days)):
                day = self.calendar.next_open(day + ONE_DAY)
            placed, days = self._moved(placed, day), days % 1
        due = placed.astimezone(self.zone) + timedelta(seconds=round(86_400 * days))
        return self._moved(due, self.calendar.next_open(due.date()))

    def next_arrival(self, placed: datetime, review: timedelta) -> datetime:
        """Of the first order after the one that goes out at `placed`, when `review` is the next review."""
        if self.cycle or self.order_days:
            soonest = ONE_DAY if self.cycle else max(ONE_DAY, review - _GRACE)
            days = math.ceil(soonest / ONE_DAY - 1e-6)
            return self.arrival(self.order_moment(self._moved(placed, self.day_of(placed) + days * ONE_DAY)))
        # Nobody may look again before the next working day, and its order may just miss a closure.
        arrivals, today = [self.arrival(placed + review)], self.day_of(placed)
        for days in range(1, 8) if self.calendar else ():
            later = self._moved(placed, today + days * ONE_DAY)
            if later - placed > review:
                arrivals.append(self.arrival(later) - (later - placed - review))
            if self.calendar and WEEK[(today.weekday() + days) % 7] in self.calendar.working_days:
                break
        return max(arrivals)

    def lead_time_between(self, placed: datetime, received: datetime) -> float:
        """The lead time that this delivery had, in the item's time unit, without what the calendar added."""
        first, last = self.day_of(placed), self.day_of(received)
        days = float((last - first).days)
        if self.calendar and self.counts_working_days:
            days = sum(self.calendar.is_open(first + day * ONE_DAY) for day in range(1, int(days) + 1))
        elif self.calendar:
            added = (self.day_of(self.arrival(placed)) - first).days - math.ceil(self.lead_days)
            days = max(days - max(added, 0), min(days, self.lead_days))
        return days / self.days_per_unit


def soonest_arrival(item: Item, source: str, made: datetime) -> datetime | None:
    """Of an order that is made at this moment, and waits for its order day."""
    return default_arrival(
        item, source, Timetable(item, item.regular).placed(made) if source == "regular" else made
    )


def default_arrival(item: Item, source: str, placed: datetime) -> datetime | None:
    """None if the item has no such source."""
    if (terms := getattr(item, source)) is None:
        return None
    if isinstance(terms, Source):
        return Timetable(item, terms).arrival(placed)
    return placed + timedelta(days=terms.lead_time * DAYS[item.time_unit])
