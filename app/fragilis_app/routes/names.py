"""The names of components, plants and studies, which stand in paths and may hold slashes."""

import re
from typing import Annotated

from fastapi import Path
from starlette.convertors import PathConvertor, register_url_convertor

from fragilis.errors import InputError

HIDDEN_SLASH = "\ufdd0"
"""What stands for a slash in a name that would otherwise match another route."""


class _NameInPath(PathConvertor):
    """The part of a path that is a name: anything that neither starts nor ends with a slash."""

    regex = r"[^/](?:[\s\S]*[^/])?"

    def convert(self, value: str) -> str:
        """Return the name, with any slash that was hidden from the router."""
        return value.replace(HIDDEN_SLASH, "/")


register_url_convertor("name", _NameInPath())
Name = Annotated[
    str,
    Path(pattern=r"^[^\x00-\x1f\x7f]{1,200}$", openapi_examples={"A name": {"value": "unit-1"}}),
]


def check_reachable(name: str, *routes: str) -> None:
    """Refuse a name that would lead to another route when it stands in a URL.

    Args:
        name: The name of a component, a plant or a study.
        *routes: The last parts of the other paths under that name, such as "versions".
    """
    is_a_route = re.search(rf"/(?:{'|'.join(routes)})$|/export/[^/]+$", name)
    would_be_rewritten = re.search(r"//|^/|/$|(^|/)\.\.?(/|$)", name)
    if is_a_route or would_be_rewritten:
        raise InputError(
            f"The name {name!r} cannot be used, since it becomes part of a web address and would "
            f"lead elsewhere. Choose one that does not end in /{', /'.join(routes)} or "
            "/export/..., has no slash that is doubled or at an end, and has no part that is only "
            "dots.",
            code="invalid_name",
            field="name",
        )
