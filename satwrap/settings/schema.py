"""Describes the keys of `params.yaml`, for editors and for the manual.

`python -m satwrap.settings.schema docs/reference/params.md` brings that page's reference up to date.
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satwrap.core.settings import Settings
from satwrap.models.registry import MODELS

SCHEMA_FILE = "params.schema.json"
REFERENCE_HEADING = "## Keys\n"
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
_KINDS = {"string": "text", "integer": "whole number", "number": "number", "boolean": "`true`, `false`"}


def _schema() -> dict[str, Any]:
    schema = Settings.model_json_schema()
    del schema["properties"]["prm"], schema["$defs"]["PrmOnly"]
    schema["properties"]["model"]["enum"] = list(MODELS)
    return schema


def _lenient(node: dict[str, Any]) -> dict[str, Any]:
    """Allow the short forms that loading allows, and numbers where text is meant."""
    node = {key: value for key, value in node.items() if key not in ("title", "prm")}
    for key in ("properties", "$defs"):
        if key in node:
            node[key] = {name: _lenient(inner) for name, inner in node[key].items()}
    if "anyOf" in node:
        node["anyOf"] = [_lenient(inner) for inner in node["anyOf"]]
    if node.get("type") == "string" and not node.keys() & {"enum", "const", "pattern", "format"}:
        node["type"] = ["string", "number"]
    about: dict[str, Any] = {key: node[key] for key in ("description", "default") if key in node}
    if isinstance(node.get("additionalProperties"), dict):  # `where`, whose values may be of any kind
        node["additionalProperties"] = True
    if "items" in node:
        node["items"] = _lenient(node["items"])
        return {**about, "anyOf": [node, node["items"]]}
    return {**about, "anyOf": [node, {"type": "string"}]} if "file" in node.get("properties", {}) else node


def schema_text() -> str:
    """The JSON Schema of `params.yaml`."""
    schema = _lenient(_schema())
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "satwrap params.yaml"}
    needed = {"required": ["model"], "anyOf": [{"required": ["data"]}, {"required": ["data_sets"]}]}
    return json.dumps({**head, **schema, **needed}, indent=2) + "\n"


def _values(node: dict[str, Any]) -> str:
    if "anyOf" in node:
        return ", ".join(_values(inner) for inner in node["anyOf"] if inner.get("type") != "null")
    if "enum" in node or "const" in node:
        return ", ".join(f"`{word}`" for word in node.get("enum") or [node["const"]])
    if "additionalProperties" in node:
        return "value: keys" if node["additionalProperties"].get("type") == "object" else "column: value or list"
    if "items" in node:
        return f"list of {_values(node['items'])}"
    if "format" in node or "pattern" in node:
        return str(node.get("format", "percentage"))
    bounds = [f"{sign} {node[key]:,.10g}" for key, sign in _BOUNDS.items() if key in node and node[key] < 1e15]
    return f"{_KINDS[node['type']]} {' and '.join(bounds)}".strip()


def _default(value: Any) -> str:
    if value is None or value in ([], {}):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _section_name(node: dict[str, Any]) -> str | None:
    links = (
        inner.get("$ref") for inner in (node, node.get("items", {}), *node.get("anyOf", ()), *node.get("allOf", ()))
    )
    return next((link.rpartition("/")[2] for link in links if link), None)


def _values_and_default(node: dict[str, Any]) -> str:
    values = _values(node)
    if not (default := _default(node.get("default"))):
        return values
    return values.replace(default, f"**{default}**") if default in values else f"{values}; **{default}**"


def _table(properties: dict[str, Any]) -> Iterator[str]:
    yield "| Key | Values | Meaning |\n|---|---|---|"
    for key, node in properties.items():
        values = f"[section](#{key})" if _section_name(node) else _values_and_default(node)
        prm = f" (`{node['prm']}`)" if "prm" in node else ""
        yield f"| `{key}` | {values} | {node['description']}{prm} |"


def with_reference(page: str) -> str:
    """The manual's page, with everything below its heading "Keys" written anew."""
    schema = _schema()
    parts = ["<!-- Made by: python -m satwrap.settings.schema docs/reference/params.md -->"]
    parts.append("Defaults are in bold, and the like key of a `.prm` is in brackets. Sections follow the table.")
    plain = {key: node for key, node in schema["properties"].items() if not _section_name(node)}
    parts.append("\n".join(_table(plain)))
    for key, node in schema["properties"].items():
        if name := _section_name(node):
            section = schema["$defs"][name]
            about = section.get("description", node["description"])
            parts += [f"### {key}", about, "\n".join(_table(section["properties"]))]
    return page.partition(REFERENCE_HEADING)[0] + REFERENCE_HEADING + "\n" + "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    manual = Path(sys.argv[1])
    manual.write_text(with_reference(manual.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
