"""The ways in which ordering goes wrong in ERP systems, each checked for every policy kind."""

from datetime import datetime, timedelta, timezone
from random import Random

import pytest

from app.inventory.policies.registry import KINDS
from tests.support.samples import (
    NOW,
    awkward_item,
    changed,
    codes,
    day,
    decided,
    random_policy,
    random_snapshot,
)

pytestmark = pytest.mark.parametrize("kind", KINDS)


def situations(kind, count=25, **changes):
    for seed in range(count):
        random = Random(f"{kind} {seed}")
        item = changed(awkward_item(random, kind), **changes)
        snapshot = random_snapshot(random, item)
        if kind == "periodic_emergency":
            snapshot["last_review_at"] = day(-random.randrange(item["review_period"]))
        yield item, random_policy(random, kind, item), snapshot


def plus(snapshot, *orders):
    return snapshot | {"open_orders": [*snapshot["open_orders"], *orders]}


def test_planned_orders_count_and_cancelled_ones_do_not(kind):
    for item, policy, snapshot in situations(kind):
        order = {"quantity": 9, "expected_at": day(1)}
        assert decided(item, policy, plus(snapshot, order | {"status": "planned"})) == decided(
            item, policy, plus(snapshot, order)
        )
        cancelled = [order | {"status": "cancelled", "source": source} for source in ("regular", "emergency")]
        assert decided(item, policy, plus(snapshot, *cancelled)) == decided(item, policy, snapshot)


@pytest.mark.parametrize("dated_by", ["ordered_at", "expected_at"])
def test_once_the_advice_is_entered_the_same_moment_asks_for_nothing_more(kind, dated_by):
    acted = 0
    for item, policy, snapshot in situations(kind, 80):
        first = decided(item, policy, snapshot)
        urgent, entered = first.emergency, snapshot
        for source, action in (
            ("regular", first.regular),
            ("buffer" if urgent.action == "transfer" else "emergency", urgent),
        ):
            if action.action in ("order", "transfer"):
                date = snapshot["as_of"] if dated_by == "ordered_at" else action.expected_at
                entered = plus(entered, {"source": source, "quantity": action.quantity, dated_by: date})
        if urgent.action == "expedite":
            name = urgent.order_id
            orders = [
                order | {"expected_at": urgent.expected_at} if order.get("id") == name else order
                for order in entered["open_orders"]
            ]
            entered = entered | {"open_orders": orders}
        if urgent.action == "transfer":
            entered["buffer_on_hand"] = max(0, round(policy["buffer_stock"] - urgent.quantity, 6))
        second = decided(item, policy, entered)
        acted += entered is not snapshot
        assert second.regular.action == "none" or policy.get("regular_cap"), second.reason
        assert second.emergency.action == "none", (first.reason, second.reason)
    assert acted > 5


def test_an_order_months_away_hides_no_stockout(kind):
    for item, policy, snapshot in situations(kind):
        far = decided(item, policy, plus(snapshot, {"quantity": 5000, "expected_at": day(120)}))
        assert "order_beyond_lead_time" in codes(far)
        assert (
            far.stockout_probability.without_emergency
            == decided(item, policy, snapshot).stockout_probability.without_emergency
        )


@pytest.mark.parametrize(("late", "expected"), [(0.2, 1), (3, 3), (400, None)])
def test_a_late_order_stays_in_the_position_with_a_later_arrival(kind, late, expected):
    # Where lead times vary, the risk before the next order also weighs how late the order already is.
    for item, policy, snapshot in situations(kind, 8, regular__lead_time_sd=0):
        order = {"quantity": 9, "ordered_at": day(-500)}
        overdue = decided(item, policy, plus(snapshot, order | {"expected_at": day(-late)}))
        punctual = decided(
            item,
            policy,
            plus(snapshot, order | {"expected_at": day(expected or item["regular"]["lead_time"])}),
        )
        assert codes(overdue) - codes(punctual) == {"order_overdue"}
        assert overdue.model_dump(exclude={"warnings"}) == punctual.model_dump(exclude={"warnings"})


