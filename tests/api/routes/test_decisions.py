import pytest

from tests.support.catalogue import SHORT, everything
from tests.support.samples import ITEM, RUN_OUT, changed, stock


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


@pytest.mark.parametrize("suffix", ["", "/policy", "/policies", "/decision", "/decisions"])
def test_polling_is_answered_304_until_something_changes(client, path, suffix):
    client.post(f"{path}/snapshots", json=SHORT)
    known = {"If-None-Match": f'"other", W/{client.get(path + suffix).headers["etag"]}'}
    unchanged = client.get(path + suffix, headers=known)
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    client.put(path, json=changed(ITEM, demand__mean=11))
    assert client.get(path + suffix, headers=known).status_code == 200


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


def test_snoozed_advice_leaves_the_lists_and_proposals_but_not_its_item(client, name):
    path, place = "/v1/items/A", {"location": name}
    client.put(path, params=place, json=ITEM)
    client.put(f"{path}/policy", params=place, json=RUN_OUT)
    assert client.put(f"{path}/snooze", params=place).status_code == 409
    decision = client.post(f"{path}/snapshots", params=place, json=stock(215)).json()

    def counts():
        lists = (
            ("/v1/decisions", {"action": "any"}),
            ("/v1/order-proposals", {}),
            ("/v1/decisions", {"attention": "snoozed"}),
        )
        return [len(everything(client, address, **place, **more)) for address, more in lists]

    refused = client.put(f"{path}/snooze", params=place, json={"until": "2020-01-01"})
    assert (refused.json()["errors"][0]["field"], counts()) == ("until", [1, 1, 0])
    assert client.put(f"{path}/snooze", params=place).status_code == 204
    assert counts() == [0, 0, 1]
    assert client.get(f"{path}/decision", params=place).json() == decision
    assert client.delete(f"{path}/snooze", params=place).status_code == 204
    assert counts() == [1, 1, 0]
    assert client.put("/v1/items/unknown/snooze", params=place).status_code == 404


def test_decisions_are_sorted_in_either_direction(client, name):
    for sku, on_hand in (("A", 210), ("B", 20), ("C", 900)):
        client.put(f"/v1/items/{sku}", params={"location": name}, json=ITEM)
        client.put(f"/v1/items/{sku}/policy", params={"location": name}, json=RUN_OUT)
        client.post(f"/v1/items/{sku}/snapshots", params={"location": name}, json=stock(on_hand))

    def skus(**order):
        return "".join(one["sku"] for one in everything(client, "/v1/decisions", location=name, **order))

    assert (skus(sort="on_hand"), skus(sort="on_hand", descending=True)) == ("BAC", "CAB")
    assert skus(sort="value") == "CAB"
