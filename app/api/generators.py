"""What generators of clients need from the OpenAPI document, beyond what FastAPI writes."""

import json
import re
from collections.abc import Iterator
from typing import Any

Schema = dict[str, Any]

_PREFIX = "#/components/schemas/"
# pydantic's name for a class whose own name another has too.
_WITH_MODULES = re.compile(r"\bapp(?:__[a-z_]+?)*__([a-z_]+?)__([A-Z]\w*)")


def for_generators(document: dict[str, Any]) -> dict[str, Any]:
    text = _WITH_MODULES.sub(lambda name: name[1].title().replace("_", "") + name[2], json.dumps(document))
    adapted: dict[str, Any] = json.loads(text)
    schemas = adapted["components"]["schemas"]
    for name, schema in schemas.items():
        # Classes are named after titles, and a model has the same one in requests and in answers.
        schema["title"] = name
    operations = [operation for methods in adapted["paths"].values() for operation in methods.values()]
    parameters = [parameter for operation in operations for parameter in operation.get("parameters", ())]
    for parameter in parameters:
        if parameter["schema"].keys() <= {"title", "description"}:
            # These take JSON as text. Given an object, each client would spell it in a way of its own.
            parameter["schema"]["type"] = "string"
    for operation in operations:
        for content in operation["responses"].get("200", {}).get("content", {}).values():
            # An export without a type would make the JSON beside it unknown too.
            content.setdefault("schema", {"type": "string", "format": "binary"})
        if any(one["name"] == "saved_mapping" for one in operation.get("parameters", ())):
            for parameter in operation["parameters"]:
                _describe_default(parameter["schema"], parameter)
    for schema in _within([operation.get("requestBody") for operation in operations], schemas, set()):
        for field in schema.get("properties", {}).values():
            _describe_default(field, field)
    for schema in _within([parameters, schemas], {}, set()):
        _type_alternatives(schema)
    return adapted


def _within(node: Any, schemas: dict[str, Schema], seen: set[str]) -> Iterator[Schema]:
    """Each object in the node, and in those of `schemas` that it refers to."""
    if isinstance(node, dict):
        yield node
        if (name := str(node.get("$ref")).removeprefix(_PREFIX)) in schemas.keys() - seen:
            seen.add(name)
            yield from _within(schemas[name], schemas, seen)
        node = [value for key, value in node.items() if key != "examples"]
    for child in node if isinstance(node, list) else ():
        yield from _within(child, schemas, seen)


def _describe_default(schema: Schema, described: Schema) -> None:
    """A generated client sends each default as if its caller had stated it.

    An `order_cost` of 0 would then replace the company's, and `complete=false` that of a saved mapping.
    """
    if "default" in schema and "const" not in schema:
        default = schema["x-default"] = schema.pop("default")
        if default not in ([], {}, None):
            sentences = described.get("description"), f"By default `{json.dumps(default)}`."
            described["description"] = " ".join(filter(None, sentences))


def _type_alternatives(schema: Schema) -> None:
    """Generators overlook a type that stands beside `anyOf`, and would take any value for a date."""
    if isinstance(schema.get("type"), str) and "anyOf" in schema:
        kind = schema.pop("type")
        schema["anyOf"] = [{"type": kind, **alternative} for alternative in schema["anyOf"]]
