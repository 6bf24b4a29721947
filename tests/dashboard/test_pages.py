import html
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from random import Random
from zoneinfo import ZoneInfo

import pytest

from app.dashboard import formats, item_form, wording
from app.dashboard.forms import Field
from app.dashboard.rendering import url
from app.services.catalogue.records import Draft
from app.services.demo.generated import generated
from app.services.demo.published import PUBLISHED
from tests.support.pages import decided, error_at, link, listed, send, words_on
from tests.support.samples import DISTRIBUTIONS, ITEM, RUN_OUT, changed, day, random_item, stock
from tests.support.service import ROOT, WAIT

JARGON = re.compile(r"\b[a-z]+_[a-z_]+\b|\b(?:[Pp]ositions?|[Ll]evels?|[Ss]napshots?|AIC)\b|\([ysRS], ")
DEMO = [*PUBLISHED, *generated(datetime.now(UTC).date())]


def test_the_demo_shows_every_action_and_warning_and_all_its_pages_open(client):
    decisions = [
        client.get(f"/v1/items/{key.sku}/decision", params={"location": key.location}).json() for key in DEMO
    ]
    decisions = [decision for decision in decisions if "id" in decision]
    documented = (ROOT / "docs/warnings.md").read_text(encoding="utf-8").split("## ")[1]
    assert {one["emergency"]["action"] for one in decisions} == {"order", "transfer", "expedite", "none"}
    assert set(re.findall(r"^\| `(\w+)`", documented, re.MULTILINE)) - {
        warning["code"] for one in decisions for warning in one["warnings"]
    } == {"snapshot_superseded"}
    for key in DEMO:
        for tab in ("", "/stock", "/data", "/demand", "/compare", "/what-if", "/policies", "/log"):
            page = client.get(url(f"/item{tab}", key))
            assert page.status_code == (404 if key.sku == "SCRAP-1" and page.status_code != 200 else 200)
            assert not re.search(r"\b(nan|inf|None)\b", page.text.replace("<dd>None", "")), (key, tab)
            assert not JARGON.findall(words_on(page)), (key, tab)


def test_the_demos_lists_show_the_business_in_a_buyers_words(client):
    places = ["/", "/?show=all", "/orders", "/orders/open", "/overview", "/items"]
    for address in [f"{one}{'&' if '?' in one else '?'}location=north" for one in places] + [
        "/?group=hydraulics"
    ]:
        assert not JARGON.findall(words_on(client.get(address))), address
    snoozed = listed(client.get("/", params={"group": "examples", "show": "snoozed"}))
    assert {"RUSH", "BUFFER", "CENTRE-A"} <= set(snoozed) - set(listed(client.get("/?group=examples")))


def test_the_list_pages_in_the_apis_order_and_polling_is_answered_with_nothing(client, name):
    rows = "".join(f"S{number},2,10,{name},30,20\n" for number in range(70))
    client.post(
        "/v1/imports/items",
        content=f"sku,demand_mean,lead_time,location,reorder_point,order_quantity\n{rows}",
    )
    rows = "".join(f"S{number},{name},{number % 31}\n" for number in range(70))
    client.post("/v1/imports/stock", content=f"sku,location,on_hand\n{rows}")
    first = client.get("/", params={"location": name})
    second = client.get(link(first, 'rel="next" href'))
    wanted = client.get("/v1/decisions", params={"location": name}).json()["items"]
    assert listed(first) + listed(second) == [decision["sku"] for decision in wanted]
    assert (len(listed(first)), link(second, 'rel="next" href')) == (50, None)
    assert "'unsafe" not in first.headers["content-security-policy"]

    # Should the hour turn in between, the second try is within one.
    polls = [client.get(link(client.get(first.url), 'id="list" hx-get')) for _ in range(2)]
    assert 204 in [poll.status_code for poll in polls]
    client.post("/v1/imports/stock", content=f"sku,location,on_hand\nS0,{name},99")
    assert "S0" not in listed(client.get(polls[1].url))
    assert client.get(polls[1].url).status_code == 200


