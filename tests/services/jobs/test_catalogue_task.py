"""A job over many items gives each what a request about it alone would."""

from random import Random

import pytest

from tests.support.catalogue import Place

COUNT = 230


def stock_up(place):
    random = Random(1)
    skus = [f"S{number:03}" for number in range(COUNT)]
    months = [f"2025-{month:02}" for month in range(1, 13)]
    place.send(
        "items",
        "sku,lead_time,holding_cost,fill_rate\n"
        + "".join(f"{sku},{random.randint(2, 9)},1,0.9\n" for sku in skus),
    )
    rows = [[sku, *(str(random.randint(1, 9)) for _ in months)] for sku in skus[1:]]
    place.send("demand", "\n".join(map(",".join, [["sku", *months], *rows])))
    place.send("stock", "sku,on_hand\n" + "".join(f"{sku},0\n" for sku in skus))


@pytest.mark.slow
def test_jobs_in_several_shares_store_what_single_requests_would_and_only_once(client, name):
    together, alone = Place(client, name), Place(client, f"{name}-alone")
    for place in (together, alone):
        stock_up(place)
    scope, wish = {"location": together.name}, {"kind": "base_stock"}
    fitted, solved = together.post("fits", scope).json(), together.post("optimizations", scope | wish).json()
    assert (fitted["applied"], solved["activated"], solved["total"]) == (COUNT - 1, COUNT - 1, COUNT)
    assert "no demand history" in fitted["items"][0]["error"]["message"]
    assert solved["items"][0]["error"]["field"] == "item.demand"
    for number in (1, 199, 200, COUNT - 1):
        path = f"items/S{number:03}"
        assert alone.post(f"{path}/fit", {}).json()["demand"] == fitted["items"][number]["demand"]
        assert alone.post(f"{path}/optimize", wish).json()["policy"] == solved["items"][number]["policy"]
        first, second = (place.get(f"{path}/decision").json() for place in (together, alone))
        assert (first["reason"], first["item_version"], first["policy_version"]) == (second["reason"], 2, 1)
    before = together.get("decisions", limit=1000).json()
    assert together.post("fits", scope).json()["applied"] == COUNT - 1
    assert together.post("optimizations", scope | wish).json()["activated"] == COUNT - 1
    assert together.get("decisions", limit=1000).json() == before
