import pytest

from tests.support.portfolios import spare_parts
from tests.support.samples import changed, stock
from tests.support.service import WAIT

POLICY = {"kind": "rq", "reorder_point": 99, "order_quantity": 1}


def test_a_stored_group_is_previewed_then_activated_without_overwriting_changes(client, name):
    members = spare_parts(6, 1)
    paths = [f"/v1/items/{name}-{member.pop('sku')}" for member in members]
    for path, member in zip(paths, members, strict=True):
        client.put(path, json=member | {"group": name})
    client.put(f"/v1/items/{name}-unpriced", json=changed(members[0], group=name, regular={"lead_time": 3}))
    client.post(f"{paths[0]}/snapshots", json=stock(0, backorders=9))
    body = {"group": name, "target": 0.9, "standings": {f"{name}-P0": {"min_service": 0.99}}}
    plan = client.post("/v1/portfolio", json=body, headers=WAIT).json()
    assert plan["items"][0]["performance"]["fill_rate"] >= 0.99
    assert [entry["error"]["field"] for entry in plan["left_out"]] == ["item.regular.unit_cost"]
    assert client.get(f"{paths[0]}/policy").status_code == 404

    client.put(paths[1], json=changed(members[1], group=name, holding_rate=0.3))
    client.put(f"{paths[2]}/policy", json=POLICY)
    client.delete(paths[3])
    done = client.post(f"/v1/portfolio/{plan['id']}/activate").json()
    assert (done["activated"], [entry["sku"][-2:] for entry in done["changed_meanwhile"]]) == (
        3,
        ["P1", "P2", "P3"],
    )
    assert plan["items"][0]["policy"].items() <= client.get(f"{paths[0]}/policy").json().items()
    assert client.get(f"{paths[0]}/decision").json()["regular"]["action"] == "order"
    assert client.get(f"{paths[2]}/policy").json()["reorder_point"] == 99
    assert client.post(f"/v1/portfolio/{plan['id']}/activate").json() == done | {
        "activated": 0,
        "unchanged": 3,
    }


def test_items_from_a_request_cannot_be_activated(client):
    plan = client.post("/v1/portfolio", json={"items": spare_parts(3, 1), "target": 0.9}, headers=WAIT).json()
    assert client.post(f"/v1/portfolio/{plan['id']}/activate").status_code == 409


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"target": 1}, "target"),
        ({"budget": 5}, "target"),
        ({"group": "spares"}, "items"),
        ({"items": None, "group": "no such group"}, "group"),
        ({"items": spare_parts(1, 1) * 2}, "items.1.sku"),
        ({"items": [changed(spare_parts(1, 1)[0], regular__unit_cost=0)]}, "items.0.regular.unit_cost"),
        ({"options": {"max_stock_value": 1}}, "options.max_stock_value"),
    ],
)
def test_a_bad_portfolio_names_its_field(client, changes, field):
    response = client.post(
        "/v1/portfolio", json={"items": spare_parts(3, 1), "target": 0.9} | changes, headers=WAIT
    )
    assert (response.status_code, response.json()["errors"][0]["field"]) == (422, field)
