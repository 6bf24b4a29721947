from tests.support.catalogue import codes


def test_monthly_totals_in_a_request_are_not_taken_for_single_orders(client):
    history = [{"date": f"2025-{month:02}-01", "quantity": 300 + 10 * (month % 3)} for month in range(1, 13)]
    found = client.post("/v1/fit", json={"history": history, "time_unit": "year"}).json()
    assert (found["demand"]["mean"], found["demand_class"], codes(found)) == (
        3720,
        "fast",
        {"period_assumed"},
    )


def test_days_that_have_not_happened_are_no_days_without_demand(client):
    history = [{"date": f"2025-01-{day:02}", "quantity": 4} for day in range(1, 31)]
    found = client.post("/v1/fit", json={"history": [*history, {"date": "2945-03-01", "quantity": 5}]}).json()
    assert (found["demand"]["mean"], found["observed"]["end"], "outside_range" in codes(found)) == (
        4,
        "2025-01-30",
        True,
    )
