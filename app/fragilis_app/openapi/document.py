"""Adding what FastAPI leaves out: who may call each route, unique titles, some descriptions."""

import re
import tomllib
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fragilis_app.access import required_role


def glossary() -> dict[str, str]:
    """Read the shared descriptions, by `field`, or by `Type.field` where it differs in a type."""
    return tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))


def complete_document(plain: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """Return the document that FastAPI's `plain` makes, with those additions."""
    document = plain()
    words = glossary()

    def describe(field: dict[str, Any], owner: str, name: str) -> None:
        text = field.get("description") or words.get(f"{owner}.{name}") or words.get(name)
        if text:
            field["description"] = text

    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for name, schema in document["components"]["schemas"].items():
        owner = name.partition("-")[0]
        schema["title"] = re.sub(r"[\W_]", "", name)
        for field_name, field in schema.get("properties", {}).items():
            describe(field, owner, field_name)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            role = required_role(method.upper(), path)
            if role:
                operation |= {"security": [{"token": []}], "x-role": role}
            for parameter in operation.get("parameters", ()):
                describe(parameter, parameter["in"], parameter["name"])
    return document