def test_each_reason_for_attention_lists_its_own_items(client, name):
    now = datetime.now(UTC)
    fresh = {"as_of": now.isoformat(), "on_hand": 900}
    due = [{"quantity": 400, "expected_at": (now + timedelta(days=days)).isoformat()} for days in (-2, 90)]
    decided(client, "old_snapshot", name, fresh | {"as_of": (now - timedelta(hours=49)).isoformat()})
    decided(client, "overdue_order", name, fresh | {"open_orders": due[:1]})
    decided(client, "stale_policy", name, fresh)
    client.put("/v1/items/stale_policy", params={"location": name}, json=changed(ITEM, holding_cost=1))
    decided(client, "at_risk", name, fresh | {"on_hand": 30, "open_orders": due[1:]})
    client.put("/v1/items/at_risk/policy", params={"location": name}, json=RUN_OUT | {"kind": "rq"})
    for reason in ("old_snapshot", "overdue_order", "stale_policy", "at_risk"):
        page = client.get("/", params={"location": name, "show": reason})
        answer = client.get("/v1/decisions", params={"location": name, "attention": reason}).json()
        assert listed(page) == [one["sku"] for one in answer["items"]] == [reason]
        assert re.findall(r"<b>(\d+)</b> <span>", page.text) == ["0", "0", "1", "1", "1", "1"]
    # Its order is placed, so nothing may say that there is none.
    assert "Order nothing more: 400 are on order" in words_on(page)
    assert "May run short before the delivery" in words_on(page)


@pytest.mark.parametrize(
    ("search", "found"),
    [
        ("4711", ["00004711"]),
        ("STRASSE öl", ["00004711"]),
        ("ab 12", ["AB12-x"]),
        ("насос", ["AB12-x"]),
        ("%", ["%"]),
        ("' | !a:* \\", ["AB12-x"]),
        ("former", []),
    ],
)
def test_search_finds_beginnings_of_words_whatever_their_case_or_accents(client, name, search, found):
    client.put("/v1/items/00004711", params={"location": name}, json=ITEM | {"description": "Former name"})
    content = "sku,description,lead_time\n00004711,Straßen-Ölfilter,9\nAB12-x,НАСОС,9\n%,,9"
    client.post("/v1/imports/items", params={"location": name}, content=content)
    query = {"location": name, "search": search}
    assert listed(client.get("/items", params=query)) == found
    assert [item["sku"] for item in client.get("/v1/items", params=query).json()["items"]] == found


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_a_form_that_is_saved_untouched_changes_nothing(distribution):
    for seed in range(20):
        random = Random(seed)
        service = {
            "measure": "ready_rate",
            "target": round(random.uniform(0.5, 0.999), random.randint(1, 6) + 2),
        }
        item = Draft(**random_item(random, distribution, service=service))
        assert item_form.item_from(item_form.form_for(item)) == item


def test_typed_numbers_are_read_or_refused_but_never_guessed():
    number, percent = Field("a", "A"), Field("a", "A", "percent")
    assert [number.value_of(text) for text in ("1,5", "1.250", "1 250,5", "1,250.5")] == [
        1.5,
        1.25,
        1250.5,
        1250.5,
    ]
    assert (percent.value_of("95"), percent.value_of("99,9 %")) == (0.95, 0.999)
    for text in ("1,250", "5%", "nan", "1..2"):
        with pytest.raises(ValueError, match=r"Must be|could mean"):
            number.value_of(text)


