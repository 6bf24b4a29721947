import json
from concurrent.futures import ThreadPoolExecutor
from random import Random
from urllib.parse import quote

import pytest

from tests.support.samples import ITEM, RUN_OUT, changed, day, stock
from tests.support.service import WAIT

SHORT = stock(60, (300, 9))


@pytest.fixture
def path(client, name):
    """A stored item with a policy."""
    assert client.put(f"/v1/items/{name}", json=ITEM).status_code == 201
    assert client.put(f"/v1/items/{name}/policy", json=RUN_OUT).status_code == 200
    return f"/v1/items/{name}"


def everything(client, path, **parameters):
    entries, cursor = [], None
    for _ in range(100):
        page = client.get(
            path, params={"limit": 3, **parameters, **({"cursor": cursor} if cursor else {})}
        ).json()
        entries += page["items"]
        if not (cursor := page["next_cursor"]):
            return entries
    raise AssertionError("The pages do not end")


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def test_store_optimise_post_and_poll(client, name):
    path = f"/v1/items/{name}"
    client.put(path, json=ITEM)
    assert client.get(f"{path}/policy").status_code == client.get(f"{path}/decision").status_code == 404
    preview = client.post(f"{path}/optimize", json={"kind": "rq", "activate": False}).json()
    assert (preview["activated"], client.get(f"{path}/policy").status_code) == (False, 404)
    solution = client.post(f"{path}/optimize", json={"kind": "rq_run_out"}).json()
    policy = client.get(f"{path}/policy").json()
    assert solution["policy"].items() <= policy.items()
    assert (policy["version"], policy["method"], policy["performance"]) == (
        1,
        "add_on",
        solution["performance"],
    )
    decision = client.post(f"{path}/snapshots", json=SHORT).json()
    stateless = client.post(
        "/v1/decide", json={"item": ITEM, "policy": solution["policy"], "snapshot": SHORT}
    ).json()
    assert stateless.items() <= decision.items()
    assert client.get(f"{path}/decision").json() == decision


@pytest.mark.parametrize(
    "sku",
    ["AB/12 ä", "007", "x/policy", "50%25 + 1?#", "'; DROP TABLE items; --", "line\nbreak", "<b>🙂</b>"],
)
def test_a_sku_is_any_text(client, name, sku):
    path, place = f"/v1/items/{quote(sku, safe='')}", {"location": name}
    assert client.put(path, json=ITEM, params=place).json()["sku"] == sku
    client.put(f"{path}/policy", json=RUN_OUT, params=place)
    assert client.post(f"{path}/snapshots", json=SHORT, params=place).json()["sku"] == sku
    assert [entry["sku"] for entry in everything(client, "/v1/decisions", **place)] == [sku]
    assert client.get(path).status_code == 404


def test_what_was_read_can_be_sent_back_without_a_new_version(client, name):
    path = f"/v1/items/{name}"
    client.put(
        path,
        json=changed(
            ITEM, demand={"distribution": "compound_poisson", "mean": 0.1, "size_weights": {"10": 1, "2": 3}}
        ),
    )
    client.put(f"{path}/policy", json=RUN_OUT)
    for resource in (path, f"{path}/policy"):
        read = client.get(resource)
        written = client.put(resource, json=read.json())
        assert (written.status_code, written.json(), written.headers["etag"]) == (
            200,
            read.json(),
            read.headers["etag"],
        )
    assert client.put(f"{path}-other", json=client.get(path).json()).json()["errors"][0]["field"] == "sku"


@pytest.mark.parametrize(
    ("suffix", "body"), [("", changed(ITEM, holding_cost=1)), ("/policy", RUN_OUT | {"reorder_point": 1})]
)
def test_etags_guard_against_lost_updates(client, path, suffix, body):
    etag = client.get(path + suffix).headers["etag"]
    assert client.put(path + suffix, json=body, headers={"If-None-Match": "*"}).status_code == 412
    with ThreadPoolExecutor(6) as pool:
        statuses = pool.map(
            lambda _: client.put(path + suffix, json=body, headers={"If-Match": etag}).status_code, range(6)
        )
    assert sorted(statuses) == [200] + [412] * 5
    assert client.get(path + suffix).json()["version"] == 2


