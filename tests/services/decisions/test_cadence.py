"""A stored item notices how often its snapshots come, and what is at risk is ranked by the whole wait."""

import csv
import io

import pytest

from tests.support.catalogue import codes
from tests.support.samples import ITEM, changed, day, stock
from tests.support.service import WAIT

FAST = {
    "demand": {"distribution": "poisson", "mean": 40},
    "regular": {"lead_time": 3, "order_cost": 5, "unit_cost": 10},
    "holding_cost": 0.2,
    "service": {"target": 0.98},
}


@pytest.fixture
def nightly(client, name):
    """An item planned for continuous review, and the decisions of its first four nights."""
    path = f"/v1/items/{name}"
    client.put(path, json=FAST | {"group": name})
    client.post(f"{path}/optimize", json={"kind": "rq"}, headers=WAIT)
    return path, [
        client.post(f"{path}/snapshots", json=stock(150) | {"as_of": day(night)}).json() for night in range(4)
    ]


def test_nightly_snapshots_are_noticed_and_the_matching_policy_is_offered(client, nightly):
    path, decisions = nightly
    assert ["snapshots_too_rare" in codes(one) for one in decisions] == [False, False, False, True]
    request = {"kind": "rq", "match_snapshots": True}
    offer = client.post(f"{path}/optimize", json=request | {"activate": False}, headers=WAIT).json()
    daily = FAST | {"review_period": 1, "costing": "over_time"}
    assert offer["matched_review_period"] == 1
    assert offer["policy"] == client.post("/v1/solve/rq", json={"item": daily}).json()["policy"]
    assert client.get(path).json()["review_period"] == 0

    taken = client.post(f"{path}/optimize", json=request, headers=WAIT).json()
    item, decision = client.get(path).json(), client.get(f"{path}/decision").json()
    assert (item["review_period"], item["version"]) == (1, taken["item_version"])
    assert (decision["policy_version"], codes(decision)) == (taken["policy_version"], set())


def test_the_remembered_effect_is_used_only_while_policy_and_interval_stay(client, nightly):
    path, decisions = nightly

    def warning_on(night):
        return client.post(f"{path}/snapshots", json=stock(150) | {"as_of": day(night)}).json()["warnings"]

    assert warning_on(4) == decisions[-1]["warnings"] != []
    client.put(f"{path}/policy", json={"kind": "rq", "reorder_point": 400, "order_quantity": 50})
    assert warning_on(5) == []
    assert "every 14 days" in [warning_on(5 + 14 * number) for number in range(1, 5)][-1][0]["message"]


def test_optimising_without_matching_warns_and_changes_no_item(client, nightly):
    path, _ = nightly
    assert "snapshots_too_rare" in codes(
        client.post(f"{path}/optimize", json={"kind": "rq"}, headers=WAIT).json()
    )
    assert client.get(path).json()["version"] == 1


def test_a_group_is_matched_in_one_job(client, name, nightly):
    request = {"kind": "rq", "group": name, "match_snapshots": True}
    [outcome] = client.post("/v1/optimizations", json=request, headers=WAIT).json()["items"]
    assert (outcome["matched_review_period"], outcome["activated"]) == (1, True)


def test_a_previewed_candidate_brings_its_review_period(client, nightly):
    path, _ = nightly
    # With a fast source there is something to tune, so the recommendation runs as a job.
    client.put(path, json=FAST | {"emergency": {"lead_time": 1, "unit_cost": 11}})
    request = {"kind": "best", "options": {"effort": "quick"}, "activate": False, "match_snapshots": True}
    job = client.post(f"{path}/optimize", json=request).json()["id"]
    assert client.get(f"/v1/jobs/{job}", headers=WAIT).json()["status"] == "succeeded"
    assert client.post(f"/v1/recommendations/{job}/activate", json={}).json()["stale"] is False
    assert client.get(path).json()["review_period"] == 1


def test_an_item_that_is_stored_again_has_no_earlier_snapshots(client, nightly):
    path, _ = nightly
    client.delete(path)
    client.put(path, json=FAST)
    client.post(f"{path}/optimize", json={"kind": "rq"}, headers=WAIT)
    assert not codes(client.post(f"{path}/snapshots", json=stock(150) | {"as_of": day(4)}).json())


def test_what_is_at_risk_is_ranked_by_the_chance_before_the_next_order(client, name):
    policy = {"kind": "min_max", "reorder_point": 220, "order_up_to": 400}
    for sku, review_period, on_hand in (("watched", 0, 225), ("weekly", 7, 260)):
        client.put(f"/v1/items/{name}-{sku}", json=changed(ITEM, group=name, review_period=review_period))
        client.put(f"/v1/items/{name}-{sku}/policy", json=policy)
        client.post(f"/v1/items/{name}-{sku}/snapshots", json=stock(on_hand))
    weekly, watched = client.get("/v1/decisions", params={"group": name}).json()["items"]
    assert weekly["sku"].endswith("weekly")
    assert (
        weekly["stockout_probability"]["with_emergency"] < watched["stockout_probability"]["with_emergency"]
    )
    at_risk = client.get("/v1/decisions", params={"group": name, "attention": "at_risk", "format": "csv"})
    [row] = csv.DictReader(io.StringIO(at_risk.content.decode("utf-8-sig")))
    assert float(row["stockout_before_next_order"]) == pytest.approx(
        weekly["stockout_probability"]["before_next_order"], abs=0.0005
    )
    assert float(row["emergency_option_quantity"]) == weekly["emergency_option"]["quantity"]
