import csv
import re
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from app.dashboard.rendering import url
from tests.support.browser import browsing, try_out
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, stock
from tests.support.service import ROOT, Service, eventually

pytestmark = pytest.mark.slow

TABS = ["Decision", "Stock", "Master data", "Demand", "Compare", "What if", "Policies", "Log"]


@pytest.fixture
def page(browser, service):
    with browsing(browser, service) as page:
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def drop(page, content):
    script = (
        "text => { const held = new DataTransfer(); held.items.add(new File([text], 'a.csv')); return held }"
    )
    page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(script, content)})


def drawn(page, index=0):
    """The series of a chart as the library holds them, once it is there."""
    script = """index => {
        const canvas = document.querySelectorAll('canvas')[index];
        return canvas && window.Chart?.getChart(canvas)?.data.datasets.map(one => [one.label, [...one.data]]);
    }"""
    return dict(eventually(lambda: page.evaluate(script, index)))


def settle(page):
    """Until no request is under way, and what was swapped in has its timers."""
    expect(page.locator(".htmx-request, .htmx-settling, .htmx-added")).to_have_count(0)


def poll(page):
    settle(page)
    page.clock.fast_forward(16_000)


def test_from_an_empty_installation_to_an_order(browser, folder):
    with Service("--data-dir", folder, "--workers", 1) as service, browsing(browser, service) as page:
        page.goto("/")
        follow(page, "Import your items")
        page.get_by_label("Default holding rate").fill("25")
        page.get_by_label("Default fill rate").fill("95")
        page.set_input_files("#file", ROOT / "docs/samples/items.csv")
        expect(page.locator("#mapping")).to_contain_text("recognised")
        assert service.client.get("/v1/items").json()["items"] == []
        press(page, "Import 3 rows")
        expect(page.get_by_role("heading", name="Imported 3 rows")).to_be_visible()
        page.get_by_label("The file holds").select_option("demand")
        page.set_input_files("#file", ROOT / "docs/samples/demand.csv")
        press(page, "Import 103 rows")
        follow(page, "See the items")

        follow(page, "AB/12")
        follow(page, "Demand")
        press(page, "Use this fit")
        item = service.client.get("/v1/items/AB%2F12").json()
        assert drawn(page)["Expected by the item's demand"][-1]["y"] == pytest.approx(
            7 * item["demand"]["mean"]
        )
        follow(page, "Compare")
        page.get_by_label("Effort").select_option("quick")
        press(page, "Run a recommendation")
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.locator("#candidates")).to_be_visible()
        [job] = service.client.get("/v1/jobs").json()["items"]
        found = service.client.get(f"/v1/jobs/{job['id']}").json()["result"]
        assert drawn(page)["Recommended"][0]["y"] == found["performance"]["cost"]
        assert len(drawn(page, 1)["Stock"]) > 10
        press(page, "Activate candidate 1")
        expect(page.get_by_role("status")).to_have_text("The policy is active.")
        assert found["policy"].items() <= service.client.get("/v1/items/AB%2F12/policy").json().items()

        follow(page, "Stock")
        page.get_by_label("On hand").fill("1")
        press(page, "Save and decide")
        expect(page.locator(".verdict")).to_be_visible()
        decision = service.client.get("/v1/items/AB%2F12/decision").json()
        assert drawn(page)["With the advice"][0]["y"] == decision["inventory_level"] == 1
        follow(page, "Today")
        expect(page.get_by_role("row").filter(has_text="AB/12")).to_contain_text(decision["reason"])
        with page.expect_download() as download:
            follow(page, "Export CSV")
        [row] = csv.DictReader(Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines())
        assert float(row["regular_quantity"]) == decision["regular"]["quantity"] > 0


def test_a_dropped_file_is_mapped_and_its_bad_rows_are_shown_before_anything_is_stored(page, client, name):
    page.goto("/import")
    page.get_by_label("Location").fill(name)
    drop(page, "Artikel;lead_time\nA;14\nB;soon\n")
    page.get_by_label("Read Artikel as").select_option("sku")
    expect(page.locator("#errors tbody td")).to_contain_text(["3", "lead_time", "soon"])
    expect(page.locator("#confirm")).to_have_count(0)
    page.get_by_label("Skip rows with errors").check()
    press(page, "Import 1 row")
    expect(page.get_by_role("heading", name="Imported 1 row")).to_be_visible()
    assert [item["sku"] for item in client.get("/v1/items", params={"location": name}).json()["items"]] == [
        "A"
    ]


def test_a_large_file_is_checked_and_imported_as_jobs(page, client, name):
    page.goto("/import")
    page.get_by_label("Location").fill(name)
    drop(page, "Artikel,lead_time,note\n" + "".join(f"{number},7,{'x' * 1000}\n" for number in range(400)))
    page.get_by_label("Read Artikel as").select_option("sku")
    press(page, "Import 400 rows")
    expect(page.get_by_role("heading", name="Imported 400 rows")).to_be_visible()
    assert len(client.get("/v1/items", params={"location": name, "limit": 1000}).json()["items"]) == 400


def test_the_list_is_searched_by_keyboard_follows_changes_and_says_when_it_cannot(page, client, name):
    client.put(f"/v1/items/{name}", json=ITEM | {"description": f"Zündkerze {name}"})
    client.put(f"/v1/items/{name}/policy", json=RUN_OUT)
    client.post(f"/v1/items/{name}/snapshots", json=stock(215))
    page.clock.install()
    page.goto("/")
    page.keyboard.press("/")
    page.keyboard.type("zundk")
    expect(page).to_have_url(re.compile("search=zundk"))
    expect(page.locator("#list tbody tr")).to_have_count(1)
    expect(page.locator("#list")).to_contain_text("Order 150")

    page.get_by_role("link", name=name).focus()
    client.post(f"/v1/items/{name}/snapshots", json=stock(20))
    poll(page)
    expect(page.locator("#list")).to_contain_text("Order 300")
    expect(page.get_by_role("link", name=name)).to_be_focused()

    page.context.set_offline(True)
    poll(page)
    expect(page.get_by_role("alert")).to_contain_text("not up to date")
    page.context.set_offline(False)
    poll(page)
    expect(page.get_by_role("alert")).to_be_hidden()
    page.faults[:] = [fault for fault in page.faults if "DISCONNECTED" not in fault and "htmx:" not in fault]