def test_a_failed_precondition_leaves_nothing_behind(client, path):
    assert client.put(f"{path}-new", json=ITEM, headers={"If-Match": "*"}).status_code == 412
    assert client.get(f"{path}-new/decisions").status_code == 404
    assert client.delete(path, headers={"If-Match": '"old"'}).status_code == 412
    assert client.get(path).status_code == 200


@pytest.mark.parametrize("suffix", ["", "/policy", "/policies", "/decision", "/decisions"])
def test_polling_is_answered_304_until_something_changes(client, path, suffix):
    client.post(f"{path}/snapshots", json=SHORT)
    known = {"If-None-Match": f'"other", W/{client.get(path + suffix).headers["etag"]}'}
    unchanged = client.get(path + suffix, headers=known)
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    client.put(path, json=changed(ITEM, demand__mean=11))
    assert client.get(path + suffix, headers=known).status_code == 200


def test_a_changed_item_makes_its_policy_stale_and_decides_again(client, path):
    first = client.post(f"{path}/snapshots", json=SHORT).json()
    client.put(path, json=changed(ITEM, demand__mean=12))
    policy, second = client.get(f"{path}/policy").json(), client.get(f"{path}/decision").json()
    assert (policy["stale"], policy["item"]["demand"]["mean"]) == (True, 10)
    assert (first["emergency"]["quantity"], second["emergency"]["quantity"], codes(second)) == (
        30,
        48,
        {"policy_stale"},
    )
    assert client.put(f"{path}/policy", json=RUN_OUT).json()["stale"] is False
    client.put(f"{path}/policy", json=RUN_OUT | {"run_out_level": 5})
    assert [(entry["version"], entry["active"]) for entry in everything(client, f"{path}/policies")] == [
        (3, True),
        (2, False),
        (1, False),
    ]
    log = everything(client, f"{path}/decisions")
    assert [(entry["item_version"], entry["policy_version"], entry["current"]) for entry in log] == [
        (2, 3, True),
        (2, 2, False),
        (2, 1, False),
        (1, 1, False),
    ]
    for entry in log:
        replayed = client.post(
            "/v1/decide", json={part: entry[part] for part in ("item", "policy", "snapshot")}
        ).json()
        assert replayed["reason"] == entry["reason"]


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


def test_advice_from_a_source_that_was_removed_does_not_stand(client, path, name):
    client.post(f"{path}/snapshots", json=SHORT)
    client.put(path, json=changed(ITEM, emergency=None, group=name))
    response = client.get(f"{path}/decision")
    assert response.status_code == 409
    assert "item.emergency" in response.json()["detail"]
    assert not everything(client, "/v1/decisions", group=name)
    assert client.put(f"{path}/policy", json=RUN_OUT).json()["errors"][0]["field"] == "item.emergency"
    client.put(f"{path}/policy", json=RUN_OUT | {"kind": "rq"})
    assert client.get(f"{path}/decision").status_code == 200


def test_deleting_keeps_the_log_and_a_new_item_starts_afresh(client, path):
    decision = client.post(f"{path}/snapshots", json=SHORT).json()
    assert client.delete(path).status_code == 204
    assert (
        {client.get(path + suffix).status_code for suffix in ("", "/policy", "/decision")}
        == {client.delete(path).status_code}
        == {404}
    )
    assert [entry["id"] for entry in everything(client, f"{path}/decisions")] == [decision["id"]]
    assert client.put(path, json=ITEM).status_code == 201
    assert client.get(f"{path}/policy").status_code == 404
    assert client.put(f"{path}/policy", json=RUN_OUT).json()["version"] == 2
    assert client.get(f"{path}/decision").status_code == 404


def test_decisions_are_listed_most_urgent_first_and_filtered(client, name):
    snapshots = {
        "calm": stock(900),
        "low": stock(215),
        "lower": stock(201),
        "short": stock(85, (300, 9)),
        "empty": stock(0),
        "fine": stock(400),
    }
    for sku, snapshot in snapshots.items():
        path = f"/v1/items/{name}-{sku}"
        client.put(path, json=changed(ITEM, group=name))
        client.put(f"{path}/policy", json=RUN_OUT)
        client.post(f"{path}/snapshots", json=snapshot)

    def listed(path="/v1/decisions", **filters):
        return [
            entry["sku"].removeprefix(f"{name}-") for entry in everything(client, path, group=name, **filters)
        ]

    assert listed() == ["empty", "short", "lower", "low", "fine", "calm"]
    assert listed(action="emergency") == ["empty", "short"]
    assert listed(action="regular") == ["empty", "lower", "low"]
    assert listed(action="order") == listed(action="any") == listed()[:4]
    assert listed(action="none") == ["fine", "calm"]
    assert listed(action="transfer") == listed(location="elsewhere") == []
    assert listed("/v1/items") == sorted(snapshots)


