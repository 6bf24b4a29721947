from tests.support.catalogue import codes


def test_monthly_totals_in_a_request_are_not_taken_for_single_orders(client):
    history = [{"date": f"2025-{month:02}-01", "quantity": 300 + 10 * (month % 3)} for month in range(1, 13)]
    found = client.post("/v1/fit", json={"history": history, "time_unit": "year"}).json()
    assert (found["demand"]["mean"], found["demand_class"], codes(found)) == (
        3720,
        "fast",
        {"period_assumed"},
    )
