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
