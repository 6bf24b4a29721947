"""What was simulated is what runs: states from a run, sent as snapshots, get the same orders."""

from random import Random

import pytest

from app.inventory.item import Item
from app.inventory.policies.registry import KINDS, kind_of
from app.inventory.simulation import records
from app.inventory.simulation.path import event_log
from app.inventory.simulation.plan import outline
from tests.support.samples import SIMULATED, awkward_item, changed, day, decided, policy_of, random_policy


def decisions_in(log, item, kind):
    """Rebuild the ERP's view from the run's events alone: each decision's snapshot, and what was done."""
    orders, last_emergency, found = {}, None, []
    fast_source = "buffer" if KINDS[kind].action == "transfer" else "emergency"
    for event in (dict(zip(log.dtype.names, entry, strict=True)) for entry in log.tolist()):
        now, quantity, serial = event["time"], event["quantity"], str(event["serial"])
        match event["event"]:
            case records.DECISION:
                snapshot = {
                    "as_of": day(now),
                    "on_hand": max(event["level"], 0),
                    "backorders": round(max(-event["level"], 0), 9),
                    "open_orders": list(orders.values()),
                    "buffer_on_hand": round(event["buffer"], 9),
                    "recent_demand_rate": event["recent_rate"],
                    "last_emergency_at": last_emergency,
                    "last_review_at": day(now - event["since_review"]),
                }
                found.append((snapshot, {"regular": 0, "emergency": 0, "order_id": None}))
            case records.ARRIVAL:
                del orders[serial]
            case records.REGULAR_ORDER:
                orders[serial] = {"id": serial, "quantity": quantity, "ordered_at": day(now)}
                found[-1][1]["regular"] = quantity
            case records.EMERGENCY_ORDER:
                orders[serial] = {
                    "id": serial,
                    "quantity": quantity,
                    "ordered_at": day(now),
                    "source": fast_source,
                }
                found[-1][1]["emergency"], last_emergency = quantity, day(now)
            case records.EXPEDITE:
                orders[serial] = orders[serial] | {"expected_at": day(now + item["emergency"]["lead_time"])}
                known = any(order["id"] == serial for order in found[-1][0]["open_orders"])
                found[-1][1].update(emergency=quantity, order_id=serial if known else None)
    return found[:-1]


@pytest.mark.slow
@pytest.mark.parametrize("kind", SIMULATED)
def test_live_decisions_repeat_the_simulated_ones(kind):
    regular = urgent = 0
    for seed in range(10):
        random = Random(f"{kind} {seed}")
        item = awkward_item(random, kind)
        if kind == "rq_expedite":
            # An ERP shows an expedited order as a regular one, so it would be given the regular
            # allowance when late.
            item = changed(item, emergency__lead_time_sd=0)
        policy = policy_of(random_policy(random, kind, item))
        found = decisions_in(
            event_log(outline(Item(**item), policy).lasting(3000), policy, (seed,), 5000), item, kind
        )
        acting = [pair for pair in found if pair[1]["emergency"]][:25] + [
            pair for pair in found if pair[1]["regular"]
        ][:15]
        for snapshot, done in acting + random.sample(found, 30):
            decision = decided(item, policy, snapshot)
            live = {
                "regular": decision.regular.quantity,
                "emergency": decision.emergency.quantity,
                "order_id": decision.emergency.order_id,
            }
            assert live == pytest.approx(done, abs=1e-6), (item, policy, snapshot, decision.reason)
            regular, urgent = regular + bool(done["regular"]), urgent + bool(done["emergency"])
    assert regular > 50
    assert urgent > 50 or not kind_of(policy).emergency
