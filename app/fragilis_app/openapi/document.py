"""Adding to the OpenAPI document what FastAPI leaves out.

That is who may call each route, unique titles, shared descriptions, and what each kind can do.
"""

import re
import tomllib
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fragilis.analyses.base import TableSpec
from fragilis.analyses.registry import ANALYSES
from fragilis_app.access import required_role

JsonObject = dict[str, Any]


def glossary() -> dict[str, str]:
    """Read the descriptions that the API's documentation gives to commonly used field names.

    The keys are `field`, or `Type.field` where the meaning differs in one type.
    """
    return tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))


def complete_document(make_plain_document: Callable[[], JsonObject]) -> JsonObject:
    """Return FastAPI's OpenAPI document, with titles, descriptions and required roles added."""
    document = make_plain_document()
    descriptions = glossary()
    _complete_schemas(document, descriptions)
    _complete_operations(document, descriptions)
    _describe_kinds(document)
    return document


def _describe(field: JsonObject, owner: str, name: str, descriptions: dict[str, str]) -> None:
    """Give a field or a parameter the glossary's description, unless it has one of its own."""
    text = field.get("description") or descriptions.get(f"{owner}.{name}") or descriptions.get(name)
    if text:
        field["description"] = text


def _complete_schemas(document: JsonObject, descriptions: dict[str, str]) -> None:
    """Give each schema its own title, as generators of clients need, and describe its fields."""
    for name, schema in document["components"]["schemas"].items():
        schema["title"] = re.sub(r"[\W_]", "", name)
        owner = name.partition("-")[0]  # a model may have two schemas: NAME-Input and NAME-Output
        for field_name, field in schema.get("properties", {}).items():
            _describe(field, owner, field_name, descriptions)


def _complete_operations(document: JsonObject, descriptions: dict[str, str]) -> None:
    """Say which role each route needs, and describe its parameters."""
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            role = required_role(method.upper(), path)
            if role:
                operation |= {"security": [{"token": []}], "x-role": role}
            for parameter in operation.get("parameters", ()):
                _describe(parameter, parameter["in"], parameter["name"], descriptions)


def _describe_kinds(document: JsonObject) -> None:
    """Add to the OpenAPI schema of each kind of job what the web page needs to build its form."""
    body = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]
    for kind, reference in body["schema"]["discriminator"]["mapping"].items():
        analysis = ANALYSES[kind]
        schema = document["components"]["schemas"][reference.rpartition("/")[2]]
        schema["x-title"] = analysis.title or kind.replace("_", " ").capitalize()
        schema["x-summary"] = schema.get("description", "").partition("\n\n")[0]
        schema["x-outputs"] = list(analysis.outputs)
        table_field = _find_table_field(analysis.spec, schema)
        if table_field:
            schema["x-table-field"] = table_field


def _find_table_field(spec: type, schema: JsonObject) -> str | None:
    """Find the field that holds the table whose columns a spec's other fields name."""
    if issubclass(spec, TableSpec):
        return spec.table_field
    for name, field in schema["properties"].items():
        if field.get("x-dataset-types") == ["table"] and "x-table-content" not in field:
            return str(name)
    return None
