import csv
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from app.dashboard.rendering import url
from tests.support.browser import browsing, try_out
from tests.support.pages import decided
from tests.support.samples import ITEM, LONG_RUN, RUN_OUT, stock
from tests.support.service import ROOT, Service, eventually

pytestmark = pytest.mark.slow

TABS = ["Decision", "Stock", "Forecast", "Policy", "Master data", "Compare", "What if", "Log"]


@pytest.fixture
def page(browser, service):
    with browsing(browser, service) as page:
        yield page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def drop(page, content, name="items.csv"):
    script = """([text, name]) => {
        const held = new DataTransfer();
        held.items.add(new File([text], name));
        return held;
    }"""
    page.dispatch_event(".drop", "drop", {"dataTransfer": page.evaluate_handle(script, [content, name])})


def tab_to(page, target):
    for _ in range(120):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"The keyboard does not reach {target}")


def now(days=0):
    return (datetime.now(UTC) + timedelta(days=days)).isoformat()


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


def test_from_the_sample_files_to_a_recorded_order_and_through_an_adjustment(browser, folder):
    with Service("--data-dir", folder, "--workers", 1) as service, browsing(browser, service) as page:
        client = service.client
        page.goto("/")
        follow(page, "Import your files")
        page.set_input_files("#files", sorted((ROOT / "docs/samples").glob("*.csv")))
        expect(page.get_by_label("demand.csv holds")).to_contain_text("✓ Sales history")
        page.get_by_label("Currency").fill("usd")
        assert client.get("/v1/items").json()["items"] == []
        press(page, "Import 111 rows")
        press(page, "Preview a plan")
        expect(page.locator("#effects")).to_contain_text("2 items with a policy")
        assert client.get("/v1/items/AB%2F12/policy").status_code == 404
        press(page, "Activate this plan")
        follow(page, "See today's orders")

        advised = client.get("/v1/items/007/decision").json()
        expect(page.get_by_role("row").filter(has_text="007")).to_contain_text(advised["summary"])
        expect(page.get_by_label("Order quantity of 007")).to_have_value(str(advised["regular"]["quantity"]))
        page.get_by_label("Order quantity of 007").fill("200")
        press(page, "Ordered: 007")
        page.locator(".order").filter(has_not_text="Emergency").get_by_role(
            "link", name="Document of"
        ).click()
        expect(page.locator("table")).to_contain_text(
            re.compile(r"Seal kit\s+200\s*42.50.*Total in USD\s*8,500.00", re.DOTALL)
        )
        assert client.get("/v1/items/007/decision").json()["regular"]["action"] == "none"

        page.goto(url("/item/demand", sku="007"))
        before = sum(point["y"] for point in drawn(page)["Forecast"])
        for label, text in (("From", now(2)[:10]), ("Until", now(12)[:10]), ("Or extra", "500")):
            page.get_by_label(label).fill(text)
        press(page, "Adjust the forecast")
        expect(page.get_by_role("status")).to_have_text("The forecast is adjusted.")
        assert sum(point["y"] for point in drawn(page)["Forecast"]) == pytest.approx(before + 500, abs=1)
        follow(page, "Today")
        expect(page.get_by_label("Emergency quantity of 007")).to_be_visible()
        with page.expect_download() as download:
            follow(page, "Export CSV")
        rows = csv.DictReader(Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines())
        assert "007" in [row["sku"] for row in rows]

        follow(page, "Overview")
        assert drawn(page)["All stock"][-1]["y"] == pytest.approx(2 * 42.5 + 14 * 8.2 + 6 * 1250)


