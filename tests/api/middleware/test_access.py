import re
import zipfile

import httpx
import pytest
from playwright.sync_api import expect

from app.dashboard.mounting import PAGES
from tests.support.browser import browsing, try_out
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, stock
from tests.support.service import WAIT, Service, bearer, eventually, free_port, reachable_folder, run

FIRST = "the-first-key-of-these-tests"
DECIDE = {"item": ITEM, "policy": RUN_OUT, "snapshot": stock(5)}
ERP = "https://erp.example"


def make_key(folder, *arguments):
    made = run("keys", "create", *arguments, "--data-dir", folder)
    assert made.returncode == 0, made.stderr
    return made.stdout.strip()


@pytest.fixture(scope="module")
def locked():
    with (
        reachable_folder() as folder,
        Service("--data-dir", folder, "--workers", 1, api_key=FIRST, cors_origins=ERP) as service,
    ):
        service.folder = folder
        service.reader, service.writer = make_key(folder, "wall", "--scope", "read"), make_key(folder, "erp")
        yield service
        assert not [secret for secret in (FIRST, service.reader, service.writer) if secret in service.log]


def stranger(service):
    return httpx.Client(base_url=service.client.base_url, trust_env=False)


def sign_in(browser, key, **query):
    response = browser.post("/sign-in", params=query, data={"key": key})
    assert response.status_code == 303
    return response, re.search(r'name="form_token" value="(\w+)"', browser.get("/").text)[1]


def test_every_route_needs_a_key_and_only_calculations_are_open_to_readers(locked):
    open_to_readers = set()
    with stranger(locked) as client:
        for path, methods in client.get("/openapi.json").json()["paths"].items():
            for method, operation in methods.items():
                address, keyed = (
                    path.format(sku="backtest", id="1", name="a"),
                    not path.startswith("/health/"),
                )
                for headers in ({}, bearer("rsk_wrong")):
                    assert client.request(method, address, headers=headers).status_code == (
                        401 if keyed else 200
                    )
                assert ("security" in operation) == keyed
                if (
                    method != "get"
                    and client.request(method, address, headers=bearer(locked.reader)).status_code != 403
                ):
                    open_to_readers.add(re.sub("solve_.*", "solve", operation["operationId"]))
        for route in (route for page in PAGES for route in page.router.routes if route.path != "/sign-in"):
            refused = client.request(*route.methods, route.path.format(id="1"))
            assert (refused.status_code, refused.headers["location"].partition("?")[0]) == (303, "/sign-in")
    assert open_to_readers == {
        *("decide", "solve", "evaluate", "simulate", "sensitivity", "recommend", "fit", "backtest"),
        *("plan_portfolio", "backtest_catalogue", "make_scorecard", "cancel_job"),
    }


def test_a_reader_can_send_only_the_forms_that_calculate(locked):
    forms = [route.path for page in PAGES for route in page.router.routes if "POST" in route.methods]
    reader = bearer(locked.reader)
    assert {path for path in forms if locked.client.post(path, headers=reader).status_code != 403} == {
        *("/item/compare", "/item/what-if", "/portfolio", "/overview", "/backtest"),
        *("/jobs/{id}/cancel", "/sign-in", "/sign-out"),
    }


def test_rows_jobs_and_the_log_say_which_key_changed_what(locked):
    client, erp = locked.client, bearer(locked.writer)
    client.put("/v1/items/A", json=ITEM)
    client.post("/v1/items/A/snapshots", json=stock(5))
    client.post("/v1/optimizations", json={"kind": "rq"}, headers=erp | WAIT | {"X-Request-ID": "nightly-7"})
    [entry] = client.get("/v1/items/A/decisions").json()["items"]
    assert client.get("/v1/items/A").json()["updated_by"] == entry["snapshot_by"] == "RESTOCK_API_KEY"
    assert client.get("/v1/items/A/policy").json()["created_by"] == entry["decided_by"] == "erp"

    def logged(**wanted):
        """The line is written after the answer is given."""
        return eventually(lambda: [event for event in locked.events if wanted.items() <= event.items()])

    assert {event["key"] for event in logged(event="job", request_id="nightly-7")} == {"erp"}
    request_id = client.delete("/v1/items/A?location=main", headers=erp).headers["x-request-id"]
    [event] = logged(request_id=request_id)
    assert [event[name] for name in ("key", "method", "path", "location", "status")] == [
        "erp",
        "DELETE",
        "/v1/items/A",
        "main",
        204,
    ]


