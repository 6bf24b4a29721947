from tests.support.catalogue import everything

COUNT = "Artikel;Bestand;Art\nA;1,250;frei\nB;7;Muster"


def test_a_mapping_is_saved_with_its_options_and_a_request_goes_before_it(stocked, name):
    client, path = stocked.client, f"/v1/mappings/{name}"
    options = {
        "mapping": {"Artikel": "sku", "Bestand": "on_hand"},
        "decimal": "point",
        "only": {"Art": ["frei"]},
    }
    stocked.send("stock", COUNT, **options, save_as=name, dry_run=True)
    assert client.get(path).status_code == 404
    stocked.send("stock", COUNT, **options, save_as=name, as_of="2026-03-03")
    saved = client.get(path).json()
    assert (options | {"kind": "stock", "location": name}).items() <= saved.items()
    assert client.put(path, json=saved | {"factor": 2}).status_code == 200
    assert name in [one["name"] for one in everything(client, "/v1/mappings")]

    assert client.post("/v1/imports/stock", params={"saved_mapping": name}, content=COUNT).status_code == 200
    assert (stocked.position("A"), stocked.position("B")) == (2500, 3)
    stocked.sync({"stock": COUNT}, saved_mapping=name, decimal="comma")
    assert stocked.position("A") == 2.5

    assert "files of stock" in stocked.send("items", COUNT, 422, saved_mapping=name)["errors"][0]["message"]
    assert client.put(path, json={"kind": "items", "partial": True}).json()["errors"][0]["field"] == "partial"
    assert [client.delete(path).status_code for _ in range(2)] == [204, 404]
