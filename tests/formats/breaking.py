"""What a newer OpenAPI description has lost or tightened."""

FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def _choices(schema, document):
    if "$ref" in schema:
        return _choices(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    listed = schema.get("anyOf") or schema.get("oneOf")
    return [choice for item in listed for choice in _choices(item, document)] if listed else [schema]


def _identity(schema):
    return schema.get("type"), schema.get("properties", {}).get("kind", {}).get("const")


def _values(schema):
    return set(schema["enum"]) if "enum" in schema else {schema["const"]} if "const" in schema else None


def _tightened(old, new):
    yield from (key for key in FLOORS if new.get(key, -float("inf")) > old.get(key, -float("inf")))
    yield from (key for key in CEILINGS if new.get(key, float("inf")) < old.get(key, float("inf")))
    yield from (key for key in ("pattern", "format") if new.get(key) not in (None, old.get(key)))
    if _values(new) is not None and (_values(old) is None or _values(old) - _values(new)):
        yield "values"
    if set(new.get("required", [])) - set(old.get("required", [])):
        yield "required"


def breaks(before, after):
    def compare(old, new, where, sent):
        newer = {_identity(choice): choice for choice in _choices(new, after)}
        older = {_identity(choice): choice for choice in _choices(old, before)}
        if not sent:
            yield from (f"{where} may now be {kind}" for kind, name in newer.keys() - older.keys() if name is None)
        for identity, one in older.items():
            if (other := newer.get(identity)) is None:
                yield from [f"{where} lost the form {identity}"] * (sent or identity[0] != "null")
                continue
            if sent:
                yield from (f"{where} has tighter {key}" for key in _tightened(one, other))
            elif set(one.get("required", [])) - set(other.get("required", [])):
                yield f"{where} may now lack a field"
            for name, field in one.get("properties", {}).items():
                if name in other.get("properties", {}):
                    yield from compare(field, other["properties"][name], f"{where}.{name}", sent)
                else:
                    yield f"{where} lost {name}"
            if "items" in one:
                yield from compare(one["items"], other.get("items", {}), f"{where}[]", sent)

    def contents(old, new, where, sent):
        for media, content in old.get("content", {}).items():
            if media in new.get("content", {}):
                yield from compare(content["schema"], new["content"][media]["schema"], where, sent)
            else:
                yield f"{where} lost {media}"

    for path, operations in before["paths"].items():
        for method, old in operations.items():
            new, where = after["paths"].get(path, {}).get(method), f"{method} {path}"
            if new is None or new["operationId"] != old["operationId"]:
                yield f"{where} is gone or renamed"
                continue
            older, newer = ({p["name"]: p for p in operation.get("parameters", [])} for operation in (old, new))
            yield from (f"{where} lost {name}" for name in older.keys() - newer.keys())
            for name, parameter in newer.items():
                if parameter.get("required") and not older.get(name, {}).get("required"):
                    yield f"{where} now requires {name}"
                elif name in older:
                    yield from compare(older[name]["schema"], parameter["schema"], f"{where} {name}", True)
            if new.get("requestBody", {}).get("required") and not old.get("requestBody", {}).get("required"):
                yield f"{where} now requires a body"
            yield from contents(old.get("requestBody", {}), new.get("requestBody", {}), f"{where} body", True)
            for status, reply in old["responses"].items():
                yield from contents(reply, new["responses"].get(status, {}), f"{where} {status}", False)
