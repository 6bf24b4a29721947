from datetime import date
from random import Random

import pytest

from app.inventory.calendars import WEEK
from app.inventory.policies.registry import KINDS
from tests.support.closures import fill_rates, item_for
from tests.support.purchasing import BATCHES, PART, mostly_slow
from tests.support.samples import (
    awkward_item,
    changed,
    codes,
    day,
    decided,
    random_policy,
    random_snapshot,
    stock,
)

ONE_SOURCE = changed(PART, emergency=None)


def closed(first, last):
    """Open on all other days. The days count from the snapshot's."""
    return {"working_days": WEEK, "closed": [{"start": day(first)[:10], "end": day(last)[:10]}]}


@pytest.mark.parametrize("kind", mostly_slow(KINDS))
def test_a_calendar_that_never_closes_changes_no_advice_and_one_that_does_is_kept(kind):
    random = Random(kind)
    for _ in range(4):
        item = awkward_item(random, kind)
        policy, snapshot = random_policy(random, kind, item), random_snapshot(random, item)
        plain = decided(item, policy, snapshot)
        always = {f"{source}__calendar": {"working_days": WEEK} for source in ("regular", "emergency")}
        same = decided(changed(item, **always), policy, snapshot)
        assert same.model_dump(exclude={"regular": {"position"}}) == plain.model_dump(
            exclude={"regular": {"position"}}
        )

        calendar = closed(random.randint(0, 10), 25) | {"working_days": random.sample(WEEK, 3)}
        sources = {"regular__calendar": calendar} | random.choice([{}, {"emergency__calendar": calendar}])
        found = decided(changed(item, **sources), policy, snapshot)
        assert found.next_order_arrives_at >= plain.next_order_arrives_at
        for name in sources:
            action = getattr(found, name.partition("__")[0])
            if action.action in ("order", "expedite"):
                assert WEEK[action.expected_at.weekday()] in calendar["working_days"]
                assert not calendar["closed"][0]["start"] <= str(action.expected_at.date()) <= day(25)[:10]


def test_the_last_order_before_a_closure_covers_it_and_is_asked_for_once():
    item = changed(ONE_SOURCE, regular__calendar=closed(15, 42))
    assert decided(item, BATCHES, stock(60, as_of=day(-1))).regular.action == "none"
    found = decided(item, BATCHES, stock(60))
    # 28 more days take 56, and the 7 of safety stock grow by √(42/14).
    assert (found.inventory_position, found.regular.position, found.regular.quantity) == (60, 60 - 61, 50)
    assert ("only on 2026-04-13" in found.reason, found.regular.expected_at.date()) == (
        True,
        date(2026, 3, 16),
    )
    assert decided(item, BATCHES, stock(60, (50, 14))).regular.action == "none"


def test_demand_that_is_lost_before_a_late_delivery_is_not_bought_for():
    item = changed(ONE_SOURCE, regular__calendar=closed(0, 60))
    assert [
        decided(item | {"unmet_demand": fate}, BATCHES, stock(0)).regular.quantity
        for fate in ("backorder", "lost")
    ] == [150, 50]


def test_an_emergency_source_that_is_closed_is_not_used():
    found = decided(
        changed(PART, emergency__calendar=closed(0, 20)), BATCHES | {"kind": "rq_run_out"}, stock(0)
    )
    assert (found.emergency.action, found.emergency_option, "no faster" in found.reason) == (
        "none",
        None,
        True,
    )


def test_an_order_waits_for_its_day_and_covers_until_the_next_ones_delivery():
    found = decided(changed(ONE_SOURCE, regular__order_days=["wed"]), BATCHES, stock(50))
    assert (found.regular.order_on, found.regular.expected_at.date()) == (date(2026, 3, 4), date(2026, 3, 18))
    assert (found.next_order_arrives_at.date(), found.regular.quantity) == (date(2026, 3, 25), 50)


def test_between_a_cycles_days_only_a_missed_order_is_advised():
    cycle = {"every_days": 28, "start": day(-3)[:10]}
    item = changed(ONE_SOURCE, regular__order_cycle=cycle, review_period=28)
    policy = {"kind": "min_max", "reorder_point": 80, "order_up_to": 100}
    assert decided(item, policy, stock(75, as_of=day(-3))).regular.quantity == 25
    assert "next order day is 2026-03-27" in decided(item, policy, stock(75)).reason
    assert decided(item, policy, stock(75, last_review_at=day(-7))).regular.quantity == 25
    assert decided(item, policy, stock(40)).regular.quantity == 60


@pytest.mark.parametrize("kind", mostly_slow(name for name, kind in KINDS.items() if kind.simulated))
def test_advice_that_is_recorded_hours_after_the_count_is_not_given_again(kind):
    random = Random(kind)
    for _ in range(4):
        item = awkward_item(random, kind)
        policy, snapshot = random_policy(random, kind, item), random_snapshot(random, item)
        found, answers = decided(item, policy, snapshot), []
        for delay in (0, 0.4):
            dates = {"ordered_at": day(delay), "recorded_at": day(delay) if delay else None}
            orders = [
                {"source": source, "quantity": action.quantity, **dates}
                for source, action in (("regular", found.regular), ("emergency", found.emergency))
                if action.action == "order"
            ]
            again = decided(item, policy, snapshot | {"open_orders": [*snapshot["open_orders"], *orders]})
            answers.append((again.regular.quantity, again.emergency.quantity, codes(again)))
        assert answers[0] == answers[1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rq", "time_phased"])
def test_a_four_week_closure_costs_under_a_point_of_fill_rate(kind):
    found = {way: filled for way, (filled, _) in fill_rates(kind, item_for(), runs=25).items()}
    assert found["closed"] >= found["open"] - 0.01 > found["unannounced"] + 0.1
