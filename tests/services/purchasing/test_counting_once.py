"""A warehouse whose truth is known, an ERP that reports it badly, and two buyers."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from random import Random

import pytest

from tests.support.purchasing import BATCHES
from tests.support.samples import NOW
from tests.support.sweeps import sampled

SKUS = ("A", "B")


@dataclass
class Order:
    number: int
    sku: str
    quantity: int
    ordered_at: object
    expected_at: object
    habit: str
    """How the ERP lists it: under `our` id, a `reference` that we know, its `own`, `nameless`, or `never`."""
    shown_from: object
    erp_id: str | None
    erp_due: object
    has_order_date: bool
    is_recorded: bool = True
    received: int = 0
    cancelled: bool = False
    was_shown: bool = False
    lingers: int = 0
    """For how many more lists the ERP goes on showing it once it is cancelled."""

    @property
    def to_come(self):
        return 0 if self.cancelled else self.quantity - self.received


class World:
    def __init__(self, buyer, seed):
        self.buyer, self.random, self.now, self.seen = buyer, Random(seed), NOW, Counter()
        self.orders, self.retries, self.numbers = [], [], iter(range(1, 10_000))
        self.stock = dict.fromkeys(SKUS, 30)
        # Sales since the last count are known to nobody.
        self.unreported = dict.fromkeys(SKUS, 0)
        for sku in SKUS:
            buyer.add(sku, policy=BATCHES | {"reorder_point": 160})
        self.report()

    def truth(self, sku):
        known = [one for one in self.orders if one.sku == sku and (one.is_recorded or one.was_shown)]
        return self.stock[sku] + self.unreported[sku] + sum(one.to_come for one in known)

    def sent(self, request):
        request()
        self.retries.append(request)

    def new_order(self, sku, quantity, **fields):
        random, number = self.random, next(self.numbers)
        habit = random.choice(["our", "reference", "own", "own", "nameless", "never"])
        names = {"our": self.buyer.id_of(number), "reference": f"45{number}/10", "own": f"45{number}"}
        due, lag = self.now + timedelta(days=14), timedelta(days=random.choice([0, 0, 2, 5]))
        order = Order(
            number,
            sku,
            quantity,
            self.now,
            due,
            habit,
            self.now + lag,
            names.get(habit),
            due,
            random.random() < 0.5,
        )
        order.__dict__.update(fields)
        return order

    def request_for(self, order, status=(200, 201), **line):
        fields = {"erp_reference": f"45{order.number}"} if order.habit == "reference" else {}
        lines, moment = {order.sku: {"quantity": order.quantity, **line}}, order.ordered_at.isoformat()
        return lambda: self.buyer.order(order.number, lines, status, ordered_at=moment, **fields)

    def record(self):
        self.orders.append(
            order := self.new_order(self.random.choice(SKUS), self.random.choice([50, 50, 50, 20]))
        )
        self.sent(self.request_for(order))

    def order_in_the_erp(self):
        """Of the usual size too, unless it could not be told from a recorded order of about the same day."""
        sku = self.random.choice(SKUS)
        unseen = [one for one in self.orders if one.sku == sku and one.to_come and not one.was_shown]
        is_ambiguous = any(self.now - one.ordered_at < timedelta(days=8) for one in unseen)
        own = {"habit": "own", "erp_id": f"X{len(self.orders)}", "is_recorded": False, "shown_from": self.now}
        self.orders.append(self.new_order(sku, 33 if is_ambiguous else 50, **own, has_order_date=False))
        self.report()
        self.now += timedelta(days=1)
        self.orders.append(order := self.new_order(sku, 50))
        self.sent(self.request_for(order))

    def two_buyers(self):
        sku = self.random.choice(SKUS)
        advice = self.buyer.decision(sku)
        rivals = [self.new_order(sku, advice["regular"]["quantity"] or 20) for _ in range(2)]
        requests = [self.request_for(one, (200, 201, 409), decision_id=advice["id"]) for one in rivals]
        with ThreadPoolExecutor(4) as pool:
            answers = list(pool.map(lambda request: request(), requests * 2))
        [winner] = [place for place in range(2) if answers[place]["status"] == "open"]
        assert "advice has changed" in answers[1 - winner]["detail"]
        assert answers[winner + 2] == answers[winner]
        self.orders.append(rivals[winner])

    def some_open(self):
        choices = [one for one in self.orders if one.to_come and one.is_recorded]
        return self.random.choice(choices) if choices else None

    def receive(self):
        if not (order := self.some_open()):
            return
        quantity = self.random.choice([order.to_come, min(order.to_come, 15)])
        order.received, self.stock[order.sku] = order.received + quantity, self.stock[order.sku] + quantity
        self.seen["part receipt" if order.to_come else "full receipt"] += 1
        # Once the ERP has an order, booking its receipt there is enough.
        if not order.was_shown or self.random.random() < 0.5:
            body = {"received_at": self.now.isoformat(), "lines": [{"sku": order.sku, "quantity": quantity}]}
            key = self.random.choice([None, {"Idempotency-Key": str(next(self.numbers))}])
            self.sent(lambda: self.buyer.change(order.number, "receipts", body, headers=key))
        else:
            self.report()

    def cancel(self):
        if order := self.some_open():
            is_traceable = order.was_shown or order.habit in ("our", "reference")
            order.cancelled, order.lingers = True, self.random.choice([0, 2]) * is_traceable
            self.seen["cancelled, and still listed" if order.lingers else "cancelled"] += 1
            if order.was_shown and not order.lingers:
                self.report()
            else:
                self.sent(lambda: self.buyer.change(order.number, "cancellation"))

    def redate(self):
        if order := self.some_open():
            order.expected_at = self.now + timedelta(days=self.random.choice([2, 20]))
            self.buyer.change(order.number, "dates", {"expected_at": order.expected_at.isoformat()})

    def renumber(self):
        for order in self.orders:
            if order.was_shown and order.to_come and self.random.random() < 0.5:
                order.erp_id = f"N{next(self.numbers)}"
                self.seen["renumbered"] += 1
        self.report()

    def retry(self):
        if self.retries:
            self.random.choice(self.retries)()

    def sell(self):
        sku, quantity = self.random.choice(SKUS), self.random.randint(5, 40)
        self.stock[sku], self.unreported[sku] = self.stock[sku] - quantity, self.unreported[sku] + quantity

    def line_of(self, order):
        if order.habit == "never" or self.now < order.shown_from or not (order.to_come or order.lingers):
            self.seen["omitted" if order.habit == "never" else "lagging"] += bool(order.to_come)
            return None
        order.was_shown, order.lingers = True, max(0, order.lingers - 1)
        self.seen[order.habit] += 1
        line = {"id": order.erp_id, "quantity": order.quantity, "received": order.received}
        return line | {
            "expected_at": order.erp_due.isoformat(),
            "ordered_at": order.ordered_at.isoformat() if order.has_order_date else None,
        }

    def report(self):
        self.now += timedelta(minutes=1)
        as_of, self.unreported = self.now.isoformat(), dict.fromkeys(SKUS, 0)
        lists = {
            sku: [line for one in self.orders if one.sku == sku and (line := self.line_of(one))]
            for sku in SKUS
        }
        for lines in lists.values():
            self.random.shuffle(lines)
        if self.random.random() < 0.7:
            for sku, stock in self.stock.items():
                self.sent(lambda sku=sku, stock=stock: self.buyer.count(sku, as_of, stock, *lists[sku]))
            return
        rows = [
            ",".join([sku, *(str(cell or "") for cell in line.values())])
            for sku in SKUS
            for line in lists[sku]
        ]
        files = {
            "stock": "sku,as_of,on_hand\n"
            + "".join(f"{sku},{as_of},{stock}\n" for sku, stock in self.stock.items()),
            "open-orders": "\n".join(["sku,id,quantity,received,expected_at,ordered_at", *rows]),
        }
        self.buyer.sync(files)

    def run(self, steps):
        actions = [self.record, self.receive, self.report] * 3 + [self.retry, self.sell] * 2
        actions += [self.two_buyers, self.cancel, self.redate, self.renumber, self.order_in_the_erp]
        for step in range(steps):
            self.now += timedelta(hours=self.random.randint(1, 16))
            (action := self.random.choice(actions))()
            self.seen[action.__name__] += 1
            found = {
                one["sku"]: one["inventory_position"] for one in self.buyer.get("decisions").json()["items"]
            }
            assert found == {sku: self.truth(sku) for sku in SKUS}, (step, action.__name__)


def test_the_position_is_the_truth_after_every_step(buyer):
    World(buyer, seed=0).run(25)


@pytest.mark.slow
@pytest.mark.parametrize("seed", sampled(range(1, 4), every=3))
def test_the_position_is_the_truth_through_long_mixed_histories(buyer, seed):
    world = World(buyer, seed)
    world.run(200)
    assert {"two_buyers", "retry", "part receipt", "renumbered", "omitted", "lagging", "own"} <= set(
        +world.seen
    )
