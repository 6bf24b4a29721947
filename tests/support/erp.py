"""A small ERP that runs a shop on Restock's live decisions, and keeps its own books.

It shares nothing with the simulator or the formulas: it draws its own demand, has its own event loop, and
sees only what a caller sees. Its clock counts days.
"""

import heapq
import itertools
import math
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy import stats

from app.inventory.decisions.decide import decide
from app.inventory.decisions.snapshot import Snapshot
from app.inventory.item import Item
from tests.support.samples import policy_of

DAYS = {"day": 1, "week": 7, "month": 365 / 12, "year": 365}
START = datetime(1901, 1, 1, tzinfo=UTC)
BATCHES = 30
# At one moment: goods come in, the ERP asks, customers buy.
ARRIVAL, REVIEW, DEMAND = range(3)


def order_sizes(demand):
    """The customer orders of a Poisson-family demand: their rate, sizes and chances."""
    if demand["distribution"] == "negative_binomial":
        sizes = np.arange(1, 400)
        chances = stats.logser.pmf(sizes, 1 - demand["mean"] / demand["sd"] ** 2)
    else:
        weights = demand.get("size_weights", {1: 1})
        sizes, chances = np.array(list(weights)), np.array(list(weights.values()), float)
    chances = chances / chances.sum()
    return demand["mean"] / (sizes @ chances), sizes, chances


def totals(random, demand, span, count):
    """Demand over `span` time units, `count` times. Empirical demand takes whole units only."""
    match demand["distribution"]:
        case "normal":
            return random.normal(demand["mean"] * span, demand["sd"] * np.sqrt(span), count)
        case "gamma":
            scale = demand["sd"] ** 2 / demand["mean"]
            return random.gamma(demand["mean"] * span / scale, scale, count)
        case "empirical":
            sizes, weights = np.array(list(demand["weights"].items())).T
            return random.multinomial(np.rint(span).astype(int), weights / weights.sum(), count) @ sizes
    rate, sizes, chances = order_sizes(demand)
    common = chances > 1e-7
    return (
        random.multinomial(random.poisson(rate * span, count), chances[common] / chances[common].sum())
        @ sizes[common]
    )


def demand_lines(random, item, length):
    """Times in time units, and quantities."""
    demand = item["demand"]
    if demand["distribution"] in ("normal", "gamma", "empirical"):
        period = item.get("review_period")
        step = period / 12 if period else item["regular"]["lead_time"] / 60.5
        step = 1 if demand["distribution"] == "empirical" else step
        count = int(length / step)
        return (np.arange(count) + 0.5) * step, np.maximum(totals(random, demand, step, count), 0)
    rate, sizes, chances = order_sizes(demand)
    count = random.poisson(rate * length)
    return np.sort(random.uniform(0, length, count)), random.choice(sizes, count, p=chances)


