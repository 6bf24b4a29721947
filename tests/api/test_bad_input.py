import json

import pytest

from tests.support.samples import ITEM, RUN_OUT, changed, day, stock
from tests.support.service import WAIT

DECIDE = {"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}


def item(**changes):
    return {"item": changed(ITEM, **changes)}


def errors_of(response):
    assert (response.status_code, response.headers["content-type"]) == (422, "application/problem+json"), (
        response.text
    )
    assert response.json()["status"] == 422
    return {error["field"]: error["message"] for error in response.json()["errors"]}


@pytest.mark.parametrize(
    ("path", "body", "field", "hint"),
    [
        ("solve/rq", item(holding_cost=None), "item.holding_cost", "holding_rate"),
        ("solve/rq", item(holding_cost=0), "item.holding_cost", "above 0"),
        ("solve/rq", item(holding_rate=0.2), "item.holding_rate", "not both"),
        (
            "solve/rq",
            item(holding_cost=None, holding_rate=0.2, regular__unit_cost=0),
            "item.regular.unit_cost",
            "above 0",
        ),
        ("solve/rq", item(shortage_cost=None), "item.backorder_cost", "service target"),
        ("solve/rq_rush", item(shortage_cost=None, backorder_cost=1), "item.shortage_cost", "above 0"),
        ("solve/rq_rush", item(emergency__unit_cost=6), "item.emergency.unit_cost", "full price"),
        (
            "solve/rq",
            item(emergency__lead_time=20),
            "item.emergency.lead_time",
            "less than the regular lead time, 20",
        ),
        ("solve/rq", item(service={"measure": "fill_rate", "target": 1}), "item.service.target", "below 1"),
        ("solve/rq", item(service={"target": 95}), "item.service.target", "0.95"),
        ("solve/rq", item(time_unit="year", regular__lead_time=42), "item.regular.lead_time", "time_unit"),
        ("solve/rq", item(demand__sd=-1), "item.demand.sd", "greater than or equal to 0"),
        ("solve/rq", item(demand__mean=True), "item.demand.mean", "number"),
        ("solve/rq", item(demand__mean=1e300), "item.demand.mean", "less than or equal"),
        ("solve/rq", item(demand__distribution="cauchy"), "item.demand.distribution", "'poisson'"),
        ("solve/rq", item(demand={"mean": 1}), "item.demand.distribution", "required"),
        ("solve/rq", item(demand__distribution="negative_binomial", demand__sd=1), "item.demand.sd", "3.16"),
        (
            "solve/rq",
            item(demand={"distribution": "compound_poisson", "mean": 1, "size_weights": {"0": 1}}),
            "item.demand.size_weights.0",
            "1",
        ),
        (
            "solve/rq",
            item(demand={"distribution": "empirical", "weights": {"1": 0}}),
            "item.demand.weights",
            "above 0",
        ),
        ("solve/rq", item(demand={"distribution": "poisson", "mean": 1e12}), "item.demand", "normal"),
        ("solve/rq", item(regular__leadtime=3), "item.regular.leadtime", "Unknown field"),
        ("solve/rq", item() | {"options": {"method": "guess"}}, "options.method", "hadley_whitin"),
        ("solve/periodic_emergency", item(), "item.review_period", "emergency lead time"),
        ("solve/rq_lookahead", item(), "item.demand.distribution", "poisson"),
        (
            "evaluate",
            item() | {"policy": RUN_OUT, "options": {"method": "exact"}},
            "options.method",
            "simulation",
        ),
        (
            "evaluate",
            item() | {"policy": {"kind": "order_up_to", "review_period": 1}},
            "policy.order_up_to",
            "required",
        ),
        (
            "evaluate",
            item() | {"policy": {"kind": "min_max", "reorder_point": 5, "order_up_to": 4}},
            "policy.order_up_to",
            "at least",
        ),
        (
            "evaluate",
            item(unmet_demand="lost") | {"policy": RUN_OUT | {"kind": "rq", "reorder_point": -1}},
            "policy.reorder_point",
            "never order",
        ),
        (
            "simulate",
            item() | {"policy": RUN_OUT, "options": {"horizon": 1e11}},
            "options.horizon",
            "at most",
        ),
        ("recommend", item(holding_cost=None), "item.holding_cost", "Required"),
        ("recommend", item() | {"options": {"kinds": ["magic"]}}, "options.kinds.0", "'rq'"),
        (
            "sensitivity",
            item() | {"kinds": ["rq"], "field": "colour", "values": [1]},
            "field",
            "regular.lead_time",
        ),
        (
            "sensitivity",
            item() | {"kinds": ["rq"], "field": "regular.lead_time", "values": [9, 3]},
            "values.1",
            "less than",
        ),
        (
            "sensitivity",
            item() | {"kinds": ["rq"], "field": "holding_cost", "values": [1], "options": {"timing": "late"}},
            "options.timing",
            "Unknown",
        ),
        ("optimizations", {"kind": "rq", "options": {"method": "add_on"}}, "options.method", "exact"),
        ("optimizations", {"kind": "rq", "group": "no such group"}, "group", "No stored item"),
        ("decide", DECIDE | {"policy": {"kind": "magic"}}, "policy.kind", "'rq_rush'"),
        (
            "decide",
            DECIDE | {"policy": RUN_OUT | {"order_quantity": 0}},
            "policy.order_quantity",
            "greater than 0",
        ),
        ("decide", DECIDE | item(emergency=None), "item.emergency", "lead_time"),
        (
            "decide",
            DECIDE | {"snapshot": stock(5, (1, 1), {"quantity": 5})},
            "snapshot.open_orders.1.expected_at",
            "ordered_at",
        ),
        ("recommend", {"item": changed(ITEM, demand__mean=1e12)}, "item", "out of range"),
        (
            "portfolio",
            {"items": [changed(ITEM, demand__mean=1e12, sku="A")], "target": 0.9},
            "item",
            "out of range",
        ),
        ("decide", DECIDE | {"snapshot": stock(5, as_of="03/02/2026")}, "snapshot.as_of", "2026-03-02"),
        ("decide", DECIDE | {"snapshot": stock(5, as_of=20260302)}, "snapshot.as_of", "2026-03-02"),
        ("decide", DECIDE | {"snapshot": stock(5, as_of="9999-12-31")}, "snapshot.as_of", "1900"),
        (
            "decide",
            DECIDE | {"snapshot": stock(5, last_review_at=day(1))},
            "snapshot.last_review_at",
            "as_of",
        ),
    ],
)
def test_bad_input_names_the_field_and_what_would_be_valid(client, path, body, field, hint):
    assert hint in errors_of(client.post(f"/v1/{path}", json=body, headers=WAIT))[field]


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", "9" * 400])
def test_numbers_that_are_not_finite_are_refused(client, number):
    text = json.dumps(DECIDE).replace('"on_hand": 5', f'"on_hand": {number}')
    assert "snapshot.on_hand" in errors_of(
        client.post("/v1/decide", content=text, headers={"Content-Type": "application/json"})
    )


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"{",
        b"[]",
        b"null",
        b"\xff\xfe\xfd",
        b'{"\\ud800": 1}',
        b"[" * 100_000,
        b'{"item": 1' + b"0" * 5000 + b"}",
    ],
)
def test_a_body_that_is_no_json_object_is_refused(client, content):
    assert errors_of(client.post("/v1/decide", content=content, headers={"Content-Type": "application/json"}))


