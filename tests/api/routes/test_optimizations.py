import pytest

from tests.support.samples import ITEM, RUN_OUT, SHORT_RUN, changed, stock
from tests.support.service import WAIT, started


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


def test_a_group_is_optimised_and_a_bad_item_spoils_nothing(client, name):
    for number in range(40):
        client.put(
            f"/v1/items/{name}-{number:02}",
            json=changed(
                ITEM, group=name, demand__mean=5 + number, holding_cost=None if number == 7 else 0.05
            ),
        )
    client.put(f"/v1/items/{name}-outside", json=ITEM)
    client.post(f"/v1/items/{name}-03/snapshots", json=stock(0))
    result = client.post("/v1/optimizations", json={"kind": "rq", "group": name}, headers=WAIT).json()
    assert [result[count] for count in ("total", "succeeded", "failed", "activated")] == [40, 39, 1, 39]
    assert [entry["sku"] for entry in result["items"]] == [f"{name}-{number:02}" for number in range(40)]
    assert result["items"][7]["error"]["field"] == "item.holding_cost"
    assert result["items"][5]["policy"] == client.post("/v1/solve/rq", json={"item": ITEM}).json()["policy"]
    assert client.get(f"/v1/items/{name}-03/decision").json()["regular"]["action"] == "order"
    assert client.get(f"/v1/items/{name}-outside/policy").status_code == 404


def test_an_item_that_changes_during_its_optimisation_is_not_overwritten(client, name):
    client.put(f"/v1/items/{name}", json=ITEM)
    job = started(
        client, f"/v1/items/{name}/optimize", {"kind": "rq_run_out", "options": SHORT_RUN["options"]}
    )
    client.put(f"/v1/items/{name}/policy", json=RUN_OUT)
    result = client.get(job, headers=WAIT).json()["result"]
    assert (result["activated"], result["warnings"][-1]["code"]) == (False, "item_changed")
    assert client.get(f"/v1/items/{name}/policy").json()["reorder_point"] == 220
