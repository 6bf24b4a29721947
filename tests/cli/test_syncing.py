import csv
import json
import shutil

import pytest
from python_calamine import CalamineWorkbook

from tests.support.service import ROOT, run


def test_the_walk_throughs_one_command_gives_the_order_list_without_a_service(folder):
    page = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    assert "restock sync docs/samples --out orders.csv" in page
    done = run("sync", "docs/samples", "--out", folder / "orders.csv", data_dir=folder / "data")
    assert (done.returncode, "Deciding" in done.stderr, "Warning" in done.stderr) == (0, True, False), (
        done.stderr
    )
    assert done.stdout.replace(f"{folder}/", "") in page
    with (folder / "orders.csv").open(encoding="utf-8-sig") as file:
        assert [(row["sku"], row["regular_action"], row["warnings"]) for row in csv.DictReader(file)] == [
            ("007", "order", ""),
            ("AB/12", "order", ""),
        ]


@pytest.mark.slow
def test_beside_a_service_a_bad_folder_changes_nothing_and_a_good_one_is_told_apart(service, place, folder):
    for number, sample in enumerate(sorted((ROOT / "docs/samples").iterdir())):
        shutil.copy(sample, folder / f"export{number}.csv")
    out, stock = folder / "list.xlsx", folder / "export3.csv"

    def sync(*more):
        return run(
            "sync", folder, "--out", out, "--location", place.name, "--demo", *more, data_dir=service.folder
        )

    good = stock.read_text()
    stock.write_text(good + "007-B,today,many,0\n")
    refused = sync()
    assert (refused.returncode, "export3.csv, Row 5, column 'on_hand'" in refused.stderr) == (1, True)
    stock.write_text(good)
    shutil.copy(stock, folder / "old.csv")
    assert "export3.csv and old.csv both hold stock" in sync().stderr
    (folder / "old.csv").unlink()
    assert "no order list" in sync("--out", stock).stderr
    assert (out.exists(), stock.read_text(), place.get("items").json()["items"]) == (False, good, [])

    for factor, position in ((1, 6), (2, 8)):
        assert sync("--option", f"stock.factor={factor}").returncode == 0
        assert place.position("007") == position
    book = CalamineWorkbook.from_path(out)
    headings, *listed = book.get_sheet_by_index(0).to_python()
    assert listed[0][1] == place.name
    total = sum(row[headings.index("regular_value")] or 0 for row in listed)
    assert [row[5] for row in book.get_sheet_by_name("No supplier").to_python() if row[0] == "Total"] == [
        total
    ]


@pytest.mark.slow
def test_defaults_are_stored_once_and_the_policies_go_back_as_rules(folder):
    data, exports = {"data_dir": folder / "data"}, folder / "exports"
    exports.mkdir()
    (exports / "Item.csv").write_text(
        "Item Name,SKU,Purchase Price,Stock On Hand,Status\nBolt,A,EUR 20.00,0,Active\n"
        "Nut,B,EUR 1.00,0,Inactive"
    )
    run("defaults", "--holding-rate", 0.25, "--currency", "EUR", **data)
    kept = json.loads(run("defaults", "--target", 0.95, **data).stdout)
    assert (kept["holding_rate"], kept["currency"]) == (0.25, "EUR")
    done = run(
        "sync",
        exports,
        "--out",
        folder / "o.csv",
        "--default",
        "lead_time=7",
        "--default",
        "demand_mean=2",
        **data,
    )
    assert "with 1 item to act on" in done.stdout, done.stderr
    assert (
        run("rules", "odoo", "--out", folder / "rules.csv", "--warehouse", "WH/Stock", **data).returncode == 0
    )
    assert [row.split(",")[1:3] for row in (folder / "rules.csv").read_text().splitlines()[1:]] == [
        ["A", "WH/Stock"]
    ]
