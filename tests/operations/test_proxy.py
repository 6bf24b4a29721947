"""The documented nginx set-up, in front of a real service."""

import html
import re
import sys
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from tests.support.browser import browsing, try_out
from tests.support.samples import ITEM, RUN_OUT, changed, stock
from tests.support.servers import listening, nginx
from tests.support.service import ROOT, WAIT, Service, bearer, environment, free_port, reachable_folder, run

pytestmark = pytest.mark.slow

KEY = "the-key-of-the-proxy-tests"


def documented_nginx(folder, service):
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/proxy.md").read_text(), re.DOTALL)[1]
    return nginx(folder, block.replace("http://127.0.0.1:8000", str(service.client.base_url)))


@pytest.fixture(scope="module")
def proxied():
    with (
        reachable_folder() as folder,
        Service(
            "--demo", "--data-dir", folder, "--workers", 1, api_key=KEY, path_prefix="/restock"
        ) as service,
        documented_nginx(folder, service) as address,
        httpx.Client(base_url=address, headers=bearer(KEY), timeout=150, trust_env=False) as client,
    ):
        yield client
        assert not service.complaints


def test_a_sku_with_a_slash_and_compressed_etags_work(proxied):
    path = "/restock/v1/items/AB%2F%2F12"
    assert proxied.put(path, json=ITEM).json()["sku"] == "AB//12"
    read = proxied.get(path)
    etag = read.headers["etag"]
    assert (read.headers["content-encoding"], etag[:2]) == ("gzip", "W/")
    assert proxied.get(path, headers={"If-None-Match": etag}).status_code == 304
    edits = [
        proxied.put(path, json=changed(ITEM, holding_cost=cost), headers={"If-Match": etag})
        for cost in (1, 2)
    ]
    assert [edit.status_code for edit in edits] == [200, 412]
    proxied.put(f"{path}/policy", json=RUN_OUT)
    assert proxied.post(f"{path}/snapshots", json=stock(5)).json() == proxied.get(f"{path}/decision").json()
    assert proxied.get(path, headers={"Authorization": ""}).status_code == 401


def test_a_large_file_is_followed_to_its_job(proxied):
    content = "sku,lead_time,note\n" + "".join(f"{number},7,{'x' * 1000}\n" for number in range(2000))
    job = proxied.post("/restock/v1/imports/items?dry_run=true", content=content).headers["location"]
    assert proxied.get(job, headers=WAIT).json()["result"]["accepted"] == 2000


def test_every_link_and_form_of_the_dashboard_stays_under_the_prefix(proxied):
    started = proxied.post("/restock/item/compare?sku=PART-1", data={"effort": "quick"})
    waiting, seen = (
        [started.headers["location"], "/restock/", "/restock/item?sku=none", "/restock/docs"],
        set(),
    )
    while waiting:
        page = proxied.get(waiting.pop(0), headers={"Accept": "text/html"}, follow_redirects=True)
        assert page.headers.get("x-request-id"), f"{page.url} did not reach Restock"
        if "text/html" not in page.headers.get("content-type", ""):
            continue
        for link in map(
            html.unescape, re.findall(r'(?:href|src|action|hx-get|hx-post)="([^"#]+)', page.text)
        ):
            assert link.startswith("/restock/"), (page.url, link)
            # One of each shape is enough.
            if (shape := re.sub(r"=[^&]*|[0-9a-f-]{36}", "", link)) not in seen:
                seen.add(shape)
                waiting.append(link)
    assert {"/restock/item/log?sku&location", "/restock/jobs/", "/restock/sign-out"} <= seen


def test_a_browser_signs_in_imports_and_tries_the_api(browser, proxied):
    with browsing(browser, SimpleNamespace(client=proxied)) as page:
        page.goto("/restock/import?kind=items")
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        page.wait_for_url("/restock/import?kind=items")
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/restock"]
        page.set_input_files(
            "#files", {"name": "a.csv", "mimeType": "text/csv", "buffer": b"sku,lead_time\nUP,3"}
        )
        page.get_by_role("button", name="Import 1 row").click()
        expect(page.get_by_role("heading", name="Imported 1 row")).to_be_visible()
        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url("/restock/sign-in")
        assert not page.context.cookies()
        page.get_by_role("link", name="API").click()
        assert try_out(page, "ready") == "200"


def test_without_keys_a_proxy_does_not_open_the_service(service, folder):
    with documented_nginx(folder, service) as address:
        refused = httpx.get(f"{address}/restock/v1/items", trust_env=False)
    assert (refused.status_code, "through a proxy" in refused.json()["detail"]) == (403, True)


def test_another_servers_root_path_does_not_get_around_the_keys(folder):
    assert run("migrate", "--data-dir", folder).returncode == 0
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", "app.main:create_app", "--root-path", "/restock"]
    with listening(
        [*command, "--port", str(port)], port, cwd=ROOT, env=environment(data_dir=folder, api_key=KEY)
    ):
        answers = [
            httpx.get(f"http://127.0.0.1:{port}/v1/items", headers=headers, trust_env=False)
            for headers in ({}, bearer(KEY))
        ]
    assert [answer.status_code for answer in answers] == [401, 200]
