from tests.support.service import ROOT


def test_a_backtest_runs_beside_the_active_policy(place):
    place.send(
        "items",
        (ROOT / "docs/samples/items.csv").read_bytes(),
        defaults={"holding_rate": "25%", "demand_mean": 0.2},
    )
    assert place.post("items/007/backtest", {}).status_code == 409
    place.send("demand", (ROOT / "docs/samples/demand.csv").read_bytes())
    tested = place.post(
        "items/007/backtest",
        {"start": "2025-07-01", "policy": {"kind": "rq", "reorder_point": 0, "order_quantity": 2}},
    ).json()
    sold = [
        entry["quantity"]
        for entry in place.get("items/007/history").json()["entries"]
        if entry["date"] >= "2025-07-01"
    ]
    assert tested["demand"] == tested["active"]["demand"] == sum(sold)
    assert tested["performance"]["fill_rate"] < tested["active"]["performance"]["fill_rate"]
    assert (
        tested["active"]["performance"]
        == place.post("items/007/backtest", {"start": "2025-07-01"}).json()["performance"]
    )
    assert place.post("items/007/backtest", {"start": "2030-01-01"}).json()["errors"][0]["field"] == "start"
