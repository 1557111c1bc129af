"""What a model expects at a path, read from pydantic's core schema."""

from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel

from scenarios.loading.tree import KeyPath


@dataclass(frozen=True)
class Spot:
    path: KeyPath = ()
    """The keys as written, without the labels that pydantic adds for unions."""
    siblings: dict[str, tuple[str, bool]] = field(default_factory=dict)
    """If the last key is one of a block: that block's keys, each with its field and whether it is needed."""
    choice: tuple[KeyPath, str] | None = None
    """The outermost untagged union on the way, and the alternative taken."""
    known: int = 0
    """How many of the keys the model knows."""


class Shape:
    def __init__(self, model: type[BaseModel]) -> None:
        model.model_rebuild()
        self._root = model.__pydantic_core_schema__
        self._definitions: dict[str, Any] = {}

    def locate(self, location: KeyPath) -> Spot:
        """Follow the location of a validation error."""
        return self._follow(self._root, location, Spot(), labelled=True)

    def keys_at(self, path: KeyPath) -> set[str]:
        """The keys of the block at a path as written."""
        return set(self._follow(self._root, (*path, ""), Spot(), labelled=False).siblings)

    def _unwrap(self, schema: Any) -> Any:
        while True:
            self._definitions |= {each["ref"]: each for each in schema.get("definitions", ())}
            if schema["type"] == "definition-ref":
                schema = self._definitions[schema["schema_ref"]]
            elif inner := schema.get("schema") or schema.get("lax_schema") or schema.get("python_schema"):
                schema = inner
            else:
                return schema

    def _follow(self, schema: Any, rest: KeyPath, spot: Spot, labelled: bool) -> Spot:
        if not rest:
            return spot
        schema, part = self._unwrap(schema), rest[0]
        kind, inner, siblings = schema["type"], None, {}
        if kind == "tagged-union" and labelled and part in schema["choices"]:
            return self._follow(schema["choices"][part], rest[1:], spot, labelled)
        if kind in ("union", "tagged-union"):
            choices = schema["choices"] if kind == "union" else schema["choices"].values()
            choices = [choice[0] if isinstance(choice, tuple) else choice for choice in choices]
            if labelled:
                spot, rest = replace(spot, choice=spot.choice or (spot.path, str(part))), rest[1:]
            spots = (self._follow(choice, rest, spot, labelled) for choice in choices)
            return max(spots, key=lambda found: (found.known, bool(found.siblings)))
        if kind == "model-fields":
            for name, entry in schema["fields"].items():
                key = entry.get("validation_alias", name)
                key = key if isinstance(key, str) else name
                siblings[key] = name, entry["schema"]["type"] != "default"
                inner = entry["schema"] if key == part else inner
        elif kind == "dict":
            if rest[1:2] == ("[key]",):
                return replace(spot, path=(*spot.path, part), siblings={})
            inner = schema.get("values_schema")
        elif isinstance(inner := schema.get("items_schema"), list):
            inner = inner[min(part, len(inner) - 1)] if inner and isinstance(part, int) else None
        if inner is None:
            return replace(spot, path=spot.path + rest, siblings=siblings if len(rest) == 1 else {})
        return self._follow(
            inner, rest[1:], Spot((*spot.path, part), siblings, spot.choice, spot.known + 1), labelled
        )
