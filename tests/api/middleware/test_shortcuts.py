import json

from tests.support.samples import ITEM, RUN_OUT, day, stock


def test_the_shortcuts_answer_as_the_ordinary_routes_do(client, name):
    """A content type with a suffix, or an unknown parameter, takes the ordinary route."""
    for snapshot in (
        stock(5, (40, 3)),
        stock(5, as_of="2026-03-02"),
        stock("5"),
        stock(5, last_review_at=day(1)),
    ):
        body = json.dumps({"item": ITEM, "policy": RUN_OUT, "snapshot": snapshot})
        short, ordinary = (
            client.post("/v1/decide", content=body, headers={"Content-Type": kind})
            for kind in ("application/json", "application/x+json")
        )
        assert (short.status_code, short.json()) == (ordinary.status_code, ordinary.json())
    path, place = f"/v1/items/{name}%2F%C3%A4", {"location": "süd + 1"}
    client.put(path, params=place, json=ITEM)
    client.put(f"{path}/policy", params=place, json=RUN_OUT)
    etag = client.post(f"{path}/snapshots", params=place, json=stock(5)).headers["etag"]
    for query, headers, status in [
        (place, {}, 200),
        (place, {"If-None-Match": etag}, 304),
        (place, {"If-Match": '"other"'}, 412),
        ({}, {}, 404),
        ({"location": ""}, {}, 422),
    ]:
        short, ordinary = (
            client.get(f"{path}/decision", params=query | extra, headers=headers) for extra in ({}, {"x": 1})
        )
        assert (short.status_code, short.content, short.headers.get("etag")) == (
            status,
            ordinary.content,
            ordinary.headers.get("etag"),
        )