def test_a_reader_cancels_only_its_own_jobs(locked):
    reader = bearer(locked.reader)
    own, other = (
        locked.client.post("/v1/simulate", json=LONG_RUN, headers=key).headers["location"]
        for key in (reader, {})
    )
    assert [locked.client.delete(job, headers=reader).status_code for job in (own, other)] == [200, 403]
    assert locked.client.delete(other).status_code == 200


def test_a_key_is_nowhere_to_be_read_even_when_it_is_sent_to_the_wrong_place(locked):
    for secret in (FIRST, locked.writer):
        locked.client.get(
            f"/v1/items/{secret}",
            params={"api_key": secret, "location": secret},
            headers={"X-Request-ID": secret},
        )
    assert run("backup", locked.folder / "saved", "--data-dir", locked.folder).returncode == 0
    with zipfile.ZipFile(locked.folder / "saved") as archive:
        stored = b"".join(map(archive.read, archive.namelist())).decode()
    listed = run("keys", "list", "--data-dir", locked.folder).stdout
    assert re.search(r"^wall +read", listed, re.MULTILINE)
    assert "wall" in stored
    assert not [secret for secret in (FIRST, locked.writer) if secret in stored + listed + locked.log]


def test_a_form_needs_its_sessions_token_and_the_cookie_opens_no_api(locked):
    form = {"sku": "FORM", "regular.lead_time": "3"}
    with stranger(locked) as browser, stranger(locked) as other:
        assert "unknown or revoked" in browser.post("/sign-in", data={"key": "no"}).text
        (response, token), (_, foreign) = (
            sign_in(browser, locked.writer, next="//elsewhere.example"),
            sign_in(other, locked.reader),
        )
        assert response.headers["location"] == "/"
        assert re.search("HttpOnly.*SameSite=lax", response.headers["set-cookie"])
        assert browser.get("/v1/items").status_code == 401
        assert [
            browser.post("/item/new", data=form | {"form_token": sent}).status_code
            for sent in ("", "é", foreign)
        ] == [403] * 3
        assert (
            browser.post(
                "/item/new", data=form | {"form_token": token}, headers={"Origin": "https://else.example"}
            ).status_code
            == 403
        )
        assert other.post("/item/new", data=form | {"form_token": foreign}).status_code == 403
        assert browser.post("/item/new", data=form | {"form_token": token}).status_code == 303
        cookies = dict(browser.cookies)
        browser.post("/sign-out", data={"form_token": token})
        browser.cookies = cookies
        assert browser.get("/").status_code == 303


@pytest.mark.slow
def test_signing_in_and_authorizing_work_in_a_browser(browser, locked):
    with browsing(browser, locked) as page:
        page.goto("/import?kind=items")
        page.get_by_label("API key").fill(locked.writer)
        page.keyboard.press("Enter")
        page.wait_for_url("/import?kind=items")
        page.set_input_files(
            "#files", {"name": "a.csv", "mimeType": "text/csv", "buffer": b"sku,lead_time\nUP,3"}
        )
        page.get_by_role("button", name="Import 1 row").click()
        expect(page.get_by_role("heading", name="Imported 1 row")).to_be_visible()
        page.get_by_role("button", name="Sign out").click()
        page.get_by_label("API key").fill(locked.reader)
        page.keyboard.press("Enter")
        expect(page.get_by_role("banner")).to_contain_text("wall, read only")
        page.goto("/item/data?sku=UP")
        expect(page.get_by_role("button", name="Save")).to_be_disabled()

        page.goto("/docs")
        page.locator(".btn.authorize").click()
        page.locator(".modal-ux input").fill(locked.reader)
        page.keyboard.press("Enter")
        page.locator(".close-modal").click()
        assert try_out(page, "decide") == "200"
    assert locked.client.get("/v1/items/UP").json()["updated_by"] == "erp"


