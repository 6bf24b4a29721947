"""What a client that was written against one OpenAPI document would find broken in a later one."""

import math

_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_EXACT = ("pattern", "format", "multipleOf", "uniqueItems")


def _alternatives(schema, document):
    if "$ref" in schema:
        return _alternatives(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    if listed := schema.get("anyOf") or schema.get("oneOf"):
        shared = {"type": schema["type"]} if "type" in schema else {}
        return [found for one in listed for found in _alternatives(shared | one if shared else one, document)]
    return [schema]


def _values(schema):
    return {schema["const"]} if "const" in schema else set(schema.get("enum", ()))


def _narrowed(old, new):
    yield from (name for name in _LOWER if new.get(name, -math.inf) > old.get(name, -math.inf))
    yield from (name for name in _UPPER if new.get(name, math.inf) < old.get(name, math.inf))
    yield from (name for name in _EXACT if name in new and new[name] != old.get(name))
    if _values(new) and not _values(old):
        yield "enum"
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield "additionalProperties"


class _Comparison:
    """Of what is sent, which may only widen, or of what is answered, which may only gain fields and kinds."""

    def __init__(self, old, new, is_input):
        self.old, self.new, self.is_input, self.known = old, new, is_input, {}

    def schemas(self, old, new):
        olds, news = _alternatives(old, self.old), _alternatives(new, self.new)
        found = [fault for one in olds for fault in min((self._pair(one, other) for other in news), key=len)]
        types = {one.get("type") for one in olds}
        if not self.is_input and None not in types:
            found += [f": may now be {one.get('type')}" for one in news if one.get("type") not in types]
        return found

    def _pair(self, old, new):
        key = id(old), id(new)
        if key not in self.known:
            # The schemas are kept, so that no other gets their ids. One that holds itself meets no faults.
            self.known[key] = [], old, new
            self.known[key] = list(self._faults(old, new)), old, new
        return self.known[key][0]

    def _faults(self, old, new):
        types = old.get("type"), new.get("type")
        if types[0] != types[1] and not (self.is_input and (types == ("integer", "number") or not types[1])):
            yield f": was {types[0]}, is {types[1]}"
        if _values(new):
            yield from (f": lost the value {value}" for value in _values(old) - _values(new))
        before, now = set(old.get("required", ())), set(new.get("required", ()))
        if self.is_input:
            yield from (f": narrowed by {name}" for name in _narrowed(old, new))
            yield from (f".{name}: is now required" for name in now - before)
        else:
            yield from (f".{name}: may now be missing" for name in before - now)
        for name, schema in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from (f".{name}{fault}" for fault in self.schemas(schema, new["properties"][name]))
            else:
                yield f".{name}: is gone"
        for part in ("items", "additionalProperties", "propertyNames"):
            inner = [one[part] if isinstance(one.get(part), dict) else {} for one in (old, new)]
            if any(inner):
                yield from self.schemas(*inner)
        for pair in zip(old.get("prefixItems", ()), new.get("prefixItems", ()), strict=False):
            yield from self.schemas(*pair)

    def content(self, old, new):
        for media_type, content in old.get("content", {}).items():
            if media_type not in new.get("content", {}):
                yield f": {media_type} is gone"
            elif "schema" in content:
                yield from self.schemas(content["schema"], new["content"][media_type].get("schema", {}))


def _operation(old, new, inputs, outputs):
    if old["operationId"] != new["operationId"]:
        yield "operationId: is renamed"
    before, now = (
        {f"{one['in']} {one['name']}": one for one in side.get("parameters", ())} for side in (old, new)
    )
    yield from (f"{name}: is gone" for name in before.keys() - now.keys())
    for name in before.keys() & now.keys():
        # A parameter that has no type can only be text.
        was = before[name]["schema"]
        was = was | {"type": "string"} if was.keys() <= {"title", "description"} else was
        yield from (name + fault for fault in inputs.schemas(was, now[name]["schema"]))
    before["body"], now["body"] = old.get("requestBody", {}), new.get("requestBody", {})
    for name, given in now.items():
        if given.get("required") and not before.get(name, {}).get("required"):
            yield f"{name}: is now required"
    yield from (f"body{fault}" for fault in inputs.content(before["body"], now["body"]))
    for status, response in old["responses"].items():
        if status in new["responses"]:
            yield from (status + fault for fault in outputs.content(response, new["responses"][status]))
        else:
            yield f"{status}: is gone"


def broken_promises(old, new):
    inputs, outputs, found = _Comparison(old, new, True), _Comparison(old, new, False), []
    for path, operations in old["paths"].items():
        for method, operation in operations.items():
            later = new["paths"].get(path, {}).get(method)
            faults = _operation(operation, later, inputs, outputs) if later else ["is gone"]
            found += [f"{method.upper()} {path} {fault}" for fault in faults]
    return found
