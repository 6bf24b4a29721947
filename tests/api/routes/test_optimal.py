"""The optimal table as a stored item's policy."""

import csv
import io

import pytest

from app.inventory.policies.examples import WEEKLY_LOST_SALES
from tests.support.samples import changed, stock
from tests.support.service import WAIT, eventually, started


def test_a_table_is_stored_decided_shown_and_exported(client, name):
    path = f"/v1/items/{name}"
    client.put(path, json=changed(WEEKLY_LOST_SALES, group=name))
    policy = client.post(f"{path}/optimize", json={"kind": "optimal"}, headers=WAIT).json()["policy"]
    assert policy.items() <= client.get(f"{path}/policy").json().items()
    snapshot = stock(6, (5, 7))
    stored = client.post(f"{path}/snapshots", json=snapshot).json()
    direct = client.post(
        "/v1/decide", json={"item": WEEKLY_LOST_SALES, "policy": policy, "snapshot": snapshot}
    ).json()
    assert stored["regular"] == direct["regular"]
    assert stored["regular"]["action"] == "order"
    page = client.get("/item", params={"sku": name}).text
    assert "table for stock and orders up to" in page
    assert policy["table"]["orders"] not in page
    exported = client.get("/v1/policies", params={"group": name}, headers={"Accept": "text/csv"})
    [row] = csv.DictReader(io.StringIO(exported.text.lstrip("\ufeff")))
    assert (row["kind"], "table" in row) == ("optimal", False)
    client.put(path, json=changed(WEEKLY_LOST_SALES, regular__lead_time=3))
    assert "table_outdated" in [
        warning["code"] for warning in client.get(f"{path}/decision").json()["warnings"]
    ]


def test_a_problem_that_is_too_large_makes_no_job(client):
    answer = client.post(
        "/v1/solve/optimal", json={"item": changed(WEEKLY_LOST_SALES, regular__lead_time=10)}
    )
    assert answer.status_code == 422
    assert "states" in answer.json()["detail"]


@pytest.mark.slow
def test_a_large_problem_is_a_job_that_shows_progress_and_can_be_cancelled(client):
    job = started(
        client,
        "/v1/solve/optimal",
        {"item": changed(WEEKLY_LOST_SALES, regular__lead_time=4, demand__mean=14)},
    )
    eventually(lambda: client.get(job).json()["progress"] > 0)
    client.delete(job)
    assert client.get(job, headers=WAIT).json()["status"] == "cancelled"


def test_the_comparison_shows_each_gap(client, name):
    client.put(f"/v1/items/{name}", json=WEEKLY_LOST_SALES)
    asked = {"kind": "best", "options": {"effort": "quick", "kinds": ["optimal"]}}
    assert (
        client.post(f"/v1/items/{name}/optimize", json=asked, headers=WAIT).json()["policy"]["kind"]
        == "optimal"
    )
    assert "% above the optimum" in client.get("/item/compare", params={"sku": name}).text


def test_a_wrong_cap_is_named(client):
    answer = client.post("/v1/solve/min_max", json={"item": WEEKLY_LOST_SALES, "options": {"cap": "x"}})
    assert answer.json()["errors"] == [
        {"field": "options.cap", "message": "Must be a number above 0, or best"}
    ]
