import csv
import json
import os
import re
import shlex
import shutil
import subprocess

import jsonschema
import pytest

from app.inventory.policies.registry import KINDS
from app.settings import Settings
from tests.support.service import ROOT, WAIT


def test_the_committed_openapi_document_is_current(client):
    assert client.get("/openapi.json").json() == json.loads((ROOT / "openapi/openapi.json").read_text()), (
        "Run make openapi"
    )


def test_the_document_has_only_keywords_that_tools_understand(client):
    text = client.get("/openapi.json").text
    assert not re.findall(r'"(?:gt|ge|lt|le|fail_fast|strict)":', text)
    assert not re.findall(r'"propertyName":"\w+","mapping":\{"\w+":\{', text)


def test_swagger_ui_needs_nothing_from_outside(client):
    page = client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 3
    assert '"validatorUrl": null' in page
    for asset in assets:
        assert asset.startswith("/")
        assert client.get(asset).status_code == 200


@pytest.mark.slow
def test_every_example_runs_in_the_order_of_the_page_and_answers_as_documented(client):
    document, job, tried = client.get("/openapi.json").json(), None, set()
    recommendation = None
    operations = [
        (path, method, operation)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    ]
    tags = [tag["name"] for tag in document["tags"]]
    for path, method, operation in sorted(operations, key=lambda entry: tags.index(entry[2]["tags"][0])):
        given = {
            entry["name"]: next(iter(entry["examples"].values()))["value"]
            for entry in operation.get("parameters", [])
            if "examples" in entry
        }
        media_type, content = next(
            iter(operation.get("requestBody", {"content": {"": {}}})["content"].items())
        )
        for example in content["examples"].values() if content else [{"value": ""}]:
            body = json.dumps(example["value"]) if "json" in media_type else example["value"]
            headers = {"Prefer": given.get("prefer", ""), "Content-Type": media_type}
            headers |= {name: value for name, value in given.items() if name == "idempotency-key"}
            place = {"location": given["location"]} if "location" in given else {}
            sent = {"content": body, "headers": headers}
            if media_type == "multipart/form-data":
                sent = {"files": {kind: (kind, text) for kind, text in body.items()}}
            chosen = recommendation if operation["operationId"] == "activate_candidate" else job
            response = client.request(method, path.format(**{"id": chosen} | given), params=place, **sent)
            job = response.headers.get("content-location", f"/{job}").rpartition("/")[2]
            recommendation = job if operation["operationId"] == "optimize_item" else recommendation
            expected = (409,) if operation["operationId"] == "cancel_job" else (200, 201, 204)
            assert response.status_code in expected, (method, path, response.text)
            if response.content and "json" in response.headers["content-type"]:
                schema = operation["responses"][str(response.status_code)]["content"][
                    response.headers["content-type"]
                ]["schema"]
                jsonschema.validate(response.json(), schema | {"components": document["components"]})
            tried.add(path)
    assert client.get("/v1/items/PART-3/decision").json()["inventory_position"] == 46, (
        "An example closed real orders"
    )
    assert {f"/v1/solve/{kind}" for kind in KINDS} < tried


def test_the_readmes_curl_command_gives_the_decision_that_it_shows(client):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    words = shlex.split(
        re.search(r"^curl .*?(?=^```)", readme, re.MULTILINE | re.DOTALL)[0].replace("\\\n", "")
    )
    path = next(word for word in words if "/v1/" in word).partition(":8000")[2]
    decision = client.post(path, json=json.loads(words[words.index("-d") + 1])).json()
    shown = json.loads(re.search(r"```json\n(.*?)```", readme, re.DOTALL)[1])
    assert decision["emergency"]["action"] == "order"
    assert (shown["reason"], shown["emergency"]["quantity"]) == (
        decision["reason"],
        decision["emergency"]["quantity"],
    )


@pytest.mark.slow
def test_the_readmes_recommendation_is_what_its_request_gives(client):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    words = shlex.split(
        re.search(r"^curl \S+ \S+/v1/recommend.*?(?=^```)", readme, re.MULTILINE | re.DOTALL)[0]
    )
    found = client.post("/v1/recommend", json=json.loads(words[-1]), headers=WAIT).json()
    saving, share = map(float, re.search(r"\| Saving \| \| \| ([\d.]+) \(([\d.]+)%\)", readme).groups())
    # Another processor's rounding can lead the search to a neighbouring policy.
    assert (found["saving"], 100 * found["saving_share"]) == pytest.approx((saving, share), rel=0.12)


def test_the_docs_explain_every_warning_and_kind():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "app").rglob("*.py"))
    raised = set(re.findall(r'(?:notice|unmet|\.warn)\(\s*"(\w+)"', source))
    assert raised == set(
        re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/warnings.md").read_text(encoding="utf-8"), re.MULTILINE)
    )
    models = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    assert not [kind for kind in KINDS if f"`{kind}`" not in models]


@pytest.mark.skipif(not shutil.which("curl"), reason="The walk-through uses curl")
def test_the_walk_throughs_requests_lead_from_the_sample_files_to_an_order_list(client):
    page = (ROOT / "docs/walkthrough.md").read_text(encoding="utf-8")
    [script] = [block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if "curl" in block]
    settings = {"PATH": os.environ["PATH"], "API": f"{client.base_url}/v1"}
    result = subprocess.run(
        ["sh", "-ec", script], cwd=ROOT / "docs/samples", env=settings, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    orders = list(csv.DictReader(result.stdout.partition("\ufeff")[2].splitlines()))
    assert sorted(order["sku"] for order in orders) == ["007", "AB/12"]
    assert all(float(order["regular_quantity"]) + float(order["emergency_quantity"]) > 0 for order in orders)


def test_the_docs_name_every_setting_and_their_links_lead_somewhere():
    deployment = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    assert not [name for name in Settings.model_fields if f"`{name.upper()}`" not in deployment]
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in file.read_text(encoding="utf-8").lower()