def test_an_order_is_expedited_by_keyboard_alone_and_its_document_asks_for_the_new_date(page, client, name):
    order = {"id": f"PO-{name}", "quantity": 300, "ordered_at": now(-3), "expected_at": now(17)}
    policy = {"kind": "rq_expedite", "reorder_point": 220, "order_quantity": 150, "expedite_level": 60}
    decided(client, "A", name, {"as_of": now(), "on_hand": 50, "open_orders": [order]}, policy)
    page.goto(url("/", location=name))
    for target in (page.get_by_label("Expedited: A"), page.get_by_role("link", name="Document of")):
        tab_to(page, target)
        with page.expect_navigation():
            page.keyboard.press("Enter")
    expect(page.locator("table")).to_contain_text("Earlier, please")
    page.goto(url("/", location=name))
    expect(page.get_by_role("heading", name="Nothing to order")).to_be_visible()
    page.goto(url("/orders/open", location=name))
    page.get_by_label("Due date of A").fill(now(40)[:10])
    tab_to(page, page.get_by_role("button", name="Save the dates"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("new dates")
    expect(page.get_by_label("Due date of A")).to_have_value(now(40)[:10])


def test_rows_are_sorted_ticked_and_ordered_and_a_refresh_keeps_what_was_typed(page, client, name):
    policy = {"kind": "rq", "reorder_point": 220, "order_quantity": 150}
    for sku, on_hand in (("A", 200), ("B", 210), ("C", 215)):
        decided(client, sku, name, {"as_of": now(), "on_hand": on_hand}, policy)
    page.clock.install()
    page.goto(url("/", location=name))
    for _ in range(2):
        page.locator("#sort-on_hand").click()
        page.wait_for_load_state()
    expect(page.locator(".sku")).to_have_text(["C", "B", "A"])
    page.get_by_label("Order quantity of B").fill("77")
    client.post("/v1/items/A/snapshots", params={"location": name}, json={"as_of": now(), "on_hand": 199})
    poll(page)
    # Enter must press the row's own button, and not the form's first.
    page.get_by_label("Order quantity of B").press("Enter")
    expect(page.locator(".order tbody tr")).to_contain_text([re.compile(r"B\s.*77", re.DOTALL)])
    page.goto(url("/", location=name))
    page.get_by_label("Tick all").check()
    expect(page.locator("#ticked-count")).to_have_text("2 ticked")
    press(page, "Snooze them")
    expect(page.get_by_role("heading", name="Nothing to order")).to_be_visible()


def test_a_recommendation_is_shown_as_the_api_gives_it_and_activated(page, client, name):
    client.put(
        f"/v1/items/{name}", json=ITEM | {"demand": {"distribution": "poisson", "mean": 1}, "emergency": None}
    )
    page.goto(url("/item/compare", sku=name))
    page.get_by_label("Effort").select_option("quick")
    press(page, "Run a recommendation")
    expect(page.locator("#candidates")).to_be_visible()
    found = client.get(f"/v1/jobs/{page.url.rpartition('=')[2]}").json()["result"]
    assert drawn(page)["Recommended"][0]["y"] == pytest.approx(365 * found["performance"]["cost"])
    assert len(drawn(page, 1)["Stock"]) > 10
    press(page, "Activate candidate 1")
    expect(page.get_by_role("status")).to_have_text("The policy is active.")
    assert found["policy"].items() <= client.get(f"/v1/items/{name}/policy").json().items()


def test_dropped_files_are_mapped_and_their_bad_rows_are_shown_before_anything_is_stored(page, client, name):
    page.goto("/import")
    drop(page, f"Artikel;lead_time;location\nA;14;{name}\nB;soon;{name}\n")
    page.get_by_label("Read Artikel of items.csv as").select_option("sku")
    expect(page.locator(".errors tbody td")).to_contain_text(["3", "lead_time", "soon"])
    expect(page.locator("#confirm")).to_have_count(0)
    page.get_by_text("Options for items.csv").click()
    page.get_by_label("Skip rows with errors").check()
    expect(page.locator("#confirm")).to_have_text("Import 1 row")
    drop(page, f"sku,on_hand,location\nA,4,{name}", "today.csv")
    press(page, "Import 2 rows")
    expect(page.get_by_role("heading", name="Imported 2 rows")).to_be_visible()
    assert [item["sku"] for item in client.get("/v1/items", params={"location": name}).json()["items"]] == [
        "A"
    ]


def test_a_large_file_is_checked_and_imported_as_jobs(page, client, name):
    page.goto("/import")
    drop(
        page,
        "Artikel,lead_time,location,note\n"
        + "".join(f"{number},7,{name},{'x' * 1000}\n" for number in range(400)),
    )
    page.get_by_label("Read Artikel of items.csv as").select_option("sku")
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
    expect(page.locator("#list")).to_contain_text("Order 150.")

    page.get_by_role("link", name=name).focus()
    client.post(f"/v1/items/{name}/snapshots", json=stock(20))
    poll(page)
    expect(page.locator("#list")).to_contain_text("300 from the usual one")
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
    assert (points[0]["x"], points[0]["y"], points[-1]["x"]) == (20, pytest.approx(365 * exact), 40)

    follow(page, "Plan")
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


@pytest.mark.parametrize("width", [390, 768])
def test_users_text_stays_text_and_every_page_fits_a_phone_and_a_tablet(browser, service, client, width):
    text = f"\"'><img src=x onerror=alert(1)>{{{{7*7}}}}&amp;/../#?{width}"
    path, place = f"/v1/items/{quote(text, safe='')}", {"location": text}
    sources = {
        name: ITEM[name] | {"supplier": text, "supplier_sku": text} for name in ("regular", "emergency")
    }
    client.put(path, params=place, json=ITEM | sources | {"description": text, "group": text})
    client.put(f"{path}/policy", params=place, json=RUN_OUT)
    client.post(
        f"{path}/snapshots",
        params=place,
        json=stock(5, {"id": text, "quantity": 9, "expected_at": "2026-02-01"}),
    )
    client.post(
        "/v1/adjustments",
        json={"group": text, "start": "2027-01-04", "end": "2027-01-05", "factor": 2, "note": text},
    )
    with browsing(browser, service, viewport={"width": width, "height": 844}, has_touch=True) as page:

        def check():
            page.wait_for_load_state()
            assert page.evaluate("document.documentElement.scrollWidth") <= width, page.url
            assert page.locator("main img, table img").count() == 0
            assert page.evaluate(
                "[...document.querySelectorAll('input:not([type=hidden]), select')].every(one => "
                "one.labels.length || one.ariaLabel)"
            ), page.url

        page.goto("/import")
        drop(page, f"sku,{text.replace(chr(34), '')}\n{text},1", f"{text}.csv")
        page.get_by_label("holds").select_option("items")
        expect(page.locator(".mapping")).to_be_visible()
        check()
        lists = ("/items", "/orders", "/orders/open", "/overview", "/plan", "/backtest", "/")
        for address in ("/portfolio", "/jobs", "/item/new", *(url(one, place) for one in lists)):
            page.goto(address)
            check()
        assert page.locator(".sku").bounding_box()["y"] < (260 if width == 390 else 340)
        follow(page, text)
        for tab in reversed(TABS):
            follow(page, tab)
            expect(page.locator(".tabs [aria-current]")).to_have_text(tab)
            expect(page.locator(".lead")).to_have_text(f"{text} · {text} · {text}")
            check()
        press(page, f"Ordered: {text}")
        check()
        follow(page, "Change or cancel it")
        page.get_by_label("Note to the supplier").fill(text)
        press(page, "Save")
        expect(page.get_by_role("status")).to_have_text("Saved.")
        check()
        page.get_by_role("link", name="Document of").click()
        check()
        expect(page.locator("body")).to_contain_text(text)


def test_try_it_out_works_in_swagger_ui(page):
    page.goto("/docs")
    assert [try_out(page, name) for name in ("decide", "post_snapshot", "list_decisions")] == ["200"] * 3
