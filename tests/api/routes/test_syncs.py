from random import Random

import pytest

from tests.support.catalogue import ITEMS, Place, codes, padded
from tests.support.service import ROOT

ORDERS = "sku,id,quantity,expected_at\n"
SAMPLES = {path.stem: path.read_bytes() for path in (ROOT / "docs/samples").glob("*.csv")}


def log(place, sku):
    return [entry["inventory_position"] for entry in place.get(f"items/{sku}/decisions").json()["items"]][
        ::-1
    ]


def test_a_delivery_never_counts_twice_and_each_item_is_decided_once(place):
    first = {
        "items": ITEMS,
        "stock": "sku,as_of,on_hand\nA,2026-03-02,100",
        "open-orders": f"{ORDERS}A,P1,50,2026-03-03",
    }
    assert place.sync(first)["counts"] == {"items_decided": 1}
    later = {
        "items": "sku,unit_cost\nA,55",
        "stock": "sku,as_of,on_hand\nA,2026-03-03,140",
        "open_orders": ORDERS,
    }
    report = place.sync(later)
    assert (log(place, "A"), place.get("items/A/decision").json()["item_version"]) == ([150, 140], 2)
    assert "open_orders_carried_over" not in codes(report)
    assert (place.sync(later)["counts"], log(place, "A")) == ({}, [150, 140])
    place.sync(later | {"items": "sku,unit_cost\nA,60"})
    assert (log(place, "A"), place.get("items/A/decision").json()["item_version"]) == ([150, 140, 140], 3)


def test_a_sync_comes_to_what_its_files_give_one_by_one(client, name):
    random, together, apart = Random(1), Place(client, name), Place(client, f"{name}-apart")
    for night in range(1, 6):
        files = {
            "items": ITEMS.replace("220", str(random.choice([220, 230]))),
            "stock": "sku,as_of,on_hand,reserved\n"
            + "".join(
                f"{sku},2026-03-0{night},{random.randint(-2, 300)},{random.randint(0, 1)}\n" for sku in "AB"
            ),
            "open-orders": ORDERS
            + "".join(
                f"{random.choice('AB')},P{line},{random.randint(0, 3)},2026-03-09\n"
                for line in range(random.randint(0, 3))
            ),
        }
        together.sync(files)
        for kind, content in files.items():
            apart.send(kind, content)
        for sku in "AB":
            assert together.orders(sku) == apart.orders(sku)
            assert (
                len({place.get(f"items/{sku}/decision").json()["reason"] for place in (together, apart)}) == 1
            )
    assert len(log(together, "A")) == 5


@pytest.mark.parametrize("as_sent", [str, padded], ids=["in the request", "as a job"])
def test_a_bad_row_in_any_file_stores_none_of_them(place, as_sent):
    files = {
        "items": as_sent(ITEMS),
        "stock": "sku,on_hand\nA,5\nZ,1",
        "open-orders": f"{ORDERS}A,P1,ten,2026-03-09",
    }
    refused = place.sync(files, 422)
    assert [(error["file"], error["row"]) for error in refused["errors"]] == [
        ("stock", 3),
        ("open-orders", 2),
    ]
    assert place.sync(files, dry_run=True, skip_bad_rows=True)["accepted"] == 3
    assert place.get("items").json()["items"] == []
    assert (place.sync(files, skip_bad_rows=True)["rejected"], place.position("A")) == (2, 5)


def test_the_samples_are_fitted_and_optimised_and_keep_the_erps_own_figures(place):
    report = place.sync(SAMPLES)
    assert (report["counts"], codes(report)) == (
        {"items_decided": 3, "items_fitted": 3, "items_optimized": 1},
        set(),
    )
    methods = {one["sku"]: (one["method"], one["stale"]) for one in place.get("policies").json()["items"]}
    assert methods == {"007": ("imported", False), "AB/12": ("exact", False), "P-300": ("imported", False)}
    assert not any(map(codes, place.get("decisions").json()["items"]))
    assert place.get("decisions", attention="old_snapshot").json()["items"] == []
    assert place.sync(SAMPLES)["counts"] == {}


def test_what_cannot_be_prepared_is_named_and_what_was_stopped_stays_so(place):
    head = "sku,lead_time,demand_mean,holding_cost,fill_rate,status,reorder_point,order_quantity\n"
    place.send("items", head + "CLEARED,5,1,1,0.9,,6,10")
    rows = (
        "CLEARED,5,1,1,0.9,,0,0\nBLOCKED,5,1,1,0.9,blocked,,\nNEW,5,,1,0.9,,,\nCOSTLESS,5,1,,0.9,,,\n"
        "GOOD,5,1,1,0.9,,,"
    )
    report = place.sync({"items": head + rows})
    assert report["counts"] == {"items_not_fitted": 1, "items_not_optimized": 1, "items_optimized": 1}
    assert {"not_fitted", "not_optimized", "policy_withdrawn"} <= codes(report)
    assert [one["sku"] for one in place.get("policies").json()["items"]] == ["GOOD"]


def test_each_file_gets_its_own_options_and_their_units_are_compared(stocked):
    files = {
        "stock": "Nr;Anzahl;UoM\nA;7;kg",
        "open-orders": "sku,quantity,unit,expected_at\nA,2,t,2026-03-09",
    }
    options = {"stock": {"mapping": {"Nr": "sku", "Anzahl": "on_hand"}}}
    assert "units_differ" in codes(stocked.sync(files, options=options, dry_run=True))
    report = stocked.sync(files, options=options | {"open-orders": {"units": {"t": 1000}}}, complete=True)
    assert ("units_differ" in codes(report), stocked.position("A"), stocked.position("B")) == (False, 2007, 0)


@pytest.mark.parametrize(
    ("files", "options", "field"),
    [
        ({"sales": "x"}, {}, "sales"),
        ({}, {}, "file"),
        ([("stock", "x"), ("stock", "y")], {}, "stock"),
        ({"stock": "sku\nA"}, {}, "on_hand"),
        ({"items": ITEMS}, {"options": {"forecasts": {}}}, "options.forecasts"),
        ({"items": ITEMS}, {"options": {"items": {"colour": 1}}}, "options.items.colour"),
        ({"items": ITEMS}, {"options": {"items": {"partial": True}}}, "partial"),
        ({"items": ITEMS}, {"saved_mapping": "never-saved"}, "saved_mapping"),
    ],
)
def test_a_bad_part_or_option_is_named(place, files, options, field):
    assert place.sync(files, 422, **options)["errors"][0]["field"] == field


def test_an_item_whose_stock_row_is_skipped_keeps_the_orders_that_go_with_its_old_count(stocked):
    stocked.send("open-orders", f"{ORDERS}A,P1,50,2026-03-03")
    stocked.sync({"stock": "sku,on_hand\nA,many\nB,4", "open-orders": ORDERS}, skip_bad_rows=True)
    assert (stocked.position("A"), stocked.position("B")) == (150, 4)


def test_a_malformed_form_is_refused_without_a_warning_in_the_log(client, service):
    form = b'--x\r\nContent-Disposition: form-data; name="items"\r\nbroken\r\n\r\nsku\r\n--x--\r\n'
    refused = client.post(
        "/v1/syncs", content=form, headers={"Content-Type": "multipart/form-data; boundary=x"}
    )
    assert refused.status_code in (400, 422)
    assert "Found invalid character" not in service.log
