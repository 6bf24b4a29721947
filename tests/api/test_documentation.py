import json
import re

import jsonschema
import pytest

from app.inventory.policies.registry import KINDS
from tests.support.service import ROOT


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