def test_part_deliveries_and_purchase_packs_count_what_is_still_to_come(kind):
    for item, policy, snapshot in situations(kind):
        due = {"expected_at": day(2)}
        in_packs = plus(
            snapshot,
            due | {"quantity": 5, "received": 2, "unit_size": 6},
            due | {"quantity": 5, "received": 7},
        )
        assert decided(item, policy, in_packs) == decided(
            item, policy, plus(snapshot, due | {"quantity": 18})
        )


def test_representation_error_changes_no_order(kind):
    for item, policy, snapshot in situations(kind):
        exact = decided(item, policy, snapshot)
        for error in (-1e-12, 1e-12):
            noisy = decided(
                item, policy, snapshot | {"on_hand": snapshot["on_hand"] + 1 + error, "reserved": 1}
            )
            assert (noisy.regular, noisy.emergency) == (exact.regular, exact.emergency)


def test_rounding_to_a_pack_never_passes_the_capacity(kind):
    for item, policy, snapshot in situations(kind, emergency__multiple=3, emergency__capacity=8):
        urgent = decided(item, policy, snapshot).emergency
        assert urgent.action != "order" or urgent.quantity in (3, 6)
        assert urgent.action != "expedite" or urgent.quantity <= 8


def test_only_the_snapshots_own_clock_matters(kind):
    def moved(document, shift, zone):
        times = {name: value for name, value in document.items() if name.endswith(("_at", "as_of"))}
        return document | {
            name: (datetime.fromisoformat(value) + shift).astimezone(zone).isoformat()
            for name, value in times.items()
        }

    for item, policy, snapshot in situations(kind, 8):
        original = decided(item, policy, snapshot)
        for shift, zone in (
            (timedelta(0), timezone(timedelta(hours=-11))),
            (timedelta(days=3000, hours=5), NOW.tzinfo),
        ):
            other = moved(snapshot, shift, zone) | {
                "open_orders": [moved(order, shift, zone) for order in snapshot["open_orders"]]
            }
            decision = decided(item, policy, other)
            assert shift or decision == original
            assert (decision.regular.quantity, decision.emergency.quantity) == (
                original.regular.quantity,
                original.emergency.quantity,
            )
            assert decision.stockout_probability == original.stockout_probability


def test_the_reason_states_each_quantity_ordered(kind):
    for item, policy, snapshot in situations(kind):
        decision = decided(item, policy, snapshot)
        for action in (decision.regular, decision.emergency):
            assert not action.quantity or f" {action.quantity:.9g}" in decision.reason


def test_negative_stock_is_read_as_backorders(kind):
    for item, policy, snapshot in situations(kind, 8):
        negative = decided(item, policy, snapshot | {"on_hand": -5, "backorders": 0})
        waiting = decided(item, policy, snapshot | {"on_hand": 0, "backorders": 5})
        assert codes(negative) - codes(waiting) == {"negative_on_hand"}
        assert negative.model_dump(exclude={"warnings"}) == waiting.model_dump(exclude={"warnings"})


@pytest.mark.parametrize("status", ["phase_out", "blocked"])
def test_an_item_that_is_not_active_is_not_replenished(kind, status):
    held_back = 0
    for item, policy, snapshot in situations(kind, 10):
        snapshot |= {"on_hand": 0, "backorders": 500, "last_review_at": None}
        active, idle = (decided(item | {"status": one}, policy, snapshot) for one in ("active", status))
        assert (idle.regular.quantity, idle.emergency.quantity, idle.emergency_option) == (0, 0, None)
        assert ("item_not_active" in codes(idle), "item_not_active" in codes(active)) == (True, False)
        assert idle.reason.endswith("nothing is ordered.")
        assert idle.inventory_position == active.inventory_position
        held_back += active.regular.quantity + active.emergency.quantity > 0
    assert held_back
