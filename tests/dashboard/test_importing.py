"""The guided import, without a browser."""

import pytest

from app.dashboard import import_form
from app.dashboard.import_form import with_labels
from app.dashboard.rendering import url
from app.services.exchange.imports.options import ImportOptions
from tests.support.pages import form_on, words_on
from tests.support.service import ROOT


def upload(client, name, files, values=()):
    places = {f"file{number}.location": name for number in range(len(files))}
    return client.post(
        "/import", data=places | dict(values), files=[("files", pair) for pair in files.items()]
    )


def test_every_option_of_an_import_is_on_the_page_under_the_name_that_messages_give_it():
    offered = {one.name for one in import_form.OPTIONS}
    assert ImportOptions.model_fields.keys() - offered == {"mapping", "defaults", "dry_run"}
    assert [
        with_labels(text)
        for text in (
            "Set the option date_order to day_first for 'option only'.",
            "Use the option only or exclude.",
        )
    ] == [
        "Set the option “Date order” to day first for 'option only'.",
        "Use the option “Only rows with” or “Leave out rows with”.",
    ]


def test_the_templates_are_recognised_and_import_together(client, name):
    files = {
        f"{number}.csv": client.get(url("/import/template", kind=kind)).content.replace(
            b"Example Seals", name.encode()
        )
        for number, kind in enumerate(import_form.KINDS)
    }
    page = upload(client, name, files)
    kinds = form_on(page, "/import")[1]
    assert [kinds[f"file{number}.read_as"] for number in range(len(files))] == list(import_form.KINDS)
    assert ("Not used" in words_on(page), "15 of 15 rows can be imported" in words_on(page)) == (False, True)


def test_all_that_is_missing_is_asked_for_at_once_and_nothing_is_stored_meanwhile(client, name):
    files = {
        "items.csv": "sku,description\nA,Seal\nB,Pump",
        "sales.csv": "sku,date,quantity\nA,2026-03-02,4\nA,2026-03-09,1",
    }
    page = upload(client, name, files)
    for lack in (
        "lead time for 2",
        "unit cost for 2",
        "cost of holding stock for 2",
        "service target for 2",
        "sales history for 1 item (B)",
        "stock count for 2",
    ):
        assert f"No {lack}" in words_on(page)
    assert 'id="confirm"' not in page.text
    assert "needs a value" in words_on(upload(client, name, files, {"confirmed": ""}))
    assert client.get("/v1/items", params={"location": name}).json()["items"] == []
    given = {"lacking.lead_time": "14", "lacking.unit_cost": "2,5"}
    company = {"company.holding_rate": "20", "company.service.target": "97"}
    before, page = client.get("/v1/defaults").json(), upload(client, name, files, given | company)
    assert (words_on(page).count(" No "), client.get("/v1/defaults").json()) == (2, before)
    assert "Imported 4 rows" in upload(client, name, files, given | {"confirmed": ""}).text
    regular = client.get("/v1/items/A", params={"location": name}).json()["regular"]
    assert (regular["lead_time"], regular["unit_cost"]) == (14, 2.5)


@pytest.mark.parametrize(
    ("files", "values", "message"),
    [
        ({"a.csv": "x,y\n1,2"}, {}, "Choose what a.csv holds"),
        ({"stock.csv": "sku,on_hand\nA,1", "b.csv": "sku,on_hand\nB,1"}, {}, "Two files hold “Stock”"),
        ({"stock.csv": "sku,on_hand\nA,1"}, {"company.currency": "€"}, "Currency: Must be three letters"),
        (
            {"stock.csv": "sku,on_hand\nA,1"},
            {"company.service.target": "100"},
            "Service target: Must be above 0",
        ),
        ({"stock.csv": "sku,on_hand\nA,1"}, {"file0.units": "KAR"}, "Write a name, = and a value"),
        ({"stock.csv": "sku,on_hand\nA,1\nA,2"}, {}, "set the option “Add up rows for the same item”"),
        ({"stock.csv": b"\x89PNG\x00\x00"}, {}, "Cannot be read yet"),
    ],
)
def test_what_stands_in_the_way_is_named(client, name, files, values, message):
    page = upload(client, name, files, values)
    assert (message in words_on(page), 'id="confirm"' in page.text) == (True, False)


def test_what_a_file_would_take_away_is_listed_before_it_is(stocked):
    stocked.send("open-orders", "sku,id,quantity,expected_at\nB,PO-9,5,2026-03-09")
    files = {
        "mb52.csv": "Material,Unrestricted,BUn,Storage location\nA,2,KAR,1\nB,5,ST,9",
        "open-orders.csv": "sku,id,quantity,expected_at\nA,PO-1,6,2099-03-09",
    }
    values = {"file0.exclude": "Storage location = 9", "file0.complete": "on", "file0.units": "KAR = 12"}
    checked = words_on(upload(stocked.client, stocked.name, files, values))
    for text in (
        "recognised as SAP",
        "filtered (1)",
        f"sets to 0: 1 SKU Location Order Quantity B {stocked.name}",
        "PO-9 5",
    ):
        assert text in checked
    assert stocked.position("B") == 8
    upload(stocked.client, stocked.name, files, values | {"confirmed": ""})
    assert (stocked.position("A"), stocked.position("B")) == (30, 0)


def test_items_with_their_erps_reorder_points_are_advised_without_a_plan(client, name):
    files = {file.name: file.read_text() for file in (ROOT / "docs/samples").glob("*.csv")}
    assert "Imported 111 rows" in words_on(upload(client, name, files, {"confirmed": ""}))
    decided = client.get("/v1/decisions", params={"location": name}).json()["items"]
    assert {one["sku"]: one["regular"]["quantity"] for one in decided} == {"007": 12, "P-300": 0}
    assert "It needs a policy ." in words_on(client.get("/", params={"location": name}))