@pytest.mark.slow
def test_cors_is_off_until_an_origin_is_named(locked, client):
    def allowed(service, origin):
        asking = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization",
        }
        return service.options("/v1/decide", headers=asking).headers.get("access-control-allow-origin")

    assert [
        allowed(locked.client, ERP),
        allowed(locked.client, "https://else.example"),
        allowed(client, ERP),
    ] == [ERP, None, None]
    response = locked.client.post(
        "/v1/decide", json=DECIDE, headers={"Origin": ERP, "Sec-Fetch-Site": "cross-site"}
    )
    assert (response.status_code, response.headers["access-control-allow-origin"]) == (200, ERP)


@pytest.mark.parametrize(
    ("headers", "reading", "writing"),
    [
        ({"Host": "localhost:9"}, 200, 200),
        ({"Host": "[::1]:9", "Origin": "http://[::1]:9"}, 200, 200),
        ({"Host": "rebound.example"}, 403, 403),
        ({"Host": "localhost.rebound.example"}, 403, 403),
        ({"Host": "127.0.0.1:80@rebound.example"}, 403, 403),
        ({"Host": "192.0.2.1"}, 403, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403, 403),
        ({"X-Forwarded-For": "127.0.0.1"}, 403, 403),
        ({"Forwarded": "for=192.0.2.1"}, 403, 403),
        ({"X-Real-IP": "192.0.2.1"}, 403, 403),
        ({"Via": "1.1 proxy"}, 403, 403),
        ({"Origin": "https://else.example"}, 200, 403),
        ({"Origin": "null"}, 200, 403),
        ({"Origin": "http://127.0.0.1:1"}, 200, 403),
        ({"Sec-Fetch-Site": "same-site"}, 200, 403),
    ],
)
def test_without_keys_only_this_machine_and_its_own_pages_are_served(client, headers, reading, writing):
    assert [client.get(path, headers=headers).status_code for path in ("/", "/v1/jobs")] == [reading] * 2
    assert (
        client.post(
            "/v1/imports/items?dry_run=true", content="sku,lead_time\nA,1", headers=headers
        ).status_code
        == writing
    )
    assert client.get("/health/ready", headers=headers).status_code == 200


@pytest.mark.slow
def test_the_first_key_locks_a_running_service_and_revoking_the_last_does_not_open_it(folder):
    refused = run("serve", "--host", "0.0.0.0", "--port", free_port(), "--data-dir", folder)
    assert (refused.returncode, "--allow-no-keys" in refused.stderr) == (1, True)
    with Service(
        "--data-dir", folder, "--workers", 0, "--allow-no-keys", allowed_hosts="stock.example"
    ) as service:
        client = service.client
        hosts = ("stock.example:80", "192.0.2.1", "else.example")
        remote = [
            client.get("/v1/items", headers={"Host": host, "X-Forwarded-For": "192.0.2.9"}) for host in hosts
        ]
        assert [response.status_code for response in remote] == [200, 200, 403]
        key = make_key(folder, "only")
        assert [client.get("/v1/items", headers=sent).status_code for sent in ({}, bearer(key))] == [401, 200]
        sign_in(client, key)
        assert run("keys", "revoke", "only", "--data-dir", folder).returncode == 0
        assert [client.get("/v1/items", headers=sent).status_code for sent in ({}, bearer(key))] == [401, 401]
        assert client.get("/").status_code == 303
        assert "choose a new one" in run("keys", "create", "only", "--data-dir", folder).stderr
