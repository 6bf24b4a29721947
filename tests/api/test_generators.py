"""What made generated clients stumble. `make test-clients` runs the generators themselves."""

import json
import re
from textwrap import indent

from tests.support.manual import text_of

TEXT = text_of("openapi/openapi.json")
DOCUMENT = json.loads(TEXT)
SCHEMAS = DOCUMENT["components"]["schemas"]


def test_each_schema_gives_a_class_of_its_own_with_a_plain_name():
    classes = [re.sub(r"[\W_]", "", schema["title"]).lower() for schema in SCHEMAS.values()]
    assert len(set(classes)) == len(classes)
    assert not [name for name in SCHEMAS if "__" in name]
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', TEXT)) <= SCHEMAS.keys()


def test_no_client_states_a_default_in_its_callers_name():
    order_cost = SCHEMAS["RegularSource-Input"]["properties"]["order_cost"]
    assert ("default" in order_cost, order_cost["x-default"]) == (False, 0)
    assert order_cost["description"] == "Fixed cost of one order. By default `0`."
    for path in ("/v1/syncs", "/v1/imports/stock"):
        parameters = DOCUMENT["paths"][path]["post"]["parameters"]
        assert not [one["name"] for one in parameters if "default" in one["schema"]]
        assert all(one["schema"].keys() & {"type", "anyOf"} for one in parameters)


def test_a_list_that_can_also_be_exported_keeps_its_type():
    forms = DOCUMENT["paths"]["/v1/order-proposals"]["get"]["responses"]["200"]["content"]
    assert [form["schema"].get("type") for form in forms.values()] == [None, "string", "string"]


def test_a_moment_is_text_in_either_of_its_forms():
    forms = SCHEMAS["Snapshot-Input"]["properties"]["as_of"]["anyOf"]
    assert forms == [{"type": "string", "format": "date-time"}, {"type": "string", "format": "date"}]


def test_the_integrators_guide_quotes_the_program_that_is_tested():
    program = text_of("docs/clients/daily_loop.py")
    quoted = re.findall(r"```python\n(.*?)```", text_of("docs/integrating.md"), re.S)
    assert len(quoted) == 4
    for block in quoted:
        assert any(indent(block, " " * depth) in program for depth in (4, 8)), block
