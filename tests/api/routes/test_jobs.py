from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, changed, stock
from tests.support.service import WAIT, started


def test_a_job_gives_the_result_that_waiting_would(client):
    body = {"item": ITEM, "kinds": ["rq", "rq_rush"], "field": "shortage_cost", "values": [0, 40, 400]}
    queued = client.post("/v1/sensitivity", json=body)
    job = client.get(queued.headers["location"], headers=WAIT).json()
    assert (queued.status_code, job["status"], job["progress"], job["error"]) == (202, "succeeded", 1, None)
    assert job["result"] == client.post("/v1/sensitivity", json=body, headers=WAIT).json()
    points = job["result"]["points"]
    assert [point["error"]["field"] for point in points[:2]] == ["item.backorder_cost", "item.shortage_cost"]
    assert points[2]["solution"] == client.post("/v1/solve/rq", json={"item": ITEM}).json()
    assert job["id"] in [
        entry["id"] for entry in client.get("/v1/jobs", params={"status": "succeeded"}).json()["items"]
    ]


def test_a_solve_too_heavy_for_a_request_becomes_a_job(client):
    item = changed(
        ITEM, demand={"distribution": "poisson", "mean": 5000}, shortage_cost=None, backorder_cost=1
    )
    assert client.post("/v1/solve/rq", json={"item": item}).status_code == 200
    queued = client.post("/v1/solve/min_max", json={"item": item})
    assert queued.status_code == 202
    assert client.get(queued.headers["location"], headers=WAIT).json()["result"]["method"] == "exact"


def test_a_job_that_fails_says_why(client):
    body = {
        "item": changed(ITEM, shortage_cost=None),
        "kinds": ["rq"],
        "field": "holding_cost",
        "values": [1],
    }
    job = client.get(client.post("/v1/sensitivity", json=body).headers["location"], headers=WAIT).json()
    assert (job["status"], job["error"]["errors"][0]["field"]) == ("failed", "item.backorder_cost")
    assert client.post("/v1/sensitivity", json=body, headers=WAIT).json() == job["error"]


def test_the_api_answers_while_the_workers_are_busy_and_cancelling_frees_them(client):
    running = [started(client, "/v1/simulate", LONG_RUN) for _ in range(2)]
    waiting = client.post("/v1/simulate", json=LONG_RUN, headers={"Prefer": "wait=1"})
    assert (waiting.status_code, waiting.json()["status"]) == (202, "queued")
    assert (
        client.post("/v1/decide", json={"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}).status_code
        == 200
    )
    assert [client.get(path).json()["status"] for path in running] == ["running"] * 2
    for path in (waiting.headers["location"], *running):
        assert client.delete(path).json()["status"] == "cancelled"
    assert (
        client.post(
            "/v1/simulate", json=LONG_RUN | {"options": {"horizon": 500}}, headers={"Prefer": "wait=20"}
        ).status_code
        == 200
    )
    assert [(job["status"], job["result"]) for job in (client.get(path).json() for path in running)] == [
        ("cancelled", None)
    ] * 2
