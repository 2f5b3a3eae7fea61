"""/v1/codes: the catalogue of the codes that warnings and errors carry."""

from typing import Literal

from fastapi import APIRouter

from fragilis import codes
from fragilis.schema import Model
from fragilis_app.offload.route import Route
from fragilis_app.store.pages import Page

router = APIRouter(prefix="/v1/codes", tags=["health"], route_class=Route)


class Code(Model):
    """One kind of warning or error."""

    code: str
    """The name that a warning or an error carries in its own `code`."""
    severity: Literal["note", "doubt", "error"]
    """A `note` says what was done, a `doubt` is a warning, and an `error` is a refusal."""
    topic: str
    """The part of Fragilis that it comes from."""
    meaning: str
    """What was seen, and what it does to the answer."""
    remedy: str
    """What to do about it."""


@router.get("")
def list_codes() -> Page[Code]:
    """List every code that a warning or an error may carry, with its meaning and its remedy."""
    entries = codes.entries("warnings") | codes.entries("errors")
    items = [
        Code.model_validate({"code": code, "severity": "error"} | entry)
        for code, entry in sorted(entries.items())
    ]
    return Page(items=items, next=None)
