"""A pydantic model as JSON Schema, draft 7: the dialect that AsyncAPI and most editors read."""

import ast
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

Json = dict[str, Any]

_NOT_ASCII = r"[^\x00-\x7F]"


def schema_of(model: type[BaseModel]) -> Json:
    schema = model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Generator)
    return {"$schema": "http://json-schema.org/draft-07/schema#", **_draft_7(schema)}


class _Generator(GenerateJsonSchema):
    def bytes_schema(self, schema: core_schema.BytesSchema) -> JsonSchemaValue:
        """Pydantic would give the limits in bytes, and a validator counts characters."""
        limits = {"minLength": schema.get("min_length"), "maxLength": schema.get("max_length")}
        characters = {word: (size + 2) // 3 * 4 for word, size in limits.items() if size is not None}
        return {"type": "string", "contentEncoding": "base64url", **characters}

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        r"""In JSON Schema `\w` is ASCII alone, which would refuse valid ids."""
        result = super().str_schema(schema)
        if pattern := result.get("pattern"):
            pattern = pattern.replace(r"\w[\w.\-]", rf"(?:\w|{_NOT_ASCII})(?:[\w.\-]|{_NOT_ASCII})")
            result["pattern"] = pattern
        return result

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        result, notes = super().model_schema(schema), _field_notes(schema["cls"])
        for name, field in result.get("properties", {}).items():
            field.pop("title", None)
            if name in notes:
                field["description"] = notes[name]
        return result


def _field_notes(model: type[BaseModel]) -> dict[str, str]:
    """The docstrings under fields. Pydantic can read them too, but would in every process, at import."""
    notes = {}
    for kind in reversed(model.__mro__):
        if kind.__module__.startswith("peerwatch."):
            [definition] = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
            assert isinstance(definition, ast.ClassDef)
            for pair in pairwise(definition.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(note))):
                        notes[name] = " ".join(note.split())
    return notes


def _draft_7(node: Any) -> Any:
    if isinstance(node, list):
        return [_draft_7(item) for item in node]
    if isinstance(node, dict):
        renamed = {"$defs": "definitions", "prefixItems": "items"}
        return {renamed.get(key, key): _draft_7(value) for key, value in node.items()}
    return node
