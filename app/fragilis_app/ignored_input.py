"""Refusing a write that carries something which its route would ignore.

A deletion that ignores `?dry_run=true` or `?version=1` destroys what its caller meant to keep.
"""

import difflib
from typing import get_origin

from fastapi import Request, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from fragilis._util.text import join_names, shorten
from fragilis.errors import InputError

_NOTHING_CHANGED = "Nothing was changed."
_EMPTY_BODIES = (b"", b"{}", b"[]", b"null")
"""What clients send when they must send a body and have nothing to say."""


class DeclaredInput:
    """The query parameters that one route takes, and whether it takes a body."""

    def __init__(self, route: APIRoute) -> None:
        parameters = get_flat_params(route.dependant)
        in_path = route.param_convertors.keys()
        in_headers = {
            each.alias for each in parameters if isinstance(each.field_info, params.Header)
        }
        self._may_repeat = {
            parameter.alias: get_origin(parameter.field_info.annotation) is list
            for parameter in parameters
            if parameter.alias not in {*in_path, *in_headers}
        }
        self._takes_if_match = "if-match" in in_headers
        self._takes_body = bool(route.body_field) or "requestBody" in (route.openapi_extra or {})

    async def refuse_ignored(self, request: Request) -> None:
        """Refuse a request that has a parameter, a condition or a body that would be ignored."""
        for name in request.query_params:
            if name not in self._may_repeat:
                raise self._unknown(name)
            values = set(request.query_params.getlist(name))
            if len(values) > 1 and not self._may_repeat[name]:
                raise InputError(
                    f"The parameter `{name}` is given with {len(values)} different values. Give "
                    f"it once. {_NOTHING_CHANGED}",
                    code="conflicting_fields",
                    field=name,
                )
        if "if-match" in request.headers and not self._takes_if_match:
            raise InputError(
                "This request has the header If-Match, which asks for a change only if the "
                "version is still the same. What it changes has no version (ETag), so the header "
                f"would be ignored. Leave the header out. {_NOTHING_CHANGED}",
                code="unused_field",
            )
        if not self._takes_body and (await request.body()).strip() not in _EMPTY_BODIES:
            raise InputError(
                "This endpoint takes no request body, and would ignore the one that was sent. "
                f"Give its options as query parameters in the URL. {_NOTHING_CHANGED}",
                code="unused_field",
            )

    def _unknown(self, name: str) -> InputError:
        """Make the error for a parameter that the route does not take."""
        nearest = difflib.get_close_matches(name[:100], self._may_repeat, 1)
        if name == "project":
            advice = "A token belongs to one project, and the header Fragilis-Project chooses one."
        elif nearest:
            advice = f"Did you mean {nearest[0]!r}?"
        elif self._may_repeat:
            advice = f"It takes {join_names(self._may_repeat, 30)}."
        else:
            advice = "It takes none."
        return InputError(
            f"This address of the API has no parameter {shorten(name)!r}. {advice} "
            f"{_NOTHING_CHANGED}",
            code="unknown_field",
            field=shorten(name),
        )
