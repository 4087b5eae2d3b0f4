"""The case file as a JSON Schema, for editors and for the key reference."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from fem_defrost.case.fields import read_field
from fem_defrost.case.schema import FORMAT, Case
from fem_defrost.case.values import Table

_OPTIONAL_WITH_A_MATERIAL = "conductivity"


def case_schema(table: type[Table] = Case) -> dict[str, Any]:
    """The JSON Schema of a case file, as `fem-defrost schema` prints it, or of one `table` of it."""
    schema = table.model_json_schema(schema_generator=_ForToml)
    about = {"title": f"fem-defrost case, format {FORMAT}", "description": "One problem to solve."}
    return {"$schema": _ForToml.schema_dialect, **schema, **about}


def _meanings(table: type) -> dict[str, str]:
    """The docstring under each key. Pydantic could read them, but would do so in every run."""
    meanings = {}
    for base in (each for each in reversed(table.__mro__) if issubclass(each, Table)):
        for pair in pairwise(ast.iter_child_nodes(ast.parse(inspect.getsource(base)).body[0])):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                    meanings[key] = " ".join(text.split())
    return meanings


class _ForToml(GenerateJsonSchema):
    """Describes what a user types, where pydantic would describe what that is turned into."""

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> JsonSchemaValue:
        reader = schema["function"]["function"]
        options = getattr(reader, "keywords", {})
        if (quantity := options.get("quantity")) is None:
            return {}
        if getattr(reader, "func", None) is read_field or "allowed" in options:
            field = {"x-field": True, "x-variables": list(options.get("allowed", "xyzt"))}
            return {"type": ["number", "string", "array", "object"], "x-unit": quantity.unit, **field}
        return {"type": ["number", "string"], "x-unit": quantity.unit}

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null: a key is left out

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        described = super().default_schema(schema)
        return {
            key: value for key, value in described.items() if key != "default" or value not in (None, [], "")
        }

    def model_fields_schema(self, schema: core_schema.ModelFieldsSchema) -> JsonSchemaValue:
        table: JsonSchemaValue = {**super().model_fields_schema(schema), "additionalProperties": False}
        if "material" in table["properties"]:
            table["required"] = [key for key in table["required"] if key != _OPTIONAL_WITH_A_MATERIAL]
        return table

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        table, meanings = super().model_schema(schema), _meanings(schema["cls"])
        for key, entry in table["properties"].items():
            entry["description"] = meanings.get(key, "")
        return table

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value
