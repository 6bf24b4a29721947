"""The OpenAPI document keeps what each release promised, and may add to it."""

import json

import pytest

from tests.support.compatibility import broken_promises
from tests.support.service import ROOT

RELEASES = sorted((ROOT / "tests/dumps").glob("*.openapi.json"))
GONE = object()
SNAPSHOT, DECISION = "components schemas Snapshot-Input", "components schemas StoredDecision"
LIST = "paths /v1/items get"


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_client_still_works(client, release):
    assert broken_promises(json.loads(release.read_text()), client.get("/openapi.json").json()) == []


def after(place, value):
    """What breaks when the first release's document has this value there. A + appends it."""
    old, new = (json.loads(RELEASES[0].read_text()) for _ in range(2))
    *parents, last = (int(name) if name.isdigit() and len(name) == 1 else name for name in place.split())
    part = new
    for name in parents:
        part = part[name]
    if value is GONE:
        del part[last]
    elif last == "+":
        part.append(value)
    else:
        part[last] = value
    return broken_promises(old, new)


@pytest.mark.parametrize(
    ("place", "value", "fault"),
    [
        (LIST, GONE, "GET /v1/items is gone"),
        (f"{LIST} operationId", "other", "renamed"),
        (f"{LIST} responses 304", GONE, "304: is gone"),
        (f"{LIST} parameters 0", GONE, "query group: is gone"),
        (f"{LIST} parameters +", {"in": "query", "name": "new", "required": True}, "new: is now required"),
        ("paths /v1/imports/items post requestBody content text/csv", GONE, "text/csv is gone"),
        (f"{SNAPSHOT} properties reserved", GONE, "body.snapshot.reserved: is gone"),
        (f"{SNAPSHOT} required +", "reserved", "reserved: is now required"),
        (f"{SNAPSHOT} properties open_orders maxItems", 10, "narrowed by maxItems"),
        (f"{SNAPSHOT} properties on_hand type", "integer", "was number, is integer"),
        ("components schemas OpenOrder-Input properties source enum 1", GONE, "lost the value"),
        ("components schemas Decide properties policy oneOf 0", GONE, "POST /v1/decide body.policy"),
        (f"{DECISION} properties reason", GONE, "200.reason: is gone"),
        (f"{DECISION} required", [], "may now be missing"),
        (f"{DECISION} properties id", {"anyOf": [{"type": "integer"}, {"type": "null"}]}, "may now be null"),
    ],
)
def test_a_removal_or_a_narrowed_input_is_noticed(place, value, fault):
    assert fault in "\n".join(after(place, value))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /v1/new", {"get": {}}),
        (f"{LIST} parameters +", {"in": "query", "name": "new", "required": False}),
        (f"{SNAPSHOT} properties new", {"type": "number"}),
        (f"{SNAPSHOT} properties open_orders maxItems", 10**6),
        (f"{DECISION} properties new", {"type": "number"}),
        ("components schemas OpenOrder-Input properties source enum +", "new"),
        ("components schemas Decide properties policy oneOf +", {"type": "object", "required": ["new"]}),
        ("components schemas LoggedDecision properties policy oneOf +", {"type": "object"}),
    ],
)
def test_an_addition_is_allowed(place, value):
    assert after(place, value) == []
