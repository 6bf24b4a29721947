import pytest

from tests.support.catalogue import SHORT
from tests.support.samples import ITEM, RUN_OUT


def test_head_gives_the_headers_of_get(client, path):
    client.post(f"{path}/snapshots", json=SHORT)
    addresses = ("/health/live", "/health/ready", path, f"{path}/decision", "/v1/items/none", "/item/new")
    for address in (*addresses, "/v1/policies?format=csv", "/static/icon.svg"):
        head, get = client.head(address), client.get(address)
        for answer in (head, get):
            for name in ("date", "x-request-id", "transfer-encoding"):
                answer.headers.pop(name, None)
        assert (head.status_code, head.headers, head.content) == (get.status_code, get.headers, b""), address


def test_allow_names_every_method_of_a_path(client):
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        refused = client.patch(path.format(sku="A%2FB", id="1", name="a"))
        expected = {*operations, *(["head"] if "get" in operations else [])}
        assert (refused.status_code, set(refused.headers["allow"].lower().split(", "))) == (405, expected)
    assert [client.put(path).headers["allow"] for path in ("/import", "/static/icon.svg")] == [
        "GET, HEAD, POST",
        "GET, HEAD",
    ]
    assert client.head("/v1/decide").status_code == 405


def test_a_list_header_may_come_on_several_lines(client, path):
    run = {"item": ITEM, "policy": RUN_OUT, "options": {"horizon": 500}}
    lines = [("Prefer", "respond-async"), ("Prefer", "wait=120"), ("Prefer", "handling=strict")]
    assert client.post("/v1/simulate", json=run, headers=lines).status_code == 200
    tags = ['"other"', client.get(path).headers["etag"]]
    assert client.get(path, headers=[("If-None-Match", tag) for tag in tags]).status_code == 304
    assert client.put(path, json=ITEM, headers=[("If-Match", tag) for tag in tags]).status_code == 200


@pytest.mark.parametrize("address", ["/v1/decisions?location=nowhere", "/v1/policies?location=nowhere"])
def test_an_answer_that_depends_on_accept_says_so(client, address):
    listed = client.get(address)
    others = ({"Accept": "text/csv"}, {"If-None-Match": listed.headers["etag"]})
    answers = [listed, *(client.get(address, headers=headers) for headers in others)]
    assert [(one.status_code, one.headers.get("vary")) for one in answers] == [
        (status, "Accept") for status in (200, 200, 304)
    ]
