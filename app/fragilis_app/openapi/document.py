"""What FastAPI leaves out: who may call each route, unique titles, and some descriptions."""

import re
import tomllib
from collections.abc import Callable
from importlib.resources import files
from typing import Any

from fragilis_app.access import required_role


def glossary() -> dict[str, str]:
    """Descriptions by `field`, or by `Type.field` where it means something else in that type."""
    return tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))


def complete_document(plain: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    document, words = plain(), glossary()

    def describe(field: dict[str, Any], owner: str, name: str) -> None:
        if text := field.get("description") or words.get(f"{owner}.{name}") or words.get(name):
            field["description"] = text

    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for name, schema in document["components"]["schemas"].items():
        owner, schema["title"] = name.partition("-")[0], re.sub(r"[\W_]", "", name)
        for field_name, field in schema.get("properties", {}).items():
            describe(field, owner, field_name)
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if role := required_role(method.upper(), path):
                operation |= {"security": [{"token": []}], "x-role": role}
            for parameter in operation.get("parameters", ()):
                describe(parameter, parameter["in"], parameter["name"])
    return document
