"""The JSON Schema of a scenario file, with the short forms that its validators accept."""

from typing import Any

from scenarios.schema import Scenario


def scenario_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema(by_alias=True)
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema"
    schema["properties"]["extends"] = {
        "type": "string",
        "description": "A file or a bundled scenario to start from.",
    }
    # A preset, or the scenario that is extended, may supply any key; and there `null` removes one.
    for block in (schema, *schema["$defs"].values()):
        block.pop("required", None)
    _loosen(schema)
    return schema


def _loosen(node: Any) -> None:
    if isinstance(node, list):
        for part in node:
            _loosen(part)
    elif isinstance(node, dict):
        for part in node.values():
            _loosen(part)
        if "oneOf" in node:
            node.pop("discriminator", None)
            node["anyOf"] = node.pop("oneOf")
        if isinstance(node.get("additionalProperties"), dict):
            node["additionalProperties"] = {"anyOf": [node["additionalProperties"], {"type": "null"}]}