def test_rounding_hides_neither_a_risk_nor_a_quantity():
    assert [formats.share(value, 0) for value in (0, 0.004, 0.5, 0.996, 1)] == [
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]
    assert [formats.quantity(value) for value in (12345.125, -3, 0)] == ["12,345.125", "−3", "0"]
    amounts = (0.00678, 0.05, 1234.5, 98765.4, -1e-12, -3)
    assert [formats.money(value, "EUR") for value in amounts] == [
        "€0.0068",
        "€0.05",
        "€1,234.50",
        "€98,765.40",
        "€0.00",
        "−€3.00",
    ]
    assert (formats.total(98765.4), formats.total(12, "CHF")) == ("98,765", "CHF\N{NO-BREAK SPACE}12.00")
    assert (
        formats.with_currency("3 lines for 1,200.50, such as '4.75'.", "USD")
        == "3 lines for $1,200.50, such as '4.75'."
    )
    assert (
        wording.prose("Give regular.unit_cost for 'a unit_cost'")
        == "Give regular unit cost for 'a unit_cost'"
    )


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Lima"])
def test_a_span_in_days_agrees_with_the_date_beside_it(zone):
    now = datetime.now(ZoneInfo(zone))
    for hour in (0, 23):
        noted = [(now + timedelta(days=days)).replace(hour=hour).astimezone(UTC) for days in (3, -3)]
        assert [formats.from_now(moment, now.tzinfo) for moment in noted] == ["in 3 days", "3 days ago"]
    assert formats.from_now(now - timedelta(minutes=5), now.tzinfo) == "5 minutes ago"


def test_a_hopeless_candidate_is_named_and_not_drawn(client, name):
    client.put(f"/v1/items/{name}", json=ITEM)
    options = {"effort": "quick", "kinds": ["rq_run_out", "base_stock"]}
    found = client.post(f"/v1/items/{name}/optimize", json={"kind": "best", "options": options}, headers=WAIT)
    costs = [one["performance"]["cost"] for one in found.json()["candidates"]]
    page = client.get(url("/item/compare", sku=name))
    series = json.loads(link(page, "data-chart"))["series"]
    assert [point["y"] for one in series for point in one["points"]] == pytest.approx(
        [365 * cost for cost in costs[:-1]]
    )
    assert "Too dear to draw: Base stock." in page.text


def test_the_portfolio_form_can_be_sent_as_it_opens(client):
    chosen = re.search(r'name="group".*?value="([^"]*)" selected', client.get("/portfolio").text, re.DOTALL)
    assert client.get("/v1/items", params={"group": html.unescape(chosen[1]) or "none"}).json()["items"]


def test_an_edit_keeps_the_supplier_and_what_else_the_form_does_not_show(client, name):
    terms = {
        "supplier": name,
        "calendar": {"country": "DE"},
        "price_breaks": [{"min_quantity": 9, "unit_cost": 45}],
    }
    before = client.put(f"/v1/items/{name}", json=ITEM | {"regular": ITEM["regular"] | terms}).json()
    send(client, client.get(url("/item/data", sku=name)), "/item/data", {"regular.lead_time": "25"})
    assert client.get(f"/v1/items/{name}").json()["regular"] == before["regular"] | {"lead_time": 25}


def test_an_edit_of_an_item_that_changed_meanwhile_is_refused_and_kept(client, name):
    client.put(f"/v1/items/{name}", json=ITEM)
    form = item_form.form_for(Draft(**ITEM)).values | {"version": "1", "description": "Mine"}
    client.put(f"/v1/items/{name}", json=ITEM | {"description": "Theirs"})
    page = client.post(url("/item/data", sku=name), data=form)
    assert ("Someone changed this item" in page.text, 'value="Mine"' in page.text) == (True, True)
    assert client.get(f"/v1/items/{name}").json()["description"] == "Theirs"
    assert "already" in error_at(client.post("/item/new", data=form | {"sku": name}), "sku")
    page = client.post(
        "/item/new", data=form | {"sku": f"{name}b", "service.target": "100", "regular.lead_time": ""}
    )
    assert error_at(page, "regular-lead_time") == "Enter a value."
    assert error_at(page, "service-target").startswith("Must be above 0 and below 100")


