from concurrent.futures import ThreadPoolExecutor
from random import Random

from tests.support.catalogue import SHORT, codes, everything
from tests.support.samples import ITEM, RUN_OUT, changed, day, stock


def test_the_same_snapshot_however_it_is_spelled_gives_the_same_decision(client, path):
    first = client.post(f"{path}/snapshots", json=stock(60, (100, 9), (200, 12))).json()
    respelled = stock(
        60.0,
        (200, 12),
        {"quantity": 100, "expected_at": "2026-03-11T03:00:00-05:00"},
        backorders=0,
        as_of="2026-03-02 09:00",
    )
    assert client.post(f"{path}/snapshots", json=respelled).json() == first
    assert len(everything(client, f"{path}/decisions")) == 1


def test_a_date_alone_is_midnight_in_the_services_zone(client, path):
    assert (
        client.post(f"{path}/snapshots", json=stock(5, as_of="2026-07-01")).json()["as_of"]
        == "2026-06-30T22:00:00Z"
    )


def test_an_older_snapshot_or_a_late_retry_is_only_logged(client, path):
    def post(snapshot):
        return client.post(f"{path}/snapshots", json=snapshot).json()

    first, corrected = post(stock(60)), post(stock(65))
    older, retried = post(stock(500, as_of=day(-1))), post(stock(60))
    assert (older["current"], codes(older)) == (False, {"snapshot_superseded"})
    assert (retried["id"], retried["current"]) == (first["id"], False)
    assert client.get(f"{path}/decision").json() == corrected
    assert len(everything(client, f"{path}/decisions")) == 3


def test_a_snapshot_with_a_mistaken_year_can_be_replaced(client, path):
    def post(snapshot, **query):
        return client.post(f"{path}/snapshots", json=snapshot, params=query).json()

    post(stock(500, as_of="2062-03-02"))
    logged = post(stock(5))
    assert "replace_newer" in logged["warnings"][-1]["message"]
    replacing = post(stock(5), replace_newer=True)
    assert (replacing["id"], replacing["current"]) == (logged["id"], True)
    assert client.get(f"{path}/decision").json() == replacing
    assert [post(stock(7, as_of=day(days)))["current"] for days in (-1, 1)] == [False, True]
    assert len(everything(client, f"{path}/decisions")) == 4


def test_concurrent_snapshots_and_edits_leave_the_newest_current(client, path):
    def write(hour):
        if hour % 10 == 5:
            return client.put(path, json=changed(ITEM, holding_cost=hour))
        return client.post(f"{path}/snapshots", json=stock(hour, as_of=day(hour / 24)))

    hours = 2 * list(range(40))
    Random(1).shuffle(hours)
    with ThreadPoolExecutor(16) as pool:
        assert {response.status_code for response in pool.map(write, hours)} == {200}
    decision = client.get(f"{path}/decision").json()
    assert (decision["inventory_level"], decision["item_version"]) == (39, client.get(path).json()["version"])
    assert len({entry["snapshot_id"] for entry in everything(client, f"{path}/decisions", limit=50)}) == 36


def test_a_snapshot_without_a_policy_is_kept_for_later(client, name):
    path = f"/v1/items/{name}"
    assert client.post(f"{path}/snapshots", json=SHORT).status_code == 404
    client.put(path, json=ITEM)
    assert client.post(f"{path}/snapshots", json=SHORT).status_code == 409
    client.put(f"{path}/policy", json=RUN_OUT)
    assert client.get(f"{path}/decision").json()["emergency"]["quantity"] == 30


def test_a_refused_snapshot_changes_nothing(client, path):
    before = client.post(f"{path}/snapshots", json=SHORT).json()
    refusal = client.post(f"{path}/snapshots", json=stock(1, as_of=day(5), last_emergency_at=day(6)))
    assert refusal.json()["errors"][0]["field"] == "last_emergency_at"
    client.put(f"{path}/policy", json=RUN_OUT | {"reorder_point": 1})
    assert client.get(f"{path}/decision").json()["snapshot_id"] == before["snapshot_id"]


def test_many_snapshots_get_a_result_each(client, stocked):
    def entry(sku, snapshot):
        return {"sku": sku, "location": stocked.name, "snapshot": snapshot}

    entries = [
        entry("A", stock(5)),
        entry("Z", stock(5)),
        entry("B", {"on_hand": 1}),
        7,
        entry("A", stock(6, as_of=day(1))),
        entry("A", stock(5)),
    ]
    answer = client.post("/v1/snapshots", json={"items": entries}).json()
    results = answer["items"]
    assert ([result["status"] for result in results], answer["succeeded"]) == (
        [200, 404, 422, 422, 200, 200],
        3,
    )
    assert results[2]["error"]["errors"][0]["field"] == "snapshot.as_of"
    assert (results[5]["decision"]["id"], results[5]["decision"]["current"]) == (
        results[0]["decision"]["id"],
        False,
    )
    assert results[4]["decision"] == stocked.get("items/A/decision").json()
