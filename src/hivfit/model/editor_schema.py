"""A JSON Schema of one model file as it is written, for editors.

It is looser than the checked schema: a file may extend another, so nothing is required and anything may be null.
"""

from typing import Any

from hivfit.model.read import LISTS, SHORT_FORMS
from hivfit.model.schema import ModelFile

SCALAR = {"type": ["string", "number"]}


def editor_schema() -> dict[str, Any]:
    schema: dict[str, Any] = _loosened(ModelFile.model_json_schema())
    sections = schema["properties"]
    for name in SHORT_FORMS:
        entries = sections[name]["anyOf"][0]
        entries["additionalProperties"]["anyOf"].append(SCALAR)
    for name, definition in zip(LISTS, ("Flow", "Event", "Observe"), strict=True):
        sections[name]["anyOf"].append({"type": "array", "items": {"$ref": f"#/$defs/{definition}"}})
        schema["$defs"][definition]["properties"]["name"] = SCALAR
    sections["when_fitted"] = {"$ref": "#"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _loosened(node: Any) -> Any:
    if not isinstance(node, dict):
        return list(map(_loosened, node)) if isinstance(node, list) else node
    loose: dict[str, Any] = {}
    for key, value in node.items():
        if key in ("properties", "$defs"):
            wrap = _or_null if key == "properties" else _loosened
            loose[key] = {name: wrap(item) for name, item in value.items()}
        elif key == "additionalProperties" and isinstance(value, dict):
            loose[key] = _or_null(value)
        elif key not in ("required", "minProperties", "default", "title"):
            loose[key] = _loosened(value)
    if loose.get("type") == "string" and "enum" not in loose:
        loose |= SCALAR
    # One label may stand for a list of them.
    return {"anyOf": [loose, SCALAR]} if loose.get("items") == SCALAR else loose


def _or_null(node: Any) -> dict[str, Any]:
    return {"anyOf": [_loosened(node), {"type": "null"}]}