def test_a_search_is_not_lost_to_a_poll_that_was_under_way(page, client):
    polls, searches = [], []
    page.route(re.compile("seen="), lambda route: polls.append(route))
    page.route(re.compile("search=nothing&show"), lambda route: searches.append(route))

    def arrived(requests):
        # Playwright runs its handlers only during one of its calls.
        return eventually(lambda: page.wait_for_timeout(10) or requests)[0]

    page.clock.install()
    page.goto("/")
    poll(page)
    held = arrived(polls)
    page.get_by_label("Search").fill("nothing")
    page.clock.run_for(1000)
    held.fulfill(content_type="text/html", body=client.get("/?show=none").text)
    expect(page.locator("#list caption")).to_contain_text("Nothing to do")
    arrived(searches).continue_()
    expect(page.locator("#list")).to_contain_text("No match")


def test_an_error_stands_beside_its_field_and_the_rest_of_the_form_is_kept(page, client, name):
    client.put(f"/v1/items/{name}", json=ITEM)
    page.goto(url("/item/data", sku=name))
    page.get_by_label("Description").fill("Kept")
    page.fill("#emergency-lead_time", "25")
    press(page, "Save")
    expect(page.locator("#emergency-lead_time")).to_be_focused()
    expect(page.locator("#emergency-lead_time")).to_have_accessible_description(
        "Must be less than the regular lead time, 20: the emergency source is the faster one."
    )
    page.get_by_label("Emergency source").uncheck()
    page.get_by_label("Distribution").select_option("poisson")
    expect(page.get_by_label("Standard deviation")).to_be_hidden()
    press(page, "Save")
    expect(page.get_by_role("status")).to_have_text("Saved.")
    item = client.get(f"/v1/items/{name}").json()
    assert (item["description"], item["emergency"], item["demand"]) == (
        "Kept",
        None,
        {"distribution": "poisson", "mean": 10},
    )


def test_a_what_if_and_a_portfolio_show_what_the_api_gives(page, client, name):
    items = {
        sku: ITEM | {"group": name, "demand": {"distribution": "poisson", "mean": mean}}
        for sku, mean in (("A", 1), ("B", 3))
    }
    for sku, item in items.items():
        client.put(f"/v1/items/{name}{sku}", json=item)
    page.goto(url("/item/what-if", sku=f"{name}A"))
    press(page, "Calculate")
    [points] = drawn(page).values()
    exact = client.post("/v1/solve/rq", json={"item": items["A"]}).json()["performance"]["cost"]
    assert (points[0]["x"], points[0]["y"], points[-1]["x"]) == (20, pytest.approx(exact), 40)

    follow(page, "Portfolio")
    page.get_by_label("Group").select_option(name)
    press(page, "Preview")
    assert drawn(page)["This plan"][0]["x"] >= 0.95
    assert client.get(f"/v1/items/{name}B/policy").status_code == 404
    press(page, "Activate this plan")
    expect(page.get_by_role("status")).to_contain_text("2 items")
    assert client.get(f"/v1/items/{name}B/policy").json()["method"] == "portfolio"


def test_a_job_is_followed_and_cancelled(page, client):
    job = client.post("/v1/simulate", json=LONG_RUN).json()["id"]
    page.goto("/jobs")
    row = page.get_by_role("row").filter(has=page.locator(f"#job-{job}"))
    expect(row).to_contain_text("Running")
    row.get_by_role("button", name="Cancel").press("Enter")
    expect(row).to_contain_text("Cancelled")


def test_users_text_stays_text_and_every_page_fits_a_tablet(browser, service, client):
    text = "\"'><img src=x onerror=alert(1)>{{7*7}}&amp;/../#?"
    path, place = f"/v1/items/{quote(text, safe='')}", {"location": text}
    client.put(path, params=place, json=ITEM | {"description": text, "group": text})
    client.put(f"{path}/policy", params=place, json=RUN_OUT)
    client.post(
        f"{path}/snapshots",
        params=place,
        json=stock(5, {"id": text, "quantity": 9, "expected_at": "2026-02-01"}),
    )
    with browsing(browser, service, viewport={"width": 768, "height": 1024}, has_touch=True) as page:

        def check():
            page.wait_for_load_state()
            assert page.evaluate("document.documentElement.scrollWidth") <= 768, page.url
            assert page.locator("main img").count() == 0
            assert page.evaluate(
                "[...document.querySelectorAll('input:not([type=hidden]), select')].every(one => "
                "one.labels.length || one.ariaLabel)"
            ), page.url

        for address in ("/portfolio", "/import", "/jobs", "/item/new", url("/items", place), url("/", place)):
            page.goto(address)
            check()
        follow(page, text)
        for tab in TABS:
            follow(page, tab)
            expect(page.locator(".tabs [aria-current]")).to_have_text(tab)
            expect(page.locator(".lead")).to_have_text(f"{text} · {text}")
            check()


def test_try_it_out_works_in_swagger_ui(page):
    page.goto("/docs")
    assert [try_out(page, name) for name in ("decide", "post_snapshot", "list_decisions")] == ["200"] * 3
