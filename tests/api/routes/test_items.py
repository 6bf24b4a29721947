from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from tests.support.catalogue import SHORT, codes, everything
from tests.support.samples import ITEM, RUN_OUT, changed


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


def test_demand_can_be_put_off_but_not_forgotten(client, name):
    path = f"/v1/items/{name}"
    assert client.put(path, json={"regular": ITEM["regular"]}).json()["errors"][0]["field"] == "demand"
    assert client.put(path, json=changed(ITEM, demand=None)).status_code == 201
    assert client.post(f"{path}/optimize", json={"kind": "rq"}).json()["errors"][0]["field"] == "item.demand"
