"""The README and the pages under docs/ tell the truth."""

import csv
import json
import re
from contextlib import ExitStack

import pytest
from typer.main import get_command

from app.api.documentation import TAGS
from app.cli import cli
from app.inventory.policies.registry import KINDS
from app.settings import Settings
from tests.support.manual import Terminal, as_shown, steps_of, text_of
from tests.support.servers import program, tcp_server
from tests.support.service import ROOT

PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
INDEXED = [f"docs/{name}" for name in re.findall(r"^\| \[.*?\]\((.*?)\)", text_of("docs/README.md"), re.M)]

# These make keys and change the database, so they get an installation of their own.
OPERATING = [f"docs/{name}.md" for name in ("deployment", "access", "proxy", "database")]
NEEDS_AN_ERP = ["docs/tryton.md", "docs/integrating.md"]
GUIDES = [page for page in INDEXED if page not in OPERATING + NEEDS_AN_ERP]

NOT_RUN = {
    "make test": "It would run these tests again",
    "make lint": "CI runs it by itself",
    "SCHEMATHESIS_EXAMPLES=": "It runs another test, for minutes",
    "HYPOTHESIS_PROFILE=": "It runs another test, for minutes",
    "pip install": "It needs a package registry. tests/test_packaging.py runs Restock from its wheel",
    "cp docker/env.example": "It only prepares for Docker",
    "docker compose": "It needs a Docker engine",
    ".venv/bin/python -m benchmarks.": "It takes timings, and needs stockpyl",
}
DOCUMENTED_DATABASE = "postgresql://restock@db.example.com/restock"


def names_a_command_that_works(log, terminal):
    command = re.search(r"another terminal: ([^\"]+)", log)[1]
    assert "Usage: restock" in terminal.type(command)
    assert terminal.get("/v1/items/PART-1").is_success


def serves_only_the_readers_items(_, terminal):
    assert {item["sku"] for item in terminal.get("/v1/items").json()["items"]} == {"007", "AB/12", "P-300"}


def stored_one_sale_of_two_cartons(_, terminal):
    entries = terminal.get("/v1/items/007/history").json()["entries"]
    assert [line["quantity"] for line in entries if line["date"] in ("2026-03-02", "2026-03-03")] == [24]


def lists_the_two_orders(output, _):
    orders = list(csv.DictReader(output.splitlines()))
    assert sorted(order["sku"] for order in orders) == ["007", "AB/12"]
    assert all(float(order["regular_quantity"]) + float(order["emergency_quantity"]) > 0 for order in orders)


def saves_what_the_page_says(output, _):
    found, row = json.loads(output), r"\| Saving \| \| \| ([\d.]+) \(([\d.]+)%\)"
    shown = tuple(map(float, re.search(row, text_of("docs/choosing.md")).groups()))
    # Another processor's rounding can lead the search to a neighbouring policy.
    assert (found["saving"], 100 * found["saving_share"]) == pytest.approx(shown, rel=0.12)


# What the prose claims of a command, by its page and some of its words.
CLAIMS = {
    ("README.md", "make run"): names_a_command_that_works,
    ("README.md", "make serve"): serves_only_the_readers_items,
    ("docs/walkthrough.md", "restock serve"): serves_only_the_readers_items,
    ("docs/files.md", "movements.csv --sav"): stored_one_sale_of_two_cartons,
    ("docs/syncs.md", "action=any&format=csv"): lists_the_two_orders,
    ("docs/choosing.md", "/v1/recommend"): saves_what_the_page_says,
}


@pytest.mark.slow
@pytest.mark.parametrize("pages", [["README.md"], GUIDES, OPERATING], ids=["readme", "guides", "operating"])
def test_a_reader_can_type_every_command_and_gets_what_the_page_shows(pages, folder):
    program("curl")
    with ExitStack() as stack:
        operating = pages == OPERATING
        terminal = Terminal(
            folder, {DOCUMENTED_DATABASE: stack.enter_context(tcp_server(folder))} if operating else {}
        )
        stack.callback(terminal.interrupt)
        if operating:
            # In place of the pip install.
            terminal.type("source .venv/bin/activate")
        for step in (step for page in pages for step in steps_of(page)):
            if not step.command.startswith(tuple(NOT_RUN)):
                output = terminal.follow(step)
                for (page, words), check in CLAIMS.items():
                    if page == step.page and words in step.command:
                        check(output, terminal)


def test_no_page_escapes_the_run_and_no_exception_is_left_over():
    assert sorted(INDEXED) == sorted(set(PAGES) - {"README.md", "docs/README.md"})
    assert not steps_of("docs/README.md")
    steps = [step for page in PAGES for step in steps_of(page)]
    assert not [start for start in NOT_RUN if not any(step.command.startswith(start) for step in steps)]
    for page, words in CLAIMS:
        assert any(step.page == page and words in step.command for step in steps), (page, words)


@pytest.mark.parametrize(
    ("answer", "agrees"),
    [
        ({"order": {"quantity": 3, "chance": 0.7576, "more": 1}, "other": 2}, True),
        ({"order": {"quantity": 3, "chance": 0.7549}}, False),
        ({"order": {"quantity": 3.2, "chance": 0.76}}, False),
        ({"order": {"chance": 0.76}}, False),
        ({"order": None}, False),
    ],
)
def test_a_shown_answer_may_only_round_and_leave_fields_out(answer, agrees):
    shown = {"order": {"quantity": 3, "chance": 0.76}}
    assert (as_shown(answer, shown) == shown) == agrees


def test_every_sample_of_a_file_imports_with_all_its_columns(place):
    for section in text_of("docs/columns.md").split("\n## ")[1:-1]:
        kind = section.partition("\n")[0].lower().replace(" ", "-").replace("forecasts", "forecast")
        samples = re.findall(r"```csv\n(.*?)```", section, re.S)
        assert samples, kind
        for sample in samples:
            report = place.send(kind, sample, dry_run=kind != "items")
            assert (report["accepted"], report["ignored_columns"]) == (1, []), kind


def test_swagger_ui_starts_with_the_four_ways_in():
    ways = re.findall(r"^\| \w[^|]* \| (\w[^|]*) \| \[", text_of("docs/README.md"), re.M)
    assert ways == [tag["name"] for tag in TAGS[:4]]


def test_every_warning_and_kind_is_explained():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "app").rglob("*.py"))
    raised = set(re.findall(r'(?:notice|unmet|\.warn)\(\s*"(\w+)"', source))
    assert raised == set(re.findall(r"^\| `(\w+)` \|", text_of("docs/warnings.md"), re.M))
    for page in ("docs/models.md", "docs/choosing.md"):
        assert not [kind for kind in KINDS if f"`{kind}`" not in text_of(page)]


def test_every_command_and_setting_is_listed():
    page = text_of("docs/commands.md")
    assert not [name for name in Settings.model_fields if f"`{name.upper()}`" not in page]
    assert not [name for name in get_command(cli).commands if not re.search(f"`{name}[ `]", page)]


def test_every_link_leads_somewhere_and_the_readme_has_one_to_each_page():
    linked = set()
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            file = (ROOT / page).parent / target if target else ROOT / page
            assert file.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(file).lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
                assert anchor in anchors, (page, target, anchor)
            if page == "README.md":
                linked.add(target)
    assert not set(PAGES[1:]) - linked