class Shop:
    def __init__(self, item, policy, seed):
        self.item, self.policy, self.random = item, policy, np.random.default_rng(seed)
        self.parsed = Item(**item), policy_of(policy)
        self.unit = DAYS[item.get("time_unit", "day")]
        self.period = policy.get("review_period", item.get("review_period", 0)) * self.unit
        self.waits = item.get("unmet_demand") != "lost" or policy["kind"] == "rq_lost_sales"
        self.now = self.level = self.sold_since_order = self.ordered_at = 0.0
        self.buffer = policy.get("buffer_stock", 0)
        self.orders, self.events, self.serials = {}, [], itertools.count()
        self.last_review = self.last_emergency = None
        self.was_short, self.book = False, Counter()

    def run(self, length):
        """Each figure of a performance, with three standard errors, over `length` time units."""
        end = length * self.unit
        times, sizes = demand_lines(self.random, self.item, length)
        self.events = [
            (time * self.unit, DEMAND, 0, size)
            for time, size in zip(times.tolist(), sizes.tolist(), strict=True)
        ]
        self.events += [(time, REVIEW, 0, is_review) for time, is_review in self._reviews(end)]
        heapq.heapify(self.events)
        books = [Counter() for _ in range(BATCHES + 1)]
        while self.events and self.events[0][0] < end:
            time, kind, _, detail = heapq.heappop(self.events)
            self.book = books[int(time / end * len(books))]
            self._pass(time)
            (self._receive, self._review, self._sell)[kind](detail)
        return self._figures(books[1:])

    def _reviews(self, end):
        """Monthly reviews follow the calendar. `periodic_emergency` is also asked on the days between."""
        if not self.period:
            return []
        if abs(self.period - DAYS["month"]) < 1e-6:
            firsts = (
                datetime(1901 + month // 12, month % 12 + 1, 1, tzinfo=UTC)
                for month in range(int(end / 30.5))
            )
            days = [(first - START).days for first in firsts]
            return [(day + extra, not extra) for day in days for extra in (0, 24)]
        steps = round(self.period / self.unit) if self.policy["kind"] == "periodic_emergency" else 1
        return [
            (index * self.period / steps, index % steps == 0)
            for index in range(int(end / self.period * steps))
        ]

    def _pass(self, time):
        span, book = (time - self.now) / self.unit, self.book
        book["time"] += span
        book["on_hand"] += span * max(self.level, 0)
        book["owed"] += span * max(-self.level, 0)
        book["ready"] += span * (self.level > 1e-9)
        book["cost"] += span * self.buffer * self.item.get("buffer", {}).get("holding_cost", 0)
        self.now = time

    def _sell(self, size):
        if size <= 0:
            return
        served = min(size, max(self.level, 0))
        self.book.update(demand=size, served=served, lines=1, lines_served=served > size - 1e-9)
        self.was_short |= served < size - 1e-9
        self.level -= size if self.waits else served
        self.sold_since_order += size
        if not self.period and self._worth_asking():
            self._ask()

    def _worth_asking(self):
        """A plain policy is asked only near its reorder point, which saves most of the calls."""
        position = self.level + sum(order["quantity"] for order in self.orders.values())
        return self.policy["kind"] not in ("rq", "min_max") or position <= self.policy["reorder_point"] + 1

    def _review(self, is_review):
        """The ERP reports the review before this one, and leaves it to Restock to see that one is due."""
        self._ask()
        if is_review:
            self.last_review = self.now

    def _receive(self, name):
        order = self.orders.get(name)
        if order is None or order["arrives"] > self.now + 1e-4:
            return
        quantity = self.orders.pop(name)["quantity"]
        if order["source"] == "regular":
            self.book.update(deliveries=1, in_time=not self.was_short and self.level > -1e-9)
            refill = min(quantity, self.policy.get("buffer_stock", 0) - self.buffer)
            self.was_short, self.buffer, quantity = False, self.buffer + refill, quantity - refill
        self.level += quantity

    def _date(self, day):
        return None if day is None else START + timedelta(days=day)

    def _ask(self):
        elapsed = (self.now - self.ordered_at) / self.unit
        snapshot = Snapshot(
            as_of=self._date(self.now),
            on_hand=max(round(self.level, 8), 0.0),
            backorders=max(round(-self.level, 8), 0.0),
            open_orders=[
                {
                    "id": name,
                    "source": order["source"],
                    "quantity": order["quantity"],
                    "ordered_at": self._date(order["placed"]),
                    "expected_at": self._date(order["arrives"]),
                }
                for name, order in self.orders.items()
            ],
            buffer_on_hand=round(self.buffer, 8),
            recent_demand_rate=round(self.sold_since_order / elapsed, 8) if elapsed > 1e-6 else None,
            last_emergency_at=self._date(self.last_emergency),
            last_review_at=self._date(self.last_review),
        )
        decision, newest = decide(*self.parsed, snapshot), None
        if decision.regular.quantity:
            newest = self._place("regular", decision.regular)
            batch = self.policy.get("order_quantity") or decision.regular.quantity
            batches = (
                max(1, round(decision.regular.quantity / batch))
                if batch > 1 or "reorder_point" in self.policy
                else 1
            )
            self.book["cost"] += batches * self.item["regular"].get("order_cost", 0)
            self.sold_since_order, self.ordered_at = 0.0, self.now
        urgent = decision.emergency
        self.book.update(cost=urgent.extra_cost, urgent=urgent.quantity * (urgent.action != "transfer"))
        if urgent.action == "expedite":
            self._schedule(urgent.order_id or newest, urgent)
        elif urgent.action == "transfer":
            self._place("buffer", urgent)
            self.buffer -= urgent.quantity
        elif urgent.action == "order":
            self._place("emergency", urgent)
            self.last_emergency = self.now

    def _place(self, source, action):
        name = str(next(self.serials))
        self.orders[name] = {"source": source, "quantity": action.quantity, "placed": self.now}
        self._schedule(name, action)
        return name

    def _schedule(self, name, action):
        due = self.orders[name]["arrives"] = max(self.now, (action.expected_at - START) / timedelta(days=1))
        # Empirical demand that falls on the very moment of a delivery has come before it.
        lag = 2e-5 if not self.period and self.item["demand"]["distribution"] == "empirical" else -2e-5
        heapq.heappush(self.events, (max(self.now, due + lag), ARRIVAL, next(self.serials), name))

    def _figures(self, books):
        item = self.item
        for book in books:
            book["cost"] += (
                item["holding_cost"] * book["on_hand"] + (item.get("backorder_cost") or 0) * book["owed"]
            )
            book["cost"] += (item.get("shortage_cost") or 0) * (book["demand"] - book["served"])
        ratios = {
            "cost": ("cost", "time"),
            "average_on_hand": ("on_hand", "time"),
            "fill_rate": ("served", "demand"),
            "cycle_service": ("in_time", "deliveries"),
            "ready_rate": ("ready", "time"),
            "line_fill_rate": ("lines_served", "lines"),
            "emergency_share": ("urgent", "demand"),
        }
        figures = {}
        for name, keys in ratios.items():
            parts, wholes = (np.array([book[key] for book in books], float) for key in keys)
            if wholes.sum():
                value = parts.sum() / wholes.sum()
                figures[name] = (
                    value,
                    3 * np.std(parts - value * wholes, ddof=1) / wholes.mean() / math.sqrt(BATCHES),
                )
        return figures


def futures(random, item, level, arrivals, times, count=60_000):
    """Just before each of the times: the stock, and whether demand has gone unmet since the last delivery.

    `arrivals` are pairs of a time and a quantity, in time units. No later order is placed.
    """
    stock, short, now, seen = np.full(count, float(level)), np.zeros(count, bool), 0, {}
    for time in sorted({*times, *(time for time, _ in arrivals)}):
        wanted = totals(random, item["demand"], time - now, count)
        short = short | (wanted > stock + 1e-9)
        stock = stock - (
            np.minimum(wanted, np.maximum(stock, 0)) if item.get("unmet_demand") == "lost" else wanted
        )
        seen[time], now = (stock, short), time
        if quantity := sum(quantity for due, quantity in arrivals if due == time):
            stock, short = stock + quantity, np.zeros(count, bool)
    return seen