def test_a_recount_closes_orders_and_does_not_overwrite_newer_figures(client, name):
    orders = [{"id": number, "quantity": 40, "expected_at": day(5)} for number in "AB"]
    first = decided(client, name, "main", stock(10, *orders, reserved=4))
    form = {"snapshot": first["snapshot_id"], "on_hand": "50", "closed.0": "0"}
    address = url("/item/stock", sku=name)
    assert error_at(client.post(address, data=form | {"reserved": "-7"}), "reserved") == "Must be at least 0."
    assert client.post(address, data=form).status_code == 303
    assert "Newer stock figures" in client.post(address, data=form).text
    decision = client.get(f"/v1/items/{name}/decision").json()
    assert (decision["inventory_level"], decision["inventory_position"]) == (50, 90)


def test_figures_that_are_dated_ahead_are_marked_and_a_recount_replaces_them(client, name):
    ahead = decided(client, "A", name, stock(500, as_of="2962-03-02"))
    pages = [url("/", show="all", location=name), url("/item", sku="A", location=name)]
    assert all("Dated ahead" in client.get(page).text for page in pages)
    client.post(
        url("/item/stock", sku="A", location=name), data={"snapshot": ahead["snapshot_id"], "on_hand": "5"}
    )
    assert not any("Dated ahead" in client.get(page).text for page in pages)
    assert client.get("/v1/items/A/decision", params={"location": name}).json()["inventory_level"] == 5


@pytest.mark.slow
def test_the_chart_belongs_to_the_decision_beside_it_while_snapshots_arrive(client, name):
    decided(client, name, "main", stock(0))
    entries = [{"sku": name, "snapshot": stock(level, as_of=day(level))} for level in range(1, 150)]
    with ThreadPoolExecutor() as pool:
        posting = pool.submit(client.post, "/v1/snapshots", json={"items": entries})
        for _ in range(10_000):
            page = client.get(url("/item", sku=name))
            level = int(re.search(r"On hand</dt>\s*<dd>(\d+)", page.text)[1])
            [line] = [one for one in json.loads(link(page, "data-chart"))["series"] if one["look"] == "main"]
            assert line["points"][0]["y"] == level
            if posting.done():
                break
    assert posting.result().json()["succeeded"] == len(entries)


def test_any_candidate_can_be_activated_until_the_item_changes(client, name):
    client.put(f"/v1/items/{name}", json=ITEM)
    body = {"kind": "best", "activate": False, "options": {"effort": "quick", "kinds": ["rq_run_out"]}}
    answer = client.post(f"/v1/items/{name}/optimize", json=body, headers=WAIT)
    path = f"/v1/recommendations/{answer.headers['content-location'].rpartition('/')[2]}/activate"
    second, policy = answer.json()["candidates"][1], client.post(path, json={"candidate": 1}).json()
    assert (second["policy"].items() <= policy.items(), policy["performance"]) == (
        True,
        second["performance"],
    )
    assert client.post(path, json={"candidate": 2}).status_code == 422
    client.put(f"/v1/items/{name}", json=changed(ITEM, holding_cost=1))
    assert client.post(path, json={}).status_code == 409
    assert "Activate" not in client.get(url("/item/compare", sku=name)).text
    client.post(url("/item/policies", sku=name), data={"version": 1})
    assert client.get(f"/v1/items/{name}/policy").json()["stale"] is False


@pytest.mark.parametrize(
    ("address", "status"),
    [
        ("/nowhere", 404),
        ("/item?sku=none", 404),
        ("/item", 422),
        ("/?cursor=x", 422),
        ("/?search=%00", 422),
        ("/jobs/1", 404),
        ("/?sort=price", 422),
        ("/?sort=value&cursor=W05hTiwgMV0", 422),
        ("/order?id=none", 404),
        ("/orders/recorded?id=%00", 422),
        ("/import/template?kind=none", 422),
    ],
)
def test_a_browser_gets_its_error_as_a_page(client, address, status):
    page = client.get(address, headers={"Accept": "text/html"})
    assert (page.status_code, 'id="problem"' in page.text) == (status, True)