def test_the_best_kind_is_compared_with_the_active_policy(client, path):
    client.put(f"{path}/policy", json={"kind": "rq", "reorder_point": 400, "order_quantity": 50})
    answer = client.post(
        f"{path}/optimize", json={"kind": "best", "options": {"effort": "quick"}}, headers=WAIT
    ).json()
    assert answer["active"]["policy"]["reorder_point"] == 400
    assert answer["active"]["performance"]["cost"] == pytest.approx(20 + 0.05 * 225, rel=0.02)
    assert answer["active"]["saving"] == pytest.approx(
        answer["active"]["performance"]["cost"] - answer["performance"]["cost"]
    )
    assert answer["policy"].items() <= client.get(f"{path}/policy").json().items()


def test_the_demo_has_a_policy_and_a_decision_for_each_item(client):
    actions = {}
    for sku in ("PART-1", "PART-3", "PART-5", "PART-6", "BUFFER", "RUSH", "CENTRE-A"):
        assert client.get(f"/v1/items/{sku}/decision").status_code == 200
        # The documentation's examples may have replaced the policy since, so this reads the first ones.
        assert everything(client, f"/v1/items/{sku}/policies")[-1]["performance"]["cost"] > 0
        decision = everything(client, f"/v1/items/{sku}/decisions")[-1]
        actions[sku] = decision["regular"]["action"], decision["emergency"]["action"]
    assert (actions["PART-1"], actions["PART-5"]) == (("order", "none"), ("none", "none"))
    assert [actions[sku][1] for sku in ("PART-3", "BUFFER", "RUSH", "CENTRE-A")] == [
        "order",
        "transfer",
        "order",
        "order",
    ]


def test_demand_can_be_put_off_but_not_forgotten(client, name):
    path = f"/v1/items/{name}"
    assert client.put(path, json={"regular": ITEM["regular"]}).json()["errors"][0]["field"] == "demand"
    assert client.put(path, json=changed(ITEM, demand=None)).status_code == 201
    assert client.post(f"{path}/optimize", json={"kind": "rq"}).json()["errors"][0]["field"] == "item.demand"


def test_the_shortcuts_answer_as_the_ordinary_routes_do(client, name):
    """A content type with a suffix, or an unknown parameter, takes the ordinary route."""
    for snapshot in (
        stock(5, (40, 3)),
        stock(5, as_of="2026-03-02"),
        stock("5"),
        stock(5, last_review_at=day(1)),
    ):
        body = json.dumps({"item": ITEM, "policy": RUN_OUT, "snapshot": snapshot})
        short, ordinary = (
            client.post("/v1/decide", content=body, headers={"Content-Type": kind})
            for kind in ("application/json", "application/x+json")
        )
        assert (short.status_code, short.json()) == (ordinary.status_code, ordinary.json())
    path, place = f"/v1/items/{name}%2F%C3%A4", {"location": "süd + 1"}
    client.put(path, params=place, json=ITEM)
    client.put(f"{path}/policy", params=place, json=RUN_OUT)
    etag = client.post(f"{path}/snapshots", params=place, json=stock(5)).headers["etag"]
    for query, headers, status in [
        (place, {}, 200),
        (place, {"If-None-Match": etag}, 304),
        (place, {"If-Match": '"other"'}, 412),
        ({}, {}, 404),
        ({"location": ""}, {}, 422),
    ]:
        short, ordinary = (
            client.get(f"{path}/decision", params=query | extra, headers=headers) for extra in ({}, {"x": 1})
        )
        assert (short.status_code, short.content, short.headers.get("etag")) == (
            status,
            ordinary.content,
            ordinary.headers.get("etag"),
        )