def test_a_forgotten_content_type_is_named(client):
    response = client.post(
        "/v1/decide",
        content=json.dumps(DECIDE),
        headers={"Content-Type": "application/x-www-form-urlencoded"},
    )
    assert "Content-Type" in errors_of(response)["body"]


@pytest.mark.parametrize("text", ["a\\u0000b", "\\ud800"])
def test_text_that_the_database_cannot_hold_is_refused(client, name, text):
    headers = {"Content-Type": "application/json"}
    body = json.dumps(ITEM | {"description": "?"}).replace("?", text)
    assert "description" in errors_of(client.put(f"/v1/items/{name}", content=body, headers=headers))
    body = json.dumps(
        {"item": ITEM, "kinds": ["rq"], "field": "holding_cost", "values": [1], "options": {"method": "?"}}
    )
    assert errors_of(client.post("/v1/sensitivity", content=body.replace("?", text), headers=headers))


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("items/a%00b", "sku"),
        ("items/%ff", "sku"),
        ("items/" + "x" * 201, "sku"),
        ("items/a?location=%00", "location"),
        ("items?limit=0", "limit"),
        ("items?cursor=nonsense", "cursor"),
        ("decisions?cursor=WyJhIiwgImIiXQ", "cursor"),
        ("decisions?action=panic", "action"),
    ],
)
def test_bad_parameters_are_named(client, path, field):
    assert field in errors_of(client.get(f"/v1/{path}"))


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("POST", "/v1/solve/magic", 404),
        ("GET", "/nowhere", 404),
        ("GET", "/v1/decide", 405),
        ("GET", "/v1/jobs/7", 404),
    ],
)
def test_other_errors_are_problems_too(client, method, path, status):
    response = client.request(method, path)
    assert (response.json()["status"], response.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
