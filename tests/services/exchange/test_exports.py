import csv
import io
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from tests.support.samples import ITEM, RUN_OUT, stock


@pytest.mark.parametrize("resource", ["decisions", "policies"])
def test_exported_text_stays_text(place, resource):
    skus = ["007", "=1+1", "@SUM(A1)", "-5", 'say "a,b"', "<r>x</r>"]
    for sku in skus:
        path, where = f"/v1/items/{sku.replace('/', '%2F')}", {"location": place.name}
        place.client.put(path, json=ITEM, params=where)
        place.client.put(f"{path}/policy", json=RUN_OUT | {"reorder_point": -3}, params=where)
        place.client.post(f"{path}/snapshots", json=stock(-3), params=where)
    text = place.client.get(
        f"/v1/{resource}", params={"location": place.name, "limit": 1}, headers={"Accept": "text/csv"}
    )
    rows = list(csv.DictReader(io.StringIO(text.content.decode("utf-8-sig"))))
    assert {row["sku"] for row in rows} == {"007", "'=1+1", "'@SUM(A1)", "'-5", 'say "a,b"', "<r>x</r>"}
    assert rows[0]["inventory_level" if resource == "decisions" else "reorder_point"] == "-3"
    book = io.BytesIO(place.get(resource, format="xlsx").content)
    assert b"<f>" not in zipfile.ZipFile(book).read("xl/worksheets/sheet1.xml")
    book.seek(0)
    assert {
        row[0].strip() for row in CalamineWorkbook.from_filelike(book).get_sheet_by_index(0).to_python()[1:]
    } == set(skus)


def rules(place, layout, **options):
    response = place.get("policies", layout=layout, **options)
    assert response.status_code == 200, response.text
    return list(csv.reader(io.StringIO(response.content.decode("utf-8-sig"))))


def test_reordering_rules_fire_where_the_policies_do(stocked):
    where = {"location": stocked.name}
    stocked.send("items", "sku,lead_time,multiple,status\nC,5,1,\nD,5,0.5,\nE,5,1,blocked")
    for sku, policy in {
        "B": {"kind": "min_max", "reorder_point": 6.4, "order_up_to": 15.2},
        "C": {"kind": "base_stock", "order_up_to": 3},
        "D": {"kind": "rq", "reorder_point": 2.5, "order_quantity": 4},
        "E": {"kind": "base_stock", "order_up_to": 3},
    }.items():
        stocked.client.put(f"/v1/items/{sku}/policy", json=policy, params=where)
    head, *odoo = rules(stocked, "odoo", warehouse="WH/Stock")
    assert head == ["id", "product_id", "location_id", "product_min_qty", "product_max_qty", "qty_multiple"]
    assert [" ".join(row[1:]) for row in odoo] == [
        "A WH/Stock 221 370 1",
        "B WH/Stock 7 16 1",
        "C WH/Stock 3 3 1",
        "D WH/Stock 2.51 6.5 0.5",
    ]
    assert len({row[0] for row in odoo}) == 4
    erpnext = rules(stocked, "erpnext")
    assert [" ".join(row[2:4]) for row in erpnext[1:]] == ["220 150", "6 10", "2 1", "2.5 4"]

    for layout in ("odoo", "erpnext"):
        assert stocked.send("items", stocked.get("policies", layout=layout).content)["layout"].startswith(
            layout
        )
        assert [row[2:4] for row in rules(stocked, "erpnext")] == [row[2:4] for row in erpnext]


def test_a_policy_that_no_rule_can_follow_is_not_left_out_silently(place):
    place.client.put("/v1/items/X", json=ITEM, params={"location": place.name})
    place.client.put("/v1/items/X/policy", json=RUN_OUT, params={"location": place.name})
    refused = place.get("policies", layout="odoo")
    assert (refused.status_code, "'X' (rq_run_out)" in refused.json()["detail"]) == (409, True)
    assert len(rules(place, "odoo", skip_other_kinds=True)) == 1


def test_erpnext_gets_an_items_further_warehouses_in_rows_without_an_id(client, name):
    rows = "".join(f"A,{name}-{number},{name},5,{number},9\n" for number in (1, 2))
    client.post(
        "/v1/imports/items", content=f"sku,location,group,lead_time,reorder_point,order_quantity\n{rows}"
    )
    scope = {"group": name, "layout": "erpnext"}
    assert client.get("/v1/policies", params=scope).text.splitlines()[1:] == [
        f"A,{name}-1,1,9,Purchase",
        f",{name}-2,2,9,Purchase",
    ]
    assert client.get("/v1/policies", params=scope | {"warehouse": "Stores"}).status_code == 422
