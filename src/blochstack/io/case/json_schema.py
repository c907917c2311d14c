"""The case file's JSON Schema. It lists the standard spellings; the reader takes others too."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from blochstack.io.case.design_schema import design_schema
from blochstack.io.case.schema import material_schema, whole_schema
from blochstack.model.materials import PHYSICS


class _Generator(GenerateJsonSchema):
    def generate_inner(self, schema: Any) -> dict[str, Any]:
        metadata = schema.get("metadata") or {}
        result = dict(metadata["json"]) if "json" in metadata else super().generate_inner(schema)
        if "description" in metadata:
            result["description"] = metadata["description"]
        return result

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": [self.generate_inner(form) for form in schema["choices"].values()]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    by_physics = []
    for physics in PHYSICS:
        condition: dict[str, Any] = {"properties": {"physics": {"const": physics}}}
        if physics != "sh":
            condition["required"] = ["physics"]
        materials = {"additionalProperties": _Generator().generate(material_schema(physics))}
        by_physics.append({"if": condition, "then": {"properties": {"materials": materials}}})
    heading = {"$schema": GenerateJsonSchema.schema_dialect, "title": "blochstack case"}
    whole = _Generator().generate(whole_schema(design=design_schema()))
    return heading | whole | {"allOf": by_physics}
