import io
import json
import resource
import socket
import zipfile
from contextlib import suppress

import psutil
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from starlette.exceptions import HTTPException

from app.api.middleware.bodies import DEEPEST, MB, check_structure
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, changed, stock
from tests.support.service import WAIT, Service, reachable_folder

JSON = {"Content-Type": "application/json"}
SPARE_MEMORY = 1500 * MB


@pytest.fixture(scope="module")
def capped():
    """Its address space may grow by little, and a client gives up on it after half a minute."""
    with (
        reachable_folder() as folder,
        Service("--data-dir", folder, "--workers", 1, max_queued_jobs=3) as service,
    ):
        process = psutil.Process(service.process.pid)
        process.rlimit(resource.RLIMIT_AS, (process.memory_info().vms + SPARE_MEMORY,) * 2)
        service.client.timeout = 30
        yield service.client
        assert service.client.get("/health/ready").status_code == 200
        assert not service.complaints


def workbook(row, column):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["sku", "lead_time"])
        sheet.write(row, column, "stray")
    return file.getvalue()


def inflating():
    file = io.BytesIO()
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/a.xml", "w") as part,
    ):
        for _ in range(1025):
            part.write(bytes(MB))
    return file.getvalue()


def decide(**changes):
    return json.dumps({"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)} | changes)


PAST_A_LIMIT = {
    "body": ("decide", lambda: b" " * (4 * MB + 1), 413, "4 MB"),
    "body in chunks": ("decide", lambda: (b" " * MB for _ in range(5)), 413, "4 MB"),
    "bulk body": ("snapshots", lambda: (b" " * MB for _ in range(65)), 413, "64 MB"),
    "file": ("imports/items", lambda: (b" " * MB for _ in range(257)), 413, "256 MB"),
    "unpacked size": ("imports/items", inflating, 422, "1,024 MB"),
    "far corner": ("imports/items", lambda: workbook(1_048_575, 16_383), 422, "limit"),
    "sparse sheet": ("imports/items", lambda: workbook(1_000_000, 95), 422, "2 GB"),
    "columns": ("imports/demand", lambda: "sku" + ",a" * 20_000, 422, "16,384 columns"),
    "cells": ("imports/items", lambda: "sku" + "," * 16_000 + "\nA" * 20_000, 422, "300,000,000"),
    "cell": ("imports/items", lambda: "sku,lead_time\n" + "A" * 200_000 + ",1", 422, "limit"),
    "nesting": ("decide", lambda: "[" * 1_000_000, 422, "32 levels"),
    "nested options": (
        "optimizations",
        lambda: '{"kind": "rq", "options": ' + '{"a":' * 40 + "1" + "}" * 41,
        422,
        "32 levels",
    ),
    "values": ("snapshots", lambda: b'{"items": [' + b"{}," * 20_000_000 + b"{}]}", 413, "5,000,000"),
    "fields": ("decide", lambda: json.dumps(dict.fromkeys(range(30_000))), 422, "20,000 fields"),
    "snapshots": ("snapshots", lambda: json.dumps({"items": [{}] * 100_001}), 422, "100000"),
    "bad items": ("portfolio", lambda: json.dumps({"items": [{}] * 200_000, "target": 0.9}), 422, "items.0."),
    "orders": ("decide", lambda: decide(snapshot=stock(5, *[(1, 1)] * 5001)), 422, "5000"),
    "text": ("decide", lambda: decide(item=ITEM | {"description": "x" * 2001}), 422, "2000"),
    "number": ("decide", lambda: decide(snapshot=stock(1e13)), 422, "1000000000000"),
    "digits": (
        "decide",
        lambda: decide().replace('"on_hand": 5', '"on_hand": ' + "9" * 100_000),
        422,
        "digits",
    ),
    "lead time": ("decide", lambda: decide(item=changed(ITEM, regular__lead_time=1e6)), 422, "7300 days"),
    "table": (
        "solve/rq",
        lambda: json.dumps({"item": changed(ITEM, demand={"distribution": "poisson", "mean": 1e12})}),
        422,
        "10,000,000",
    ),
    "compute": ("simulate", lambda: json.dumps(LONG_RUN | {"options": {"horizon": 1e12}}), 422, "budget"),
}


@pytest.mark.parametrize(("path", "body", "status", "named"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_a_request_past_a_limit_is_told_which(capped, path, body, status, named):
    response = capped.post(f"/v1/{path}", content=body(), headers=JSON | WAIT)
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    assert named in response.json()["detail"]


def test_an_announced_size_is_refused_before_any_of_it_is_sent(capped):
    with socket.create_connection(("127.0.0.1", capped.base_url.port), timeout=30) as connection:
        connection.sendall(
            b"POST /v1/imports/stock HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999999\r\n\r\n"
        )
        assert connection.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize(
    "head",
    [b"?x=" + b"a" * 70_000 + b" HTTP/1.1\r\n\r\n", b" HTTP/1.1\r\nEndless: " + b"a" * 400_000],
    ids=["address", "header"],
)
def test_an_overlong_head_is_refused(capped, head):
    with socket.create_connection(("127.0.0.1", capped.base_url.port), timeout=30) as connection:
        with suppress(ConnectionError):
            connection.sendall(b"GET /v1/items" + head)
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_full_queue_refuses_jobs_but_not_decisions(capped):
    *queued, refused = (capped.post("/v1/simulate", json=LONG_RUN) for _ in range(4))
    assert (refused.status_code, refused.headers["retry-after"], "queue" in refused.json()["detail"]) == (
        429,
        "5",
        True,
    )
    assert capped.post("/v1/decide", content=decide(), headers=JSON).status_code == 200
    for job in queued:
        capped.delete(job.headers["location"])
    assert (
        capped.post("/v1/simulate", json=LONG_RUN | {"options": {"horizon": 500}}, headers=WAIT).status_code
        == 200
    )


def test_a_large_body_gives_what_a_small_one_would(capped):
    body = json.dumps(
        {"history": [{"date": f"2025-{month:02}-09", "quantity": month} for month in range(1, 13)]}
    )
    small, large = (
        capped.post("/v1/fit", content=body + " " * spaces, headers=JSON) for spaces in (0, 5 * MB)
    )
    assert (large.status_code, large.json()) == (200, small.json())


def depth(value):
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if inner is None else 1 + max(map(depth, inner), default=0)


TEXTS = st.text('[]{}"\\,:é')


@given(
    st.recursive(TEXTS, lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner)), st.integers(27, 33)
)
def test_nesting_is_measured_as_a_parser_would_whatever_the_text_holds(value, levels):
    for _ in range(levels):
        value = [value]
    try:
        check_structure(json.dumps(value).encode())
        refused = False
    except HTTPException:
        refused = True
    assert refused == (depth(value) > DEEPEST)
